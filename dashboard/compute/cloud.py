"""Points off a grid as a map sees them: how far apart they are, and whose each pixel is."""

import threading
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import LRUCache

import asap_engine as asap
from asap_engine.internal import Nodes

OUTSIDE = -1
"""The owner of a pixel that no node is near."""
MAP_PIXELS = 512
"""Along a side of a map of the whole cloud."""
_NEIGHBOURS = 4  # the fourth is one step away in a square lattice, and in a hexagonal one
_REACH_IN_A_LATTICE = 0.72  # spacings: just beyond the corner of a square cell
_REACH_FOR_DISORDER = 1.5  # further spacings at most, since scattered points leave wider gaps
_LEAST_REACH = 1 / 200  # of the window, so that a lone node is seen
_WORKERS = 2  # threads of a search
_KEPT_PIXELS = 1 << 21


class Window(NamedTuple):
    """A square part of a map: the y and the x of its middle, and the length of a side."""

    y: float
    x: float
    span: float


class Cloud:
    """What maps need to know of some points. A node's tile is the area that is nearest to it."""

    def __init__(self, coordinates: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self._coordinates, self._tree = coordinates, KDTree(coordinates)
        self._owners: LRUCache[object, np.ndarray] = LRUCache(_KEPT_PIXELS, np.size)
        self._lock = threading.Lock()

    @cached_property
    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the distances to its nearest neighbours, and which those are."""
        if (count := min(_NEIGHBOURS, len(self._coordinates) - 1)) == 0:
            return np.ones((1, 1)), np.zeros((1, 1), int)
        distances, neighbours = self._tree.query(self._coordinates, list(range(2, count + 2)))
        return np.asarray(distances), np.asarray(neighbours)

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours, where the points are dense: a lattice's step."""
        return float(np.quantile(self._nearest[0][:, -1], 0.25))

    @cached_property
    def gap(self) -> float:
        """The median distance from a node to the nearest other."""
        return float(np.median(self._nearest[0][:, 0]))

    @cached_property
    def local_spacing(self) -> np.ndarray:
        """That around each node. Its neighbours tell it, as a node at an edge has too few."""
        distances, neighbours = self._nearest
        return np.asarray(np.quantile(distances[neighbours, -1], 0.25, axis=1))

    @cached_property
    def _reach(self) -> np.ndarray:
        """How far each node's tile may extend."""
        distances = self._nearest[0]
        disorder = 1 - float(np.median(distances[:, 0] / distances[:, -1]))
        reach = _REACH_IN_A_LATTICE + _REACH_FOR_DISORDER * disorder
        return np.asarray(reach * np.maximum(self.local_spacing, self.spacing))

    @cached_property
    def whole(self) -> Window:
        """The window that holds every tile."""
        reach = self._reach[:, np.newaxis]
        low, high = (self._coordinates - reach).min(0), (self._coordinates + reach).max(0)
        x, y = (low + high) / 2
        return Window(float(y), float(x), float((high - low).max()) * (1 + 2 * _LEAST_REACH))

    def node_at(self, x: float, y: float) -> int | None:
        """Return the node whose tile holds a place on the whole map, if there is one."""
        (node,) = self._owners_of(np.array([[x, y]]), self.whole.span)
        return None if node == OUTSIDE else int(node)

    def owners(self, window: Window, pixels: int = MAP_PIXELS) -> np.ndarray:
        """Return the node of each pixel of a window, or `OUTSIDE`. Row 0 has the least y."""
        with self._lock:
            known = self._owners.get((window, pixels))
        if known is None:
            side = window.span / pixels
            offsets = side * (np.arange(pixels) + 0.5) - window.span / 2
            places = np.stack(np.meshgrid(window.x + offsets, window.y + offsets), axis=-1)
            known = self._owners_of(places.reshape(-1, 2), window.span).reshape(pixels, pixels)
            with self._lock:
                self._owners[window, pixels] = known
        return known

    def _owners_of(self, places: np.ndarray, span: float) -> np.ndarray:
        reach = np.append(np.maximum(self._reach, _LEAST_REACH * span), 0)  # for none found
        distances, nodes = self._tree.query(
            places, distance_upper_bound=reach.max(), workers=_WORKERS
        )
        return np.where(distances <= reach[nodes], nodes, OUTSIDE).astype(np.int32)


_CLOUDS: WeakKeyDictionary[asap.Points, Cloud] = WeakKeyDictionary()


def cloud_of(points: asap.Points) -> Cloud:
    """Return the one cloud of `points`, which all their factors share."""
    if points not in _CLOUDS:
        _CLOUDS[points] = Cloud(points.coordinates)
    return _CLOUDS[points]


def spacing(nodes: Nodes) -> float:
    """Return the distance between neighbours, in the unit of a radius: 1 for a grid's cells."""
    return cloud_of(nodes).spacing if isinstance(nodes, asap.Points) else 1.0


def sides(nodes: Nodes) -> tuple[float, ...]:
    """Return how far the nodes spread along each axis, in the unit of a radius."""
    if isinstance(nodes, asap.Points):
        return tuple(np.ptp(nodes.coordinates, axis=0).tolist())
    assert isinstance(nodes, asap.Grid)
    return nodes.extent

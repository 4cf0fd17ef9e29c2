"""Nodes that lie anywhere, in one to three dimensions."""

import math
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support import checks
from ..support.arrays import Floats, Indices, Mask, frozen
from ..support.errors import InputError
from ..support.forks import cached_property
from ..support.work import in_chunks
from .distances import EUCLIDEAN
from .kdtree import KdTree, kdtree
from .neighbours import find_nearest, ranked_tree
from .nodes import NEARLY_TIED, Nodes

MOST_AXES = 3
_LARGEST, _SMALLEST = 1e50, 1e-50  # of a coordinate and a distance, so that their powers are floats
_AROUND = 8  # the distance to so many neighbours is the scale of a point's surroundings
_NEARLY = 2e-8  # of that scale; Kolmogorov's D(r) is then 1e-13 of it, where `learn` gives up
_LAST_DIGITS = 1e-14  # of a coordinate: a difference that rounding may have made
_SLANT = np.sqrt([1 / 2, 1 / 3, 1 / 7])  # shorter than 1, and along no row of a lattice
_MOST_NAMED = 3
_POINTS_A_CHUNK = 1 << 14


class Points(Nodes):
    """Nodes at any places on a line, in a plane or in space. They are taken wherever a `Grid` is.

    Parameters
    ----------
    coordinates : array_like or Quantity, shape (n, 1 to 3) or (n,)
        The x, the y and a third coordinate of each node, in the unit in which ``r0`` is given. A
        quantity becomes metres. Row ``i`` is node ``i``. Distances weigh all axes alike, so give a
        time as a length: multiply it by a speed.

    Attributes
    ----------
    coordinates : ndarray, shape (n, 1 to 3)
        A read-only copy.
    step : float
        Always 1. What a grid takes in cells, such as a radius, is in the coordinates' unit here.

    Raises
    ------
    InputError
        If a coordinate is not finite, or two points coincide or nearly so. It names their rows.

    Examples
    --------
    >>> import asap_engine as asap
    >>> points = asap.Points(np.random.default_rng(0).uniform(0, 8, (500, 2)))
    >>> factor = asap.learn(asap.automatic_structure(points, m=10), asap.VonKarman(0.15, 25))
    >>> factor.sample(3).shape
    (3, 500)
    """

    def __init__(self, coordinates: ArrayLike) -> None:
        self.coordinates: Floats = frozen(_checked(coordinates))
        self.step = 1.0
        if self.n > 1:
            self._refuse_twins()

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.coordinates)

    @cached_property
    def central_node(self) -> int:
        """The node nearest the centroid; on a tie, the lowest."""
        # n times the offsets, which is exact for whole coordinates.
        offsets = self.n * self.coordinates - [math.fsum(axis.data) for axis in self.coordinates.T]
        rough = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        shortlist = np.flatnonzero(rough <= rough.min() * NEARLY_TIED)
        # Squares would be rounded, so Python's integers decide.
        whole = np.ldexp(offsets[shortlist], 61 - math.frexp(rough.min())[1]).astype(np.int64)
        return int(shortlist[(whole.astype(object) ** 2).sum(axis=1).argmin()])

    @cached_property
    def _tree_(self) -> KdTree:
        return kdtree(self.coordinates)

    @cached_property
    def _slots_(self) -> Indices:
        """The slot of each node in `_tree_`."""
        slots = np.empty(self.n, np.int32)
        slots[self._tree_.nodes.ravel()[: self.n]] = np.arange(self.n, dtype=np.int32)
        return slots

    @cached_property
    def _gaps_(self) -> Floats:
        """The distance from the point in each slot to its nearest neighbour."""
        return self._nearest(np.arange(self.n, dtype=np.int32), 1)[1][:, -1].copy()

    @property
    def _places_(self) -> Floats:
        return self.coordinates

    @cached_property
    def _sides_(self) -> tuple[float, ...]:
        return tuple(float(np.ptp(axis)) for axis in self.coordinates.T)

    @property
    def _disc_(self) -> tuple[complex, float]:
        middle = [(axis.min() + axis.max()) / 2 for axis in self.coordinates.T[:2]]
        return complex(*middle), max(self._sides_[:2]) / 2 or 1.0

    @property
    def _layout_(self) -> Mask:
        return np.ones(self.n, np.bool_)

    @property
    def _cells_in_box_(self) -> int:
        return self.n

    @property
    def _definition_(self) -> tuple[str, NDArray[Any]]:
        return "coordinates", self.coordinates

    def _some_(self, is_kept: Mask) -> "Points":
        if is_kept.all():
            return self
        some = object.__new__(Points)  # unchecked, since a pair stands out more among fewer
        some.coordinates, some.step = frozen(self.coordinates[is_kept]), self.step
        return some

    def __getstate__(self) -> dict[str, Any]:
        return {"coordinates": self.coordinates, "step": self.step}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.coordinates, self.step = frozen(state["coordinates"]), state["step"]

    def __repr__(self) -> str:
        return f"<Points {self.n:,} nodes in {self.coordinates.shape[1]}-D>"

    def _nearest(self, slots: Indices, count: int) -> tuple[Indices, Floats]:
        """Return each of `slots` with the `count` nearest to it, and how far those are."""
        ranked = ranked_tree(self._tree_, self._slots_, EUCLIDEAN)
        found = np.empty((slots.size, count + 1), np.int32)
        found_at, limits = np.empty(found.shape), np.full(slots.size, self.n, np.int32)

        def find(start: int, stop: int) -> None:
            part = slice(start, stop)
            find_nearest(ranked, slots[part], limits[part], found[part], found_at[part])

        in_chunks(find, slots.size, _POINTS_A_CHUNK)
        return found, found_at

    def _refuse_twins(self) -> None:
        """Refuse points that are too close to tell apart, beside those around them."""
        nodes, largest = self._tree_.nodes.ravel(), np.abs(self.coordinates).max()
        widest = max(_NEARLY * math.hypot(*self._sides_), _LAST_DIGITS * largest, _SMALLEST)
        suspects = np.sort(self._slots_[_with_close_shadows(self.coordinates, 2 * widest)])
        found, found_at = self._nearest(suspects, min(_AROUND, self.n - 1))
        sizes = np.abs(self.coordinates[nodes[suspects]]).max(axis=1)
        least = np.maximum(_NEARLY * found_at[:, -1], _LAST_DIGITS * sizes).clip(min=_SMALLEST)
        if not (is_twin := found_at[:, 1] <= least).any():
            return
        twins = np.where(found[:, 0] == suspects, found[:, 1], found[:, 0])
        pairs = np.unique(np.sort(nodes[np.column_stack([suspects, twins])[is_twin]]), axis=0)
        gap = math.dist(*self.coordinates[pairs[0]])
        others = ", ".join(f"{a} and {b}" for a, b in pairs[1:_MOST_NAMED])
        raise InputError(
            f"The points in rows {pairs[0, 0]} and {pairs[0, 1]} (counted from 0) "
            + (f"nearly coincide: they are only {gap:.2g} apart. " if gap else "coincide. ")
            + (f"So do those in rows {others}{_and_more(len(pairs))}. " if others else "")
            + "A wavefront has one value at one place; keep one point of each pair."
        )


def _checked(coordinates: ArrayLike) -> Floats:
    """Return a copy of shape (n, 1 to 3), if all are finite."""
    if isinstance(coordinates, str | os.PathLike):
        raise InputError(f"coordinates is {str(coordinates)!r}; read a file with read_points.")
    given = checks.real_array("coordinates", coordinates, "m")
    values = given[:, np.newaxis] if given.ndim == 1 else given
    if values.ndim != 2 or not values.size or values.shape[1] > MOST_AXES:
        is_turned = values.ndim == 2 and 0 < len(values) <= MOST_AXES
        raise InputError(
            f"coordinates has shape {given.shape}; it must have a row for each point, and one to "
            f"three columns.{' Transpose it.' if is_turned else ''}"
        )
    if len(values) > checks.MAX_CELLS:
        raise InputError(f"There are {len(values):,} points; give up to {checks.MAX_CELLS:,}.")
    values = np.array(values, np.float64, order="C")
    values += 0.0  # so that −0.0 has the digest of 0.0
    if not (is_usable := np.abs(values) <= _LARGEST).all():
        rows = np.flatnonzero(~is_usable.all(axis=1))
        listed = ", ".join(map(str, rows[:_MOST_NAMED])) + _and_more(rows.size)
        raise InputError(
            f"The coordinates in row{'s' * (rows.size > 1)} {listed} (counted from 0) cannot be "
            f"used: one is {values[~is_usable][0]:g}. They must be finite, and within "
            f"{_LARGEST:g}; mend those points, or leave them out."
        )
    return values


def _with_close_shadows(coordinates: Floats, gap: float) -> Mask:
    """Say which points are within `gap` of another along one slanted line, as all twins are."""
    shadows = np.einsum("ij,j", coordinates, _SLANT[: coordinates.shape[1]])
    order = shadows.argsort()
    close = np.flatnonzero(np.diff(shadows[order]) <= gap)
    is_close = np.zeros(order.size, np.bool_)
    is_close[order[close]] = is_close[order[close + 1]] = True
    return is_close


def _and_more(count: int) -> str:
    return f", and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""

"""Nodes with a distance between them. Here a structure is handed to a grid's or to points' code."""

from typing import Protocol

from ..geometry.distances import DISTANCES, Distance, distances_within
from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes
from ..geometry.points import Points
from ..geometry.quadtree import Quadtree, quadtree
from ..support import checks
from ..support.arrays import Indices
from ..support.forks import cached_property
from .grid_order import order_grid
from .grid_radius import grid_within
from .grid_search import GridSearch
from .point_order import order_points
from .point_search import PointSearch
from .potentials import Potential, potentials_within
from .search import Search


class Space(Protocol):
    """The three things that the structures ask of nodes and a distance."""

    def automatic_order(self, m: int, potential: Potential, start: int) -> Indices:
        """Return the permutation of Algorithm 3, for an `m` of up to n."""

    def search(self, permutation: Indices, count: int) -> Search:
        """Return a search in this order, which is fastest for about `count` neighbours."""

    def within(self, lexicographic: Indices, radius: float) -> tuple[Indices, Indices]:
        """Return ``indptr`` and ``indices`` for the earlier nodes within `radius`."""


def space_of(nodes: Nodes, distance: Distance) -> Space:
    """Return `nodes` under `distance`."""
    if isinstance(nodes, Points) and not callable(distance):
        return _PointSpace(nodes, checks.one_of("distance", distance, DISTANCES))
    return _GridSpace(as_grid(nodes, "A distance that is given as a function"), distance)


class _GridSpace:
    def __init__(self, grid: Grid, distance: Distance) -> None:
        self._grid, self._distance = grid, distance

    def automatic_order(self, m: int, potential: Potential, start: int) -> Indices:
        potentials = potentials_within(self._grid.extent, self._distance, potential)
        return order_grid(self._grid, self._tree, m, potentials, start)

    def search(self, permutation: Indices, count: int) -> Search:
        distances = distances_within(self._grid.extent, self._distance)
        return GridSearch(self._grid, self._tree, permutation, count, distances)

    def within(self, lexicographic: Indices, radius: float) -> tuple[Indices, Indices]:
        return grid_within(self._grid, radius, self._distance)

    @cached_property
    def _tree(self) -> Quadtree:
        return quadtree(self._grid)


class _PointSpace:
    def __init__(self, points: Points, distance: str) -> None:
        self._points, self._metric = points, list(DISTANCES).index(distance)

    def automatic_order(self, m: int, potential: Potential, start: int) -> Indices:
        return order_points(self._points, self._metric, m, potential, start)

    def search(self, permutation: Indices, count: int) -> Search:
        return PointSearch(self._points, permutation, self._metric)

    def within(self, lexicographic: Indices, radius: float) -> tuple[Indices, Indices]:
        return PointSearch(self._points, lexicographic, self._metric).within(radius)

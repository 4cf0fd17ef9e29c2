"""The automatic structure: each node falls in the largest void, with its nearest as parents."""

from ..geometry.distances import Distance, distances_within
from ..geometry.grid import Grid, check_grid
from ..geometry.quadtree import quadtree
from ..support import checks
from ..support.arrays import Indices
from ..support.callables import describe
from .least_potential import least_potential_order
from .nearest import nearest_pattern, nearest_pointers
from .potentials import Potential, PowerPotential, potentials_within
from .structure import Structure

_RECIPROCAL = PowerPotential()


def automatic_structure(
    grid: Grid,
    m: int,
    *,
    potential: Potential = _RECIPROCAL,
    distance: Distance = "euclidean",
    start: int | None = None,
) -> Structure:
    """Order the nodes so that each falls in the largest void, and give each its nearest parents.

    The next node is the one whose ``m − 1`` nearest ordered nodes add up to the least
    `potential`; on a tie, the lowest. The first is `start`, by default the central node.

    >>> import asap_engine as asap
    >>> asap.automatic_structure(asap.pupil("square", 5), m=2).permutation[:5].tolist()
    [12, 0, 4, 20, 24]
    """
    check_grid(grid)
    m = checks.whole_number("m", m, 1)
    start = grid.central_node if start is None else start
    start = checks.whole_number("The first node, start,", start, 0, grid.n - 1)
    nearest_pointers(grid.n, m)  # refuses too large an m before the work begins
    distances = distances_within(grid.extent, distance)
    tree = quadtree(grid)
    potentials = potentials_within(grid.extent, distance, potential)
    order = least_potential_order(grid, tree, min(m, grid.n), potentials, start)
    settings = {
        "method": "automatic",
        "m": m,
        "potential": describe(potential),
        "distance": describe(distance),
        "start": start,
    }
    return Structure(grid, order, *nearest_pattern(grid, tree, order, m, distances), settings)


def maximin_order(
    grid: Grid, *, distance: Distance = "euclidean", start: int | None = None
) -> Indices:
    """Return the order in which each node is the farthest from all before it; on a tie, the lowest.

    It is the automatic ordering for m = 2.
    """
    return automatic_structure(grid, 2, distance=distance, start=start).permutation.copy()

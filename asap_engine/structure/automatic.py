"""The automatic structure: each node falls in the largest void, with its nearest as parents."""

from ..geometry.distances import Distance, distances_within
from ..geometry.grid import Grid, check_grid
from ..geometry.quadtree import quadtree
from ..support import checks
from ..support.arrays import Indices
from ..support.callables import describe
from .least_potential import least_potential_order
from .nearest import nearest_pattern, nearest_pointers
from .potentials import RECIPROCAL, Potential, potentials_within
from .structure import Structure


def automatic_structure(
    grid: Grid,
    m: int,
    *,
    potential: Potential = RECIPROCAL,
    distance: Distance = "euclidean",
    start: int | None = None,
) -> Structure:
    """Order the nodes so that each falls in the largest void, and give each its nearest parents.

    The next node is the one whose ``m − 1`` nearest ordered nodes add up to the least potential; on
    a tie, the lowest. This is the paper's Algorithm 3 (section 3.3), in near-linear time.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    potential : callable, default ``1/d``
        A positive, decreasing function of the distance in cells.
    distance : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", or a function of ``(|dy|, |dx|)`` in cells that is 0 at the
        origin and never falls as either grows.
    start : int, optional
        The first node; by default `Grid.central_node`.

    Returns
    -------
    Structure
        Its order depends on `m`.

    Examples
    --------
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

    Parameters
    ----------
    grid : Grid
        The n nodes.
    distance : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", or a function of ``(|dy|, |dx|)`` in cells that is 0 at the
        origin and never falls as either grows.
    start : int, optional
        The first node; by default `Grid.central_node`.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.
    """
    return automatic_structure(grid, 2, distance=distance, start=start).permutation.copy()

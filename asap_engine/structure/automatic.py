"""The automatic structure: each node falls in the largest void, with its nearest as parents."""

from ..geometry.distances import Distance
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Indices
from ..support.callables import describe
from .nearest import nearest_pattern, nearest_pointers
from .potentials import RECIPROCAL, Potential
from .spaces import space_of
from .structure import Structure


def automatic_structure(
    grid: Nodes,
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
    grid : Grid or Points
        The n nodes.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    potential : callable, default ``1/d``
        A positive, decreasing function of the distance in cells, or in the unit of points.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.
    start : int, optional
        The first node; by default the ``central_node``.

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
    check_nodes(grid)
    m = checks.whole_number("m", m, 1)
    start = grid.central_node if start is None else start
    start = checks.whole_number("The first node, start,", start, 0, grid.n - 1)
    nearest_pointers(grid.n, m)  # refuses too large an m before the work begins
    space = space_of(grid, distance)
    order = space.automatic_order(min(m, grid.n), potential, start)
    settings = {
        "method": "automatic",
        "m": m,
        "potential": describe(potential),
        "distance": describe(distance),
        "start": start,
    }
    return Structure(grid, order, *nearest_pattern(space, order, m), settings)


def maximin_order(
    grid: Nodes, *, distance: Distance = "euclidean", start: int | None = None
) -> Indices:
    """Return the order in which each node is the farthest from all before it; on a tie, the lowest.

    It is the automatic ordering for m = 2.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.
    start : int, optional
        The first node; by default the ``central_node``.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.
    """
    return automatic_structure(grid, 2, distance=distance, start=start).permutation.copy()

"""Pictures of a structure: where its non-zeros are, and the potential that shaped it."""

import numpy as np

from ..geometry.distances import Distance
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.callables import evaluate
from ..support.work import in_chunks, kernel
from .potentials import RECIPROCAL, Potential
from .spaces import space_of
from .structure import Structure, check_structure

_TERMS_A_CHUNK = 1 << 17


def potential_at_stage(
    structure: Structure,
    k: int,
    m: int,
    potential: Potential = RECIPROCAL,
    distance: Distance = "euclidean",
) -> Floats:
    """Return the potential that each node feels from the first nodes of an ordering.

    This is the paper's equation 17. The automatic ordering takes the node of the least next.

    Parameters
    ----------
    structure : Structure
        Any; only its ordering counts.
    k : int
        How many nodes are ordered so far, from 0 to n.
    m : int
        The sum is over the ``m − 1`` nearest of those.
    potential : callable, default ``1/d``
        A positive, decreasing function of the distance in cells, or in the unit of points.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.

    Returns
    -------
    ndarray, shape (n,)
        In node order, and NaN for the first `k` ranks.
    """
    check_structure(structure)
    checks.function("potential", potential)
    grid = structure.grid
    k, m = checks.whole_number("k", k, 0, grid.n), checks.whole_number("m", m, 1)
    count = min(m - 1, k)
    search = space_of(grid, distance).search(structure.permutation, count)
    later, sums = np.flatnonzero(structure.rank >= k).astype(np.int32), np.full(grid.n, np.nan)

    def add(start: int, stop: int) -> None:
        nearest, total = search.find(later[start:stop], k, count)[1], np.zeros(stop - start)
        for term in evaluate("potential", potential, nearest).T[::-1]:  # farthest first
            total += term
        sums[later[start:stop]] = total

    in_chunks(add, later.size, _TERMS_A_CHUNK // m, "Summing the potential")
    return sums


def count_nonzeros(
    structure: Structure, top: int, left: int, side: int, bins: int, *, by_node: bool = False
) -> Floats:
    """Count the non-zeros of ``R`` in squares, for a picture of its pattern at any zoom.

    Parameters
    ----------
    structure : Structure
        The pattern.
    top, left : int
        The row and the column at which the first square starts.
    side : int
        The rows and columns of a square.
    bins : int
        The squares along each side of the picture.
    by_node : bool, default False
        Number the rows and columns by node, and not by rank.

    Returns
    -------
    ndarray, shape (bins, bins)
        The count in each square.
    """
    check_structure(structure)
    top, left = checks.whole_number("top", top, 0), checks.whole_number("left", left, 0, 1 << 31)
    side = checks.whole_number("side", side, 1, 1 << 31)
    bins = checks.whole_number("bins", bins, 1, checks.MAX_SIZE)
    by_node = checks.flag("by_node", by_node)
    identity = np.arange(structure.grid.n, dtype=np.int32)
    rank, place = (structure.rank, structure.permutation) if by_node else (identity, identity)
    counts = np.zeros((bins, bins))
    rows = rank[top : top + side * bins].copy()
    _count(structure.indptr, structure.indices, rows, place.copy(), left, side, counts)
    return counts


@kernel
def _count(
    indptr: Indices,
    indices: Indices,
    rows: Indices,
    place: Indices,
    left: int,
    side: int,
    counts: Floats,
) -> None:
    for i, row in enumerate(rows):
        for column in indices[indptr[row] : indptr[row + 1]]:
            if 0 <= place[column] - left < side * counts.shape[1]:
                counts[i // side, (place[column] - left) // side] += 1

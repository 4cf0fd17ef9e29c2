"""Nearest earlier nodes as parents, for a given order: Algorithms 1 and 2 in near-linear time."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.distances import Distance
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Indices, frozen
from ..support.callables import describe
from ..support.work import in_chunks
from .orders import as_order
from .spaces import Space, space_of
from .structure import Structure, row_pointers

_PARENTS_A_CHUNK = 1 << 16


def nearest_structure(
    grid: Nodes, order: ArrayLike, m: int, *, distance: Distance = "euclidean"
) -> Structure:
    """Give each node its nearest earlier nodes as parents; on a tie, the earliest.

    This is the paper's Algorithms 1 and 2 (section 3.2), in near-linear time.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    order : array_like, shape (n,) or that of the mask
        The node of each rank, or a map of ranks. Either may count from 0 or from 1.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.

    Returns
    -------
    Structure
        In the given order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 5)
    >>> asap.nearest_structure(grid, asap.lexicographic_order(grid), m=4).parents(12).tolist()
    [6, 7, 11]
    """
    check_nodes(grid)
    m = checks.whole_number("m", m, 1)
    permutation = as_order(grid, order)
    indptr, indices = nearest_pattern(space_of(grid, distance), permutation, m)
    settings = {"method": "nearest", "m": m, "distance": describe(distance)}
    return Structure(grid, permutation, indptr, indices, settings)


def nearest_pointers(n: int, m: int) -> Indices:
    """Return the ``indptr`` of `n` rows of `m` non-zeros, or of as many as a row can hold."""
    return row_pointers(np.minimum(np.arange(1, n + 1, dtype=np.int32), min(m, n)))


def nearest_pattern(space: Space, permutation: Indices, m: int) -> tuple[Indices, Indices]:
    """Return ``indptr`` and ``indices`` for the nearest parents."""
    n, m = permutation.size, min(m, permutation.size)
    indptr = nearest_pointers(n, m)
    indices = np.empty(indptr[-1], np.int32)
    task = partial(space.search(permutation, m - 1).fill_rows, m - 1, indptr, indices)
    in_chunks(task, n, _PARENTS_A_CHUNK // m, "Finding parents")
    return indptr, frozen(indices)


def earliest_pattern(
    space: Space, permutation: Indices, m: int, rows: int
) -> tuple[Indices, Indices]:
    """Return `nearest_pattern` for the first `rows` ranks, and no parents for the others."""
    m, ranks = min(m, rows), np.arange(permutation.size, dtype=np.int32)
    lengths = np.where(ranks < rows, np.minimum(ranks + 1, m), 1)
    indptr, indices = row_pointers(lengths), np.repeat(ranks, lengths)
    search = space.search(permutation, m - 1)
    for rank in range(rows):
        parents = search.find(permutation[rank : rank + 1], rank, min(rank, m - 1))[0]
        indices[indptr[rank] : indptr[rank + 1] - 1] = np.sort(parents[0])
    return indptr, frozen(indices)

"""Pictures of a structure: where its non-zeros are, and the potential that shaped it."""

import numpy as np

from ..geometry.distances import Distance, distances_within
from ..geometry.quadtree import quadtree
from ..support.arrays import Floats, Indices
from ..support.callables import evaluate
from ..support.work import in_chunks, kernel
from .nearest import NearestSearch
from .potentials import Potential
from .structure import Structure


def potential_at_stage(
    structure: Structure, k: int, m: int, potential: Potential, distance: Distance
) -> Floats:
    """Return each node's potential once the first `k` are ordered, and NaN for those."""
    grid = structure.grid
    count = min(m - 1, k)
    distances = distances_within(grid.extent, distance)
    search = NearestSearch(grid, quadtree(grid), structure.permutation, count, distances)
    sums = np.zeros(grid.n)

    def add(start: int, stop: int) -> None:
        nearest = search.distances_to_first(k, start, stop)
        for term in evaluate("potential", potential, nearest).T[::-1]:
            sums[start:stop] += term

    in_chunks(add, grid.n, (1 << 17) // m, "Summing the potential")
    sums[structure.permutation[:k]] = np.nan
    return sums


def count_nonzeros(
    structure: Structure, by_node: bool, top: int, left: int, side: int, bins: int
) -> Floats:
    """Count the non-zeros of ``R`` in `bins` × `bins` squares of `side`, from row `top` and `left`.

    Rows and columns are ranks, or with `by_node`, nodes.
    """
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

"""The search of points for the earlier nodes that are nearest, or within a radius."""

from functools import partial

import numpy as np

from ..geometry.neighbours import find_nearest, list_within, ranked_tree
from ..geometry.points import Points
from ..support import checks
from ..support.arrays import Floats, Indices, frozen
from ..support.work import in_chunks, kernel
from .orders import rank_of
from .search import write_row
from .structure import row_pointers

_POINTS_A_CHUNK = 1 << 10


class PointSearch:
    """A `Search` of points, under one of the named distances."""

    def __init__(self, points: Points, permutation: Indices, metric: int) -> None:
        self._points = points
        self._ranked = ranked_tree(points._tree_, rank_of(permutation), metric)

    def fill_rows(
        self, count: int, indptr: Indices, indices: Indices, start: int, stop: int
    ) -> None:
        """Write the rows of slots `start` to `stop`. Taking them so keeps the tree cached."""
        ranks = self._ranked.ranks.ravel()[start:stop].astype(np.int32)
        found = self._find(np.arange(start, stop, dtype=np.int32), ranks, count)[0]
        _write_rows(found, ranks, indptr, indices)

    def find(self, nodes: Indices, limit: int, count: int) -> tuple[Indices, Floats]:
        """Return the ranks and the distances of the nearest to each of `nodes`."""
        return self._find(self._points._slots_[nodes], np.full(nodes.size, limit, np.int32), count)

    def within(self, radius: float) -> tuple[Indices, Indices]:
        """Return ``indptr`` and ``indices`` for the earlier nodes within `radius`."""
        n, totals = self._points.n, []
        lengths, only_count = np.zeros(n, np.int32), np.empty(0, np.int32)

        def count(start: int, stop: int) -> None:
            list_within(self._ranked, radius, lengths, only_count, start, stop)
            totals.append(lengths[self._ranked.ranks.ravel()[start:stop].astype(np.intp)].sum())
            checks.nonzero_count(sum(totals))  # so that too large a radius is refused early

        in_chunks(count, n, _POINTS_A_CHUNK)
        indptr = row_pointers(lengths)
        indices = np.empty(indptr[-1], np.int32)
        task = partial(list_within, self._ranked, radius, indptr[:-1].copy(), indices)
        in_chunks(task, n, _POINTS_A_CHUNK, "Finding parents")
        return indptr, frozen(indices)

    def _find(self, slots: Indices, limits: Indices, count: int) -> tuple[Indices, Floats]:
        ranks, distances = np.empty((slots.size, count), np.int32), np.empty((slots.size, count))
        if count:
            find_nearest(self._ranked, slots, limits, ranks, distances)
        return ranks, distances


@kernel
def _write_rows(found: Indices, ranks: Indices, indptr: Indices, indices: Indices) -> None:
    for i, rank in enumerate(ranks):
        write_row(found[i], min(found.shape[1], rank), rank, indptr, indices)

"""A stationary covariance on points, whose entries are computed as they are needed."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse import csr_array

from ..geometry.points import Points
from ..support.arrays import Floats, Indices, Integers
from ..support.errors import CovarianceError
from ..support.forks import cached_property
from ..support.work import in_chunks, kernel
from .base import NodeCovariance
from .blocks import Blocks, OffDiagonal
from .radial import Radial, between, radial

MOST_HELD = 5000
"""Points up to which products hold the whole matrix, of 200 MB."""

_ENTRIES_A_PASS = 1 << 21
_ENTRIES_A_CHUNK = 1 << 15  # so that NumPy's temporary arrays stay in the processor's cache
_DROPS_A_CHUNK = 1 << 18
_LEAST_PIVOT = 1e-10  # of its entry, which leaves six digits
_PAIRS_INSPECTED, _MOST_PAIRS = 256, 0.9  # the drop that most pairs stay within sets the rounding
_CROWDED = 1e-5  # the least distance in a row over the largest, below which it explains a failure


class PointCovariance(NodeCovariance):
    """``C_ij = variance + drop``, with the two parts apart for the reason that a table has."""

    def __init__(self, points: Points, variance: float) -> None:
        self.points, self.n, self.variance = points, points.n, variance
        self.has_fast_product = points.n <= MOST_HELD
        self._by_axis = np.ascontiguousarray(points.coordinates.T)

    @abstractmethod
    def drop(self, offsets: Floats) -> Floats:
        """Return the drop at `offsets`, whose first axis holds x, y and the third."""

    def drop_between(self, first: NDArray[np.integer], second: NDArray[np.integer]) -> Floats:
        """Return the drop for each pair of nodes."""
        return self.drop(self._by_axis[:, first] - self._by_axis[:, second])

    def product_rounding(self) -> float:
        """Return the rounding error of the drop between distant points, outliers aside."""
        first, second = np.random.default_rng(0).integers(self.n, size=(2, _PAIRS_INSPECTED))
        usual = np.quantile(np.abs(self.drop_between(first, second)), _MOST_PAIRS)
        return float(usual * np.finfo(np.float64).eps)

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        """Yield the entries of a few thousand rows at a time, in one array that is used again."""
        parents = np.diff(indptr).astype(np.int64) - 1
        ends = np.concatenate([[0], np.cumsum(parents * (parents + 1) // 2)])
        longest = int(np.diff(ends).max())
        entries = OffDiagonal(np.empty(min(ends[-1], _ENTRIES_A_PASS + longest)), ends.copy())
        pattern = self.points.coordinates.take(order, axis=0), indptr, indices

        def fill(start: int, stop: int) -> None:
            first, count = entries.starts[start], ends[stop] - ends[start]
            entries.values[first : first + count] = self._within_rows(*pattern, start, stop, count)

        start = 0
        while start < self.n:
            stop = min(int(np.searchsorted(ends, ends[start] + _ENTRIES_A_PASS)), self.n)
            entries.starts[start:stop] -= ends[start]
            size = _ENTRIES_A_CHUNK * (stop - start) // max(ends[stop] - ends[start], 1)
            self._in_chunks(fill, stop, int(size), first=start)
            yield Blocks(entries, np.broadcast_to(np.int64(0), self.n), start, stop)
            start = stop

    def matrix(self) -> Floats:
        """Return the dense covariance."""
        matrix = self._all_drops()
        matrix += self.variance
        return matrix

    def multiply(self, vectors: Floats) -> Floats:
        """Return ``C x`` for each row of `vectors`. It takes n entries for each node in use."""
        return self._times(vectors, np.flatnonzero(vectors.any(axis=0)))

    def multiply_sparse(self, vectors: csr_array) -> Floats:
        """Return ``C x`` for each row of `vectors`."""
        return self._times(vectors, np.unique(vectors.indices).astype(np.int64))

    def rescued_row(self, nodes: Indices) -> Floats | None:
        """Solve a row whose child is so far off that, seen from there, its parents merge.

        `learn` takes differences from the child. Here they are from one of the closest parents.
        """
        if (pair := self._crowded_pair(nodes)) is None:
            return None
        anchor, drops = min(pair), self.drop_between(nodes[:, np.newaxis], nodes[np.newaxis])
        block = drops - drops[anchor] - drops[:, [anchor]]
        block[anchor] = block[:, anchor] = drops[anchor]
        block[anchor, anchor] = self.variance
        cholesky, has_failed = linalg.lapack.dpotrf(block, lower=True)
        if has_failed or (np.diag(cholesky) ** 2 < _LEAST_PIVOT * np.diag(block)).any():
            return None
        # The last row of the inverse whitens the differences; the anchor's weight undoes them.
        row = linalg.solve_triangular(cholesky, np.eye(nodes.size)[-1], trans="T", lower=True)
        row[anchor] -= np.delete(row, anchor).sum()
        return np.asarray(row)

    def failure(self, nodes: Indices) -> CovarianceError:
        """Name two points, if they are far closer than the others of their row."""
        if self.caution or (pair := self._crowded_pair(nodes)) is None:
            return super().failure(nodes)
        apart, (first, second) = self._distances_among(nodes), np.sort(nodes[list(pair)])
        return CovarianceError(
            f"The points in rows {first} and {second} (counted from 0) nearly coincide, as seen "
            f"from that in row {nodes[-1]}: they are {apart.min():.2g} apart, and its parents "
            f"spread over {apart.max():.2g}. If the two are twins, leave one out. If they are in "
            "one of several clumps that lie far apart, make a factor for each clump."
        )

    def _distances_among(self, nodes: Indices) -> Floats:
        """Return those of all pairs, in the order of ``numpy.triu_indices``."""
        first, second = nodes[np.array(np.triu_indices(nodes.size, 1))]
        return np.asarray(
            np.linalg.norm(self._by_axis[:, first] - self._by_axis[:, second], axis=0)
        )

    def _crowded_pair(self, nodes: Indices) -> tuple[int, int] | None:
        """Return the places in `nodes` of the closest two, if they are far closer than others."""
        apart = self._distances_among(nodes)
        if not apart.size or apart.min() > _CROWDED * apart.max():
            return None
        first, second = np.triu_indices(nodes.size, 1)
        return first[apart.argmin()], second[apart.argmin()]

    def _times(self, vectors: Any, used: Integers) -> Floats:
        if self.has_fast_product:
            products = np.asarray(vectors @ self._held)
        else:
            products, weights = np.empty(vectors.shape), vectors[:, used]
            sources = self._by_axis.take(used, axis=1)

            def add(start: int, stop: int) -> None:
                products[:, start:stop] = weights @ self._drops(sources, start, stop)

            self._in_chunks(add, self.n, _DROPS_A_CHUNK // max(used.size, 1))
        products += self.variance * vectors.sum(axis=1)[:, np.newaxis]
        return products

    @cached_property
    def _held(self) -> Floats:
        return self._all_drops()

    def _all_drops(self) -> Floats:
        drops = np.empty((self.n, self.n))

        def fill(start: int, stop: int) -> None:
            drops[start:stop] = self._drops(self._by_axis[:, start:stop].copy(), 0, self.n)

        self._in_chunks(fill, self.n, _DROPS_A_CHUNK // self.n)
        return drops

    def _drops(self, sources: Floats, start: int, stop: int) -> Floats:
        """Return the drop from each column of `sources` to the nodes `start` to `stop`."""
        return self.drop(sources[:, :, np.newaxis] - self._by_axis[:, np.newaxis, start:stop])

    def _within_rows(
        self, places: Floats, indptr: Indices, indices: Indices, start: int, stop: int, count: int
    ) -> Floats:
        """Return the `count` entries below the diagonals of the blocks of some rows."""
        offsets = np.empty((places.shape[1], count))
        _list_offsets(places, indptr, indices, start, stop, offsets)
        return self.drop(offsets)

    def _in_chunks(
        self, task: Callable[[int, int], None], count: int, size: int, first: int = 0
    ) -> None:
        in_chunks(task, count, size, first=first)


class IsotropicPoints(PointCovariance):
    """The covariance of a `structure_function` of the distance."""

    def __init__(
        self, points: Points, variance: float, structure_function: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(points, variance)
        self._function = structure_function

    def drop(self, offsets: Floats) -> Floats:
        """Return the very bits that a grid's table has, so that ties among parents break alike."""
        squares = np.square(offsets[0])
        for along in offsets[1:]:
            squares += np.square(along)
        return self._at(np.sqrt(squares, out=squares))

    def _at(self, distances: Floats) -> Floats:
        return self._function(distances) * -0.5

    def _drops(self, sources: Floats, start: int, stop: int) -> Floats:
        drops = np.empty((sources.shape[1], stop - start))
        between(self._radial, sources, self._by_axis[:, start:stop].copy(), drops)
        return drops

    @cached_property
    def _radial(self) -> Radial:
        longest = math.hypot(*self.points._sides_) or 1.0
        return radial(self._at, min(self.points._gaps_.min(), longest), longest)


@kernel
def _list_offsets(
    places: Floats, indptr: Indices, indices: Indices, start: int, stop: int, offsets: Floats
) -> None:
    """List the offsets between the nodes of each row, in the order of `OffDiagonal`."""
    # All the scattered reads first, so that their cache misses overlap.
    first = indptr[start]
    along = np.empty((places.shape[1], indptr[stop] - first))
    for i in range(along.shape[1]):
        for axis in range(len(along)):
            along[axis, i] = places[np.uintp(indices[np.uintp(first + i)]), axis]
    for axis in range(len(along)):
        values, out, at = along[axis], offsets[axis], np.uintp(0)
        for row in range(start, stop):
            begin = np.uintp(indptr[row] - first)
            for i in range(begin, np.uintp(indptr[row + 1] - first)):
                for j in range(begin, i):
                    out[at] = values[i] - values[j]
                    at += np.uintp(1)

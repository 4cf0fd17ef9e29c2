"""A stationary covariance on a grid: one table over the offsets between cells."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ..geometry.distances import DISTANCES
from ..geometry.grid import Grid
from ..support.arrays import Floats, Indices
from ..support.forks import cached_property
from ..support.work import in_chunks, kernel
from .base import NodeCovariance
from .blocks import ROW_SHIFT, Blocks, OffsetTable, Sites, offset

CELLS_A_CHUNK = 1 << 16
_SPARSE = 4  # cells of the bounding box for each node


class CovarianceTable(NodeCovariance):
    """``C_ij = variance + drop(dy, dx)``, where the drop is ``−D/2`` and offsets are in cells.

    The two parts stay apart. The variance can be so much larger than the structure function
    ``D`` of neighbouring nodes that their sum would round ``D`` away.
    """

    def __init__(self, grid: Grid, variance: float) -> None:
        self.n, self.extent, self.variance = grid.n, grid.extent, variance
        self.rows = grid.rows - grid.rows[0]
        self.columns = grid.columns - grid.columns.min()

    @abstractmethod
    def drop(self, dy: ArrayLike, dx: ArrayLike) -> Floats:
        """Look up signed offsets within the nodes' bounding box."""

    @abstractmethod
    def lines(self) -> tuple[Floats, Indices]:
        """Return lines of drops by rising signed ``dx``, and the line of each signed ``dy``."""

    @abstractmethod
    def _period(self, side: int) -> int:
        """Return the least period at which a convolution along `side` cells is not aliased."""

    def matrix(self) -> Floats:
        """Return the dense covariance."""
        matrix = np.empty((self.n, self.n))
        for row, y, x in zip(matrix, self.rows, self.columns, strict=True):
            row[:] = self.variance + self.drop(self.rows - y, self.columns - x)
        return matrix

    def multiply(self, vectors: Floats) -> Floats:
        """Return ``C x`` for each row of `vectors`, as a zero-padded convolution."""
        height, width = self.extent
        spectrum, cells, padded_width = self._spectrum, self._cells, self._padded_shape[1]
        products = np.empty_like(vectors)

        def convolve(start: int, stop: int) -> None:
            for x, product in zip(vectors[start:stop], products[start:stop], strict=True):
                waves = self._waves(x)
                waves *= spectrum
                waves = fft.ifft(waves, axis=0, overwrite_x=True)[:height]
                product[:] = fft.irfft(waves, padded_width)[:, :width].ravel()[cells]
                product += self.variance * x.sum()

        in_chunks(convolve, len(vectors), CELLS_A_CHUNK // (height * width))
        return products

    def variances_of(self, sums: Floats) -> Floats:
        """Return ``fᵀ C f`` for each row ``f`` of `sums`, by Parseval's theorem."""
        weights = self._spectrum / math.prod(self._padded_shape)
        weights[:, 1 : (self._padded_shape[1] + 1) // 2] *= 2  # these stand for their mirrors too
        weights = np.repeat(weights.ravel(), 2)  # for the real and the imaginary parts
        variances = self.variance * np.square(sums.sum(axis=1))

        def add(start: int, stop: int) -> None:
            for i in range(start, stop):
                parts = self._waves(sums[i]).ravel().view(np.float64)
                variances[i] += np.einsum("i,i,i", weights, parts, parts)

        in_chunks(add, len(sums), CELLS_A_CHUNK // math.prod(self.extent))
        return np.asarray(variances)

    def _waves(self, x: Floats) -> NDArray[np.complex128]:
        """Return the Fourier transform of the padded image of `x`."""
        image = np.zeros(math.prod(self.extent))
        image[self._cells] = x
        # One axis at a time, so that the rows of padding are never transformed.
        waves = fft.rfft(image.reshape(self.extent), self._padded_shape[1])
        return np.asarray(fft.fft(waves, self._padded_shape[0], axis=0))

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        return np.asarray(self.rows.astype(np.intp) * self.extent[1] + self.columns)

    def _sites(self, order: Indices) -> Sites:
        sites = np.empty(self.n, np.int64)
        in_chunks(partial(_gather, self.rows, self.columns, order, sites), self.n, CELLS_A_CHUNK)
        return sites

    @cached_property
    def _padded_shape(self) -> tuple[int, ...]:
        return tuple(fft.next_fast_len(self._period(side), real=True) for side in self.extent)

    @cached_property
    def _spectrum(self) -> Floats:
        # In the FFT's order: 0, 1, …, −2, −1. No two nodes have the offsets that are clipped.
        dy, dx = (
            fft.ifftshift(np.arange(padded) - padded // 2).clip(1 - side, side - 1)
            for side, padded in zip(self.extent, self._padded_shape, strict=True)
        )
        return np.ascontiguousarray(fft.rfft2(self.drop(dy[:, np.newaxis], dx)).real)


class IsotropicTable(CovarianceTable):
    """A table of a `structure_function` of the distance. It keeps one quadrant of the offsets."""

    def __init__(
        self, grid: Grid, variance: float, structure_function: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(grid, variance)
        self._step, self._function = grid.step, structure_function

    def drop(self, dy: ArrayLike, dx: ArrayLike) -> Floats:
        """Look up signed offsets within the nodes' bounding box."""
        return np.asarray(self._quadrant[np.abs(dy), np.abs(dx)])

    def lines(self) -> tuple[Floats, Indices]:
        """Return a line for each ``|dy|``."""
        dy = np.arange(1 - self.extent[0], self.extent[0], dtype=np.int32)
        return np.hstack([self._quadrant[:, :0:-1], self._quadrant]), np.abs(dy)

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        """Yield one table, which serves all rows."""
        sites = self._sites(order)
        is_sparse = math.prod(self.extent) > _SPARSE * self.n and "_quadrant" not in vars(self)
        table = self._table_for(sites, indptr, indices) if is_sparse else self._quadrant
        yield Blocks(OffsetTable(table), sites, 0, self.n)

    def _period(self, side: int) -> int:
        # The table is even along each axis, so the two largest offsets may share a cell.
        return max(2 * side - 2, 1)

    @cached_property
    def _quadrant(self) -> Floats:
        return self._fill(np.empty(self.extent))

    def _computed(self, dy: ArrayLike, dx: ArrayLike) -> Floats:
        offsets = np.asarray(dy, np.float64), np.asarray(dx, np.float64)
        return self._function(DISTANCES["euclidean"](*offsets) * self._step) / -2

    def _fill(self, table: Floats) -> Floats:
        """Fill a corner of the table, computing each pair of mirrored offsets once."""
        wide = table if table.shape[0] <= table.shape[1] else table.T
        height, width = wide.shape

        def fill(start: int, stop: int) -> None:
            wide[start:stop, start:] = self._computed(*np.ogrid[start:stop, start:width])
            wide[stop:, start:stop] = wide[start:stop, stop:height].T

        in_chunks(fill, height, CELLS_A_CHUNK // 2 // width)
        return table

    def _table_for(self, sites: Sites, indptr: Indices, indices: Indices) -> Floats:
        """Return a table with only the offsets that a pattern needs, if those are few."""
        table, near = np.zeros(self.extent), math.isqrt(self.n) + 1
        far = np.empty((table.size // _SPARSE, 2), np.int32)
        count = _list_far_offsets(sites, indptr, indices, near, far)
        if count > len(far):
            return self._quadrant
        self._fill(table[:near, :near])
        dy, dx = far[:count].T
        table[dy, dx] = self._computed(dy, dx)
        return table


@kernel
def _gather(
    rows: Indices, columns: Indices, order: Indices, sites: Sites, start: int, stop: int
) -> None:
    for rank in range(start, stop):
        sites[rank] = np.int64(rows[order[rank]]) << ROW_SHIFT | columns[order[rank]]


@kernel
def _list_far_offsets(
    sites: Sites, indptr: Indices, indices: Indices, near: int, far: Indices
) -> int:
    """List the offsets within rows that reach `near`, and count them, until `far` overflows."""
    count = 0
    for row in range(indptr.size - 1):
        first, end, reach = indptr[row], indptr[row + 1], 0
        for i in range(first, end):
            reach = max(reach, *offset(sites[indices[i]], sites[row]))
        if 2 * reach < near:  # no two of the row's nodes can be farther apart than that
            continue
        for i in range(first, end):
            for j in range(first, i):
                dy, dx = offset(sites[indices[i]], sites[indices[j]])
                if max(dy, dx) >= near:
                    if count == len(far):
                        return count + 1
                    far[count, 0], far[count, 1] = dy, dx
                    count += 1
    return count

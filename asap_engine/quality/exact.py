"""The squared whitening error of each node, exactly, in O(m n²) time and O(m n) memory.

The error is ``E = R C Rᵀ − I``, in rank order. Sixteen columns of ``C Rᵀ`` at a time are summed
from shifted copies of the covariance table, multiplied by ``R``, squared and forgotten. ``E`` is
symmetric, so each column is needed only down to the diagonal.
Covariances that have no table are multiplied by some rows of ``R`` at a time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..covariance.base import Products
from ..covariance.table import CovarianceTable
from ..factor.factor import Factor, rows_of
from ..factor.triangular import Step, apply, row_span
from ..support import lanes
from ..support.arrays import Floats, Indices, Integers
from ..support.lanes import LANES
from ..support.work import checkpoint, in_chunks, kernel, report

_CHUNKS = 32  # each keeps sums of its own, so that the total does not depend on the threads
_FEWEST_ROWS = 512
_VALUES_A_BATCH = 1 << 22


class _Shifted(NamedTuple):
    """A table's variance and lines, with the cell of each rank and the rank in each cell."""

    cells: Indices
    ranks: Indices
    variance: float
    lines: Floats
    line_of: Indices


def times_error(factor: Factor, nodes: Products, vectors: Floats) -> Floats:
    """Return ``E z`` for each row of `vectors`, in node order."""
    products = nodes.multiply(apply(rows_of(factor), vectors, Step.MULTIPLY_TRANSPOSED))
    products = apply(rows_of(factor), products, Step.MULTIPLY)
    products -= vectors
    return products


def exact_squares(factor: Factor, nodes: Products) -> Floats:
    """Return the sum of squares of each node's row of the error."""
    if isinstance(nodes, CovarianceTable):
        return _squares_from_table(factor, nodes)
    squares = np.empty(nodes.n)
    for start in range(0, nodes.n, _FEWEST_ROWS):
        report("Measuring the error", start / nodes.n)
        which = np.arange(start, min(start + _FEWEST_ROWS, nodes.n))
        squares[which] = row_squares(factor, nodes, which)
    return squares


def row_squares(factor: Factor, nodes: Products, which: Integers) -> Floats:
    """Return the sum of squares of the error's row, for the nodes in `which`."""
    structure, squares = factor.structure, []
    batches = math.ceil(which.size / max(_VALUES_A_BATCH // nodes.n, LANES))
    for batch in np.array_split(which, batches):
        checkpoint()
        rows = factor.R[structure.rank[batch]]
        by_node = csr_array(
            (rows.data, structure.permutation[rows.indices], rows.indptr), rows.shape
        )
        errors = apply(rows_of(factor), nodes.multiply_sparse(by_node), Step.MULTIPLY)
        errors[np.arange(batch.size), batch] -= 1
        squares.append(np.einsum("ij,ij->i", errors, errors))
    return np.concatenate(squares)


def _squares_from_table(factor: Factor, table: CovarianceTable) -> Floats:
    structure = factor.structure
    n, (height, width) = table.n, table.extent
    # The covariances of a node with a row of cells are one slice of a line.
    lines, line_of = table.lines()
    lines = np.pad(lines, ((0, 0), (0, LANES)))
    cells = np.column_stack([table.rows, table.columns])[structure.permutation]
    ranks = np.full((height, LANES * math.ceil(width / LANES)), n, np.int32)
    ranks[table.rows, table.columns] = structure.rank

    size = LANES * math.ceil(max(n // _CHUNKS, _FEWEST_ROWS) / LANES)
    squares = np.zeros((math.ceil(n / size), n))
    matrix = (structure.indptr, structure.indices, factor.values)
    shifted = _Shifted(cells, ranks, table.variance, lines, line_of)

    def add(start: int, stop: int) -> None:
        _add_squares(*matrix, shifted, squares[start // size], start, stop)

    in_chunks(add, n, size, "Measuring the error")
    by_rank: Floats = squares.sum(axis=0)
    return by_rank[structure.rank]


@kernel
def _add_squares(
    indptr: Indices,
    indices: Indices,
    values: Floats,
    shifted: _Shifted,
    squares: Floats,
    start: int,
    stop: int,
) -> None:
    columns = lanes.zeros(stop)
    identity = lanes.zeros(LANES)  # np.eye would take a third of a second to compile
    for lane in range(LANES):
        identity[lane, lane] = 1
    for first in range(start, stop, LANES):
        end = min(first + LANES, stop)
        _fill_columns(indptr, indices, values, shifted, first, end, columns)
        totals = lanes.repeat(0.0)
        for k in range(end):
            entry, diagonal = row_span(indptr, k)
            error = values[diagonal] * lanes.get(columns, k)
            for parent in range(entry, diagonal):
                error += values[parent] * lanes.get(columns, indices[parent])
            if k < first:
                squares[k] += lanes.total(error * error)
            else:
                error -= lanes.get(identity, k - first)
            totals += error * error
        for k in range(first, end):
            squares[k] += lanes.total(totals * lanes.get(identity, k - first))


@kernel
def _fill_columns(
    indptr: Indices,
    indices: Indices,
    values: Floats,
    shifted: _Shifted,
    first: int,
    end: int,
    columns: Floats,
) -> None:
    """Put columns `first` to `end` of ``C Rᵀ``, down to row `end`, in the lanes of `columns`."""
    cells, ranks, variance, lines, line_of = shifted
    height, width = ranks.shape
    stride = lines.shape[1]
    offset = indptr[first]
    weights = values[offset : indptr[end]]
    rows, lefts, starts = np.empty((3, weights.size), np.intp)
    for entry in range(weights.size):
        parent = indices[offset + entry]
        rows[entry], lefts[entry] = cells[parent, 0], (stride - LANES) // 2 - cells[parent, 1]
    pistons = lanes.zeros(1)[0]
    for k in range(first, end):
        pistons[k - first] = variance * values[indptr[k] : indptr[k + 1]].sum()
    strip = lanes.zeros(width)
    flat = strip.ravel()

    for y in range(height):
        for entry in range(starts.size):
            starts[entry] = line_of[y - rows[entry] + height - 1] * stride + lefts[entry]
        for k in range(first, end):
            entries = range(np.uintp(indptr[k] - offset), np.uintp(indptr[k + 1] - offset))
            for x in range(0, width, LANES):
                sums = lanes.repeat(0.0)
                for entry in entries:
                    sums += weights[entry] * lanes.load(lines, starts[entry] + x)
                lanes.store(strip, (k - first) * width + x, sums + pistons[k - first])
        for x in range(width):
            if ranks[y, x] < end:
                for lane in range(LANES):
                    columns[np.uintp(ranks[y, x]), lane] = flat[np.uintp(lane * width + x)]

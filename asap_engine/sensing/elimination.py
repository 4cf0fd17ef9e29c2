"""An incomplete Cholesky factorisation ``A ≈ Rᵀ R``, of ``A = Gᵀ G``, from the last rank on.

Row ``k`` of what is left of ``A`` is summed when its turn comes: the rows of ``G`` that reach node
``k`` add to it, and the finished rows of ``R`` that reach it subtract. Its largest entries become
the node's parents, wherever they lie, so the pattern follows the sensor.

The other entries are dropped, and moved to the diagonal, so that ``Rᵀ R`` keeps the row sums of
``A``. That makes it right for smooth wavefronts, which would otherwise take ten times the
iterations. The code updates only the row sums, and derives each diagonal from them. The sums are
far smaller than the entries, so rounding would lose them if the diagonals were updated instead.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..structure.structure import row_pointers
from ..support.arrays import Floats, Indices, Integers
from ..support.work import inlined, kernel, report

STAGE = "Building the preconditioner"
_WORK_A_CHUNK = 1 << 24  # in units of the square of a row's length
_LEAST_PIVOT = 0.1  # of the largest entry in its row
_LEAST_SAFE_PIVOT = 1e-12
_NONE = -1


class Eliminated(NamedTuple):
    """``R`` in compressed rows of ranks, and how many of its pivots failed and were raised."""

    indptr: Indices
    indices: Indices
    values: Floats
    failures: int


class _Rows(NamedTuple):
    """The rows of ``G``, then room for those of ``R``. Each ascends in rank.

    A row waits in the queue of its highest rank that has not had its turn.
    """

    starts: Integers
    ranks: Indices
    values: Floats
    cursors: Integers
    """The entry for which a row waits."""
    first_in_queue: Indices
    """For each rank."""
    next_in_queue: Indices
    """For each row."""


class _Sum(NamedTuple):
    """The row that is being summed, spread out by rank."""

    values: Floats
    owners: Indices
    """The row whose value each place holds; those of earlier turns count as 0."""
    ranks: Indices
    """A list of the places that are in use."""
    sizes: Floats
    """Room to find the largest."""


def eliminate(root: sparse.csr_array, most_parents: Indices, is_safe: bool) -> Eliminated:
    """Factor ``Gᵀ G``, where ``G`` is `root`, whose columns are ranks.

    A pivot that comes out too small is raised, so ``R`` is always a factor. With `is_safe`, dropped
    entries go to the diagonal by their size, whatever their sign. Then none can fail, but for
    rounding, and the row sums are given up.
    """
    given, n = root.shape
    root.sort_indices()
    row_sums = root.T @ (root @ np.ones(n))
    room = row_pointers(most_parents + 1)
    size = root.nnz + int(room[-1])
    rows = _Rows(
        starts=np.concatenate([root.indptr[:-1], root.nnz + room.astype(np.int64)]),
        ranks=np.empty(size, np.int32),
        values=np.empty(size),
        cursors=np.empty(given + n, np.int64),
        first_in_queue=np.full(n, _NONE, np.int32),
        next_in_queue=np.empty(given + n, np.int32),
    )
    rows.ranks[: root.nnz], rows.values[: root.nnz] = root.indices, root.data
    _queue_given_rows(rows, given)

    row = _Sum(np.empty(n), np.full(n, _NONE, np.int32), np.empty(n + 1, np.int32), np.empty(n))
    lengths, failures, stop = np.empty(n, np.int32), 0, n
    while stop:
        report(STAGE, float(1 - room[stop] / room[-1]))
        start = max(stop - 1 - _WORK_A_CHUNK // (int(most_parents[stop - 1]) + 16) ** 2, 0)
        failures += _take_turns(rows, row, row_sums, most_parents, is_safe, lengths, start, stop)
        stop = start
    report(STAGE, 1)
    indptr = row_pointers(lengths)
    return Eliminated(indptr, *_close_gaps(rows, given, indptr), failures)


@inlined
def _queue(rows: _Rows, row: int, entry: int) -> None:
    """Have `row` wait for the rank of its `entry`, unless it has no more."""
    if entry >= rows.starts[row]:
        rank = rows.ranks[entry]
        rows.cursors[row] = entry
        rows.next_in_queue[row], rows.first_in_queue[rank] = rows.first_in_queue[rank], row


@kernel
def _queue_given_rows(rows: _Rows, given: int) -> None:
    for row in range(given):
        _queue(rows, row, rows.starts[row + 1] - 1)


@kernel
def _take_turns(
    rows: _Rows,
    row: _Sum,
    row_sums: Floats,
    most_parents: Indices,
    is_safe: bool,
    lengths: Indices,
    start: int,
    stop: int,
) -> int:
    """Make the rows of ``R`` from `stop` down to `start`, and count the pivots that fail."""
    given, failures = rows.cursors.size - row_sums.size, 0
    for k in range(stop - 1, start - 1, -1):
        count = _sum_row(rows, row, given, k)
        least, largest = _range_to_keep(row, count, most_parents[k])

        first = end = rows.starts[given + k]
        kept_sum = 0.0
        for rank in row.ranks[:count]:
            value = row.values[rank]
            if abs(value) > least:
                rows.ranks[end] = rank
                kept_sum += value
                end += 1
            elif is_safe:
                row_sums[k] += abs(value) - value
                row_sums[rank] += abs(value) - value
        _sort(rows.ranks[first:end])

        pivot = row_sums[k] - kept_sum
        if not pivot > (_LEAST_SAFE_PIVOT if is_safe else _LEAST_PIVOT) * largest:
            failures += 1
            pivot = max(largest, abs(pivot)) or 1.0
            row_sums[k] = pivot + kept_sum
        diagonal, share = np.sqrt(pivot), row_sums[k] / pivot
        for entry in range(first, end):
            value = row.values[rows.ranks[entry]]
            rows.values[entry] = value / diagonal
            row_sums[rows.ranks[entry]] -= value * share
        rows.ranks[end], rows.values[end], lengths[k] = k, diagonal, end - first + 1
        _queue(rows, given + k, end - 1)
    return failures


@inlined
def _sum_row(rows: _Rows, row: _Sum, given: int, k: int) -> int:
    """Sum the entries of row `k` before its diagonal, and return how many there are."""
    count, waiting = 0, rows.first_in_queue[k]
    while waiting != _NONE:
        cursor, following = rows.cursors[waiting], rows.next_in_queue[waiting]
        weight = rows.values[cursor] if waiting < given else -rows.values[cursor]
        for entry in range(np.uintp(rows.starts[waiting]), np.uintp(cursor)):
            rank = np.uintp(rows.ranks[entry])
            is_new = row.owners[rank] != k
            row.ranks[np.uintp(count)] = rank  # without a branch, which would often be mispredicted
            count += is_new
            row.owners[rank] = k
            so_far = row.values[rank]
            row.values[rank] = (0.0 if is_new else so_far) + weight * rows.values[entry]
        _queue(rows, waiting, cursor - 1)
        waiting = following
    return count


@inlined
def _range_to_keep(row: _Sum, count: int, most: int) -> tuple[float, float]:
    """Return the size of the largest entry to drop, and that of the largest of all."""
    sizes, largest = row.sizes[:count], 0.0
    for i in range(count):
        sizes[i] = abs(row.values[row.ranks[i]])
        largest = max(largest, sizes[i])
    dropped = count - most
    return (np.partition(sizes, dropped - 1)[dropped - 1] if dropped > 0 else 0.0), largest


@inlined
def _sort(ranks: Indices) -> None:
    """Sort by insertion: the lists are short, and made of runs that ascend already."""
    for i in range(1, ranks.size):
        rank, place = ranks[i], i
        while place and ranks[place - 1] > rank:
            ranks[place] = ranks[place - 1]
            place -= 1
        ranks[place] = rank


@kernel
def _close_gaps(rows: _Rows, given: int, indptr: Indices) -> tuple[Indices, Floats]:
    indices, values = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    for k in range(indptr.size - 1):
        shift = rows.starts[given + k] - indptr[k]
        for entry in range(indptr[k], indptr[k + 1]):
            indices[entry], values[entry] = rows.ranks[entry + shift], rows.values[entry + shift]
    return indices, values

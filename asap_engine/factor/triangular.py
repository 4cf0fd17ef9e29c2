"""``R``, its transpose and their inverses, applied to vectors in node order.

Each works in place, on one vector or on sixteen in lanes. Rank order jumps all over the pupil, and
would miss the processor's cache at every parent. But any order in which parents come before their
children gives the same result, so the rows are laid out in one that sweeps the pupil.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..structure.structure import Structure
from ..support import batches, lanes
from ..support.arrays import Floats, Indices, Mask, frozen
from ..support.errors import InputError
from ..support.lanes import LANES
from ..support.work import checkpoint, in_chunks, inlined, kernel

_NONZEROS_A_CHUNK = 1 << 18


class Step(IntEnum):
    """What to apply."""

    MULTIPLY = 0
    SOLVE = 1
    MULTIPLY_TRANSPOSED = 2
    SOLVE_TRANSPOSED = 3


class Rows(NamedTuple):
    """Compressed rows whose columns are nodes. A row of ``R`` ends on its own node."""

    indptr: Indices
    nodes: Indices
    values: Floats


def sweeping_rows(structure: Structure, values: Floats) -> Rows:
    """Return the rows of ``R`` by node number, except that ancestors are moved ahead."""
    pattern = (structure.permutation, structure.indptr, structure.indices)
    rows = Rows(np.zeros_like(structure.indptr), np.empty_like(pattern[-1]), np.empty_like(values))
    placed, count = np.zeros(structure.grid.n, np.bool_), 0
    for roots in np.array_split(structure.rank, 1 + values.size // (16 * _NONZEROS_A_CHUNK)):
        checkpoint()
        count = _lay_out(*pattern, values, rows, roots, placed, count)
    return Rows(frozen(rows.indptr), frozen(rows.nodes), frozen(rows.values))


def first_unusable_row(indptr: Indices, values: Floats) -> int | None:
    """Return the first row that is not finite, or whose diagonal is not positive."""
    found: list[int] = []
    in_chunks(
        lambda start, stop: found.append(_first_unusable(indptr, values, start, stop)),
        indptr.size - 1,
        _NONZEROS_A_CHUNK * indptr.size // values.size,
    )
    return min((row for row in found if row >= 0), default=None)


def apply(rows: Rows, vectors: Floats, *steps: Step) -> Floats:
    """Return `vectors`, nodes on the last axis, after each of `steps` in turn."""
    batch = vectors.reshape(-1, vectors.shape[-1])
    results = np.empty(batch.shape)

    def run(start: int, stop: int) -> None:
        apply_to_batch(rows, batch[start:stop], results[start:stop], *steps)

    in_chunks(run, len(batch), vectors_a_chunk(rows))
    return results.reshape(vectors.shape)


def vectors_a_chunk(rows: Rows) -> int:
    """Return how many vectors are worth handing to a thread."""
    return LANES * (1 + _NONZEROS_A_CHUNK // rows.values.size)


def apply_to_batch(rows: Rows, batch: Floats, results: Floats, *steps: Step) -> None:
    """Fill `results`, which may be `batch` itself, on this thread."""
    for which, work in batches.packed(batch):
        batches.unpack(apply_in_place(rows, work, *steps), results[which])


def apply_in_place(rows: Rows, x: Floats, *steps: Step) -> Floats:
    """Apply `steps` to one vector, or to lanes of shape ``(n, LANES)``, and return it."""
    if len(x) != len(rows.indptr) - 1:  # the kernels check no bounds
        raise InputError(
            f"The factor has {len(rows.indptr) - 1:,} nodes, and the vectors have {len(x):,}; make "
            "both on one pupil."
        )
    for step in steps:
        _KERNELS[step](*rows, x)
    return x


@kernel
def _lay_out(
    permutation: Indices,
    indptr: Indices,
    indices: Indices,
    values: Floats,
    rows: Rows,
    roots: Indices,
    placed: Mask,
    count: int,
) -> int:
    """Search depth first from each root, placing a row after its parents; return the new count."""
    path, cursors = np.empty_like(permutation), np.empty_like(permutation)
    for root in roots:
        path[0], cursors[0] = root, indptr[root]
        depth = -1 if placed[root] else 0
        while depth >= 0:
            row, entry = path[depth], cursors[depth]
            while placed[np.uintp(indices[np.uintp(entry)])]:
                entry += 1
            if indices[entry] != row:
                cursors[depth] = entry
                depth += 1
                path[depth], cursors[depth] = indices[entry], indptr[indices[entry]]
                continue
            at = np.uintp(rows.indptr[count])
            for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
                rows.nodes[at] = permutation[np.uintp(indices[entry])]
                rows.values[at] = values[entry]
                at += np.uintp(1)
            count += 1
            rows.indptr[count], placed[row] = at, True
            depth -= 1
    return count


@inlined
def row_span(indptr: Indices, k: int) -> tuple[np.uintp, np.uintp]:
    """Return where row `k` starts, and where its last entry is."""
    return np.uintp(indptr[np.uintp(k)]), np.uintp(indptr[np.uintp(k + 1)] - 1)


@kernel
def _first_unusable(indptr: Indices, values: Floats, start: int, stop: int) -> int:
    for row in range(start, stop):
        first, diagonal = row_span(indptr, row)
        is_usable = 0 < values[diagonal] < np.inf
        for entry in range(first, diagonal):
            is_usable &= abs(values[entry]) < np.inf
        if not is_usable:
            return row
    return -1


@kernel
def _multiply(indptr: Indices, nodes: Indices, values: Floats, x: Floats) -> None:
    for k in range(len(x) - 1, -1, -1):
        first, diagonal = row_span(indptr, k)
        result = values[diagonal] * lanes.get(x, nodes[diagonal])
        for entry in range(first, diagonal):
            result += values[entry] * lanes.get(x, nodes[entry])
        lanes.put(x, nodes[diagonal], result)


@kernel
def _solve(indptr: Indices, nodes: Indices, values: Floats, x: Floats) -> None:
    for k in range(len(x)):
        first, diagonal = row_span(indptr, k)
        result = lanes.get(x, nodes[diagonal])
        for entry in range(first, diagonal):
            result -= values[entry] * lanes.get(x, nodes[entry])
        lanes.put(x, nodes[diagonal], result * (1.0 / values[diagonal]))


@kernel
def _multiply_transposed(indptr: Indices, nodes: Indices, values: Floats, x: Floats) -> None:
    for k in range(len(x)):
        first, diagonal = row_span(indptr, k)
        own = lanes.get(x, nodes[diagonal])
        for entry in range(first, diagonal):
            lanes.put(x, nodes[entry], lanes.get(x, nodes[entry]) + values[entry] * own)
        lanes.put(x, nodes[diagonal], values[diagonal] * own)


@kernel
def _solve_transposed(indptr: Indices, nodes: Indices, values: Floats, x: Floats) -> None:
    for k in range(len(x) - 1, -1, -1):
        first, diagonal = row_span(indptr, k)
        own = lanes.get(x, nodes[diagonal]) * (1.0 / values[diagonal])
        for entry in range(first, diagonal):
            lanes.put(x, nodes[entry], lanes.get(x, nodes[entry]) - values[entry] * own)
        lanes.put(x, nodes[diagonal], own)


_KERNELS = (_multiply, _solve, _multiply_transposed, _solve_transposed)

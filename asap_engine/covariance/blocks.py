"""The small covariance blocks of a pattern's rows, in the forms that kernels can read.

A kernel that calls `entry` is compiled once for each form.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.lanes import overload
from ..support.work import inlined

Sites = NDArray[np.int64]
ROW_SHIFT = 32
"""For a table, the site of a cell is ``row << ROW_SHIFT | column``: one read fetches both."""
_COLUMN_BITS = (1 << ROW_SHIFT) - 1


class OffsetTable(NamedTuple):
    """Entries by ``(|dy|, |dx|)``."""

    values: Floats


class HalfPlane(NamedTuple):
    """Entries by ``dy ≥ 0`` and signed ``dx``, with ``dx = 0`` in the middle column."""

    values: Floats


class Matrix(NamedTuple):
    """Entries by pair of nodes. A site is a node."""

    values: Floats


class Packed(NamedTuple):
    """The lower triangle of each row's block, one after another; sites play no part."""

    values: Floats
    starts: Sites


class OffDiagonal(NamedTuple):
    """As `Packed`, but without the diagonal, which is 0."""

    values: Floats
    starts: Sites


class Blocks(NamedTuple):
    """The blocks of rows `start` to `stop`, and the site of each rank."""

    entries: OffsetTable | HalfPlane | Matrix | Packed | OffDiagonal
    sites: Sites
    start: int
    stop: int


@inlined
def offset(a: int, b: int) -> tuple[int, int]:
    """Return ``(|dy|, |dx|)`` between two sites of an `OffsetTable`."""
    return abs((a >> ROW_SHIFT) - (b >> ROW_SHIFT)), abs((a & _COLUMN_BITS) - (b & _COLUMN_BITS))


@inlined
def in_triangle(i: int, j: int) -> int:
    """Return the place of entry ``(i, j)``, ``j ≤ i``, in a lower triangle packed row by row."""
    return i * (i + 1) // 2 + j


def entry(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    """Return entry ``(i, j)`` of the block of `row`, whose nodes are at `sites`."""


def _by_offset(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    dy, dx = offset(sites[np.uintp(i)], sites[np.uintp(j)])
    return entries.values[np.uintp(dy), np.uintp(dx)]


def _by_signed_offset(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    a, b = sites[np.uintp(i)], sites[np.uintp(j)]
    later, earlier = max(a, b), min(a, b)
    dy = (later >> ROW_SHIFT) - (earlier >> ROW_SHIFT)
    dx = (later & _COLUMN_BITS) - (earlier & _COLUMN_BITS)
    return entries.values[np.uintp(dy), np.uintp(dx + (entries.values.shape[1] >> 1))]


def _by_node(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    return entries.values[sites[i], sites[j]]


def _by_place(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    return entries.values[entries.starts[row] + in_triangle(max(i, j), min(i, j))]


def _off_diagonal(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    if i == j:
        return 0.0
    return entries.values[np.uintp(entries.starts[row] + in_triangle(max(i, j) - 1, min(i, j)))]


_FORMS = {
    OffsetTable: _by_offset,
    HalfPlane: _by_signed_offset,
    Matrix: _by_node,
    Packed: _by_place,
    OffDiagonal: _off_diagonal,
}
overload(entry)(lambda entries, row, sites, i, j: _FORMS[entries.instance_class])

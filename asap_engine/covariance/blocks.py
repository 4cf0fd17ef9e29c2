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


class OffsetTable(NamedTuple):
    """Entries by ``(|dy|, |dx|)``. A site is ``row << 32 | column``."""

    values: Floats


class Matrix(NamedTuple):
    """Entries by pair of nodes. A site is a node."""

    values: Floats


class Packed(NamedTuple):
    """The lower triangle of each row's block, one after another; sites play no part."""

    values: Floats
    starts: Sites


class Blocks(NamedTuple):
    """The blocks of rows `start` to `stop`, and the site of each rank."""

    entries: OffsetTable | Matrix | Packed
    sites: Sites
    start: int
    stop: int


@inlined
def offset(a: int, b: int) -> tuple[int, int]:
    """Return ``(|dy|, |dx|)`` between two sites of an `OffsetTable`."""
    return abs((a >> 32) - (b >> 32)), abs((a & 0xFFFFFFFF) - (b & 0xFFFFFFFF))


def entry(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    """Return entry ``(i, j)`` of the block of `row`, whose nodes are at `sites`."""


def _by_offset(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    dy, dx = offset(sites[np.uintp(i)], sites[np.uintp(j)])
    return entries.values[np.uintp(dy), np.uintp(dx)]


def _by_node(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    return entries.values[sites[i], sites[j]]


def _by_place(entries: Any, row: int, sites: Sites, i: int, j: int) -> Any:
    return entries.values[entries.starts[row] + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]


_FORMS = {OffsetTable: _by_offset, Matrix: _by_node, Packed: _by_place}
overload(entry)(lambda entries, row, sites, i, j: _FORMS[entries.instance_class])

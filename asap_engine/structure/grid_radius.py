"""The earlier nodes of a grid within a radius, as runs of cells along its rows."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..geometry.distances import Distance, distance_table
from ..geometry.grid import Grid
from ..support.arrays import Indices, frozen
from ..support.work import in_chunks, kernel
from .structure import row_pointers

_CHUNK = 1 << 14


def grid_within(grid: Grid, radius: float, distance: Distance) -> tuple[Indices, Indices]:
    """Return ``indptr`` and ``indices``, for the nodes in lexicographic order."""
    # No named distance is less than the offset along either axis.
    most = math.inf if callable(distance) else radius + 1
    box = int(min(grid.extent[0], most)), int(min(grid.extent[1], most))
    widths = (distance_table(box, distance) <= radius).sum(axis=1)
    reach = widths[widths > 0] - 1
    # With a gap between the rows, no run of cells can pass from one to the next.
    width = grid.shape[1] + int(reach[0])
    cells = grid.rows.astype(np.int64) * width + grid.columns
    above = -width * np.arange(reach.size)  # the offsets of the cells straight above a node
    runs = np.column_stack([above - reach, above + reach])[::-1].copy()
    runs[-1, 1] = 0  # the run in the node's own row ends at the node

    lengths, only_count = np.zeros(grid.n, np.int32), np.empty(0, np.int32)
    in_chunks(partial(_list_runs, cells, runs, lengths, only_count), grid.n, _CHUNK)
    indptr = row_pointers(lengths)
    indices = np.empty(indptr[-1], np.int32)
    task = partial(_list_runs, cells, runs, indptr[:-1].copy(), indices)
    in_chunks(task, grid.n, _CHUNK, "Finding parents")
    return indptr, frozen(indices)


@kernel
def _list_runs(
    cells: NDArray[np.int64],
    runs: NDArray[np.int64],
    ends: Indices,
    indices: Indices,
    start: int,
    stop: int,
) -> None:
    """Append each node's entries to `indices`, if there is room, and advance `ends` past them.

    `runs` holds the first and last offset of the connected cells in each row. The nodes of a run
    are consecutive, and both its ends only move forward from one node to the next.
    """
    for low, high in runs:
        first = end = np.searchsorted(cells, cells[start] + low)
        for node in range(start, stop):
            while cells[first] < cells[node] + low:
                first += 1
            while end <= node and cells[end] <= cells[node] + high:
                end += 1
            if indices.size:
                for parent in range(first, end):
                    indices[ends[node] + parent - first] = parent
            ends[node] += end - first

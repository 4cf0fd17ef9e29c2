"""Lexicographic order, with the earlier nodes that a radius or a predicate admits as parents."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.distances import Distance, distance_table
from ..geometry.grid import Grid, check_grid
from ..support import checks
from ..support.arrays import Indices, frozen
from ..support.callables import describe, evaluate
from ..support.errors import InputError
from ..support.work import in_chunks, kernel, report
from .orders import lexicographic_order
from .structure import Structure, row_pointers

_CHUNK = 1 << 14


def radius_structure(grid: Grid, radius: float, *, distance: Distance = "euclidean") -> Structure:
    """Connect each node to the earlier nodes within a radius (section 3.1, equation 12).

    Parameters
    ----------
    grid : Grid
        The n nodes.
    radius : float
        In cells, the boundary included.
    distance : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", or a function of ``(|dy|, |dx|)`` in cells that is 0 at the
        origin and never falls as either grows.

    Returns
    -------
    Structure
        In lexicographic order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> asap.radius_structure(asap.pupil("square", 5), radius=1.5).parents(12).tolist()
    [6, 7, 8, 11]
    """
    check_grid(grid)
    radius = checks.real_number("radius", radius, "a finite number from 0", lambda x: 0 <= x < 1e99)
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
    settings = {"method": "radius", "radius": radius, "distance": describe(distance)}
    return Structure(grid, lexicographic_order(grid), indptr, frozen(indices), settings)


def predicate_structure(grid: Grid, predicate: Callable[[Any, Any], Any]) -> Structure:
    """Connect each node to the earlier nodes that a rule admits (section 3.1, equation 11).

    Parameters
    ----------
    grid : Grid
        The n nodes. Every pair is asked about, so the time is O(n²).
    predicate : callable
        ``predicate(i, j)`` says whether node ``j < i`` is a parent of ``i``. One that takes arrays
        is much faster.

    Returns
    -------
    Structure
        In lexicographic order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 4)
    >>> same_column = lambda i, j: grid.columns[i] == grid.columns[j]
    >>> asap.predicate_structure(grid, same_column).parents(13).tolist()
    [1, 5, 9]
    """
    check_grid(grid)
    rows = []
    count = 0
    for node in range(grid.n):
        report("Finding parents", node / grid.n)
        admitted = evaluate("predicate", predicate, np.array(node), np.arange(node))
        if np.isnan(admitted).any():
            raise InputError(f"predicate is NaN for node {node}; it must return True or False.")
        rows.append(np.append(np.flatnonzero(admitted), node).astype(np.int32))
        checks.nonzero_count(count := count + rows[-1].size)
    indptr = row_pointers(np.array([row.size for row in rows]))
    settings = {"method": "predicate", "predicate": describe(predicate)}
    return Structure(grid, lexicographic_order(grid), indptr, np.concatenate(rows), settings)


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

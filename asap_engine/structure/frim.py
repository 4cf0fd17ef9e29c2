"""FRiM: mid-point displacement on a ``(2^q + 1)²`` grid, coarse to fine."""

import numpy as np

from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes
from ..support.arrays import Indices, Mask
from ..support.errors import InputError
from .orders import rank_of
from .structure import Structure, row_pointers

_DIAGONALS = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]], np.int32)
_AXES = np.array([[-1, 0, 0, 1], [0, -1, 1, 0]], np.int32)


def frim_order(grid: Nodes) -> Indices:
    """Return the order in which FRiM visits the cells, kept for those in the pupil.

    The FRiM grid is the smallest that covers the mask from cell (0, 0). Its corners come first;
    then, for each halved step, the centres of the squares and the midpoints of their edges.

    Parameters
    ----------
    grid : Grid
        The n nodes, of any pupil.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.
    """
    spacing, is_centre = _stages(as_grid(grid, "The FRiM order"))
    return np.lexsort((~is_centre, -spacing)).astype(np.int32)


def frim_structure(grid: Nodes) -> Structure:
    """Return FRiM's own structure, which the paper's section 2 generalises.

    A centre's parents are the corners of its square, a midpoint's its neighbours along the axes,
    and a corner's the earlier corners.

    Parameters
    ----------
    grid : Grid
        A full square of ``2^q + 1`` cells a side.

    Returns
    -------
    Structure
        In `frim_order`, with m̄ just below 5.

    Examples
    --------
    >>> import asap_engine as asap
    >>> asap.frim_structure(asap.pupil("square", 5)).parents(12).tolist()
    [0, 4, 20, 24]
    """
    grid = as_grid(grid, "FRiM's structure")
    size = _span(grid) + 1
    if grid.n != size**2:
        raise InputError(
            f"FRiM's stencil needs a full square of 2^q + 1 cells a side, such as {size} × {size}, "
            f"and this pupil has {grid.n} nodes on {grid.shape[0]} × {grid.shape[1]} cells. Use "
            "nearest_structure(grid, frim_order(grid), m=5), which keeps FRiM's order."
        )
    order = frim_order(grid)
    rank = rank_of(order).reshape(size, size)
    spacing, is_centre = (stage[order, np.newaxis] for stage in _stages(grid))
    y = grid.rows[order, np.newaxis] + spacing * np.where(is_centre, _DIAGONALS[0], _AXES[0])
    x = grid.columns[order, np.newaxis] + spacing * np.where(is_centre, _DIAGONALS[1], _AXES[1])
    inside = (y >= 0) & (y < size) & (x >= 0) & (x < size)

    own = np.arange(grid.n, dtype=np.int32)[:, np.newaxis]
    parents = np.where(inside, rank[y % size, x % size], own)
    parents[:4] = np.arange(4)  # the corners, of which each keeps the earlier ones
    entries = np.hstack([np.sort(parents, axis=1), own])
    kept = entries < own
    kept[:, -1] = True
    return Structure(grid, order, row_pointers(kept.sum(axis=1)), entries[kept], {"method": "frim"})


def _span(grid: Grid) -> int:
    """Return ``2^q`` for the smallest FRiM grid that covers the mask."""
    return 1 << max(max(grid.shape) - 2, 0).bit_length()


def _stages(grid: Grid) -> tuple[Indices, Mask]:
    """Return the step at which each node is visited, and whether as the centre of a square."""
    span = _span(grid)
    bits = grid.rows | grid.columns | span
    spacing = bits & -bits  # the lowest bit: the largest power of 2 that divides all three
    is_odd_both_ways = (grid.rows & grid.columns & spacing) != 0
    return spacing, is_odd_both_ways & (spacing < span)

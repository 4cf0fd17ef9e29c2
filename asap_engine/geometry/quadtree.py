"""A quadtree over the nodes of a grid, in flat arrays that kernels can walk."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Indices
from ..support.lanes import LANES
from ..support.work import inlined
from .distances import ByOffset, value_at
from .grid import Grid

TILE = 4  # a tile has one cell for each of the lanes


class Quadtree(NamedTuple):
    """Square quads, numbered level by level from the root; the last are tiles of 4 × 4 cells.

    Only quads that hold a node exist, so a thin ring costs no more than its nodes.
    """

    boxes: Indices
    """The top row, left column and side of each quad."""
    children: NDArray[np.uint32]
    """The four quarters of each quad, row by row; ``len(boxes)`` stands for an empty one."""
    tiles: Indices
    """The nodes of each tile, row by row, with −1 outside the pupil."""
    first_tile: int
    """Tile ``t`` is quad ``first_tile + t``."""


def quadtree(grid: Grid) -> Quadtree:
    """Build the quadtree of `grid`."""
    height, width = (math.ceil(side / TILE) for side in grid.shape)
    places = (grid.rows // TILE * width + grid.columns // TILE).astype(np.intp)
    is_used = np.zeros(height * width, np.bool_)
    is_used[places] = True
    y, x = np.divmod(np.flatnonzero(is_used), width)
    codes = _morton_codes(y, x)
    order = np.argsort(codes)
    y, x, codes = y[order], x[order], codes[order]
    tile_at = np.empty(is_used.size, np.intp)
    tile_at[y * width + x] = np.arange(order.size)
    tiles = np.full((order.size, LANES), -1, np.int32)
    within = TILE - 1  # the low bits, which give the remainder faster than % does
    lane = (grid.rows & within) * TILE + (grid.columns & within)
    tiles.ravel()[LANES * tile_at[places] + lane] = np.arange(grid.n, dtype=np.int32)

    side = TILE
    boxes = [np.column_stack([y, x, np.ones_like(y)]) * side]
    present = [np.zeros((0, 4), np.bool_)]
    while codes.size > 1:
        quarter = codes & 3
        codes, eldest, parent = np.unique(codes >> 2, return_index=True, return_inverse=True)
        y, x, side = y[eldest] >> 1, x[eldest] >> 1, 2 * side
        boxes.insert(0, np.column_stack([y, x, np.ones_like(y)]) * side)
        present.insert(0, np.zeros((codes.size, 4), np.bool_))
        present[0][parent, quarter] = True
    exists = np.concatenate(present)
    # Quads are numbered level by level, so the k-th quarter that exists is quad k.
    children = np.where(exists, exists.cumsum().reshape(-1, 4), len(exists) + len(tiles))
    return Quadtree(
        np.concatenate(boxes).astype(np.int32), children.astype(np.uint32), tiles, len(children)
    )


def _morton_codes(y: NDArray[np.intp], x: NDArray[np.intp]) -> NDArray[np.int64]:
    """Interleave the bits of `y` and `x`, so that sorting keeps the tiles of a quad together."""
    codes = np.zeros(y.size, np.int64)
    for bit in range(int(max(y.max(), x.max())).bit_length()):
        codes |= (y >> bit & 1) << (2 * bit + 1) | (x >> bit & 1) << (2 * bit)
    return codes


@inlined
def at_quarters(
    function: ByOffset, boxes: Indices, quad: int, y: int, x: int
) -> tuple[float, float, float, float]:
    """Return `function` at the offset from cell ``(y, x)`` to each quarter's nearest cell."""
    half, table = boxes[quad, 2] >> 1, function.table
    upper, lower = _gaps(boxes[quad, 0] - y, half)
    left, right = _gaps(boxes[quad, 1] - x, half)
    if max(upper, lower) < table.shape[0] and max(left, right) < table.shape[1]:
        a, b, c, d = np.uintp(upper), np.uintp(lower), np.uintp(left), np.uintp(right)
        return table[a, c], table[a, d], table[b, c], table[b, d]
    return (
        value_at(function, upper, left),
        value_at(function, upper, right),
        value_at(function, lower, left),
        value_at(function, lower, right),
    )


@inlined
def _gaps(start: int, half: int) -> tuple[int, int]:
    """Return how far 0 is from each half of a range."""
    return max(start, 1 - start - half, 0), max(start + half, 1 - start - 2 * half, 0)

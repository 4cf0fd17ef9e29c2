"""A block of one level of the endless factor, from the coarser level and noise.

Each class is kept in a sheet of its own, a value to a square, and the sheets are laid flat. A
parent is then a fixed distance away in memory, and a class is one long run of vectors. Where a
stencil wraps round the edge of a sheet it gives nonsense, but only in the margin, which no point of
the block depends on. Every point sums its terms in the same order, so blocks agree bit for bit.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Reals
from ..support.lanes import LANES, aligned, load, store
from ..support.work import compilable, kernel
from .levels import CLASS_AT, CLASSES, PLACE_OF, SIDE, Level
from .noise import DRAWS, Key, box_muller, name_places, philox

_STRIDE = 4 * LANES  # four sums at once hide the time that an addition takes
_BATCH = 256  # squares whose noise is made at once, in the innermost cache
_HALF = SIDE // 2  # a square's side, in points of the coarser level


class Box(NamedTuple):
    """A rectangle of points, or of squares."""

    top: int
    left: int
    rows: int
    columns: int


@compilable
def squares_behind(level: Level, box: Box) -> Box:
    """Return the squares that the points of `box` depend on, their own included."""
    above, before, below, after = level.margin
    top, left = box.top // SIDE - above, box.left // SIDE - before
    bottom = (box.top + box.rows - 1) // SIDE + below
    right = (box.left + box.columns - 1) // SIDE + after
    return Box(top, left, bottom + 1 - top, right + 1 - left)


def coarser_box(level: Level, box: Box) -> Box:
    """Return the points of the coarser level that those of `box` depend on."""
    return Box(*(_HALF * number for number in squares_behind(level, box)))


@kernel
def refine(
    level: Level, key: Key, coarse: Reals, known: Box, block: Box, out: Reals, of: Box, gain: float
) -> None:
    """Write `block`, times `gain`, to `out`, which holds the box `of`; `coarse` holds `known`."""
    squares = squares_behind(level, block)
    spare = _BATCH  # the noise, the stencils and the last vectors overrun a sheet by less
    length = (squares.rows * squares.columns + spare) // LANES * LANES + LANES
    room = aligned(np.empty((CLASSES + 1) * length + LANES, level.scales.dtype))
    sheets = room[length:].reshape(CLASSES, length)
    for each in range(CLASSES):
        sheets[each, squares.rows * squares.columns :] = 0
    room[length - spare : length] = 0

    _inherit(level, coarse, known, sheets, squares)
    _fill_with_noise(level, key, sheets, squares)
    for child in range(level.first_class, CLASSES):
        _apply_stencil(level, child, sheets, squares)
    _interleave(sheets, squares, block, out, of, gain)


@kernel
def _inherit(level: Level, coarse: Reals, known: Box, sheets: Reals, squares: Box) -> None:
    for each in range(level.first_class):
        top = _HALF * squares.top + PLACE_OF[each, 0] // 2 - known.top
        left = _HALF * squares.left + PLACE_OF[each, 1] // 2 - known.left
        for i in range(squares.rows):
            source, target = coarse[top + _HALF * i, left:], sheets[each, i * squares.columns :]
            for j in range(squares.columns):
                target[j] = source[np.uintp(_HALF * j)]


@kernel
def _fill_with_noise(level: Level, key: Key, sheets: Reals, squares: Box) -> None:
    counters, bits = np.zeros((3, _BATCH), np.uint32), np.empty((DRAWS, _BATCH), np.uint32)
    for start in range(0, squares.rows * squares.columns, _BATCH):
        name_places(squares.top, squares.left, squares.columns, start, counters)
        for first in range(level.first_class, CLASSES, DRAWS):
            philox(counters, level.number * CLASSES + first, key, bits)
            for k in range(0, DRAWS, 2):
                one, other = sheets[first + k, start:], sheets[first + k + 1, start:]
                box_muller(bits[k], bits[k + 1], one, other)


@kernel
def _apply_stencil(level: Level, child: int, sheets: Reals, squares: Box) -> None:
    """Turn the noise in the sheet of the class `child` into its values."""
    weights, scale, length = level.weights[child], level.scales[child], sheets.shape[1]
    distances = np.empty(weights.size, np.int64)
    for k in range(weights.size):
        y = PLACE_OF[child, 0] + level.offsets[child, k, 0]
        x = PLACE_OF[child, 1] + level.offsets[child, k, 1]
        sheets_apart = CLASS_AT[y % SIDE, x % SIDE] - child
        distances[k] = sheets_apart * length + y // SIDE * squares.columns + x // SIDE

    first_row = level.margin[0] - level.margins[child, 0]
    stop_row = squares.rows - level.margin[2] + level.margins[child, 2]
    start = child * length + first_row * squares.columns // LANES * LANES
    for at in range(start, child * length + stop_row * squares.columns, _STRIDE):
        a, b = scale * load(sheets, at), scale * load(sheets, at + LANES)
        c, d = scale * load(sheets, at + 2 * LANES), scale * load(sheets, at + 3 * LANES)
        for k in range(weights.size):
            weight, parent = weights[k], at + distances[k]
            a += weight * load(sheets, parent)
            b += weight * load(sheets, parent + LANES)
            c += weight * load(sheets, parent + 2 * LANES)
            d += weight * load(sheets, parent + 3 * LANES)
        store(sheets, at, a)
        store(sheets, at + LANES, b)
        store(sheets, at + 2 * LANES, c)
        store(sheets, at + 3 * LANES, d)


@kernel
def _interleave(sheets: Reals, squares: Box, block: Box, out: Reals, of: Box, gain: float) -> None:
    line = np.empty(SIDE * squares.columns, sheets.dtype)
    wanted = line[block.left - SIDE * squares.left :]
    for y in range(block.top, block.top + block.rows):
        classes, start = CLASS_AT[y % SIDE], (y // SIDE - squares.top) * squares.columns
        a, b = sheets[classes[0], start:], sheets[classes[1], start:]
        c, d = sheets[classes[2], start:], sheets[classes[3], start:]
        for j in range(squares.columns):
            line[SIDE * j], line[SIDE * j + 1] = a[j], b[j]
            line[SIDE * j + 2], line[SIDE * j + 3] = c[j], d[j]
        target = out[y - of.top, block.left - of.left :]
        for j in range(block.columns):
            target[j] = gain * wanted[j]

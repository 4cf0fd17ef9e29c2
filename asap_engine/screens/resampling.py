"""Tiled planes read at any spacing: at points, or as means over spans.

The weights are those of `interpolation`, from a table. A view is a product of rows and columns,
each with taps of its own. Sixteen rows are combined down the columns and then transposed, so that
the pass along the rows also runs in vectors, whatever the spacing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Floats, Integers, Reals
from ..support.lanes import LANES, aligned, load, prefetch, store, transpose
from ..support.work import inlined, kernel
from .interpolation import TAPS, TAPS_BEFORE, kernel_at
from .tiles import STRETCH, TILE

_STEPS = 2048  # of the tables, to a point; between them a straight line errs by 1e-7
_NARROWEST = 1e-6  # points: a span's mean is a difference over its width
_KERNEL = kernel_at(np.arange(TAPS * _STEPS + 1) / _STEPS - TAPS / 2)
# The trapezoid rule. SciPy has it too, but its module would add a tenth of a second to every start.
_INTEGRAL = np.append(0, np.cumsum(_KERNEL[1:] + _KERNEL[:-1]) / (2 * _STEPS))
# By the place between two points, and then by the tap.
_WEIGHTS = kernel_at(
    np.subtract.outer(np.linspace(0, 1, _STEPS + 1), np.arange(TAPS) - TAPS_BEFORE)
)


class Taps(NamedTuple):
    """What each row, or each column, of a view reads of each plane."""

    firsts: Integers  # (planes, lines): the first point
    weights: Reals  # (planes, lines, taps)


def point_taps(places: Floats, gains: Floats, precision: np.dtype[Any]) -> Taps:
    """Return the taps that interpolate at `places`, shape (planes, lines), times `gains`."""
    taps = Taps(np.empty(places.shape, np.int64), np.empty((*places.shape, TAPS), precision))
    _fill_points(np.ascontiguousarray(places), gains, _WEIGHTS, taps)
    return taps


def span_taps(edges: Floats, gains: Floats, precision: np.dtype[Any]) -> Taps:
    """Return the taps that average between each two neighbours of `edges`, which rise."""
    shape, count = (len(edges), edges.shape[1] - 1), math.ceil(np.diff(edges).max()) + TAPS + 1
    taps = Taps(np.empty(shape, np.int64), np.empty((*shape, count), precision))
    _fill_spans(np.ascontiguousarray(edges), gains, _INTEGRAL, taps)
    return taps


@kernel
def _fill_points(places: Floats, gains: Floats, table: Floats, taps: Taps) -> None:
    firsts, weights = taps
    for plane in range(len(places)):
        for line in range(places.shape[1]):
            whole = math.floor(places[plane, line])
            position = (places[plane, line] - whole) * _STEPS
            row = min(int(position), _STEPS - 1)
            later = gains[plane] * (position - row)
            earlier = gains[plane] - later
            firsts[plane, line] = whole - TAPS_BEFORE
            for k in range(TAPS):
                weights[plane, line, k] = earlier * table[row, k] + later * table[row + 1, k]


@kernel
def _fill_spans(edges: Floats, gains: Floats, integral: Floats, taps: Taps) -> None:
    firsts, weights = taps
    for plane, line in np.ndindex(firsts.shape):
        firsts[plane, line] = first = math.floor(edges[plane, line]) - TAPS_BEFORE
        start = float(edges[plane, line] - first)
        width = max(float(edges[plane, line + 1] - edges[plane, line]), _NARROWEST)
        for k in range(weights.shape[2]):
            area = _up_to(integral, start + width - k) - _up_to(integral, start - k)
            weights[plane, line, k] = gains[plane] * area / width


@inlined
def _up_to(integral: Floats, distance: float) -> float:
    """Return the integral of the kernel up to a `distance` from its middle."""
    position = min(max(distance + TAPS / 2, 0.0), TAPS) * _STEPS
    row = min(int(position), TAPS * _STEPS - 1)
    return float(integral[row] + (position - row) * (integral[row + 1] - integral[row]))


@kernel
def resample(
    pool: Reals, table: Integers, down: Taps, along: Taps, out: Floats, start: int, stop: int
) -> None:
    """Write the sum over the planes to `out`, shape (rows, columns), for a range of bands.

    A band is `LANES` rows. The taps count from the first tile of each plane's `table`.
    """
    rows, width = out.shape
    lines = aligned(np.empty(LANES * TILE + LANES, pool.dtype))
    columns = aligned(np.empty(table.shape[2] * TILE * LANES + LANES, pool.dtype))
    sums = aligned(np.empty(width * LANES + LANES, pool.dtype))
    starts = np.empty(down.weights.shape[2], np.int64)
    for top in range(start * LANES, stop * LANES, LANES):
        sums[:] = 0
        for plane in range(len(table)):
            left = along.firsts[plane, 0] // STRETCH * STRETCH
            right = along.firsts[plane, -1] + along.weights.shape[2]
            for edge in range(left // TILE * TILE, right, TILE):
                first, last = max(left - edge, 0), min(right - edge, TILE)
                for lane in range(LANES):
                    row = min(top + lane, rows - 1)
                    for k in range(starts.size):
                        y = np.uintp(down.firsts[plane, row] + k)
                        slot = table[plane, y // np.uintp(TILE), np.uintp(edge // TILE)]
                        starts[k] = (slot * TILE + np.intp(y % np.uintp(TILE))) * TILE
                    _down(pool, starts, down.weights[plane, row], first, last, lines, lane * TILE)
                for x in range(first, last, STRETCH):  # the even columns, and then the odd ones
                    transpose(lines, x, TILE, columns, (edge + x) * LANES, 2 * LANES)
                    transpose(lines, x + LANES, TILE, columns, (edge + x + 1) * LANES, 2 * LANES)
            _along(columns, along.firsts[plane], along.weights[plane], sums)
        for lane in range(min(LANES, rows - top)):
            for j in range(width):
                out[top + lane, j] = sums[j * LANES + lane]


@inlined
def _down(
    pool: Reals, starts: Integers, weights: Reals, first: int, last: int, lines: Reals, at: int
) -> None:
    """Combine the rows of a tile that begin at `starts`, from the column `first` to `last`."""
    below = starts[-1] + TILE
    for x in range(first, last, STRETCH):
        for ahead in (0, LANES, TILE, TILE + LANES):  # the two rows that the next line adds
            prefetch(pool, below + x + ahead)
        even = weights[0] * load(pool, starts[0] + x)
        odd = weights[0] * load(pool, starts[0] + x + LANES)
        for k in range(1, TAPS):  # a fixed count is unrolled
            even += weights[k] * load(pool, starts[k] + x)
            odd += weights[k] * load(pool, starts[k] + x + LANES)
        for k in range(TAPS, starts.size):
            even += weights[k] * load(pool, starts[k] + x)
            odd += weights[k] * load(pool, starts[k] + x + LANES)
        store(lines, at + x, even)
        store(lines, at + x + LANES, odd)


@inlined
def _along(columns: Reals, firsts: Integers, weights: Reals, sums: Reals) -> None:
    for j in range(firsts.size):
        at = firsts[j] * LANES
        total = weights[j, 0] * load(columns, at)
        for k in range(1, TAPS):
            total += weights[j, k] * load(columns, at + k * LANES)
        for k in range(TAPS, weights.shape[1]):
            total += weights[j, k] * load(columns, at + k * LANES)
        store(sums, j * LANES, load(sums, j * LANES) + total)


@kernel
def gather(pool: Reals, slots: Integers, firsts: Integers, weights: Floats, out: Floats) -> None:
    """Interpolate one plane at scattered places, whose taps have y and x on their second axis."""
    for place in range(out.size):
        total = 0.0
        for i in range(TAPS):
            y, line = firsts[place, 0] + i, 0.0
            for j in range(TAPS):
                x = firsts[place, 1] + j
                column = x % TILE // STRETCH * STRETCH + x % 2 * LANES + x % STRETCH // 2
                line += weights[place, 1, j] * pool[slots[y // TILE, x // TILE], y % TILE, column]
            total += weights[place, 0, i] * line
        out[place] = total

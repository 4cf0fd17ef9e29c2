"""A pupil's view of tiled planes, each shifted by any part of a cell.

Interpolation smooths, and by how much depends on the shift, so fine structure would flicker. Two
things keep that small: the planes are twice as fine as the pupil, and the kernel is Lanczos's, of
six taps. It is applied down the columns first, and then along the one line that this leaves.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..geometry.grid import Grid
from ..support.arrays import Floats, Integers, Reals
from ..support.lanes import LANES, aligned, load, prefetch, store
from ..support.work import inlined, kernel
from .tiles import STRETCH, TILE

FINENESS = 2
"""Points of a plane to a cell of the pupil, along each axis. The kernels are written for two."""
TAPS, TAPS_BEFORE = 6, 2
_WINDOW = 2.8
"""The width of the window. Lanczos's 3 always loses fine structure; 2.8 gains as much as it loses
over the shifts, so its largest error is smaller."""
_TINY_ANGLE = 1e-8  # its sine is itself
_BAND, _LEAST_BAND = 32, 8  # rows, which stay in the cache while every plane is added to them


class Runs(NamedTuple):
    """The nodes as runs of neighbours in a row, counted from the corner of their bounding box."""

    of_row: Integers  # (rows + 1,): each row's first run
    columns: Integers  # (runs,): each run's first column
    nodes: Integers  # (runs + 1,): and its first node
    width: int


def runs_of(grid: Grid) -> Runs:
    """Return the runs of a grid."""
    rows, columns = grid.rows - grid.rows[0], grid.columns - grid.columns.min()
    is_first = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 1)
    firsts = np.flatnonzero(is_first)
    of_row = np.searchsorted(rows[firsts], np.arange(grid.extent[0] + 1))
    return Runs(of_row, columns[firsts].astype(np.int64), np.append(firsts, grid.n), grid.extent[1])


def kernel_at(distances: Floats) -> Floats:
    """Return the weight of a point at `distances` from a place, as `_lanczos` gives it."""

    def lanczos(x: Floats) -> Floats:
        return np.where(np.abs(x) < TAPS / 2, np.sinc(x) * np.sinc(x / _WINDOW), 0.0)

    all_six = np.subtract.outer(distances % 1, np.arange(TAPS) - TAPS_BEFORE)
    return np.asarray(lanczos(distances) / lanczos(all_six).sum(axis=-1))


@kernel
def _lanczos(fraction: float) -> Floats:
    """Return the weights of the points from −2 to 3, for a place between the points 0 and 1."""
    weights, total = np.empty(TAPS), 0.0
    for k in range(TAPS):
        angle = math.pi * (k - TAPS_BEFORE - fraction)
        if fraction == 0 or abs(angle) < _TINY_ANGLE:
            weights[k] = abs(angle) < _TINY_ANGLE
        else:
            weights[k] = _WINDOW * math.sin(angle) * math.sin(angle / _WINDOW) / angle**2
        total += weights[k]
    for k in range(TAPS):
        weights[k] /= total
    return weights


@kernel
def taps_at(places: Floats, gains: Floats, weights: Reals) -> Integers:
    """Return the first point that each of `places` reads, and fill in `weights`.

    `places` has shape (frames, planes, 2). Each plane's gain goes into its weights along y.
    """
    firsts = np.empty(places.shape, np.int64)
    for frame, plane, axis in np.ndindex(places.shape):
        place = float(places[frame, plane, axis])
        whole = math.floor(place)
        firsts[frame, plane, axis] = whole - TAPS_BEFORE
        gain = gains[plane] if axis == 0 else 1.0
        for k, weight in enumerate(_lanczos(place - whole)):
            weights[frame, plane, axis, k] = gain * weight
    return firsts


@kernel
def interpolate(
    pool: Reals,
    table: Integers,
    firsts: Integers,
    weights: Reals,
    runs: Runs,
    gain: float,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    """Write the sum over the planes to `out`, shape (frames, n), for rows `start` to `stop`.

    `firsts` and `weights` are those of the bounding box's corner, counted from the table's.
    """
    frames, planes, _ = firsts.shape
    width, band = (runs.width // LANES + 2) * LANES, max(_BAND // frames, _LEAST_BAND)
    sums = aligned(np.empty(frames * band * width + LANES, pool.dtype))
    line = aligned(np.zeros(2 * (width + STRETCH) + LANES, pool.dtype))
    for top in range(start, stop, band):
        rows = range(top, min(top + band, stop))
        sums[:] = 0
        for plane in range(planes):
            slots = table[plane]
            for frame in range(frames):
                y, x = firsts[frame, plane, 0], firsts[frame, plane, 1]
                down, along = _six(weights[frame, plane, 0]), _six(weights[frame, plane, 1])
                for row in rows:
                    left, right = _span(runs, row)
                    if left == right:
                        continue
                    first_x, last_x = x + 2 * left, x + 2 * (right - 1) + TAPS - 1
                    skipped = _down(pool, slots, y + 2 * row, first_x, last_x, down, line)
                    at = (frame * band + row - top) * width
                    _along(line, first_x - skipped, along, sums, at, right - left)
        for frame in range(frames):
            for row in rows:
                at = (frame * band + row - top) * width
                _to_nodes(sums[at:], runs, row, gain, out[frame])


@inlined
def _six(values: Reals) -> Any:
    """Return the taps' weights as a tuple, which stays in registers."""
    return values[0], values[1], values[2], values[3], values[4], values[5]


@inlined
def _span(runs: Runs, row: int) -> tuple[int, int]:
    """Return the column of a row's first node, and that after its last."""
    first, last = runs.of_row[row], runs.of_row[row + 1] - 1
    if last < first:
        return 0, 0
    return runs.columns[first], runs.columns[last] + runs.nodes[last + 1] - runs.nodes[last]


@inlined
def _down(
    pool: Reals, slots: Integers, y: int, first_x: int, last_x: int, weights: Any, line: Reals
) -> int:
    """Combine six rows from `y` into `line`: even columns, then odd. Return its first column."""
    first, odd_start = first_x // STRETCH * STRETCH, line.size // 2
    ahead = min(y + TAPS, len(slots) * TILE - 2)  # the two rows that the next line adds
    for column in range(first // TILE, last_x // TILE + 1):
        rows = _two_rows(slots, y, column) + _two_rows(slots, y + 2, column)
        all_rows, soon = rows + _two_rows(slots, y + 4, column), _two_rows(slots, ahead, column)
        edge = column * TILE
        for x in range(max(first - edge, 0), min(last_x + 1 - edge, TILE), STRETCH):
            for row in soon:
                prefetch(pool, row + x)
                prefetch(pool, row + x + LANES)
            at = (edge + x - first) // 2
            store(line, at, _weighted_sum(pool, all_rows, x, weights))
            store(line, odd_start + at, _weighted_sum(pool, all_rows, x + LANES, weights))
    return first


@inlined
def _two_rows(slots: Integers, y: int, column: int) -> tuple[int, int]:
    """Return where in the pool the row `y` of a column of tiles starts, and the next row."""
    upper = slots[np.uintp(y // TILE), np.uintp(column)]
    lower = slots[np.uintp((y + 1) // TILE), np.uintp(column)]
    return (upper * TILE + y % TILE) * TILE, (lower * TILE + (y + 1) % TILE) * TILE


@inlined
def _along(line: Reals, x: int, weights: Any, sums: Reals, at: int, count: int) -> None:
    """Add `count` cells to `sums` from `at`; the first combines the six columns from `x`."""
    same = x % 2 * (line.size // 2) + x // 2
    other = (x + 1) % 2 * (line.size // 2) + (x + 1) // 2
    columns = same, other, same + 1, other + 1, same + 2, other + 2
    for j in range(0, count, LANES):
        store(sums, at + j, load(sums, at + j) + _weighted_sum(line, columns, j, weights))


@inlined
def _weighted_sum(values: Reals, starts: Any, offset: int, weights: Any) -> Any:
    total = weights[0] * load(values, starts[0] + offset)
    for k in range(1, TAPS):
        total += weights[k] * load(values, starts[k] + offset)
    return total


@inlined
def _to_nodes(sums: Reals, runs: Runs, row: int, gain: float, out: Floats) -> None:
    left, _ = _span(runs, row)
    for run in range(runs.of_row[row], runs.of_row[row + 1]):
        source, target = (
            sums[runs.columns[run] - left :],
            out[runs.nodes[run] : runs.nodes[run + 1]],
        )
        for j in range(target.size):
            target[j] = gain * source[j]

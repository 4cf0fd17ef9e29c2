"""Cutting a large image down to what a view can show."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .figure import Span

MOST_PIXELS = 520  # along a side; an image up to this size is sent whole


def window(shape: tuple[int, ...], rows: Span, columns: Span) -> tuple[slice, slice, int]:
    """Return the cells to send for a view, with a margin to pan into, and how many make a pixel."""
    if max(shape) <= MOST_PIXELS:
        return slice(0, shape[0]), slice(0, shape[1]), 1
    span = min(max(abs(rows[1] - rows[0]), abs(columns[1] - columns[0])), max(shape))
    side = math.ceil(span / MOST_PIXELS * 1.01)
    length = side * min(MOST_PIXELS, max(math.ceil(3 * span / side), 64))
    tops = (
        int(np.clip((sum(view) - length) / 2, 0, max(size - length, 0))) // side * side
        for view, size in zip((rows, columns), shape, strict=True)
    )
    top, left = tops
    return slice(top, top + length + side), slice(left, left + length + side), side


def shrink(cells: NDArray[Any], side: int, merge: str) -> NDArray[np.float32]:
    """Merge blocks of `side` × `side` cells by their "min", "max" or "mean", ignoring NaN.

    Or take a "sample" of each, which keeps the mix of the values. Its place differs from block to
    block, since a fixed one would meet a single level of FRiM's order, or of the dithered one.
    """
    cells = cells.astype(np.float32, copy=False)
    if side == 1:
        return cells
    if merge == "sample":
        tops, lefts = (np.arange(0, size, side) for size in cells.shape)
        down, across = np.random.default_rng(0).integers(side, size=(2, len(tops), len(lefts)))
        rows = np.minimum(tops[:, None] + down, cells.shape[0] - 1)
        sample: NDArray[np.float32] = cells[rows, np.minimum(lefts + across, cells.shape[1] - 1)]
        return sample
    padded = np.pad(cells, [(0, -size % side) for size in cells.shape], constant_values=np.nan)
    blocks = [padded[y::side, x::side] for y in range(side) for x in range(side)]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # blank blocks
        merged: NDArray[np.float32] = getattr(np, f"nan{merge}")(blocks, axis=0)
    return merged

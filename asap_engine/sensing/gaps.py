"""Frames with missing slopes."""

import numpy as np

from ..support.arrays import Floats, Mask
from ..support.errors import warn

_FEWEST_TO_SEE_DEAD = 3  # frames; in fewer, a live slope may repeat its value by chance


def alike_rows(patterns: Mask) -> list[list[int]]:
    """Return the numbers of the rows of `patterns`, in groups of those that are equal."""
    groups: dict[bytes, list[int]] = {}
    for number, packed in enumerate(np.packbits(patterns, axis=1)):
        groups.setdefault(packed.tobytes(), []).append(number)
    return list(groups.values())


def never_vary(frames: Floats) -> Mask:
    """Say which slopes are dead: present in several `frames`, and the same in all of those."""
    if len(frames) < _FEWEST_TO_SEE_DEAD:
        return np.zeros(frames.shape[1:], np.bool_)
    is_constant = np.fmax.reduce(frames) == np.fmin.reduce(frames)
    return np.asarray(is_constant & ((~np.isnan(frames)).sum(axis=0) >= _FEWEST_TO_SEE_DEAD))


def warn_of_empty(is_missing: Mask) -> None:
    """Warn of the frames that have no slopes at all, given a row for each frame."""
    is_empty = np.asarray(is_missing.all(axis=1))
    if is_empty.any():
        warn(
            f"Every slope is NaN in {is_empty.sum():,} of {is_empty.size:,} frames, first in "
            f"frame {is_empty.argmax()}. Their wavefronts are 0."
        )

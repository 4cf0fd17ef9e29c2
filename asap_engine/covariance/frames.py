"""Frames in memory or on disk, read a batch at a time so that a cube need not fit in memory."""

import math
import mmap
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..formats.any_file import find_array
from ..formats.streams import Source
from ..support import checks
from ..support.errors import InputError
from ..support.work import report

_VALUES_A_BATCH = 1 << 22


@dataclass(frozen=True)
class Frames:
    """A series of shape ``(count, n)`` or ``(count, ny, nx)``."""

    shape: tuple[int, ...]
    read: Callable[[int, int], NDArray[Any]]

    @classmethod
    def of(
        cls, frames: "ArrayLike | os.PathLike[str] | Frames", array: str | int | None
    ) -> "Frames":
        """Return the frames of an array or of a file."""
        if isinstance(frames, Frames):
            return frames
        if isinstance(frames, str | os.PathLike):
            source = Source(frames)
            stored = find_array(source, array, axes=(2, 3))
            if stored.part and len(stored.shape) <= 3:
                with source.blamed():
                    checks.real_array("It", stored.part(0, 0))
                return cls(stored.shape, stored.part)._checked()
            with source.blamed():
                frames = stored.read(checks.MAX_NONZEROS)
                frames = frames.squeeze() if frames.ndim > 3 else frames
        values = checks.real_array("The frames", frames)
        return cls(values.shape, lambda start, stop: _copy_part(values, start, stop))._checked()

    def between(self, first: int, end: int) -> "Frames":
        """Return frames `first` to `end` alone."""
        shape = (end - first, *self.shape[1:])
        return Frames(shape, lambda start, stop: self.read(first + start, first + stop))

    def batches(self, stage: str) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Yield which frames come next, and their values, one frame to a row."""
        count, cells = self.shape[0], math.prod(self.shape[1:])
        size = max(_VALUES_A_BATCH // cells // 16, 1) * 16 if cells <= 1 << 20 else 4
        for start in range(0, count, size):
            report(stage, start / count)
            stop = min(start + size, count)
            yield slice(start, stop), self.read(start, stop).reshape(stop - start, cells)

    def _checked(self) -> Self:
        if len(self.shape) not in (2, 3) or 0 in self.shape:
            raise InputError(
                f"The frames have shape {self.shape}; give (count, n) or (count, ny, nx)."
            )
        if math.prod(self.shape[1:]) > checks.MAX_CELLS:
            raise InputError(
                f"A frame has shape {self.shape[1:]}, over the limit of {checks.MAX_SIZE}²; bin it."
            )
        return self


def _copy_part(values: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    """Copy some frames, and give back the pages that a read-only memory map has gathered."""
    part = np.array(values[start:stop])
    owner: Any = values
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if (
        isinstance(owner, mmap.mmap)
        and hasattr(mmap, "MADV_DONTNEED")
        and memoryview(owner).readonly
    ):
        owner.madvise(mmap.MADV_DONTNEED)
    return part

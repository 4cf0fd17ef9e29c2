"""Frames in memory or on disk, read a batch at a time so that a cube need not fit in memory."""

import hashlib
import math
import mmap
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..formats import images
from ..formats.arrays import find_array, warn_of_unused_array
from ..formats.images import ImageInfo, Read
from ..formats.notes import Notes
from ..formats.source import Source, is_file
from ..formats.units import usual_spelling
from ..support import checks
from ..support.arrays import Mask
from ..support.errors import InputError, collect_warnings
from ..support.lanes import LANES
from ..support.units import ANY_UNIT
from ..support.work import report

_VALUES_A_BATCH = 1 << 22
_LARGE_FRAME = 1 << 20  # cells
_LARGE_FRAMES_A_BATCH = 4


class Frames:
    """A series of shape ``(count, n)`` or ``(count, ny, nx)``, from an array or from a file.

    Pickled, the frames of a file on disk are its path.
    """

    def __init__(self, frames: Any, array: str | int | None, axis: int | None) -> None:
        self.name, self.notes = "The array of frames", Notes()
        self.info: ImageInfo | None = None
        self._first = 0
        if is_file(frames):
            source = Source(frames)
            shape, read = self._open(source, array)
            self._given = source.reopenable(), array
        else:
            source = None
            warn_of_unused_array(array)
            shape, read = self._take(frames)
            self._given = frames, array
        if len(shape) not in (2, 3) or 0 in shape:
            raise InputError(f"The frames have shape {shape}; give (count, n) or (count, ny, nx).")
        if math.prod(sorted(shape)[: len(shape) - 1]) > checks.MAX_CELLS:
            raise _too_large(shape[1:])
        is_matlab = source is not None and "MATLAB" in source.format
        self._axis = axis
        self.shape, self._read = images.planes_first(self.name, shape, read, axis, is_matlab)
        if math.prod(self.shape[1:]) > checks.MAX_CELLS:
            raise _too_large(self.shape[1:])
        self._read(0, 1)  # so that a bad file is refused, or warned of, here
        if source:
            self.info = images.info_of(source, self.shape, self.notes)

    def between(self, first: int, end: int) -> Self:
        """Return frames `first` to `end` alone."""
        part = object.__new__(type(self))
        vars(part).update(vars(self), _first=self._first + first)
        part.shape = (end - first, *self.shape[1:])
        return part

    def batches(self, stage: str) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Yield which frames come next, and their values, one frame to a row."""
        count, cells = self.shape[0], math.prod(self.shape[1:])
        in_whole_lanes = max(_VALUES_A_BATCH // cells // LANES, 1) * LANES
        size = in_whole_lanes if cells <= _LARGE_FRAME else _LARGE_FRAMES_A_BATCH
        for start in range(0, count, size):
            report(stage, start / count)
            stop = min(start + size, count)
            values = self._read(self._first + start, self._first + stop)
            yield slice(start, stop), values.reshape(stop - start, cells)

    def cells_in_pupil(self) -> Mask:
        """Return which cells, laid flat, are neither NaN in most frames nor a constant filling."""
        cells = math.prod(self.shape[1:])
        seen, frames = np.zeros(cells, np.int64), 0
        fill, is_filling = None, np.ones(cells, np.bool_)
        for _, batch in self.batches("Finding the pupil"):
            is_finite = np.isfinite(batch)
            seen += is_finite.sum(axis=0)
            frames += is_finite.any(axis=1).sum()
            if fill is None and is_finite.any():
                corner = batch[is_finite[:, 0], 0]
                fill = corner[0] if corner.size > 1 and (corner == corner[0]).all() else 0
            is_filling &= ((batch == fill) | ~is_finite).all(axis=0)
        if not (is_known := 2 * seen > frames).any():
            raise InputError("Every cell is NaN in most frames; there is nothing to learn from.")
        # Amid NaN, or in a list of nodes, a constant cell is a dead pixel.
        is_filled = len(self.shape) == 3 and is_known.all() and not is_filling.all()
        return ~is_filling if is_filled else is_known

    def digest(self) -> str:
        """Return a hash of the shape and the values, whatever type or file they are kept in."""
        total = hashlib.sha256(repr(self.shape).encode())
        for _, batch in self.batches("Reading the frames"):
            total.update(np.ascontiguousarray(batch, "<f8").data)
        return total.hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (*self._given, self._axis, self._first, self._first + self.shape[0])

    def _open(self, source: Source, array: str | int | None) -> tuple[tuple[int, ...], Read]:
        stored = find_array(source, array, axes=(2, 3))
        self.name, self.notes = source.name, stored.notes
        if stored.table:
            table = next(stored.table.series())
            return table.shape, lambda start, stop: table[start:stop]
        return images.stored_planes(source, stored)

    def _take(self, frames: Any) -> tuple[tuple[int, ...], Read]:
        if isinstance(frames, list | tuple) and frames and hasattr(frames[0], "unit"):
            frames = np.stack(frames)  # which brings them to one unit
        if (unit := getattr(frames, "unit", None)) is not None:
            self.notes = Notes(usual_spelling(str(unit)))
        values = checks.real_array("The frames", frames, ANY_UNIT)
        return values.shape, lambda start, stop: _copy_part(values, start, stop)


def _reopened(
    frames: Any, array: str | int | None, axis: int | None, first: int, end: int
) -> Frames:
    with collect_warnings():  # they were given when it was first opened
        return Frames(frames, array, axis).between(first, end)


def _too_large(shape: tuple[int, ...]) -> InputError:
    return InputError(f"A frame has shape {shape}, over the limit of {checks.MAX_SIZE}²; bin it.")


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

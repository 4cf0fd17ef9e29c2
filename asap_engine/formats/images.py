"""Stored arrays as images and cubes of images: their planes, and the size of their cells."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support import checks
from ..support.arrays import Mask
from ..support.errors import AmbiguousFileError, FileError, InputError, warn
from .notes import Notes
from .source import Source
from .stored import Stored, shape_in_words

Read = Callable[[int, int], NDArray[Any]]
"""Returns the planes from a first up to a last, along the first axis."""

NEGATIVE_NOISE = 0.25
"""How far below 0 noise or resampling may take an image of light, over its largest value."""
NUMBERS_A_CELL = 2
"""An index map counts up to so many times its cells, since it may number x and y slopes apart."""

_SAMPLED_SLICES = 16
_FAR_STEADIER = 10  # the pupil changes so many times less along the frames than across an image
_SMALLEST_WITH_A_MIDDLE = 3  # cells a side
_LEAST_OUTSIDE = 0.05  # with fewer of the cells outside, their pattern does not show the axes
_MOST_CHANGE = 0.02  # dropouts may change this share of the cells from frame to frame
_SAME_STEP = 1e-3  # the relative difference that a step written with few digits may have


class _Default(float):
    """A default that ``is`` can distinguish from the same number when a caller passes that."""


ONE_UNLESS_GIVEN = _Default(1.0)
"""The default of a step that `chosen_step` is to take as not given."""


@dataclass(frozen=True)
class ImageInfo:
    """What a file says of an image, or of a cube of images.

    Attributes
    ----------
    format : str
        Such as "FITS", "TIFF" or "HDF5", inside any compression.
    shape : tuple of int
        The rows and columns of one image.
    planes : int
        The number of images.
    unit : str or None
        The unit of the values, if the file names one.
    step : float or None
        The side of a cell, if the file gives one.
    step_unit : str or None
        "m", or None if the file does not say what `step` is in.
    """

    format: str
    shape: tuple[int, ...]
    planes: int
    unit: str | None
    step: float | None
    step_unit: str | None


def info_of(source: Source, shape: tuple[int, ...], notes: Notes) -> ImageInfo:
    """Describe planes of this `shape`, the first axis of which counts them."""
    return ImageInfo(source.format, shape[1:], shape[0], notes.unit, notes.step, notes.step_unit)


def chosen_step(name: str, notes: Notes, step: Any) -> float:
    """Return the side of a cell of the file `name`: a number as given, "file", or None for 1.

    The file's scale is used only on request, since it would change what an r0 in cells means.
    """
    if isinstance(step, str):
        if step != "file":
            raise InputError(f'step is {step!r}; give a length, or "file" for the file\'s own.')
        if notes.step is None:
            raise FileError(
                f"{name} has no usable pixel scale: {notes.why_no_step}. Give the step."
            )
        return notes.step
    if notes.is_stretched:
        warn(f"{name} is read as having square cells, but {notes.why_no_step}. Resample it.")
    if step is not None and step is not ONE_UNLESS_GIVEN:
        return checks.length("step", step)
    if scale := _scale_in_words(notes):
        warn(
            f"{name} gives {scale} a cell ({notes.keyword}). That pixel scale is not used, so "
            'lengths such as r0 are in cells. Give step="file" to use that scale, or step=1 to '
            "keep to cells."
        )
    return 1.0


def warn_of_other_step(name: str, notes: Notes, step: float) -> None:
    """Warn if the file `name` has a scale, and is used on a pupil of another `step`."""
    scale = _scale_in_words(notes)
    if notes.step and scale and not math.isclose(notes.step, step, rel_tol=_SAME_STEP):
        warn(
            f"{name} gives {scale} a cell ({notes.keyword}), and the pupil has a step of {step:g}, "
            f"which is used. If the file is right, make the pupil with step={notes.step:g}."
        )


def _scale_in_words(notes: Notes) -> str:
    """Return "" for a file without a scale. A step of 1 without a unit only counts its cells."""
    if notes.step is None or (notes.step, notes.step_unit) == (1, None):
        return ""
    return f"{notes.step:g} {notes.step_unit or ''}".strip()


def squeezed(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    """Drop axes of length 1, the first ones first, until there are only so many `axes`."""
    sides = list(shape)
    while len(sides) > axes and 1 in sides:
        sides.remove(1)
    return tuple(sides)


def stored_planes(source: Source, stored: Stored) -> tuple[tuple[int, ...], Read]:
    """Return the shape of an array of 2 or 3 axes, and the means to read along its first."""
    shape = squeezed(stored.shape, 3)
    is_in_parts = stored.part is not None and shape[0] == stored.shape[0]

    @cache
    def whole() -> NDArray[Any]:
        return stored.read(checks.MAX_NONZEROS).reshape(shape)

    def read(start: int, stop: int) -> NDArray[Any]:
        with source.blamed():
            planes = (
                stored.part(start, stop) if stored.part and is_in_parts else whole()[start:stop]
            )
            return checks.real_array("It", planes).reshape(-1, *shape[1:])

    return shape, read


def planes_first(
    name: str, shape: tuple[int, ...], read: Read, axis: int | None, is_matlab: bool
) -> tuple[tuple[int, ...], Read]:
    """Return the shape and the reader of an array whose planes are along `axis`, or as it seems."""
    if axis is None:
        axis = _plane_axis(name, shape, read, is_matlab)
    elif checks.whole_number("axis", axis, -1, len(shape) - 1) not in (0, -1, len(shape) - 1):
        raise InputError(f"axis is {axis}; it must be 0, the first, or -1, the last.")
    return (shape, read) if axis == 0 else _along_last_axis(shape, read)


def _along_last_axis(shape: tuple[int, ...], read: Read) -> tuple[tuple[int, ...], Read]:
    """Return the shape and the reader of the same array, with its last axis first."""

    @cache
    def turned() -> NDArray[Any]:
        if math.prod(shape) > checks.MAX_NONZEROS:
            raise InputError(
                f"With the planes on their last axis, {shape_in_words(shape)} values are above "
                f"the limit of {checks.MAX_NONZEROS:,}; put the planes on the first axis."
            )
        return np.moveaxis(read(0, shape[0]), -1, 0)

    return (shape[-1], *shape[:-1]), lambda start, stop: turned()[start:stop].copy()


def _plane_axis(name: str, shape: tuple[int, ...], read: Read, is_matlab: bool) -> int:
    """Return which axis of a cube counts its planes: 0, as in Python, or −1, as in MATLAB.

    The first clue is that the cells outside the pupil stay the same from plane to plane. The second
    is that images are usually square. If neither decides for a MATLAB file, the user must.
    """
    if len(shape) != 3 or shape[0] == 1 or shape[2] == 1:
        return 0
    if (axis := _axis_of_steady_pupil(shape, read)) is not None:
        return axis
    first_two_are_square, last_two_are_square = shape[0] == shape[1], shape[1] == shape[2]
    readings = (
        f"{shape[0]} planes of {shape_in_words(shape[1:])} (axis=0) or "
        f"{shape[2]} of {shape_in_words(shape[:2])} (axis=-1)"
    )
    if is_matlab and first_two_are_square == last_two_are_square:
        raise AmbiguousFileError(f"{name} may hold {readings}; say which.")
    if first_two_are_square and not last_two_are_square:
        if is_matlab:
            return -1
        warn(f"{name} may hold {readings}. The former was taken; say which.")
    return 0


def _axis_of_steady_pupil(shape: tuple[int, ...], read: Read) -> int | None:
    count = int(np.clip(checks.MAX_CELLS // math.prod(shape[1:]), 2, _SAMPLED_SLICES))
    places = np.unique(np.linspace(0, shape[0] - 1, count + 2)[1:-1].round().astype(int))
    sample = np.concatenate([read(place, place + 1) for place in places.tolist()])
    is_outside = ~np.isfinite(sample) | (sample == 0)
    for axis in range(3):  # a blank slice may as well be a lost frame as a margin
        others = tuple({0, 1, 2} - {axis})
        is_outside = is_outside.compress(~is_outside.all(axis=others), axis)
    if not is_outside.size or is_outside.mean() < _LEAST_OUTSIDE:
        return None
    changes = {
        axis: np.diff(is_outside, axis=axis).mean() if is_outside.shape[axis] > 1 else 0.0
        for axis in (0, -1)
    }
    steadier = min(changes, key=lambda axis: changes[axis])
    is_clear = changes[steadier] < max(changes.values()) / _FAR_STEADIER
    return steadier if is_clear and changes[steadier] <= _MOST_CHANGE else None


def corners_of(image: NDArray[Any]) -> NDArray[Any]:
    """Return the values in the four corners of an image."""
    return image[[0, 0, -1, -1], [0, -1, 0, -1]]


def looks_inverted(is_open: Mask, is_closed: Mask) -> bool:
    """Say whether the open cells of an image are like the outside of a pupil.

    That is so if the whole border is open, or if the corners are open and most cells are closed.
    """
    has_middle = min(is_open.shape) >= _SMALLEST_WITH_A_MIDDLE
    if not (has_middle and is_closed.any() and corners_of(is_open).all()):
        return False
    has_open_border = is_open[[0, -1]].all() and is_open[:, [0, -1]].all()
    return bool(has_open_border or np.count_nonzero(is_closed) > is_closed.size / 2)

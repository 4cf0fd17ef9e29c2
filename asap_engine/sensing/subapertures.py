"""A map of valid subapertures: which they are, and in what order their slopes come."""

from typing import Any

import numpy as np

from ..formats.arrays import arrays_in, choose, fitting
from ..formats.images import (
    NEGATIVE_NOISE,
    NUMBERS_A_CELL,
    chosen_step,
    corners_of,
    looks_inverted,
    squeezed,
)
from ..formats.source import Source, is_file
from ..formats.tables import without_counters
from ..geometry.grid import COORDINATES, looks_like_coordinates
from ..support import checks
from ..support.arrays import Floats, Integers, Mask
from ..support.errors import InputError, warn
from ..support.units import ANY_UNIT

_NAME = "The map of valid subapertures"
_MOSTLY = 0.8  # if this share of its numbers are distinct, a map is an index map with a mistake
_PARTS = ("half", "whole")
_MOST_OBLONG = 1.4  # the longer side of one pupil's map, over the shorter
_UNEQUAL = 0.4  # the maps for x and y may differ in this share of the cells inside, or outside
# Fewer invalid subapertures than this are dead ones, and not the pupil of an inverted map:
_FEWEST_IN_A_PUPIL, _SMALLEST_PUPIL = 4, 0.05  # a count, and a share of the map
_WELL_LIT = 0.5  # of the brightest subaperture's light, for a subaperture to be valid


def read_map(given: Any, array: str | int | None, step: Any) -> tuple[Integers, float]:
    """Return each subaperture's place among the slopes, −1 for an invalid one, and their side."""
    if not is_file(given):
        if array is not None and not (isinstance(array, str) and array in _PARTS):
            raise InputError(f"array is {checks.shown(array)}, but the map is not a file.")
        values = checks.real_array(_NAME, given, ANY_UNIT).astype(np.float64)
        if values.ndim != 2:
            raise InputError(f"{_NAME} has shape {values.shape}; it must have two axes.")
        return _places(_part(_NAME, values, array, "")), checks.length("step", step)
    source = Source(given)
    found, part = arrays_in(source), None
    if isinstance(array, str) and not fitting(found, array, axes=(2,)):
        name, _, ending = array.rpartition(":")
        array, part = (name or None, ending) if ending in _PARTS else (array, None)
    stored = choose(source, found, array, axes=(2,))
    with source.blamed():
        values = checks.real_array("It", stored.read(checks.MAX_CELLS)).astype(np.float64)
        values = values.reshape(squeezed(values.shape, 2))
        if source.format == "text" and not _are_all_different(values[values > 0]):
            values = without_counters(values)  # an index map may itself start with 1, 2, 3
        values = _part(source.name, values, part, "" if array is None else f"{array}:")
        places = _places(values)
    is_closed = (places < 0) & np.isfinite(values)
    may_be_a_pupil = is_closed.sum() >= max(_FEWEST_IN_A_PUPIL, _SMALLEST_PUPIL * values.size)
    if may_be_a_pupil and _is_two_valued(values) and looks_inverted(places >= 0, is_closed):
        warn(
            f"{source.name} is valid at its edges, around {is_closed.sum():,} subapertures that "
            "are not. If it marks the outside, as a masked array does, invert it: save it with 1 "
            "and 0 exchanged."
        )
    return places, chosen_step(source.name, stored.notes, step)


def _part(name: str, values: Floats, part: str | int | None, prefix: str) -> Floats:
    """Return the `part` of a map that was asked for, and warn if it may show the pupil twice."""
    axis = int(np.argmax(values.shape))
    halves = np.array_split(values, 2, axis)
    if part == "half":
        if halves[0].shape != halves[1].shape:
            raise InputError(f"{_NAME} has shape {values.shape}, and so no two equal halves.")
        name = name if name != _NAME else "the map"
        if differences := np.count_nonzero(_inside(halves[0]) != _inside(halves[1])):
            warn(
                f"The halves of {name} differ in {differences:,} cells. The first is used for both "
                "x and y, so a list of slopes that follows the second will not match it. Give the "
                "slopes as maps, with NaN where they are missing."
            )
        return halves[0]
    if part is None and _are_two_pupils(*halves):
        warn(
            f"{name} shows two equal pupils, one {('above', 'beside')[axis]} the other, which are "
            "taken as one sensor. If they are for its x and its y slopes, give "
            f'array="{prefix}half" to take the first; if not, give array="{prefix}whole".'
        )
    return values


def _are_two_pupils(first: Floats, second: Floats) -> bool:
    """Say whether the halves of a map are nearly square, have an outside, and nearly agree."""
    if first.shape != second.shape or max(first.shape) > _MOST_OBLONG * min(first.shape):
        return False
    one, other = _inside(first), _inside(second)
    outside = min(np.count_nonzero(~one), np.count_nonzero(~other))
    differences = np.count_nonzero(one != other)
    is_a_pupil = min(first.shape) > 2 and outside > 1 and one.any()
    return bool(is_a_pupil and differences <= _UNEQUAL * min(outside, one.sum()))


def _inside(values: Floats) -> Mask:
    if not _is_marked(values):
        return np.isfinite(values)
    is_zero_a_number = np.count_nonzero(values == 0) == 1 and (values > 1).any()
    return values >= 0 if is_zero_a_number else values > 0


def _places(values: Floats) -> Integers:
    if not _is_marked(values):
        values = np.isfinite(values) * 1.0
    values = np.where(np.isfinite(values), values, -1)
    if not (positive := values[values > 0]).size:
        raise InputError(
            f"{_NAME} has no value above 0; mark the valid ones with 1, or number them."
        )
    places = np.full(values.shape, -1)
    if looks_like_coordinates(values) and not _is_index_map(positive, values.size):
        warn(f"{_NAME} {COORDINATES.format(*values.shape)}")
    if _is_index_map(positive, values.size):
        is_valid = values >= (0 if _counts_from_zero(values) else 1)
        places[is_valid] = values[is_valid].argsort().argsort()
        _warn_of_another_table(values, is_valid)
    else:
        is_valid = values >= _WELL_LIT * positive.max()
        places[is_valid] = np.arange(is_valid.sum())
        if dim := positive.size - is_valid.sum():
            warn(
                f"{_NAME} was read as their illumination, which leaves out {dim:,} with less than "
                "half the brightest one's. If the sensor measures those too, give a map of 0 and 1."
            )
        elif (
            is_valid.all()
            and values.size > 2
            and _are_all_different(values)
            and not (values % 1).any()
        ):
            _warn_of_another_table(values, is_valid)
    return places


def _is_marked(values: Floats) -> bool:
    """Say whether the values are flags, indices or illumination, and not phases amid NaN."""
    known = values[np.isfinite(values)]
    has_both_signs = (
        np.unique(known[known < 0]).size > 1 and -known.min() > NEGATIVE_NOISE * known.max()
    )
    return not (has_both_signs and known.size < values.size)


def _is_two_valued(values: Floats) -> bool:
    return np.unique(values[np.isfinite(values)]).size == 2


def _warn_of_another_table(values: Floats, is_valid: Mask) -> None:
    """Warn if the numbers look less like an index map than like, say, a list of pixels."""
    numbers = np.sort(values[is_valid])
    rows, columns = np.unravel_index(values.argsort(axis=None), values.shape)
    jumps = np.count_nonzero(np.abs(np.diff(rows)) + np.abs(np.diff(columns)) > 1)
    if (np.diff(numbers) != 1).any():
        fault = f"its {numbers.size:,} numbers run from {numbers[0]:g} to {numbers[-1]:g} with gaps"
    elif is_valid.all() and jumps >= max(values.shape):
        fault = "it has no outside, and its numbers follow neither its rows nor its columns"
    else:
        return
    warn(
        f"{_NAME} was read as {numbers.size:,} subapertures, but {fault}. If it lists something "
        "else, such as their pixels or their places, give an image with a cell for each."
    )


def _is_index_map(positive: Floats, cells: int) -> bool:
    if (
        positive.size < 2
        or (positive != positive.round()).any()
        or positive.max() > NUMBERS_A_CELL * cells
    ):
        return False
    numbers, uses = np.unique(positive, return_counts=True)
    if _MOSTLY * positive.size <= numbers.size < positive.size:
        raise InputError(
            f"{_NAME} has the number {numbers[uses.argmax()]:.0f} more than once; in an index map "
            "each has its own."
        )
    return numbers.size == positive.size


def _counts_from_zero(values: Floats) -> bool:
    """Say whether 0 numbers a subaperture, and does not mark the invalid ones."""
    zeros, has_other_mark = np.count_nonzero(values == 0), (values < 0).any()
    if zeros > 1 and has_other_mark and values[values > 0].min() > 1:
        raise InputError(f"{_NAME} has {zeros} zeros beside other marks; use one for invalid ones.")
    # Without another mark, the 0 of a full square is in a corner, and one elsewhere is a hole.
    return bool(zeros == 1 and (has_other_mark or 0 in corners_of(values)))


def _are_all_different(numbers: Floats) -> bool:
    return np.unique(numbers).size == numbers.size

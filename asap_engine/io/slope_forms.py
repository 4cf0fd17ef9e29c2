"""The shapes in which instruments save slopes, and where each slope is in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formats.stored import shape_in_words
from ..sensing.misreadings import is_interleaved
from ..sensing.sensor import LinearSensor
from ..sensing.shack_hartmann import ShackHartmann
from ..support.arrays import Floats, Integers

FORMS = ("list", "rows", "columns", "planes", "pairs", "above", "beside")


@dataclass(frozen=True, eq=False)
class Form:
    """One way to store a frame: its `shape`, and the `places` of the slopes in it, laid flat."""

    name: str
    shape: tuple[int, ...]
    places: Integers


@dataclass(frozen=True)
class Reading:
    """An array taken as frames of a `form`, which are counted by its first axes or its last."""

    form: Form
    frames: tuple[int, ...]
    axis: int

    def flat(self, values: Floats) -> Floats:
        """Return the frames as they are stored, one to a row."""
        count = math.prod(self.frames)
        return values.reshape(count, -1) if self.axis == 0 else values.reshape(-1, count).T

    def slopes(self, values: Floats) -> Floats:
        """Return them in the sensor's order, with shape ``(*frames, slopes)``."""
        return self.flat(values)[:, self.form.places].reshape(*self.frames, -1)

    def __str__(self) -> str:
        count = math.prod(self.frames)
        return f"{count:,} frame{'s' * (count != 1)} of {shape_in_words(self.form.shape)}"


def forms_of(sensor: LinearSensor, layout: str) -> list[Form]:
    """Return the forms that a whole frame may have in this `layout`."""
    in_order = np.arange(sensor.noise.size)
    if not isinstance(sensor, ShackHartmann):
        return [Form("list", in_order.shape, in_order)]
    s, (height, width) = sensor.rows.size, sensor.subapertures.shape
    each, row, column = np.arange(s), sensor.rows, sensor.columns

    def form(name: str, shape: tuple[int, ...], x: Any, y: Any) -> Form:
        places = np.arange(math.prod(shape)).reshape(shape)
        halves = places[x], places[y]
        in_sensors_order = np.concatenate(halves[::-1] if layout.endswith("yx") else halves)
        return Form(name, shape, in_sensors_order)

    columns = form("columns", (s, 2), (each, 0), (each, 1))
    pairs = form("pairs", (height, width, 2), (row, column, 0), (row, column, 1))
    if is_interleaved(layout):  # x and y cannot alternate in two rows or two planes
        return [
            form("list", (2 * s,), (2 * each,), (2 * each + 1,)),
            columns,
            pairs,
            form("above", (2 * height, width), (2 * row, column), (2 * row + 1, column)),
            form("beside", (height, 2 * width), (row, 2 * column), (row, 2 * column + 1)),
        ]
    return [
        form("list", (2 * s,), (each,), (s + each,)),
        form("rows", (2, s), (0, each), (1, each)),
        columns,
        form("planes", (2, height, width), (0, row, column), (1, row, column)),
        pairs,
        form("above", (2 * height, width), (row, column), (height + row, column)),
        form("beside", (height, 2 * width), (row, column), (row, width + column)),
    ]


def half_forms_of(sensor: ShackHartmann) -> list[Form]:
    """Return the forms that the x slopes, or the y slopes, may have by themselves."""
    shape = sensor.subapertures.shape
    cells = np.ravel_multi_index((sensor.rows, sensor.columns), shape)
    return [
        Form("list", cells.shape, np.arange(cells.size)),
        Form("planes", shape, np.asarray(cells)),
    ]


def readings(shape: tuple[int, ...], forms: list[Form]) -> list[Reading]:
    """Return the ways to read an array of this `shape`, those with frames first in front.

    Of ways that give the same slopes, only the first is listed.
    """
    found: list[Reading] = []
    for reading in _all_readings(shape, forms):
        if not any(_agree(reading, earlier) for earlier in found):
            found.append(reading)
    return found


def _all_readings(shape: tuple[int, ...], forms: list[Form]) -> Iterator[Reading]:
    for form in forms:
        if len(form.shape) == 1 and math.prod(shape) == max(shape) == form.shape[0]:
            yield Reading(form, (), 0)  # a single row or column of a table
            return
    for form in forms:
        if shape[-len(form.shape) :] == form.shape:
            yield Reading(form, shape[: -len(form.shape)], 0)
    for form in forms:
        if shape[:-1] == form.shape:
            yield Reading(form, shape[-1:], -1)


def _agree(a: Reading, b: Reading) -> bool:
    count = math.prod(a.frames)
    has_same_frames = count == math.prod(b.frames) and (count == 1 or a.axis == b.axis)
    return has_same_frames and np.array_equal(a.form.places, b.form.places)

"""Users' own slopes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formats.arrays import arrays_and_columns_in, choose
from ..formats.images import warn_of_other_step
from ..formats.notes import Notes, chosen_unit
from ..formats.phase import checked_wavelength
from ..formats.source import File, Source
from ..formats.stored import Stored, shape_in_words
from ..sensing import misreadings
from ..sensing.misreadings import LAYOUTS, Rereading, Signs
from ..sensing.sensor import LinearSensor, check_sensor
from ..sensing.shack_hartmann import ShackHartmann
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import AmbiguousFileError, FileError, InputError, warn
from .slope_forms import FORMS, Form, Reading, forms_of, half_forms_of, readings
from .slope_units import checked_unit, conversion, conversion_to

Array = str | int | None
_AXES = (1, 2, 3, 4)
_MOST_BLANK = 0.5  # with more of the subapertures at 0, the slopes are a test pattern
_PAIR = "give the y slopes too, as the second of a pair."


def read_slopes(
    file: File | tuple[File, File],
    sensor: LinearSensor,
    layout: str = "xy",
    unit: str | None = None,
    wavelength: float | None = None,
    *,
    scale: float | None = None,
    signs: ArrayLike = (1, 1),
    array: Array | tuple[Array, Array] = None,
    form: str | None = None,
    axis: int | None = None,
    to: str = "rad",
    stars: int | None = None,
) -> Floats:
    r"""Read one frame of slopes, or several, into the order and the unit of a sensor.

    The shape tells how a frame is stored. For s subapertures on a map of h × w, it may be a "list"
    ``(2s,)``, "rows" ``(2, s)``, "columns" ``(s, 2)``, "planes" ``(2, h, w)``, "pairs"
    ``(h, w, 2)``, or one image with x "above" y, ``(2h, w)``, or "beside" it, ``(h, 2w)``. Frames
    go along a further axis: the first, or the last if only that fits. A `LinearSensor` has lists.

    Parameters
    ----------
    file : path or binary file, or a pair of them
        In any format of `read_mask`, or a FITS table. A pair is the x slopes and the y slopes, each
        as lists or as maps.
    sensor : ShackHartmann or LinearSensor
        What measured them.
    layout : {"xy", "yx", "interleaved", "interleaved_yx"}, default "xy"
        Whether x comes before y or after it, or they alternate, as x, y, x, y, … or y, x, y, x, ….
        They alternate along a list, along each row of an image ``(h, 2w)``, or down each column of
        an image ``(2h, w)``.
    unit : str, optional
        "phase" for radians across a subaperture; an angle on the sky: "arcsec", "mas", "arcmin",
        "deg", "rad", "mrad" or "urad"; or a path difference across a subaperture: "wave", "nm",
        "um" and so on. Any other length or angle that Astropy reads will do. By default it is the
        file's, or else "phase". Angles need the grid's step in metres.
    wavelength : float or Quantity, optional
        The wavelength of r0, in metres. Angles and lengths need it.
    scale : float, optional
        The size of a value of 1, in `unit`. For centroids in pixels, it is the pixel scale.
    signs : pair of 1 or −1, default (1, 1)
        The signs of x and y. A slope is positive where the phase rises with the column or the row.
    array : str or int, or a pair of them, optional
        The variable, dataset, extension or column to read, where several fit. A pair is that of
        the x slopes and that of the y slopes.
    form : str, optional
        One of the names above, where the shape fits two.
    axis : {0, -1}, optional
        The axis that counts the frames, where either may.
    to : str, default "rad"
        The unit to return them in, for a prior that is in a length such as "nm". Slopes that name
        no unit are then taken to be in it.
    stars : int, optional
        The number of guide stars in each frame. They go along the last of the axes that count the
        frames, or in a list, one after the other. The result has the shape ``(..., stars, 2s)``.

    Returns
    -------
    ndarray, shape (..., slopes)
        As `Reconstructor.solve` takes them, with NaN for those that are missing.

    Warns
    -----
    AsapWarning
        If the slopes have far less curl in another layout or with other signs, which it names.

    Examples
    --------
    >>> import io
    >>> import asap_engine as asap
    >>> sensor = asap.ShackHartmann.from_subapertures([[1, 1, 1]])
    >>> asap.read_slopes(io.BytesIO(b"1 10 2 20 3 30"), sensor, "interleaved").tolist()
    [1.0, 2.0, 3.0, 10.0, 20.0, 30.0]
    """
    sources, arrays = [Source(each) for each in _one_or_two(file)], _one_or_two(array)
    check_sensor(sensor)
    checks.one_of("layout", layout, LAYOUTS)
    checks.instance("to", to, str, 'Give the name of a unit, such as "nm".')
    of_each_axis = _checked_signs(signs)
    if scale is not None:
        scale = checks.real_number(
            "scale", scale, "finite, and not 0", lambda x: 0 < abs(x) < math.inf
        )
    reader = _Reader(
        checked_unit(unit),
        checked_wavelength(wavelength),
        sensor.grid.step,
        scale,
        None if form is None else checks.one_of("form", form, FORMS),
        None if axis is None else checks.whole_number("axis", axis, -1, 0),
        chosen_unit("The slopes", Notes(), to),
        None if stars is None else checks.whole_number("stars", stars, 1),
    )

    is_in_halves = len(sources) == 2 or len(arrays) == 2
    if not isinstance(sensor, ShackHartmann):
        if is_in_halves or layout != "xy" or of_each_axis != (1, 1):
            raise InputError(
                "A layout, signs and a pair of files are for the x and y of a Shack-Hartmann "
                "sensor. For this one, give one list in the order of its matrix's rows."
            )
        reading, values = reader.read(sources[0], arrays[0], forms_of(sensor, layout))
        return reading.slopes(values)
    if is_in_halves:
        if misreadings.is_interleaved(layout):
            raise InputError(
                f'x and y cannot alternate, since they are given apart; give layout="'
                f'{"yx" if layout.endswith("yx") else "xy"}".'
            )
        halves = [reader.read(sources[i], arrays[i], half_forms_of(sensor)) for i in (0, -1)]
        values = _joined(*(reading.slopes(half) for reading, half in halves))
        form_of = {each: forms_of(sensor, each)[0] for each in ("xy", "yx")}
        reading = Reading(form_of[layout], values.shape[:-1], 0)
    else:
        forms = {each: forms_of(sensor, each) for each in LAYOUTS}
        apart = [form for form in forms["xy"] if not _named(form.name, forms[layout])]
        reading, values = reader.read(
            sources[0], arrays[0], forms[layout], apart, half_forms_of(sensor)
        )
        form_of = {
            each: form for each in LAYOUTS for form in _named(reading.form.name, forms[each])
        }
    slopes = reading.slopes(values)
    slopes *= np.repeat(of_each_axis, sensor.rows.size)
    _warn_of_blanks(sources[0].name, slopes, sensor)
    _warn_of_misreading(
        sources[0].name, reading.flat(values), sensor, form_of, layout, of_each_axis
    )
    return slopes


@dataclass(frozen=True)
class _Reader:
    """Reads a file of slopes, or of half of them, as the arguments of `read_slopes` say."""

    unit: str | None
    wavelength: float | None
    step: float
    scale: float | None
    form: str | None
    axis: int | None
    to: str
    stars: int | None

    def read(
        self,
        source: Source,
        array: Array,
        forms: list[Form],
        apart: Sequence[Form] = (),
        halves: Sequence[Form] = (),
    ) -> tuple[Reading, Floats]:
        """Return which of `forms` an array is in, and its values in radians.

        The forms in `apart` keep x and y apart. They get an error if the layout is interleaved.
        So do the `halves`, which are those of the x slopes alone.
        """
        in_a_row = np.arange((self.stars or 0) * forms[0].places.size)
        all_stars = [Form("list", in_a_row.shape, in_a_row)] if (self.stars or 0) > 1 else []
        stored = _find(source, array, [*all_stars, *forms, *apart], list(halves))
        with source.blamed():
            values = _fitting_table(stored, [*all_stars, *forms, *apart])
            values = stored.read(checks.MAX_NONZEROS) if values is None else values
            values = checks.real_array("It", values).astype(np.float64)
            reading = None
            if rows := self._readings(values.shape, all_stars):
                values = rows[0].slopes(values).reshape(*rows[0].frames, self.stars or 1, -1)
                reading = Reading(forms[0], values.shape[:-1], 0)
            elif not self._readings(values.shape, forms) and self._readings(values.shape, apart):
                raise FileError(
                    f"It has shape {values.shape}, with x and y apart, so they cannot alternate; "
                    'give layout="xy".'
                )
            elif not readings(values.shape, forms) and readings(values.shape, list(halves)):
                raise FileError(
                    f"{_misfit_of_shape(values.shape, forms)} If it holds only the x slopes, "
                    f"{_PAIR}"
                )
            reading = self._with_stars(reading or self._reading(source, values.shape, forms))
        if stored.notes.step_unit and len(reading.form.shape) > 1:
            warn_of_other_step(source.name, stored.notes, self.step)
        elif isinstance(step := stored.notes.record.get("step"), float):  # as our own files have
            warn_of_other_step(source.name, Notes(step=step, keyword="its settings"), self.step)
        units = stored.notes, self.unit, self.wavelength, self.step
        convert = conversion if self.to == "rad" else partial(conversion_to, self.to)
        values *= (self.scale or 1) * convert(source.name, *units, is_scaled=bool(self.scale))
        return reading, values

    def _with_stars(self, reading: Reading) -> Reading:
        """Return `reading`, with the stars as the last axis of its frames if they were given."""
        if self.stars is None or reading.frames[-1:] == (self.stars,):
            return reading
        if self.stars == 1:
            return replace(reading, frames=(*reading.frames, 1))
        count = reading.form.places.size
        raise FileError(
            f"It holds {reading}. For {self.stars} stars, it should have the shape (frames, "
            f"{self.stars}, {count}) or (frames, {self.stars * count})."
        )

    def _readings(self, shape: tuple[int, ...], forms: Sequence[Form]) -> list[Reading]:
        """Return the readings that `form` and `axis` allow."""
        found = readings(shape, [form for form in forms if self.form in (None, form.name)])
        return [
            each for each in found if self.axis in (None, each.axis) or math.prod(each.frames) == 1
        ]

    def _reading(self, source: Source, shape: tuple[int, ...], forms: list[Form]) -> Reading:
        if not (found := self._readings(shape, forms)):
            raise FileError(self._why_none(shape, forms))
        first = [each for each in found if each.axis == 0]
        is_square_table = len(found) == 2 and {each.form.name for each in found} == {"list"}
        if is_square_table:
            warn(
                f"{source.name} has as many frames as slopes. Each row was taken as a frame "
                "(axis=0), and not each column (axis=-1); say which."
            )
        # MATLAB's users put the frames last, and others first.
        if first and (is_square_table or "MATLAB" not in source.format):
            found = first
        if len(found) > 1:
            is_about_axis = len({each.axis for each in found}) == len(found)
            ways = [
                f"{each} (axis={each.axis})"
                if is_about_axis
                else f'{each} (form="{each.form.name}")'
                for each in found
            ]
            raise AmbiguousFileError(f"{source.name} may hold {' or '.join(ways)}; say which.")
        return found[0]

    def _why_none(self, shape: tuple[int, ...], forms: list[Form]) -> str:
        if not (others := readings(shape, forms)):
            return _misfit_of_shape(shape, forms)
        fits = others[0]
        return (
            f"It has shape {shape}, which does not suit the form or the axis that was given. It "
            f'may hold {fits} (axis={fits.axis}), with form="{fits.form.name}".'
        )


def _named(name: str, forms: list[Form]) -> list[Form]:
    return [form for form in forms if form.name == name]


def _one_or_two(given: Any) -> list[Any]:
    return list(given) if isinstance(given, tuple | list) and len(given) == 2 else [given]


def _find(source: Source, array: Array, forms: list[Form], halves: list[Form]) -> Stored:
    """Return the array that is named, or else the only one whose shape suits the sensor."""
    found = [part for each in arrays_and_columns_in(source) for part in each.fields or [each]]
    suitable = [
        each
        for each in found
        if (each.shape and readings(each.shape, forms)) or _fitting_table(each, forms) is not None
    ]
    try:
        return choose(source, suitable if suitable and array is None else found, array, _AXES)
    except AmbiguousFileError as error:
        if suitable or sum(bool(x.shape and readings(x.shape, halves)) for x in found) < 2:
            raise
        message = f"{error} If that one holds only the x slopes, {_PAIR}"
        raise AmbiguousFileError(message, error.choices) from None


def _fitting_table(stored: Stored, forms: list[Form]) -> Floats | None:
    """Crop the labels and margins of a text table so that it fits one of `forms`, if it can."""
    candidates = stored.table.series() if stored.table else iter(())
    return next((each for each in candidates if readings(each.shape, forms)), None)


def _misfit_of_shape(shape: tuple[int, ...], forms: list[Form]) -> str:
    shapes = list(dict.fromkeys(shape_in_words(form.shape) for form in forms))
    listed = f"{', '.join(shapes[:-1])} or {shapes[-1]}" if len(shapes) > 1 else shapes[0]
    return (
        f"It has shape {shape}, and should hold {forms[0].places.size:,} slopes a frame: {listed}, "
        "or frames of that. Check that the pupil or the map of subapertures is the sensor's."
    )


def _joined(x: Floats, y: Floats) -> Floats:
    if x.size != y.size:
        counts = (f"{each.size // each.shape[-1]:,}" for each in (x, y))
        raise FileError(
            "There are {} frames of x slopes and {} of y; give the same number.".format(*counts)
        )
    if x.any() and np.array_equal(x, y, equal_nan=True):
        warn("The x slopes and the y slopes are the same. Check that they are from two arrays.")
    return np.concatenate([x, y.reshape(x.shape)], axis=-1)


def _checked_signs(signs: ArrayLike) -> Signs:
    values = checks.real_array("signs", signs)
    if values.shape != (2,) or (np.abs(values) != 1).any():
        raise InputError(f"signs is {checks.shown(signs)}; give 1 or -1 for x, and the same for y.")
    return int(values[0]), int(values[1])


def _warn_of_blanks(name: str, slopes: Floats, sensor: ShackHartmann) -> None:
    """Warn of subapertures that are exactly 0 in every frame, and so probably measure nothing."""
    is_used = np.isfinite(sensor.noise).reshape(2, -1).any(axis=0)
    is_blank = ~slopes.reshape(-1, sensor.rows.size).any(axis=0) & is_used
    if 0 < is_blank.sum() < _MOST_BLANK * is_used.sum():
        warn(
            f"{name} has exactly 0 throughout for {is_blank.sum():,} of the {is_blank.size:,} "
            "subapertures. If they measured nothing, leave them out of the map, or make them NaN."
        )


def _warn_of_misreading(
    name: str,
    frames: Floats,
    sensor: ShackHartmann,
    form_of: dict[str, Form],
    layout: str,
    signs: Signs,
) -> None:
    """Try the `frames`, as they are stored, in each layout's form and with each sign."""
    flipped = (1, -1) if signs[0] == signs[1] else (1, 1)
    layouts = sorted(form_of, key=lambda each: each != layout)
    ways = [(each, their_signs) for their_signs in (signs, flipped) for each in layouts]
    loops = misreadings.loops(sensor)
    axes = loops // sensor.rows.size
    rereadings = [
        Rereading(form_of[each].places[loops], np.array(their_signs, np.float64)[axes])
        for each, their_signs in ways
    ]
    if better := misreadings.CurlComparison(rereadings, frames.shape[1]).better(frames):
        layout, signs = ways[better.number]
        warn(misreadings.advice_on_file(name, better.gain, layout, signs))

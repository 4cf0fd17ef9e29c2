"""How the user's files of slopes are read, and whether a new one can be."""

from contextlib import suppress
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import warn

from ...compute import feasible
from ...drawing import exports
from ...model.acts import Effect
from ...model.parameters import AXIS_NUMBERS, SettingError
from ...model.uploads import Upload
from ...model.view import Display, View
from .results import sensor_for

READING = (
    "layout",
    "flip",
    "slope_unit",
    "slope_scale",
    "r0_wavelength",
    "slope_form",
    "slope_axis",
)
"""The parameters of the display that say how to read the slopes."""
_SIGNS = {"none": (1, 1), "x": (-1, 1), "y": (1, -1), "both": (-1, -1)}
_LEAST_PHASE = 1.0  # rms; turbulence's slopes are larger in radians, and smaller in arcseconds


def read(
    files: list[Upload],
    sensor: asap.LinearSensor,
    display: Display,
    unit: str,
    stars: int | None = None,
) -> np.ndarray:
    """Return the slopes of one file, or of x and y in two, in the prior's `unit`."""
    paths: Any = tuple(each.path for each in files)
    arrays: Any = tuple(each.array for each in files)
    with asap.collect_warnings() as warnings:
        slopes = asap.read_slopes(
            paths if len(files) > 1 else paths[0],
            sensor,
            display.layout,
            display.changed().get("slope_unit"),
            display.r0_wavelength,
            scale=display.slope_scale,
            signs=_SIGNS[display.flip],
            array=arrays if len(files) > 1 else arrays[0],
            form=display.changed().get("slope_form"),
            axis=AXIS_NUMBERS[display.slope_axis],
            to=unit,
            stars=stars,
        )
    for warning in warnings:
        if "converted nothing" not in warning or not _is_for_the_output(slopes, display, unit):
            warn(warning)
    return slopes


def _is_for_the_output(slopes: np.ndarray, display: Display, unit: str) -> bool:
    """Say whether a wavelength seems meant only to turn wavefronts of phase into lengths."""
    if unit != "rad" or display.out_unit == "prior":
        return False
    return bool(np.nansum(np.square(slopes)) > _LEAST_PHASE**2 * np.isfinite(slopes).sum())


def warn_of_axes(slopes: np.ndarray, file: Upload) -> None:
    """Say that slopes with several axes of frames are all taken as one star's."""
    if sum(side > 1 for side in slopes.shape[:-1]) > 1:
        warn(
            f"{file} holds {' × '.join(map(str, slopes.shape[:-1]))} frames, which are all taken "
            "as one star's. For several stars, use “asap reconstruct” with a --star for each."
        )


def files_of(display: Display) -> list[Upload]:
    """Return the file of slopes, or those of x and y."""
    return [each for each in (display.slopes, display.y_slopes) if each]


def record(display: Display) -> dict[str, Any]:
    """Return where the slopes are from and how they were read, for a file's header."""
    changed = display.changed()
    files = {name: str(changed[name]) for name in ("slopes", "y_slopes") if name in changed}
    return files | {name: changed[name] for name in READING if name in changed}


def check_size(slopes: np.ndarray, sensor: asap.ShackHartmann) -> None:
    """Refuse more frames than the page can offer the wavefronts of."""
    count = slopes.size // slopes.shape[-1]
    if 8 * count * sensor.grid.mask.size > exports.MOST_CUBE:
        raise SettingError(
            f"The wavefronts of {count:,} frames would take over {exports.MOST_CUBE >> 20} MB. "
            "Upload fewer, or use “asap reconstruct”."
        )


def try_slopes(view: View, upload: Upload, axis: str) -> Effect:
    """Return what puts new slopes to use, unless no control could make them readable."""
    try:
        _check([upload], view, axis)
    except asap.FileError as error:
        if isinstance(error, asap.AmbiguousFileError) or not _are_half(upload, view, axis):
            raise
    changes = {"slopes": upload, "slope_axis": axis, "y_slopes": None, "slope_frame": 0}
    old = view.display.y_slopes
    return Effect(
        changes, f"{old} was closed, since its y slopes belong to the previous file." if old else ""
    )


def try_y_slopes(view: View, upload: Upload, axis: str) -> Effect:
    """Return what puts `upload` to use as the y slopes, if it goes with the x slopes."""
    axis = view.display.slope_axis if axis == "auto" else axis
    _check([view.display.slopes, upload], view, axis)
    return Effect({"y_slopes": upload, "slope_axis": axis})


def _are_half(upload: Upload, view: View, axis: str) -> bool:
    with suppress(asap.AsapError):
        _check([upload, upload], view, axis)
        return True
    return False


def _check(files: list[Upload], view: View, axis: str) -> None:
    """Read `files` as plain numbers, which needs nothing that a control could lack."""
    settings = feasible.resolve(view.settings)[0]
    sensor, plain = sensor_for(settings, 1), type(view.display)(slope_unit="phase", slope_axis=axis)
    try:
        with asap.collect_warnings():
            slopes = sensor.validate(read(files, sensor, plain, "rad"))
    except asap.AmbiguousFileError as error:
        if 'form="' in str(error):  # which “Stored as” settles
            return
        raise
    if np.isnan(slopes).all():
        raise SettingError(f"{files[-1]} has no slopes: every value is NaN or empty.")
    check_size(slopes, sensor)

"""Plain numbers from arrays that carry more: an Astropy unit, or a mask.

``numpy.asarray`` drops both without a word. They are known here by their attributes, since
importing Astropy takes longer than most work.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from .errors import InputError

ANY_UNIT = "any"
"""For values whose unit does not matter, such as a mask's."""
SLOPE_UNIT = "slope"
"""Radians of phase across a subaperture. An angle on the sky must not be converted to them."""

_REMEDIES = {
    "": "give it without a unit",
    "m": "give a length, or a plain number",
    "s": "give a time, or a plain number of seconds",
    "Hz": "give a frequency, or a plain number of frames a second",
    "m/s": "give a speed, or a plain number",
    "arcsec": "give angles, or plain numbers of arcseconds",
    "deg": "give an angle, or a plain number of degrees",
    "rad": "give radians of phase: a path difference d is 2π d / wavelength",
    "rad2": "give radians² of phase: a path difference d is 2π d / wavelength",
    SLOPE_UNIT: "give radians of phase across a subaperture: an angle θ is 2π θ step / wavelength",
}
_PHASES = ("rad", "rad2", SLOPE_UNIT)  # these may come as ratios of lengths, with no dimension
_PLAIN = {bool, int, float, np.ndarray, *np.sctypeDict.values()}


def plain(name: str, values: Any, unit: str = "") -> Any:
    """Return `values` as bare numbers in `unit`, NaN where masked; anything else as it is."""
    if isinstance(values, list | tuple):
        is_plain = set(map(type, values)) <= _PLAIN
        return values if is_plain else [plain(name, value, unit) for value in values]
    if hasattr(values, "units") and hasattr(values, "magnitude"):
        raise InputError(f"{name} is a Pint quantity; give an Astropy one, or plain numbers.")
    is_masked = False
    if isinstance(values, np.ma.MaskedArray):
        given = getattr(values, "unit", getattr(values.data, "unit", None))
        values, is_masked = np.asarray(values), values.mask
    elif hasattr(values, "unmasked"):
        given = getattr(values, "unit", None)
        values, is_masked = np.asarray(values.unmasked), values.mask
    elif hasattr(given := getattr(values, "unit", None), "to") or hasattr(values, "uncertainty"):
        values, is_masked = np.asarray(values), getattr(values, "mask", False)  # NDData has one
    else:
        return values
    if values.dtype.kind not in "biuf":
        return values
    if given is not None:
        values = _converted(name, values, given, unit)
    return (np.where(is_masked, np.nan, values) if np.any(is_masked) else values)[()]


def _converted(name: str, numbers: Any, given: Any, unit: str) -> Any:
    if unit == ANY_UNIT or given == ("rad" if unit == SLOPE_UNIT else unit):
        return numbers
    targets = [] if unit == SLOPE_UNIT else [unit]
    for target in [*targets, ""] if unit in _PHASES else targets:
        with suppress(TypeError, ValueError):  # Astropy's errors of units are these
            return np.asarray(given.to(target, numbers.astype(np.float64)))
    remedy = _REMEDIES.get(unit, f"give it in {unit}")
    raise InputError(f"{name} has the unit {str(given) or 'dimensionless'}; {remedy}.")

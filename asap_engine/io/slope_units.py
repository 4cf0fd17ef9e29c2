"""The factor that converts a file's slopes to radians of phase across a subaperture."""

import math
import re

from ..formats.notes import Notes
from ..formats.phase import needed, phase_of_one
from ..formats.units import (
    METRES,
    RADIANS,
    is_waves,
    metres_in,
    radians_in,
    same_unit,
    usual_spelling,
)
from ..support import checks
from ..support.errors import InputError, warn

UNITS = ("phase", *RADIANS, *METRES, "wave")


def checked_unit(unit: object) -> str | None:
    """Return one of `UNITS` or another length or angle, from its name or an Astropy unit."""
    if unit is None:
        return None
    if isinstance(unit, str) or hasattr(unit, "physical_type"):
        if (unit := _spelled(str(unit))) == "pixel":
            raise InputError(
                'unit is "pixel"; give a pixel\'s size, as in scale=0.8 and unit="arcsec".'
            )
        if _is_known(unit):
            return unit
    return checks.one_of("unit", unit, UNITS)


def conversion(
    name: str,
    notes: Notes,
    given: str | None,
    wavelength: float | None,
    step: float,
    is_scaled: bool,
) -> float:
    """Return the factor for the file `name`, in the unit that is `given` or else in its own."""
    stated = _stated(notes)
    if notes.written_unit and given is None and wavelength is None:
        if stated != "rad" and not (stated == "pixel" and is_scaled):
            _warn_of_no_conversion(name, notes.written_unit)
        return 1.0
    if given is None:
        notes.warn_of_borrowed_unit(name)
    elif stated and not notes.unit_owner and _contradicts(given, stated, is_scaled):
        warn(f"{name} is marked as in {stated}, and is taken as in {given}.")
    unit = given or _files_unit(name, stated, wavelength, is_scaled)
    if unit == "phase":
        return 1.0
    if (radians := radians_in(unit)) is None:
        return phase_of_one(name, unit, wavelength)
    wavelength = needed(wavelength, name, "radians on the sky" if unit == "rad" else unit)
    if step == 1:
        warn(
            f"{name} holds angles, and a subaperture is taken to be 1 m wide, since the pupil's "
            "step is 1. If it is not, give its width on the telescope, such as step=0.5."
        )
    return 2 * math.pi * radians * step / wavelength


def conversion_to(
    wanted: str,
    name: str,
    notes: Notes,
    given: str | None,
    wavelength: float | None,
    step: float,
    is_scaled: bool,
) -> float:
    """Do as `conversion` does, but to the unit `wanted` of a path difference, such as a prior's."""
    unit = given or _stated(notes)
    if not unit or (same_unit(unit, wanted) and unit != "rad"):
        if wavelength is not None and not unit:
            warn(
                f"{name} names no unit, so the wavelength converted nothing: its slopes are taken "
                f'to be in {wanted}. If they are not, give their unit, such as unit="phase".'
            )
        return 1.0
    if given == "phase" and wavelength is None and metres_in(wanted):
        warn(
            f"{name} is not converted from phase without a wavelength, and is taken to be in "
            f"{wanted}. To convert it, give one, such as wavelength=500e-9."
        )
        return 1.0
    is_geometric = metres_in(unit) or (radians_in(unit) and (given or unit != "rad"))
    if is_geometric and metres_in(wanted):
        wavelength = 1.0  # it cancels
    in_phase = conversion(name, notes, given, wavelength, step, is_scaled)
    return in_phase / phase_of_one(f"The prior for {name}", wanted, wavelength)


def _stated(notes: Notes) -> str | None:
    unit = notes.unit or notes.written_unit
    return unit and _spelled(unit)


def _warn_of_no_conversion(name: str, written: str) -> None:
    remedy = "a wavelength, such as wavelength=500e-9"
    if not _is_known(written):
        remedy = 'their size, as in scale=0.8 with unit="arcsec" and wavelength=500e-9'
    warn(
        f"{name} names {written} above its numbers, but they are taken as radians of phase. To "
        f'convert them, give {remedy}; or give unit="phase" if they need no conversion.'
    )


def _contradicts(given: str, stated: str, is_scaled: bool) -> bool:
    if _is_known(stated):
        return given != stated and (stated, given) != ("rad", "phase")
    return not is_scaled and (given != "phase" or stated == "pixel")  # a scale converts counts


def _files_unit(name: str, stated: str | None, wavelength: float | None, is_scaled: bool) -> str:
    if stated == "rad" and wavelength is not None:
        raise InputError(
            f'{name} is in radians, which may be of phase (unit="phase") or on the sky '
            '(unit="rad"); say which.'
        )
    if stated == "pixel" and not is_scaled:
        raise InputError(
            f'{name} is in pixels; give the size of one, as in scale=0.8 with unit="arcsec", or in '
            "radians of phase across a subaperture as the scale alone."
        )
    if stated in (None, "", "rad", "pixel"):
        if wavelength is not None:
            warn(
                f"{name} {'is in pixels' if stated else 'names no unit'}, so the wavelength "
                "converted nothing: its slopes are taken as radians of phase across a subaperture. "
                'Give their unit, such as unit="arcsec", or unit="phase" if that is right.'
            )
        return "phase"
    if metres_in(str(stated)) and wavelength is None:
        warn(
            f"{name} is in {stated}, and is not converted, so the prior and the noise must be in "
            f"{stated} too. For radians, give a wavelength, such as wavelength=500e-9."
        )
        return "phase"
    if _is_known(str(stated)):
        return str(stated)
    warn(
        f"{name} is in {stated!r}, which is not known, and is taken as radians of phase across a "
        'subaperture. Give unit="phase" if that is right, or else a unit with a scale.'
    )
    return "phase"


def _is_known(unit: str) -> bool:
    return unit in UNITS or bool(metres_in(unit) or radians_in(unit))


def _spelled(unit: str) -> str:
    """Return the name in `UNITS` for any spelling, also of "arcsec/subaperture" and the like."""
    unit = re.sub(r"(?i)\s*(/|per )\s*sub-?ap\w*$", "", unit)
    if re.fullmatch(r"(?i)[\s\[]*(px|pix(el)?s?)[\s\]]*", unit):
        return "pixel"
    return "wave" if is_waves(unit) else usual_spelling(unit) or ""

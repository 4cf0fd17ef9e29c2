"""From path differences and angles on the sky to radians of phase."""

import math

from ..support import checks
from ..support.errors import InputError
from .units import is_waves, metres_in, usual_spelling

_SHORTEST, _LONGEST = 1e-8, 0.01  # metres; a wavelength outside these is in another unit


def checked_wavelength(wavelength: object) -> float | None:
    """Return a wavelength in metres, or None. One in nanometres or microns is refused."""
    return None if wavelength is None else wavelength_in_metres(wavelength)


def wavelength_in_metres(wavelength: object) -> float:
    """Return a wavelength in metres. None is refused too."""
    wanted = "in metres, from 1e-8 to 0.01, such as 500e-9"
    return checks.real_number(
        "wavelength", wavelength, wanted, lambda x: _SHORTEST <= x <= _LONGEST, "m"
    )


def phase_of_one(name: str, unit: str, wavelength: float | None) -> float:
    """Return the radians of phase in one `unit` of the wavefronts that are called `name`."""
    if is_waves(unit) or usual_spelling(unit) == "rad":
        return 2 * math.pi if is_waves(unit) else 1.0
    if (metres := metres_in(unit)) is None:
        raise InputError(f"{name} is in {unit!r}; give radians, waves, or a length such as nm.")
    return 2 * math.pi * metres / needed(wavelength, name, unit)


def needed(wavelength: float | None, name: str, unit: str) -> float:
    """Return the `wavelength`, without which the values called `name` cannot be converted."""
    if wavelength is None:
        raise InputError(
            f"{name} is in {unit}, and converting that to or from phase takes a wavelength; give "
            "that of r0 in metres, such as wavelength=500e-9."
        )
    return wavelength

"""The names of units, as files and people spell them. Astropy reads what the tables here do not."""

import math
import re
import warnings
from functools import lru_cache
from typing import Any

METRES = {
    **{"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9},
    **{"Angstrom": 1e-10, "pm": 1e-12},
}
"""The metres in each unit of length."""
_ARCSECOND = math.pi / 648_000
RADIANS = {
    "arcsec": _ARCSECOND,
    "mas": _ARCSECOND / 1000,
    "uas": _ARCSECOND / 1e6,
    "arcmin": _ARCSECOND * 60,
    "deg": _ARCSECOND * 3600,
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "nrad": 1e-9,
}
"""The radians in each unit of angle."""

_SPELLINGS = {
    r"rad(ian)?s?": "rad",
    r"m|met(er|re)s?": "m",
    r"km|kilomet(er|re)s?": "km",
    r"cm|centimet(er|re)s?": "cm",
    r"mm|millimet(er|re)s?": "mm",
    r"[uµμ]m|micr(ons?|omet(er|re)s?)": "um",
    r"nm|nanomet(er|re)s?": "nm",
    r"[aå]ngstr(o|ö|oe)ms?|å": "Angstrom",
    r"pm|picomet(er|re)s?": "pm",
    r'arc ?-?sec(ond)?s?|asec|["″]': "arcsec",
    r"mas|m(illi)?-?arc ?-?sec(ond)?s?": "mas",
    r"[uµμ]as|([uµμ]|micro)-?arc ?-?sec(ond)?s?": "uas",
    r"arc ?-?min(ute)?s?": "arcmin",
    r"deg(rees?)?": "deg",
    r"mrad|millirad(ian)?s?": "mrad",
    r"[uµμ]rad|microrad(ian)?s?": "urad",
    r"nrad|nanorad(ian)?s?": "nrad",
    r"wave|lambda|λ|cycles?": "wave",
    r"waves": "waves",
}
# Words after a unit that can be ignored. "Surface" is not among them: it means a factor of 2.
_REMARK = re.compile(r"(?i)(?<!^)[\s_,(\[]+(of )?(rms|opd|wfe?|wavefront|phase)\b[)\]]?")
_LONGEST = 40  # characters of a name that Astropy is asked about


def usual_spelling(unit: str) -> str | None:
    """Return "nm" for "Nanometers", "nm rms" or "10**-9 m", and None for a blank.

    A unit that has no name in the tables is returned as it is.
    """
    bare = _REMARK.sub("", unit.strip()).strip(" []")
    if name := _name_of(bare):
        return name
    for base, table in (("m", METRES), ("rad", RADIANS)):
        if (size := _size(bare, base)) is not None:
            return next((name for name in table if math.isclose(table[name], size)), bare)
    return unit.strip(" []") or None


def named_unit(word: str) -> str | None:
    """Return the usual spelling of a length, an angle or a pixel, and None for any other `word`."""
    return "pixel" if re.fullmatch(r"(?i)px|pix(el)?s?", word) else _name_of(word)


def _name_of(word: str) -> str | None:
    fits = (name for way, name in _SPELLINGS.items() if re.fullmatch(way, word, re.IGNORECASE))
    return next(fits, None)


def metres_in(unit: str) -> float | None:
    """Return the size of a `unit` of length, and None for any other."""
    name = usual_spelling(unit) or ""
    return METRES.get(name) or (None if _is_named(name) else _size(name, "m"))


def radians_in(unit: str) -> float | None:
    """Return the size of a `unit` of angle, and None for any other."""
    name = usual_spelling(unit) or ""
    return RADIANS.get(name) or (None if _is_named(name) else _size(name, "rad"))


def is_waves(unit: str) -> bool:
    """Say whether `unit` is the wavelength."""
    return usual_spelling(unit) in ("wave", "waves")


def same_unit(one: str, other: str) -> bool:
    """Say whether two names are those of one unit."""
    if one == other or (is_waves(one) and is_waves(other)):
        return True
    return usual_spelling(one) == usual_spelling(other)


def root_of(square: str) -> str | None:
    """Return "nm" for "nm2", "nm^2" or "10**-18 m2"; also for "nm", as a copied header has it."""
    if re.match(r"\s*[(\d]", square) and (area := _size(square, "m2")) is not None:
        return usual_spelling(f"{math.sqrt(area):.12g} m")
    return usual_spelling(re.sub(r"\s*(\^|\*\*)?[2²]$", "", _REMARK.sub("", square).strip()))


def _is_named(unit: str) -> bool:
    return unit in _SPELLINGS.values()


@lru_cache(256)
def _size(unit: str, base: str) -> float | None:
    """Return how many of `base` are in `unit`, if Astropy can tell."""
    if not 0 < len(unit) <= _LONGEST:
        return None
    from astropy import units

    with warnings.catch_warnings(action="ignore", category=units.UnitsWarning):
        try:
            parsed: Any = units.Unit(unit)
            size = float(parsed.to(base))
        except (ValueError, TypeError, ArithmeticError):
            return None
    return size if 0 < size < math.inf else None

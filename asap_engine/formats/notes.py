"""The unit and the pixel scale of an array, from the keywords that programs write them under."""

import json
import math
import re
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..support import checks
from ..support.errors import InputError, warn
from .units import METRES, metres_in, same_unit, usual_spelling

_ANGLE = re.compile(r"(?i)\b(arc ?-?(sec|min)\w*|deg(rees?)?|mas|[mu]?rad(ians?)?|lam(bda)?/d)\b")
_SKY_AXIS = re.compile(r"(RA|DEC|[GE]L(ON|AT))\b")
_SQUARE = 1e-4  # the relative difference that rounding may leave between the scales along x and y
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"

_ASTROPY_UNIT = re.compile(r"(?m)^(?:# )?- \{name: ([^,]+), unit: ([^,}]+)")


class Card(NamedTuple):
    """The value and the comment of a keyword, as text."""

    value: str
    comment: str = ""


class _Convention(NamedTuple):
    """The keywords for the scale along x and y and for its unit, and the unit if none is named."""

    x: str
    y: str = ""
    unit_of_x: str = ""
    unit_of_y: str = ""
    unit: str | None = None
    needs_unit: bool = False


_CONVENTIONS = (
    _Convention("PUPLSCAL", unit="m"),  # POPPY's
    _Convention("PIXELSCL", unit_of_x="PIXUNIT", needs_unit=True),  # POPPY's, also for angles
    _Convention("PIXSCALE", unit_of_x="PIXUNIT", needs_unit=True),
    _Convention("DX", "DY", unit="m"),  # MAOS's
    _Convention("CDELT1", "CDELT2", "CUNIT1", "CUNIT2"),
    _Convention("CD1_1", "CD2_2", "CUNIT1", "CUNIT2"),
)
_UNIT_KEYWORDS = ("BUNIT", "UNITS", "UNIT")
KEYWORDS = frozenset(
    {*_UNIT_KEYWORDS, "CTYPE1", "SETTINGS"}
    | {keyword for convention in _CONVENTIONS for keyword in convention[:4] if keyword}
)
"""All that `notes_from` looks at."""


@dataclass(frozen=True)
class Notes:
    """What a file says of an array."""

    unit: str | None = None
    """The unit of the values."""
    step: float | None = None
    """The side of a cell."""
    step_unit: str | None = None
    """"m", or None if the file names no unit."""
    keyword: str = ""
    """The keyword that gives the step."""
    why_no_step: str = "it gives none"
    is_stretched: bool = False
    """Whether it says that the cells are not square."""
    record: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The settings that made the array, if this package wrote the file."""
    unit_owner: str = ""
    """Where the `unit` was found, such as "the whole file", if the array names none itself."""
    column_units: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The unit of each field, if the array is a table of records."""
    written_unit: str | None = None
    """The unit that a text file names above its numbers. It is less sure than a keyword."""

    @property
    def own_unit(self) -> str:
        """The array's own unit, or "". That of its whole file may well be another array's."""
        return "" if self.unit_owner else self.unit or ""

    def warn_of_borrowed_unit(self, name: str) -> None:
        """Warn if the array of the file `name` takes its unit from elsewhere in the file."""
        if self.unit_owner and self.unit != "rad":
            warn(
                f"The array in {name} has no unit, so that of {self.unit_owner} was taken: "
                f"{self.unit}. Give the unit to confirm or correct it."
            )


class _Length(NamedTuple):
    value: float
    unit: str | None


class _Unusable(Exception):
    """A scale that is no length, and why."""


def notes_from(own: Mapping[str, Card], *outer: tuple[str, Mapping[str, Card]]) -> Notes:
    """Return what cards, by their keywords in capitals, say of an array.

    A keyword that the array's `own` cards lack is looked up in the `outer` ones, in order. Each of
    those comes with a name for messages, such as "the primary header".
    """
    cards = ChainMap(dict(own), *(dict(each) for _, each in outer))
    units = ((owner, _unit(each)) for owner, each in [("", own), *outer])
    owner, unit = next((pair for pair in units if pair[1]), ("", None))
    notes = replace(_scale(cards), unit=unit, unit_owner=owner)
    with suppress(KeyError, ValueError, RecursionError):  # SETTINGS may be another program's
        if isinstance(record := json.loads(cards["SETTINGS"].value), dict):
            return replace(notes, record=record)
    return notes


def _unit(cards: Mapping[str, Card]) -> str | None:
    named = (usual_spelling(cards[key].value) for key in _UNIT_KEYWORDS if key in cards)
    return next(filter(None, named), None)


def _scale(cards: Mapping[str, Card]) -> Notes:
    reasons = []
    for convention in (each for each in _CONVENTIONS if each.x in cards):
        try:
            across = down = _length(cards, convention, convention.x, convention.unit_of_x)
            if convention.y in cards:
                named_unit = convention.unit_of_y in cards
                unit_keyword = convention.unit_of_y if named_unit else convention.unit_of_x
                down = _length(cards, convention, convention.y, unit_keyword)
        except _Unusable as reason:
            reasons.append(str(reason))
            continue
        if not math.isclose(across.value, down.value, rel_tol=_SQUARE):
            sides = f"{convention.x} gives {across.value:g} and {convention.y} {down.value:g}"
            return Notes(why_no_step=f"its cells are not square: {sides}", is_stretched=True)
        return Notes(None, across.value, across.unit, convention.x)
    return Notes(why_no_step=reasons[0]) if reasons else Notes()


def chosen_unit(name: str, notes: Notes, given: object) -> str:
    """Return the unit that was `given`, or that of the data called `name`, or "rad"."""
    if given is None:
        notes.warn_of_borrowed_unit(name)
        if notes.written_unit not in (None, "rad"):
            warn(
                f"{name} names {notes.written_unit} above its numbers, but is taken as in rad. "
                "Give the unit to confirm or correct that."
            )
        return notes.unit or "rad"
    is_a_unit = isinstance(given, str) or hasattr(given, "physical_type")  # Astropy's
    if not is_a_unit or not (unit := usual_spelling(str(given))):
        raise InputError(f'unit is {checks.shown(given)}; give its name, such as "nm".')
    if notes.unit and not notes.unit_owner and not same_unit(notes.unit, unit):
        warn(f"{name} is marked as in {notes.unit}, and is taken as in {unit} without conversion.")
    return unit


def _length(
    cards: Mapping[str, Card], convention: _Convention, keyword: str, unit_keyword: str
) -> _Length:
    text, comment = cards[keyword]
    parts = re.fullmatch(rf"\s*({_NUMBER})(?:/([1-9]\d*))?\s*([^\W\d]*)[\s;]*", text)
    value = abs(float(parts[1].lower().replace("d", "e")) / int(parts[2] or 1)) if parts else 0
    if not parts or not 0 < value < math.inf:
        raise _Unusable(f"its {keyword}, {text[:20]!r}, is no length")
    stated = parts[3] or cards.get(unit_keyword, Card("")).value.strip()
    unit = usual_spelling(stated.partition("/")[0]) or _unit_in(comment)
    is_on_sky = keyword.startswith("CD") and _SKY_AXIS.match(cards.get("CTYPE1", Card("")).value)
    if _ANGLE.search(unit or comment) or is_on_sky:
        raise _Unusable(f"its {keyword}, {value:g}, is an angle")
    if unit is None and convention.needs_unit:
        raise _Unusable(f"its {keyword}, {value:g}, has no unit and may be an angle")
    if (unit := unit or convention.unit) is None:
        return _Length(value, None)
    if (metres := metres_in(unit)) is None:
        raise _Unusable(f"its {keyword}, {value:g}, is in {unit[:20]!r}")
    return _Length(float(f"{value * metres:.15g}"), "m")


def _unit_in(comment: str) -> str | None:
    """Find a length in "[mm]", "m/pix", "meters per pixel" or "in metres"."""
    found = re.findall(r"\[(\w+)\]|\((\w+)\)|(\w+)\s*(?:/|per )\s*(?:pix|px)|\bin (\w+)", comment)
    units = (usual_spelling("".join(groups)) for groups in found)
    return next((unit for unit in units if unit in METRES), None)


def column_units(text: str) -> dict[str, str]:
    """Return the unit of each column, from the YAML that Astropy writes in ECSV and in HDF5."""
    return {name: unit.strip("'\"") for name, unit in _ASTROPY_UNIT.findall(text)}

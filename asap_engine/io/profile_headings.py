"""What the heading of a column in a profile's table means."""

import re
import unicodedata
from contextlib import suppress
from typing import NamedTuple

from ..formats.units import METRES
from ..support.errors import FileError

# Tried in this order on a heading's words, so that "wind direction" is no speed.
_QUANTITIES = {
    "": r"err(or)?|std|sigma|rms|min|max|index|number|r ?0|l ?0|seeing|outer|cumulative",
    "wind x": r"u( ?wind)?|(wind|v|vel(ocity)?|speed) ?x|x (wind|vel(ocity)?|speed)",
    "wind y": r"(wind|v|vel(ocity)?|speed) ?y|y (wind|vel(ocity)?|speed)",
    "direction": r"(wind ?|w)?dir(ection)?s?|wd(deg)?|angles?|azimuth|bearing|d wind",
    "speed": r"(wind ?|w)?(speeds?|spd|vel(ocity|ocities)?)|ws|v ?(wind|ref)?|winds?",
    "cn2dh": r"c ?n ?(2|sq(uared)?) ?d ?[hz]|j|integrated",
    "fraction": r"(cn2)?(frac(tion(s|al)?)?|fractionn?alr0|percent(ages?)?|pct|shares?)",
    "weight": r"(cn2)?(weights?|wt|w|strengths?|relative|rel)",
    "cn2": r"c ?n ?(2|sq(uared)?)",
    "thickness": r"thickness|d ?[hz]|delta ?[hz]",
    "altitude": r"(cn2|layer)?(alt(itudes?)?|heights?)|ht|[hz]|elevation",
}
STRENGTHS = ("cn2dh", "fraction", "weight", "cn2")
"""The ways to give how strong a layer is."""
_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1e3, r"ft|feet": 0.3048}
_SPEEDS = {
    r"m ?(per )?s(ec)?( ?1)?|mps": 1.0,
    r"km ?(per )?h(r|our)?( ?1)?|h 1 km|km?ph": 1 / 3.6,
    r"km (per )?s(ec)?( ?1)?": 1e3,
    r"cm ?(per )?s(ec)?( ?1)?": 0.01,
    r"ft ?(per )?s(ec)?( ?1)?|fps": 0.3048,
    r"kn(ots?)?|kts?": 1852 / 3600,
    r"mph": 0.44704,
}
_UNITS = {
    "altitude": _METRES,
    "thickness": _METRES,
    "speed": _SPEEDS,
    "wind x": _SPEEDS,
    "wind y": _SPEEDS,
    "direction": {r"deg(rees?)?": 1.0, r"rad(ians?)?": 57.29577951308232},
}
_IS_DENSITY = re.compile(r"([ck]?m)\W*-\W*2\W*3|1\W*([ck]?m)\W*2\W*3")  # m^(-2/3)
_IS_INTEGRAL = re.compile(r"([ck]?m)\W*1\W*3")  # m^(1/3)
# A group or a struct before a name. In "h/km" and "v_km/h", the slash belongs to a unit.
_PATH = re.compile(r"^(\w+[/.])+(?<!km/)(?!(km|ft|km?p?h|mp[hs]|kts?|deg|rad)$)(?=\w\w+$|[hw]$)")
_SEA_LEVEL = re.compile(r"\bm s l\b")  # as in "km a.m.s.l.", whose m is not metres
_MULTIPLE = re.compile(r"\b(10+|1e\d+|10 ?\d) (k?m|f)|\bx ?1")  # "1000 m", "10^3 m" or "m x100"
_POWER_OF_TEN = re.compile(r"(?:1e|10\W{0,3}?)-(\d\d)")


class Meaning(NamedTuple):
    """The quantity in a column, or "" for one of no use; and its unit in SI or degrees, if told."""

    quantity: str
    scale: float | None = None


def meaning_of(heading: str, unit: str = "") -> Meaning:
    """Read a heading such as "Altitude [km]", "wind_speed" or "Cn² dh (1e-13 m^1/3)"."""
    heading = _PATH.sub("", heading)
    text = unicodedata.normalize("NFKC", f"{heading} [{unit}]" if unit else heading)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower().replace("−", "-")
    text = text.replace("%", " percent ").replace("°", " deg ")
    name, brackets = re.sub(r"[(\[].*", "", text), " ".join(re.findall(r"[(\[].*", text))
    if re.match(r"\W*c\W*n\W*2\W*\([hz]\)\W*d[hz]", text):
        name = "cn2 dh"
    quantity = _quantity(_words(re.sub(r"km\W?h\b", "", name)) or _words(brackets))
    if quantity in STRENGTHS:
        return _strength(quantity, text)
    if not quantity:
        return Meaning("")
    words = _SEA_LEVEL.sub("", _words(text))
    scales = [scale for spelling, scale in _UNITS[quantity].items() if _has(spelling, words)]
    if len(scales) > 1:
        raise FileError(
            f"The column {heading!r} names more than one unit for its {quantity}; keep only the "
            "one that its numbers are in."
        )
    is_multiple = _UNITS[quantity] is _METRES and _MULTIPLE.search(_words(brackets))
    if scales and not is_multiple:
        return Meaning(quantity, scales[0])
    if told := brackets.strip("()[] ") if _words(brackets) else "":
        raise FileError(
            f"The column {heading!r} has the unit {told!r}, which is not known for its {quantity}; "
            "use m or km, m/s, and deg."
        )
    return Meaning(quantity)


def meaning_as_told(told: str, heading: str, unit: str) -> Meaning:
    """Read the user's heading for a column. If it names no unit, the file's own still counts."""
    meaning = meaning_of(told)
    is_plain_integral = meaning == ("cn2dh", 1) and not _IS_INTEGRAL.search(told.lower())
    if meaning.quantity and (meaning.scale is None or is_plain_integral):
        in_brackets = "".join(re.findall(r"[(\[].*", heading))
        for words in ((heading, unit), (told, unit or in_brackets)):
            with suppress(FileError):  # the user may be replacing a unit that is not known
                if (own := meaning_of(*words)).quantity == meaning.quantity and own.scale:
                    return own
    return meaning


def is_unknown(heading: str, unit: str) -> bool:
    """Say whether a heading names neither a layer's quantity nor one that is of no use here."""
    is_of_no_use = _has(_QUANTITIES[""], _words(heading.lower()))
    return not (is_of_no_use or meaning_of(heading, unit).quantity)


def is_above_the_sea(heading: str) -> bool:
    """Say whether a heading counts its altitudes from sea level."""
    return _has(r"a ?(m ?)?s ?l|m ?s ?l|sea ?level", _words(heading.lower()))


def is_by_the_compass(heading: str) -> bool:
    """Say whether a heading counts its directions from the north."""
    return _has(r"azimuth|bearing|north", _words(heading.lower()))


def may_be_wind_y(heading: str) -> bool:
    """Say whether a speed's heading is the "v" that meteorologists put beside a "u"."""
    return _has("v|vwind", _words(heading.lower()))


def _strength(quantity: str, text: str) -> Meaning:
    power = _POWER_OF_TEN.search(text)
    scale = 10.0 ** -int(power[1]) if power else 1.0
    if _has("percent", _words(text)):
        return Meaning("fraction")
    if length := _IS_DENSITY.search(text):
        return Meaning("cn2", scale * METRES[length[1] or length[2]] ** (-2 / 3))
    if length := _IS_INTEGRAL.search(text):
        return Meaning("cn2dh", scale * METRES[length[1]] ** (1 / 3))
    if quantity == "cn2dh":
        return Meaning("cn2dh", scale)
    return Meaning(quantity)


def _quantity(words: str) -> str:
    if _has(_QUANTITIES["fraction"], words):  # also "fractional r0", as OOMAO calls it
        return "fraction"
    if _has("heights?|altitudes?", words) and _has("cn2", words):
        return "altitude"
    return next((name for name, spelling in _QUANTITIES.items() if _has(spelling, words)), "")


def _words(text: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", text))


def _has(spelling: str, words: str) -> bool:
    return bool(re.search(rf"\b({spelling})\b", words))

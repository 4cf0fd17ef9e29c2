"""Which column of a profile's table is the altitude, which the strength, and which the wind."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..formats.columns import Column, transposed
from ..screens.layer import ROUNDING
from ..support.arrays import Floats
from ..support.errors import FileError
from .profile_headings import (
    STRENGTHS,
    Meaning,
    is_unknown,
    may_be_wind_y,
    meaning_as_told,
    meaning_of,
)

_MOST_NAMED = 12  # columns that a message lists
_SKIP = ("", "-", "skip")
_OF_A_WIND = 1, 360  # the largest speed or direction in a column, in any usual unit
EXAMPLE = '"altitude km, fraction, speed, direction"'


class Known(NamedTuple):
    """A column whose meaning is known."""

    column: Column
    meaning: Meaning
    label: str
    heading: str
    """The one that gave the meaning: the user's, or else the file's."""

    def read(self) -> Floats:
        """Return its numbers as they are written."""
        values = self.column.read()
        is_signed = self.meaning.quantity in ("direction", "altitude", "wind x", "wind y")
        if (is_bad := ~np.isfinite(values) | ((values < 0) & (not is_signed))).any():
            raise FileError(
                f"Layer {is_bad.argmax() + 1} has {values[is_bad][0]:g} as its {self.label}; give "
                f"a finite number{'' if is_signed else ' of at least 0'}."
            )
        return values

    def scaled(self) -> Floats:
        """Return them in SI units or degrees, which a column without a unit is taken to have."""
        return self.read() * (self.meaning.scale or 1.0)


def understood(table: list[Column], headings: list[str]) -> dict[str, Known]:
    """Return the column for the altitude, the strength, and any others that are of use."""
    is_bare = _is_bare(table)
    if is_bare and len(table) > 1 and not table[0].name and table[1].name:
        table = table[1:] if len(headings) != len(table) else table  # pandas' index
    if is_bare and headings and len(table) != len(headings) == table[0].read().size:
        table = transposed(table)
    told = _told(table, headings)
    candidates: dict[str, list[Known]] = {}
    for index in sorted(range(len(table)), key=lambda index: index not in told):
        column = table[index]
        words = column.name, column.unit
        meaning = meaning_as_told(told[index], *words) if index in told else meaning_of(*words)
        if index in told and not meaning.quantity and told[index].lower() not in _SKIP:
            raise FileError(f"The heading {told[index]!r} is not known; write as in {EXAMPLE}.")
        role = "strength" if meaning.quantity in STRENGTHS else meaning.quantity
        is_overruled = index not in told and any(
            each.column is table[other] for each in candidates.get(role, []) for other in told
        )
        if role and not is_overruled:
            heading = told.get(index, column.name)
            label = repr(heading if is_bare else column.name or heading)
            candidates.setdefault(role, []).append(Known(column, meaning, label, heading))
    if missing := [role for role in ("altitude", "strength") if role not in candidates]:
        names = ", ".join(repr(column.name[:30]) for column in table[:_MOST_NAMED])
        has = f"{len(table)} columns and no header" if is_bare else f"the columns {names}"
        raise FileError(
            f"It has {has}. Which is the {' and which the '.join(missing)}? Give the profile's "
            f'columns in order, as in {EXAMPLE}, with "-" for one to skip.'
        )
    if "wind x" in candidates and "wind y" not in candidates:
        for each in [x for x in candidates.get("speed", []) if may_be_wind_y(x.heading)]:
            candidates["speed"].remove(each)
            candidates["wind y"] = [each._replace(meaning=each.meaning._replace(quantity="wind y"))]
    return {role: _only(role, found) for role, found in candidates.items() if found}


def possible_winds(table: list[Column], headings: list[str], layers: int) -> list[Column]:
    """Return the columns with an unknown heading whose numbers could be speeds or directions."""
    if _is_bare(table):
        return []
    told, found = _told(table, headings), []
    for index, column in enumerate(table):
        with suppress(FileError):  # a column of text
            if index not in told and column.name and is_unknown(column.name, column.unit):
                values = column.read()
                if values.size == layers and _may_be_wind(values):
                    found.append(column)
    return found


def _may_be_wind(values: Floats) -> bool:
    is_a_count = values[0] in (0, 1) and (np.diff(values) == 1).all()
    are_shares = any(abs(values.sum() / whole - 1) <= ROUNDING for whole in (1, 100))
    is_in_range = _OF_A_WIND[0] <= np.abs(values).max() <= _OF_A_WIND[1]
    return bool(is_in_range and not (is_a_count or are_shares))


def _is_bare(table: list[Column]) -> bool:
    return all(not column.name or column.name.isdecimal() for column in table)


def _told(table: list[Column], headings: list[str]) -> dict[int, str]:
    """Return the headings that the user gave, by the index of their column."""
    if not any("=" in heading for heading in headings):
        if headings and len(headings) != len(table):
            raise FileError(
                f"It has {len(table)} columns, and {len(headings)} headings were given; give one "
                'for each, with "-" for one to skip.'
            )
        return dict(enumerate(headings))
    names, told = [column.name.lower() for column in table], {}
    for entry in headings:
        name, _, heading = entry.partition("=")
        if name.strip().lower() not in names:
            listing = ", ".join(repr(column.name) for column in table[:_MOST_NAMED])
            raise FileError(f"It has no column {name.strip()!r}; choose among {listing}.")
        told[names.index(name.strip().lower())] = heading.strip()
    return told


def _only(role: str, found: list[Known]) -> Known:
    """Return the one column for a `role`. Among strengths that agree, Cn² dh wins: it gives r0."""
    first, *others = sorted(found, key=lambda each: each.meaning.quantity != "cn2dh")
    if others and not (role == "strength" and all(_are_alike(first, x) for x in others)):
        raise FileError(
            f"Both {first.label} and {others[0].label} may be the {role}. Which is it? Name it in "
            f'the profile\'s columns, as in "{first.column.name}={first.meaning.quantity}".'
        )
    return first


def _are_alike(one: Known, other: Known) -> bool:
    a, b = one.read(), other.read()
    if not (a.shape == b.shape and a.any() and b.any()):
        return False
    give_r0 = one.meaning.quantity == other.meaning.quantity in ("cn2dh", "cn2")
    if give_r0 and abs(one.scaled().sum() / other.scaled().sum() - 1) > ROUNDING:
        return False
    return bool(np.abs(a / a.sum() - b / b.sum()).max() < ROUNDING)

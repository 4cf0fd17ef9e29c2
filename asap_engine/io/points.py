"""Points off a grid, from a user's table."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations, islice, product
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..formats.columns import Column
from ..formats.source import File, Source
from ..formats.units import metres_in, same_unit
from ..geometry.points import Points
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError, InputError, warn
from .factors import is_factor, load_factor
from .point_columns import MOST_AXES, columns_of_points, counts_rows, may_count_rows
from .point_headings import Heading, heading_of

_MOST_LISTED = 12  # columns in a message, and pairs of them to choose from
_AXIS = re.compile(r"(?<![a-z])[xyz](?![a-z])")
_IMPERIAL = dict.fromkeys(["in", "inch", "inches"], 0.0254) | dict.fromkeys(["ft", "feet"], 0.3048)
_LENGTH = re.compile(
    r"(?i)\b[xyz]?([kcmuμn]m|(?:milli|centi)met(?:er|re)s?|microns?|inch(?:es)?|feet)\b"
)


class WhichColumns(FileError):
    """A table does not tell which columns are the coordinates. Each choice is a `columns`."""

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class PointsFromFile(Points):
    """Points, and how their file was understood."""

    columns: tuple[str, ...] = ()
    """The name of each coordinate's column, or else its number; none, for a saved factor."""
    unit: str = ""
    """That of x: "m" for any length, and "" if the file names none."""


class _Field(NamedTuple):
    """A column, with its place in the table and what its heading means."""

    number: int
    column: Column
    heading: Heading

    @property
    def label(self) -> str:
        """What the argument `columns` calls it."""
        name = self.column.name.strip()
        return name if name and "," not in name else str(self.number)


def read_points(
    file: File,
    *,
    columns: str | Sequence[str | int] | None = None,
    array: str | int | None = None,
) -> Points:
    r"""Read the coordinates of nodes from a table, or from a saved factor.

    The table has a row for each point. Columns that are headed x, y, and z or t are taken in any
    order or case, and others are left out. Without a header, the one to three columns are x, y and
    the third coordinate. An array of shape (2, n) or (3, n) will do, and so will separate arrays
    named x and y. Lengths with a unit, as in "x (mm)", are converted to metres.

    Parameters
    ----------
    file : path or binary file
        Text, FITS, HDF5, MATLAB, NumPy, or any other format of `read_mask`.
    columns : str or list of str or int, optional
        The columns of x, y and a third, by their headings or their places from 0: "u,v" or
        ``[1, 2]``. In a string, a number that is a heading means that heading. It is needed
        where the file does not tell.
    array : str or int, optional
        The variable, extension or group to read, where there are several.

    Returns
    -------
    Points
        Numbered from 0 in the order of the rows.

    Examples
    --------
    >>> import io
    >>> read_points(io.BytesIO(b"name, y (mm), x (mm) \n A, 0, 250 \n B, 500, 0")).coordinates
    array([[0.25, 0.  ],
           [0.  , 0.5 ]])
    """
    told, source = _as_labels(columns), Source(file)
    if array is None and not told and is_factor(source):
        return _of_a_factor(source)
    with source.blamed():
        table, is_path = columns_of_points(source, array, bool(told)), source.format != "text"
        fields = [
            _Field(number, each, heading_of(each.name, each.unit, is_path))
            for number, each in enumerate(table)
        ]
        chosen = _as_told(fields, told) if told else _understood(source, fields)
        return _from_columns(source.name, chosen)


def _as_labels(columns: str | Sequence[str | int] | None) -> list[str | int]:
    if columns is None:
        return []
    labels = columns.split(",") if isinstance(columns, str) else columns
    labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
    is_a_list = isinstance(labels, list | tuple) and 1 <= len(labels) <= MOST_AXES
    if not is_a_list or not all(isinstance(x, str | Integral) and str(x).strip() for x in labels):
        raise InputError(
            f"columns is {checks.shown(columns)}; give one to three headings or numbers, as in "
            'columns="x,y".'
        )
    return [each.strip() if isinstance(each, str) else int(each) for each in labels]


def _of_a_factor(source: Source) -> Points:
    factor = load_factor(source.reopenable())
    if not isinstance(nodes := factor.structure.grid, Points):
        raise FileError(
            f"{source.name} is a factor on a grid, and not on points; read it as a mask."
        )
    points = PointsFromFile(nodes.coordinates)
    points.unit = str(factor.settings.get("length_unit", ""))
    return points


def _as_told(fields: list[_Field], labels: list[str | int]) -> list[_Field]:
    """Return the columns that the user named, in that order."""
    chosen, headings = [], {each.column.name.strip() for each in fields}
    for label in labels:
        text = str(label).lower()
        if text.isdecimal() and not headings.issuperset(labels):  # pandas' headings are numbers
            found = fields[int(text) : int(text) + 1]
        else:
            found = [each for each in fields if each.column.name.strip().lower() == text]
            found = found or [each for each in fields if each.heading.name == text]
        if len(found) != 1:
            raise FileError(
                f"It has {'several columns' if found else 'no column'} {label!r}, but "
                f"{_listing(fields)}. Give one of their headings, or a number from 0 to "
                f"{len(fields) - 1}."
            )
        chosen += found
    if len({each.number for each in chosen}) < len(chosen):
        raise FileError(f"columns is {labels}, which names a column twice; give each once.")
    return chosen


def _understood(source: Source, fields: list[_Field]) -> list[_Field]:
    """Return the columns of x, y and a third, or ask which they are."""
    numeric = [each for each in fields if not each.column.is_text]
    has_header = any(each.column.name for each in fields)
    data = [each for each in numeric if not (has_header and _is_index(each))] or numeric
    if any(each.heading.axis for each in fields):
        return _by_headings(source.name, fields, data)
    if len(data) > MOST_AXES or not all(each.heading.is_meaningless for each in data):
        raise _question(f"{source.name} has {_listing(fields)}", _pairs(data))
    _ask_about_an_unfit_header(source.name, data)
    first, *others = (each.column for each in data)
    if 1 < len(data) == len(numeric) and may_count_rows(first, others):
        cause = f"{source.name}: its first column counts the rows, and may be an index"
        raise _question(cause, [data[1:], data])
    if len(data) == MOST_AXES and counts_rows(others[-1]):
        cause = f"{source.name}: its last column counts the rows, and may be an index"
        raise _question(cause, [data[:-1], data])
    _warn_of_doubts(source, fields, data)
    return data


def _ask_about_an_unfit_header(name: str, data: list[_Field]) -> None:
    """Ask, if a line above a table without a header names other columns than it would get."""
    for remark in data[0].column.remarks:
        axes = "".join(dict.fromkeys(_AXIS.findall(remark.lower())))
        if {"x", "y"} <= set(axes) and axes != "xyz"[: len(data)]:
            cause = f"{name}: the line {remark[:40]!r} names x and y, but does not fit the columns"
            raise _question(cause, [data[::-1], data] if len(data) == 2 else _pairs(data))


def _is_index(field: _Field) -> bool:
    """Say whether a column numbers the rows. pandas leaves its heading empty, whatever it holds."""
    return field.heading.may_be_index and (
        counts_rows(field.column) or (field.number == 0 and not field.column.name)
    )


def _by_headings(name: str, fields: list[_Field], data: list[_Field]) -> list[_Field]:
    found = []
    for axes in ("x", "y", "zt"):
        named = [each for each in fields if each.heading.axis and each.heading.axis in axes]
        found.append([each for each in named if each.heading.is_bare_axis] or named)
    if rivals := next((each for each in found if len(each) > 1), None):
        cause = (
            f"{name}: both {rivals[0].label!r} and {rivals[1].label!r} may be the same coordinate"
        )
        raise _question(cause, product(*filter(None, found)))
    chosen = [named[0] for named in found if named]
    if not (found[0] and found[1]) and not len(chosen) == len(data) == 1:
        raise _question(
            f"{name} has {_listing(fields)}, and no {'y' if found[0] else 'x'}", _pairs(data)
        )
    return chosen


def _pairs(fields: list[_Field]) -> Iterable[Sequence[_Field]]:
    """Return all pairs, but those with a column that counts the rows last."""
    pairs = combinations(fields[:_MOST_LISTED], min(len(fields), 2))
    counters = {each.number for each in fields[:_MOST_LISTED] if counts_rows(each.column)}
    return sorted(pairs, key=lambda pair: any(each.number in counters for each in pair))


def _question(cause: str, answers: Iterable[Sequence[_Field]]) -> FileError:
    """Ask which columns are meant. The first of the `answers` is the likeliest."""
    choices = tuple(",".join(x.label for x in each) for each in islice(answers, _MOST_LISTED))
    examples = " or ".join(f'columns="{each}"' for each in choices[:2])
    return WhichColumns(f"{cause}. Which are the coordinates? Give them as in {examples}.", choices)


def _listing(fields: list[_Field]) -> str:
    if not any(each.column.name for each in fields):
        return f"{len(fields):,} column{'s' * (len(fields) > 1)} without a header"
    names = ", ".join(repr(each.column.name[:30]) for each in fields[:_MOST_LISTED])
    return f"the columns {names}{', …' * (len(fields) > _MOST_LISTED)}"


def _warn_of_doubts(source: Source, fields: list[_Field], data: list[_Field]) -> None:
    """Say how a table without names was read, where it could be read otherwise."""
    numbered, values = list(range(len(data))), [each.column.read() for each in data]
    row = ", ".join(map(str, numbered))
    remedy = "Head the columns x and y to settle that."
    if [each.column.name for each in fields] == list(map(str, numbered)):
        warn(f"{source.name}: its first row, {row}, was taken as a header, not a point. {remedy}")
    elif len(data) > 1 and not data[0].column.name:
        if source.format == "text" and [each[0] for each in values] == numbered:
            warn(
                f"{source.name}: its first row, {row}, was taken as a point, not a header. {remedy}"
            )
        elif 1 < values[0].size < len(data):
            warn(f"{source.name}: each of its {values[0].size} rows was taken as a point. {remedy}")


def _from_columns(name: str, chosen: list[_Field]) -> PointsFromFile:
    values = [each.column.read() for each in chosen]
    if len({each.size for each in values}) > 1:
        sizes = (f"{x.label!r} has {y.size:,}" for x, y in zip(chosen, values, strict=True))
        raise FileError(f"Its coordinates differ in length ({', '.join(sizes)}); make them equal.")
    for each in chosen:
        if "," in (cell := each.column.grouped):
            warn(
                f"{name}: the comma in {cell!r} was taken as a decimal one, and not for thousands."
            )
    scales, unit = _scales(name, chosen)
    first = chosen[0].column
    if unit != "m" and (named := _LENGTH.search("\n".join([first.name, *first.remarks]))):
        warn(
            f"{name} speaks of {named[1]}, but not plainly as the coordinates' unit, so they were "
            f'not converted to metres. For that, name them as in "x ({named[1]})".'
        )
    if first.gaps:
        more = f", and so do {len(first.gaps) - 1:,} more" if len(first.gaps) > 1 else ""
        warn(
            f"{name}: line {first.gaps[0]} has only empty cells{more}. Such lines are left out, so "
            "the later points get lower numbers than their rows."
        )
    points = PointsFromFile(np.column_stack(values) * scales)
    points.columns, points.unit = tuple(each.label for each in chosen), unit
    return points


def _scales(name: str, chosen: list[_Field]) -> tuple[Floats, str]:
    """Return what brings each column to the unit of the points, and that unit."""
    first, named = chosen[0], [each.heading.unit for each in chosen]
    metres = [_IMPERIAL.get(unit.lower()) or metres_in(unit) for unit in named]
    for each, size in zip(chosen[1:], metres[1:], strict=True):
        if (size and metres[0]) or same_unit(each.heading.unit, first.heading.unit):
            continue
        units = [x.heading.unit or "no unit" for x in (first, each)]
        if each.heading.axis != "t":
            raise FileError(
                f"Its {first.label!r} has {units[0]} and its {each.label!r} has {units[1]}; give "
                "all coordinates a unit of length, or the same unit."
            )
        warn(
            f"{name}: its {each.label!r} is taken as it stands, so one unit of time counts as "
            f"one {'metre' if metres[0] else 'unit of x'}. To change that, multiply it by a speed."
        )
    return np.array([size or 1.0 for size in metres]), "m" if metres[0] else first.heading.unit

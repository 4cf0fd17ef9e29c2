"""A file's table of points, as columns of equal length."""

import re
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from ..formats.arrays import arrays_and_columns_in, choose
from ..formats.columns import Column, check_one_table, members_of, text_columns, transposed
from ..formats.source import Source
from ..formats.stored import Stored
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import AmbiguousFileError, FileError
from .point_headings import heading_of

MOST_AXES = 3
_MOST_VALUES = 4 * checks.MAX_CELLS
_OF_PANDAS = re.compile(r"/block\d+_values$")
_USUAL_NAMES = ("coordinates", "coords", "points", "positions", "pos", "xy", "xyz")


def columns_of_points(source: Source, array: str | int | None, is_told: bool) -> list[Column]:
    """Return the columns that may hold coordinates. `is_told` says that the user names them."""
    if source.format == "text":
        check_one_table(array)
        return _upright(text_columns(source))
    found = [each for each in arrays_and_columns_in(source) if 0 not in each.shape]
    if array is None:
        if lists := _lists(source.name, found, is_told):
            return lists
        found = _likeliest(found)
    elif members := members_of(found, str(array)):
        return [_as_column(each, name) for name, each in members.items()]
    stored = choose(source, found, array, axes=(1, 2))
    values = stored.read(_MOST_VALUES)
    if values.dtype.names:  # a table of records, as Astropy writes one in HDF5
        fields = [name for name in values.dtype.names if values[name].dtype.kind in "iuf"]
        units = dict.fromkeys(fields, stored.notes.own_unit) | dict(stored.notes.column_units)
        return [each for x in fields for each in _parts(x, values.ravel()[x], units[x])]
    if _OF_PANDAS.search(stored.name):  # its headings are in an array of text, which is not read
        return _parts("values", values, "")
    matrix = checks.real_array("It", values)
    matrix = matrix.squeeze() if matrix.ndim > 2 else matrix
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if len(matrix) <= MOST_AXES < matrix.shape[1]:
        matrix = matrix.T
    unit = stored.notes.own_unit or heading_of(stored.name, is_path=True).unit
    return [Column("", partial(_floats, x), unit, remarks=_other_unit(stored)) for x in matrix.T]


def counts_rows(column: Column) -> bool:
    """Say whether a column counts in steps of one, from 0 or from 1."""
    try:
        values = column.read()
    except FileError:
        return False
    return bool(values.size > 1 and values[0] in (0, 1) and (np.diff(values) == 1).all())


def may_count_rows(first: Column, others: Sequence[Column]) -> bool:
    """Say whether a column counts the rows, perhaps unevenly, beside two with fractions."""
    if counts_rows(first):
        return True
    values = first.read()
    is_counter = (np.diff(values) > 0).all() or (np.diff(np.sort(values)) == 1).all()
    return bool(
        len(others) > 1
        and values.size > 2
        and is_counter
        and not (values % 1).any()
        and any((x.read() % 1).any() for x in others)
    )


def _upright(columns: list[Column]) -> list[Column]:
    """Turn a table of text that has a point in each column, or a label before each point."""
    if columns[0].is_a_row:
        has_axes = any(heading_of(each.name).is_bare_axis for each in columns)
        if has_axes or len(columns) <= MOST_AXES < columns[0].read().size:
            return columns
        if len(widths := {each.read().size for each in columns}) > 1:
            raise FileError(
                f"Its rows have {min(widths)} to {max(widths)} numbers; make them equal."
            )
        return transposed(columns)
    is_numbered = columns[0].name == "" and all(each.name.isdecimal() for each in columns[1:])
    data = columns[1:] if is_numbered else columns  # without the index that pandas writes
    is_bare = all(not each.is_text and (not each.name or each.name.isdecimal()) for each in data)
    return transposed(data) if is_bare and len(data) > MOST_AXES >= data[0].read().size else columns


def _lists(name: str, found: Sequence[Stored], is_told: bool) -> list[Column]:
    """Return a file's separate arrays for x and y, with any others; none, if it has a matrix."""
    axes = [x for x in found if x.long_axes and heading_of(x.name, is_path=True).axis]
    lists = [each for each in found if each.long_axes == 1 or each in axes]
    has_matrix = any(each.long_axes > 1 for each in found if each not in axes)
    if len(lists) < 2 or (has_matrix and len(axes) < 2 and not is_told):
        return []
    if not is_told:
        _ask_for_one_group(name, axes)
        _refuse_axes_of_an_image(axes, found)
        if named := [each for each in _likeliest(list(found)) if _is_named_as_points(each)]:
            separate = ",".join(each.name for each in axes)
            raise AmbiguousFileError(
                f"{name} has points both in {named[0].name!r} and in separate arrays. Choose "
                f'the first as the array to read, or give columns="{separate}".',
                (named[0].name,),
            )
    return [_as_column(each, each.name) for each in lists]


def _ask_for_one_group(name: str, axes: Sequence[Stored]) -> None:
    """Ask which is meant, if several groups, structs or tables have coordinates."""
    groups = tuple(dict.fromkeys(re.sub(r"[/.]?[^/.]*$", "", each.name) for each in axes))
    if len(groups) > 1 and all(groups):
        raise AmbiguousFileError(
            f"{name} holds several arrays of points: {', '.join(map(repr, groups))}. Choose one as "
            "the array to read.",
            groups,
        )


def _refuse_axes_of_an_image(axes: Sequence[Stored], found: Sequence[Stored]) -> None:
    lists = [each for each in axes if each.long_axes == 1]
    sides = sorted(max(each.shape) for each in lists)
    images = [each for each in found if len(sides) == 2 and sorted(each.shape[-2:]) == sides]
    steps = (np.diff(_floats(each.read(_MOST_VALUES))) for each in lists)
    if images and all((each > 0).all() or (each < 0).all() for each in steps):
        raise FileError(
            f"Its {lists[0].name!r} and {lists[1].name!r} are the axes of the image {images[0]}, "
            "and no list of points. Read the image as a mask."
        )


def _likeliest(found: list[Stored]) -> list[Stored]:
    """Return the arrays that are named as points are, or else those with the shape of points."""
    shaped = [
        each
        for each in found
        if each.long_axes == 2 and min(side for side in each.shape if side > 1) <= MOST_AXES
    ]
    return list(filter(_is_named_as_points, shaped)) or shaped or found


def _is_named_as_points(stored: Stored) -> bool:
    return stored.long_axes == 2 and heading_of(stored.name, is_path=True).name in _USUAL_NAMES


def _parts(name: str, values: Floats, unit: str) -> list[Column]:
    """Return a field of a table; or if each row has several values, "name_0", "name_1", etc."""
    columns = values.reshape(len(values), -1).T
    names = [f"{name}_{index}" for index in range(len(columns))] if len(columns) > 1 else [name]
    return [Column(x, partial(_floats, y), unit) for x, y in zip(names, columns, strict=True)]


def _as_column(stored: Stored, name: str) -> Column:
    read = cache(lambda: _floats(stored.read(_MOST_VALUES)))
    return Column(name, read, stored.notes.own_unit, remarks=_other_unit(stored))


def _other_unit(stored: Stored) -> tuple[str, ...]:
    """Return the unit of its group or its file as a remark, so that the user is told of it."""
    return (stored.notes.unit or "",) if stored.notes.unit_owner else ()


def _floats(values: Floats) -> Floats:
    return checks.real_array("It", values).astype(np.float64).ravel()

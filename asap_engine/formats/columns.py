"""A table as named columns, from a file of any format."""

import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

import numpy as np

from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError
from .arrays import arrays_and_columns_in, choose
from .cells import DELIMITERS, Line, Row, quick_numbers, value_of
from .notes import column_units
from .source import Source
from .stored import Stored
from .text import decoded, split_into_lines

_MOST_VALUES = 1_000_000
_MOST_BYTES = 200_000_000  # of text
_SAMPLED_LINES = 200
_AT_AN_END = 600  # lines of a long table that are read cell by cell
_LONGEST_HEADER = 2  # rows: the names, and their units
_TOTAL = re.compile(r"(?i)\W*(total|sum|mean|average|median|std)\b")
_NUMBERED_NAME = re.compile(r"(?<=[^\W\d]) +#(?=\d)")  # "actuator #2", which starts no comment
_MISTYPED_NUMBER = re.compile(r"\s*[-+]?\d*[.,]\d+[^\s.,]*\s*")
_WHOLE = re.compile(r"[-+]?\d+")
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_LABEL = re.compile(r"(?i)(?:columns?|fields?|format)\s*[:=]\s*")  # before the headings
_NO_HEADINGS = re.compile(r"(?i:units?\s*[:=].*)|\d*[NS](?:\t\d*[NS])+")  # the latter: RDB's types
_STARTS_WITH_A_NUMBER = re.compile(r"[\s\"',;]*[-+.]*\d")
_COMMENT_MARKS = "#%!/ "
# Between spaces, a name goes on through its unit in brackets, and through these pairs of words.
_SPACED_NAME = re.compile(
    r"(?i)(?:wind |layer (?=alt|height))?[^\s(\[]+(?: dh\b)?(?:\s*(?:\[[^\]]*\]|\([^)]*\))\S*)*"
    r"|\[[^\]]*\]|\([^)]*\)"
)


@dataclass(frozen=True)
class Column:
    """A column, which is decoded only if it is needed: one of remarks does no harm."""

    name: str
    """Its heading, or "" if it has none."""
    read: Callable[[], Floats]
    unit: str = ""
    """What the file says of its unit, apart from the heading."""
    grouped: str = ""
    """A cell such as "16,000", if every point or comma in the column may mark thousands."""
    is_text: bool = False
    """Whether none of its cells is a number."""
    is_empty: bool = False
    """Whether it has nothing but its heading."""
    is_a_row: bool = False
    """Whether the file has it as a row, which starts with its name."""
    remarks: tuple[str, ...] = ()
    """What else its file says, such as the lines above its table that are no header."""
    gaps: tuple[int, ...] = ()
    """The lines amid its rows that have only empty cells, and were left out."""


def columns_in(source: Source, array: str | int | None = None) -> list[Column]:
    """Return the columns of a table, or a file's lists of numbers, or those of its one matrix."""
    if source.format == "text":
        with source.blamed():
            check_one_table(array)
        return [each for each in text_columns(source) if not each.is_empty]
    found = arrays_and_columns_in(source)
    if array is not None and (members := members_of(found, str(array))):
        return [Column(name, partial(_flat, x), x.notes.own_unit) for name, x in members.items()]
    lists = [each for each in found if each.long_axes == 1] or [
        each for each in found if not each.long_axes
    ]
    has_matrix = any(each.long_axes > 1 for each in found)
    if array is None and len(lists) > 1 and (lists[0].long_axes or not has_matrix):
        return [Column(x.name, partial(_flat, x), x.notes.own_unit) for x in lists]
    stored = choose(source, found, array, axes=(1, 2))
    with source.blamed():
        values = stored.read(_MOST_VALUES)
        if values.dtype.names:  # HDF5's compound type, in which Astropy writes a table
            units = stored.notes.column_units
            return [
                Column(x, partial(_floats, x, values[x]), units.get(x, ""))
                for x in values.dtype.names
            ]
        matrix = np.atleast_2d(checks.real_array("It", values).squeeze())
    return [Column("", partial(_floats, "It", column)) for column in matrix.T]


def check_one_table(array: str | int | None) -> None:
    """Refuse the name of an `array` for a text file."""
    if array not in (None, "table"):
        raise FileError(f"It is one table of text, with no array {array!r}; leave that out.")


def members_of(found: Sequence[Stored], group: str) -> dict[str, Stored]:
    """Return the lists in a group of HDF5, a struct of MATLAB or a table of FITS, by name."""
    starts = (f"{group.lower()}/", f"{group.lower()}.")
    return {
        each.name[len(group) + 1 :]: each
        for each in found
        if each.name.lower().startswith(starts) and each.long_axes == 1
    }


def text_columns(source: Source) -> list[Column]:
    """Return the columns of a text file. Their headings may be numbers, as pandas writes them."""
    with source.open() as stream:
        if stream.seek(0, io.SEEK_END) > _MOST_BYTES:
            raise FileError(f"It is above the limit of {_MOST_BYTES // 10**6} MB for a table.")
        stream.seek(0)
        text = decoded(stream.read())
        units, columns = column_units(text), _text_columns(text)
        remarks = _remarks(text, [each.name for each in columns if each.name])
        return [replace(each, unit=units.get(each.name, ""), remarks=remarks) for each in columns]


def transposed(columns: list[Column]) -> list[Column]:
    """Return the rows of a table without a header, as columns."""
    rows = np.transpose([column.read() for column in columns])
    return [Column("", partial(_floats, "It", row)) for row in rows]


def _remarks(text: str, names: list[str]) -> tuple[str, ...]:
    lines = (line.strip() for line in text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES])
    above = takewhile(lambda line: not _STARTS_WITH_A_NUMBER.match(line), lines)
    return tuple(x for x in above if x and not (names and all(name in x for name in names)))


def _flat(stored: Stored) -> Floats:
    return _floats(stored.name, stored.read(_MOST_VALUES))


def _floats(name: str, values: Floats) -> Floats:
    return checks.real_array(name, values).astype(np.float64).ravel()


def _text_columns(text: str) -> list[Column]:
    # A cell may end in a per cent sign, and a heading may be one; neither starts a comment.
    plain = re.sub(r"(?<=\d) ?%", "", text) if "%" in text else text
    plain = _NUMBERED_NAME.sub("#", plain) if " #" in plain else plain
    lines, delimiter = split_into_lines(plain, _delimiter)
    split = partial(_names_and_rows, text.splitlines(), delimiter)
    gaps = _gaps(lines, delimiter)
    return [replace(each, gaps=gaps) for each in _read_columns(lines, delimiter, split)]


def _gaps(lines: list[Line], delimiter: str) -> tuple[int, ...]:
    """Return the numbers of the lines of empty cells that are between two rows of data."""
    if not (empty := {index for index, line in enumerate(lines) if line.is_empty(delimiter)}):
        return ()

    def is_data(index: int) -> bool:
        return Row.of(lines[index], delimiter).is_data

    first, last = (next(filter(is_data, way(range(len(lines)))), 0) for way in (iter, reversed))
    return tuple(lines[index].number for index in sorted(empty) if first < index < last)


def _read_columns(
    lines: list[Line], delimiter: str, split: Callable[[list[Line]], tuple[list[str], list[Row]]]
) -> list[Column]:
    # Titles and remarks are at the ends. What lies between them can mostly be read at once.
    head, middle, tail = lines[:_AT_AN_END], lines[_AT_AN_END:-_AT_AN_END], lines[-_AT_AN_END:]
    bulk = quick_numbers([line.text for line in middle], delimiter, 0) if middle else None
    if bulk is not None and np.isfinite(bulk).all():
        with suppress(FileError):  # the whole table then tells the fault
            names, body = split(head + tail)
            before = sum(row.number < middle[0].number for row in body)
            columns = _columns(names, body)
            if 0 < before < len(body) and len(columns) == len(names) == bulk.shape[1]:
                return [_spliced(x, before, y) for x, y in zip(columns, bulk.T, strict=True)]
    return _columns(*split(lines))


def _names_and_rows(
    whole_text: list[str], delimiter: str, lines: list[Line]
) -> tuple[list[str], list[Row]]:
    """Return a heading for each column, and the rows of data; no headings if the rows are named."""
    rows = [row for line in lines if not (row := Row.of(line, delimiter)).is_blank]
    rows = [row for row in rows if not _TOTAL.match(row.cells[row.margin])]
    data = [row for row in rows if _count_numbers(row) > 1 or row.is_data]
    if not data:
        raise FileError("It holds no rows of numbers; give a table of them.")
    middle = data[len(data) // 2]

    def is_inside(index: int) -> bool:
        return rows[index].is_data or _is_like(rows[index], middle)

    first, last = (next(filter(is_inside, way(range(len(rows))))) for way in (iter, reversed))
    body = rows[first : last + 1]
    names = _header(whole_text[: body[0].number - 1], delimiter, middle)
    is_numbered = not names and _starts_with_numbered_header(body)
    numbers = [cell.strip() for cell in body.pop(0).cells] if is_numbered else []
    if not names and len(body) > 1 and all(row.has_word_at(row.margin) for row in body):
        return [], body
    names = names or numbers
    above = [row.cells for row in rows[:first]]
    body = [row for row in body if row.cells not in above]  # a header may come again
    width = max(len(names), *(row.used_width for row in data if row is middle or not names))
    for row in body:
        if row.used_width > width or (delimiter == " " and row.used_width < width):
            raise FileError(
                f"Line {row.number} has {row.used_width} cells and others {width}; make them equal."
            )
    return _padded(names, width), body


def _starts_with_numbered_header(body: list[Row]) -> bool:
    """Say whether the first row counts from 0, and differs from the others as only a header does.

    It has an empty corner above an index, or else it is the only row with a whole number.
    """
    header, *others = body
    labels = [cell.strip() for cell in header.cells[header.margin :]]
    if not others or labels != [str(number) for number in range(len(labels))]:
        return False
    cells = (cell.strip() for row in others for cell in row.cells)
    return header.margin > others[0].margin or not any(map(_WHOLE.fullmatch, cells))


def _columns(names: list[str], body: list[Row]) -> list[Column]:
    """Return the columns that have a heading or a value; or without `names`, the named rows."""
    if not names:
        return [_named_row(row) for row in body]
    numbers = [row.number for row in body]
    across = zip(*(_padded(row.cells, len(names)) for row in body), strict=False)
    return [
        _column(name, list(zip(numbers, cells, strict=True)))
        for name, cells in zip(names, across, strict=False)
        if name or any(cell.strip() for cell in cells)
    ]


def _spliced(column: Column, index: int, values: Floats) -> Column:
    """Return `column` with more `values` before its cell `index`."""
    return replace(column, read=lambda: np.insert(column.read(), index, values))


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that makes the most numbers. Any column may hold text."""

    def numbers(delimiter: str) -> int:
        return sum(_count_numbers(Row.of(Line(0, x), delimiter)) for x in lines[:_SAMPLED_LINES])

    return max(DELIMITERS, key=numbers)


def _count_numbers(row: Row) -> int:
    return sum(value_of(cell) is not None for cell in row.cells if cell.strip())


def _is_like(row: Row, sample: Row) -> bool:
    """Say whether a row has a number where `sample` has one. A slip must not make it a title."""
    pairs = zip(row.cells, sample.cells, strict=False)
    own = [cell for cell, other in pairs if _count_numbers(Row(0, [other]))]
    has_numbers = _count_numbers(Row(0, own)) or (own and all(map(_MISTYPED_NUMBER.fullmatch, own)))
    return len(row.cells) == len(sample.cells) and bool(has_numbers)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _header(above: list[str], delimiter: str, sample: Row) -> list[str]:
    """Return the headings over rows like `sample`, with any row of units. They may be a comment."""
    found: list[list[str]] = []
    for line in reversed(above):
        if not re.search(r"[^\W_]|%", bare := line.lstrip(_COMMENT_MARKS)):
            continue  # blank, or a rule
        if _NO_HEADINGS.fullmatch(bare.strip()):
            continue
        names = _names(_LABEL.sub("", bare, count=1), delimiter, sample)
        if names:
            found.insert(0, names)
        is_a_remark = not names and not found and line.lstrip()[0] in _COMMENT_MARKS
        if not is_a_remark and (len(found) == _LONGEST_HEADER or not _are_units(names)):
            break
    width = max(map(len, found), default=0)
    columns = zip(*(_padded(names, width) for names in found), strict=True)
    return [" ".join(parts).strip() for parts in columns]


def _names(line: str, delimiter: str, sample: Row) -> list[str]:
    """Split a line into a heading for each column, if it can be."""
    readings = [
        Row.of(Line(0, line), delimiter).cells,
        *(re.split(gap, line.strip()) for gap in (r"\s*[,;\t]\s*", r"\s{2,}")),
        _SPACED_NAME.findall(line),
    ]
    if delimiter == " ":  # where a split at every space is the least likely
        readings.append(readings.pop(0))
    for cells in readings:
        row = Row(0, [cell.strip().strip('"') for cell in cells])
        fits = row.used_width == sample.used_width or len(cells) == len(sample.cells)
        is_more_than_a_title = row.used_width - row.margin > 1 or _are_units(row.cells)
        if fits and is_more_than_a_title and not row.is_data:
            return row.cells[: row.used_width]
    return []


def _are_units(names: list[str]) -> bool:
    return any(re.fullmatch(r"[\[(]?([kcmuμn]?m|m/s|%|deg)[\])]?", name) for name in names)


def _named_row(row: Row) -> Column:
    name, *cells = row.cells[row.margin : row.used_width]
    return replace(_column(name.strip(), [(row.number, cell) for cell in cells]), is_a_row=True)


def _column(name: str, cells: list[tuple[int, str]]) -> Column:
    """Make one of `cells`, each with the number of its line."""

    def read() -> Floats:
        for number, cell in cells:
            if (value := value_of(cell)) is None or not np.isfinite(value):
                found = repr(cell.strip()[:20]) if cell.strip() else "an empty cell"
                raise FileError(f"Line {number} has {found} where a number belongs; correct it.")
        return np.array([value_of(cell) for _, cell in cells], np.float64)

    marked = [cell.strip() for _, cell in cells if re.search("[.,]", cell)]
    is_grouped = marked and all(map(_THOUSANDS.fullmatch, marked))
    is_text = not any(cell.strip() and value_of(cell) is not None for _, cell in cells)
    is_empty = not any(cell.strip() for _, cell in cells)
    return Column(name, read, "", marked[-1] if is_grouped else "", is_text, is_empty)

"""Tables of numbers in text, as programs, spreadsheets and people write them."""

import io
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError
from .cells import Line, Row, find_delimiter, quick_numbers, value_of
from .source import Source
from .stored import Stored
from .tables import Table
from .written_unit import written_unit

_MOST_BYTES = 500_000_000
# A spreadsheet's #N/A or #DIV/0! is a cell. Taken for a comment, it would silently drop its row.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|//).*|^\s*[%!].*")
_FEWEST_SPACES = 4  # in a line of nothing else, for it to be a row of empty cells
_LONGEST_NAME = 40  # characters of a heading that name a table
_MOST_LINES_IN_A_ROW = 20  # a quote that stays open for longer is a stray one
_OPENING_QUOTE = re.compile(r'(?:^|[,;|\t])\s*"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"\s*(?:[,;|\t]|$)')


def text_arrays(source: Source) -> list[Stored]:
    """List the table of a text file, or the tables of a report, with NaN in their empty cells."""
    with source.open() as stream:
        if stream.seek(0, io.SEEK_END) > _MOST_BYTES:
            raise FileError(
                f"It is above the limit of {_MOST_BYTES / 1e6:.0f} MB for text; use FITS."
            )
        stream.seek(0)
        lines, delimiter = split_into_lines(text := decoded(stream.read()))
        try:
            above, body, below = _parts(lines, delimiter)
            table = _table(above, body, below, delimiter)
        except FileError:
            if sections := _sections(lines, delimiter):
                return sections
            raise
        if any(Row.of(line, delimiter).is_data for line in [*above[:-1], *below]):
            with suppress(FileError):  # then those were remarks
                if len(sections := _sections(lines, delimiter)) > 1:
                    return sections
        count = body[0].number - 1  # of the lines above, with the comments among them
        top = re.split(r"\r\n?|\n", text, maxsplit=count)[:count]
        return [_stored("table", table, written_unit(top, table.cells.shape[1]))]


def _stored(name: str, table: Table, unit: str | None = None) -> Stored:
    values, notes = table.image(), replace(table.notes, written_unit=unit)
    return Stored(name, values.shape, lambda: values, notes=notes, table=table)


def decoded(data: bytes) -> str:
    """Return the text of a file in any usual encoding, with each row of a table on one line."""
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        text = data.decode("utf-32")
    elif data.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = data.decode("utf-16")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:  # any code page will do, since numbers are ASCII
            text = data.decode("latin-1")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise FileError("It is in no known format; give FITS, HDF5, TIFF, PNG, .npy, .mat or text.")
    if not text.isascii():
        head, newline, rest = text.partition("\n")  # a long table is seldom more than ASCII
        text = _plain(head) + newline + (rest if rest.isascii() else _plain(rest))
    return _without_breaks_in_cells(text) if '"' in text else text


def _without_breaks_in_cells(text: str) -> str:
    """Replace the line breaks in quoted cells by spaces, and keep the later lines' numbers."""
    lines = text.splitlines()
    for first, line in enumerate(lines):
        if line.count('"') % 2 and (last := _end_of_row(lines, first)):
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
    return "\n".join(lines)


def _end_of_row(lines: list[str], first: int) -> int | None:
    """Return the line that closes the quotes of the line `first`, or None if they are stray.

    A stray quote, such as a ditto mark, must not swallow the rows of numbers below it.
    """
    if _COMMENT.match(lines[first]) or not _OPENING_QUOTE.search(lines[first]):
        return None
    is_open = True
    for last, line in enumerate(lines[first + 1 : first + _MOST_LINES_IN_A_ROW], first + 1):
        cells = re.findall(r"[^\s,;|]+", line.partition('"')[0])
        if sum(value_of(cell) is not None for cell in cells) > 1:
            return None
        if '"' in line.replace('""', "") and not _CLOSING_QUOTE.match(line):
            return None
        if not (is_open := is_open != bool(line.count('"') % 2)):
            return last
    return None


def _plain(text: str) -> str:
    return re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")


def split_into_lines(
    text: str, delimiter_of: Callable[[list[str]], str] = find_delimiter
) -> tuple[list[Line], str]:
    """Return the lines that are neither blank nor a comment, and what separates their cells."""
    if text.startswith("# Created by Octave") and text.count("\n# name: ") > 1:
        raise FileError("It holds several variables in Octave's text format; save it with -v7.")
    lines, spaces = [], []
    for number, line in enumerate(text.splitlines(), 1):
        if line.isspace():
            spaces.append(Line(number, line))
            continue
        if any(mark in line for mark in "#/%!"):
            line = _COMMENT.sub("", line)
        if line and not line.isspace():
            lines.append(Line(number, line))
    if not lines:
        raise FileError("It holds no numbers; give a table of them.")
    delimiter = delimiter_of([line.text for line in lines])
    # Between tabs or spaces, a row of empty cells differs from a blank line only by its length.
    gaps = len(Row.of(lines[len(lines) // 2], delimiter).cells) - 1
    if delimiter == "\t" or (delimiter == " " and gaps >= _FEWEST_SPACES):
        lines = sorted(lines + [line for line in spaces if line.text == gaps * delimiter])
    return lines, delimiter


def _parts(lines: list[Line], delimiter: str) -> tuple[list[Line], list[Line], list[Line]]:
    """Return what is above the rows of numbers, those rows, and what is below them."""
    middle = _middle(lines, delimiter)

    def is_numeric(index: int) -> bool:
        return not Row.of(lines[index], delimiter).is_prose(len(middle.cells))

    if (first := next(filter(is_numeric, range(len(lines))), None)) is None:
        word = next((cell for cell in middle.cells[::-1] if value_of(cell) is None), "")
        raise FileError(
            f"It holds no numbers, or has text among them, such as {word.strip()[:20]!r} in "
            f"line {middle.number}. Only labels may come first; write numbers as -1234.5."
        )
    end = 1 + next(filter(is_numeric, reversed(range(len(lines)))))
    return lines[:first], lines[first:end], lines[end:]


def _middle(lines: list[Line], delimiter: str) -> Row:
    """Return a row from the middle that is not empty, if there is one."""
    half = len(lines) // 2
    rows = (Row.of(line, delimiter) for line in [*lines[half:], *lines[:half]])
    return next((row for row in rows if not row.is_blank), Row.of(lines[half], delimiter))


def _table(above: list[Line], body: list[Line], below: list[Line], delimiter: str) -> Table:
    """Return the numbers of `body` without its labels, and with the empty rows around it."""
    is_empty = np.array([line.is_empty(delimiter) for line in body])
    filled = [line for line, empty in zip(body, is_empty, strict=True) if not empty]
    first = Row.of(filled[0], delimiter)
    skipped, corner = _label_columns(filled, delimiter), ""
    if not skipped and first.has_word_at(first.margin):  # such as "y\x"
        corner, filled[0] = (
            first.cells[first.margin],
            first.with_cell(first.margin, "nan", delimiter),
        )
    numbers = quick_numbers([line.text for line in filled], delimiter, skipped)
    if numbers is None:
        numbers = _numbers(filled, delimiter, skipped)
    width = numbers.shape[1] + skipped

    def is_unwritten(row: int) -> list[bool]:
        cells = Row.of(filled[row], delimiter).cells + [""] * width
        return [not cell.strip() for cell in cells[skipped:width]]

    before, after = ([Row.of(line, delimiter) for line in each] for each in (above[::-1], below))
    leading, trailing = (_count_empty(rows, skipped, width) for rows in (before, after))
    heading = before[leading] if leading < len(before) else None
    named = heading.used_width if heading and heading.used_width - heading.margin > width / 2 else 0
    # Empty rows beside a title or a footer only set it apart.
    if not named and not all(row.is_blank for row in before):
        leading = 0
    if trailing < len(after):
        trailing = 0
    is_empty = np.pad(is_empty, (leading, trailing), constant_values=True)
    table = Table.of(numbers, is_empty, is_unwritten, max(named - skipped, 0), corner)
    if corner and not table.has_axes:
        raise _no_number(first.number, corner)
    return table


def _label_columns(lines: list[Line], delimiter: str) -> int:
    """Return how many columns to skip, if the first that is used has text in every row."""
    first, second = (Row.of(lines[i], delimiter) for i in (0, min(1, len(lines) - 1)))
    margin = min(first.margin, second.margin)
    starts = (Row.of(line, delimiter, most=margin + 1) for line in lines[1:] or lines)
    has_labels = len(second.cells) > margin + 1 and all(row.has_word_at(margin) for row in starts)
    return margin + 1 if has_labels else 0


def _count_empty(rows: list[Row], skipped: int, width: int) -> int:
    """Count the first `rows` that are empty, but for a label in the columns that are `skipped`.

    A few stray separators are no row.
    """
    are_empty = (
        len(row.cells) >= width
        if row.is_blank
        else row.used_width <= skipped and len(row.cells) == width
        for row in rows
    )
    return len(list(takewhile(bool, are_empty)))


def _numbers(lines: list[Line], delimiter: str, skipped: int) -> Floats:
    """Read cell by cell what NumPy cannot, or name the line that is at fault."""
    width = len(Row.of(lines[len(lines) // 2], delimiter).cells)
    if (len(lines) - 1) * (width - 1) > checks.MAX_CELLS:
        raise FileError(
            f"It has {len(lines)} × {width} cells, and not all are plain numbers in rows of one "
            f"length. The limit for that is {checks.MAX_SIZE}² cells; correct it, or use FITS."
        )
    rows = [Row.of(line, delimiter) for line in lines]
    needed = min(max(row.used_width for row in rows), width)
    for row in rows:
        if len(row.cells) < needed or row.used_width > width:
            raise FileError(
                f"Line {row.number} has {len(row.cells)} cells and others {width}; make them equal."
            )
    numbers = np.full((len(rows), width - skipped), np.nan)
    for row, place in zip(rows, numbers, strict=True):
        values = [value_of(cell) for cell in row.cells[skipped:width]]
        if None in values:
            raise _no_number(row.number, row.cells[skipped + values.index(None)])
        place[: len(values)] = values
    return numbers


def _no_number(line: int, cell: str) -> FileError:
    return FileError(f"Line {line} has {cell.strip()[:20]!r} where a number belongs; correct it.")


class _Section(NamedTuple):
    """Rows of data in a report, and the lines since the last such rows."""

    above: list[Line]
    body: list[Line]


def _sections(lines: list[Line], delimiter: str) -> list[Stored]:
    """Return the tables between the headings and settings of a report; none, if it is no report.

    A single table with a typing error must not be taken for a report. So it is no report if a line
    that starts with a number would be left out, or a lone row is as wide as one of the tables.
    """
    runs = _runs(lines, delimiter)
    if not any(len(body) > 1 for _, body in runs):
        return []
    names = [_name(above, delimiter) for above, _ in runs]
    tables = [_table(above, body, [], delimiter) for above, body in runs]
    shapes = [table.image().shape for table in tables]
    widths = {width for height, width in shapes if height > 1}
    if any(height == 1 and width in widths for height, width in shapes):
        return []
    return [
        _stored(name if name and names.count(name) == 1 else f"table {number}", table)
        for number, (name, table) in enumerate(zip(names, tables, strict=True), 1)
    ]


def _runs(lines: list[Line], delimiter: str) -> list[_Section]:
    """Return each run of rows of data. Text ends one, and so does a gap before another width."""
    runs, section, last = [], _Section([], []), None
    for line in lines:
        if (row := Row.of(line, delimiter)).is_blank:
            (section.body or section.above).append(line)
            continue
        if not row.is_data and not row.has_word_at(row.margin):
            return []
        if section.body and last:
            is_apart = row.number > last.number + 1 and row.used_width != last.used_width
            is_lone_setting = len(section.body) == 1 and last.has_word_at(last.margin)
            if not row.is_data or is_apart:
                runs.append(_without_empty_end(section, delimiter))
                section = _Section([], [])
            elif is_lone_setting and len(row.cells) != len(last.cells):
                section.above.append(section.body.pop())
        (section.body if row.is_data else section.above).append(line)
        last = row
    return [*runs, _without_empty_end(section, delimiter)] if section.body else runs


def _without_empty_end(section: _Section, delimiter: str) -> _Section:
    while section.body[-1].is_empty(delimiter):
        section.body.pop()
    return section


def _name(above: list[Line], delimiter: str) -> str:
    """Return the nearest heading: "map" for a line "[map]" or "*** map ***"."""
    for line in reversed(above):
        if len(cells := [cell for cell in Row.of(line, delimiter).cells if cell.strip()]) == 1:
            return re.sub(r"[\[\]*=:]", "", cells[0]).strip(" -#")[:_LONGEST_NAME]
    return ""

"""Tables of numbers in text, as programs, spreadsheets and people write them."""

import csv
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError
from .stored import Stored
from .streams import Source

_MOST_BYTES = 500_000_000
_DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma last, since it may be a decimal one
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|\.\d+)([ed][-+]?\d+)?", re.ASCII)
# A spreadsheet's #N/A or #DIV/0! is a cell; as a comment, it would take its row away unseen.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|[A-Z/0]+[!?])|//).*|^\s*[%!].*")
_DECIMAL_COMMA = re.compile(r'\s*"?[-+]?\d+(,\d+)?([eE][-+]?\d+)?"?\s*', re.ASCII)
_NOT_TWO_INTEGERS = re.compile(r"-0,|,0\d")
_WORDS = {
    "true": 1.0,
    "false": 0.0,
    **dict.fromkeys(("", "nan", "-nan", "na", "n/a", "#n/a"), np.nan),
    **{sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")},
}
_Row = tuple[int, list[str]]


def text_arrays(source: Source) -> list[Stored]:
    """List the one table of a text file, with NaN in its empty cells."""
    with source.open() as stream:
        if stream.seek(0, 2) > _MOST_BYTES:
            raise FileError(
                f"It is above the limit of {_MOST_BYTES / 1e6:.0f} MB for text; use FITS."
            )
        stream.seek(0)
        lines = [
            (number, line)
            for number, raw in enumerate(_decode(stream.read()).splitlines(), 1)
            if (line := _COMMENT.sub("", raw) if any(c in raw for c in "#/%!") else raw).strip()
        ]
        if not lines:
            raise FileError("It holds no numbers; give a table of them.")
        delimiter = _delimiter([line for _, line in lines])
        width = len(_split(lines[len(lines) // 2][1], delimiter))
        if (len(lines) - 8) * (width - 1) > checks.MAX_CELLS:
            raise FileError(
                f"It has {len(lines)} × {width} cells, above the limit of {checks.MAX_SIZE}²."
            )
        table = _table([(number, _split(line, delimiter)) for number, line in lines])
    return [Stored("table", table.shape, lambda: table)]


def without_counters(table: Floats) -> Floats:
    """Drop a first row and a first column that count from 0 or 1, as a spreadsheet's labels do."""
    if min(table.shape) > 2 and _counts(table[0, 1:]) and _counts(table[1:, 0]):
        return table[1:, 1:]
    if len(table) > 1 and table.shape[1] > 2 and _counts(table[0]):
        return table[1:]
    if table.shape[1] > 1 and len(table) > 2 and _counts(table[:, 0]):
        return table[:, 1:]
    return table


def _counts(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and values[-1] > 1 and (np.diff(values) == 1).all())


def _decode(data: bytes) -> str:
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
        raise FileError("It is in no known format; give FITS, PNG, TIFF, .npy, .npz, .mat or text.")
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")
    return text


@lru_cache(4096)
def _value(cell: str) -> float | None:
    """Return the number in `cell`, NaN if it is empty, and None if it is other text."""
    cell = cell.strip().strip("\"'").lower()
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e"))
    return _WORDS.get(cell)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that makes the most rows of numbers from a sample of the lines."""
    sample = lines[:: len(lines) // 40 + 1]

    def rows_of_numbers(delimiter: str) -> int:
        rows = ([_value(cell) for cell in _split(line, delimiter)] for line in sample)
        return sum(len(row) > 1 and None not in row[1:] for row in rows)

    def is_most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in sample) > len(sample)

    # "3,25" may be one number or two; a "-0,25" or a "3,05" anywhere settles it.
    is_one_column = is_most(lambda line: "," not in line and _value(line) is not None) or (
        is_most(_DECIMAL_COMMA.fullmatch) and any(map(_NOT_TWO_INTEGERS.search, lines))
    )
    return "\t" if is_one_column else max(_DELIMITERS, key=rows_of_numbers)


def _table(rows: list[_Row]) -> Floats:
    """Return the numbers of `rows`, without titles, text labels and empty margins."""
    width = len(rows[len(rows) // 2][1])

    def is_prose(cells: list[str]) -> bool:
        values = [_value(cell) for cell in cells if cell.strip()]
        words = values.count(None)
        return not values or (words > 0 and (len(cells) != width or 2 * words > len(values)))

    data = [i for i, (_, cells) in enumerate(rows) if not is_prose(cells)]
    if not data:
        raise FileError("It holds no numbers, or text beside them; only labels may come first.")
    body = rows[data[0] : data[-1] + 1]
    filled = [row for row in body if any(cell.strip() for cell in row[1])]
    # Empty rows belong to the table only if empty cells are how it says "outside".
    used = np.array([[bool(cell.strip()) for cell in cells] for _, cells in _even(filled)])
    columns = np.flatnonzero(used.any(axis=0))
    if used[1:, columns].all():
        body = [(number, [cells[i] for i in columns]) for number, cells in _even(filled)]
    else:
        blank = [not any(cell.strip() for cell in cells) for _, cells in rows]
        body = _even([row for i, row in enumerate(rows) if blank[i] or data[0] <= i <= data[-1]])

    values = [[_value(cell) for cell in cells] for _, cells in body]
    skip = int(len(values[0]) > 1 and all(row[0] is None for row in values[len(values) > 1 :]))
    for (number, cells), row in zip(body, values, strict=True):
        corner = int(
            row is values[0] and len(row) > 2 and row[1:3] in ([0, 1], [1, 2]) and row[-1] != 1
        )
        if None in row[max(skip, corner) :]:
            cell = cells[row.index(None, max(skip, corner))].strip()
            raise FileError(f"Line {number} has {cell[:20]!r} where a number belongs; correct it.")
    return np.array([row[skip:] for row in values], np.float64)


def _even(rows: list[_Row]) -> list[_Row]:
    """Return `rows`, which must be equally long but for empty cells at their ends."""
    width = len(rows[len(rows) // 2][1])
    needed = max(len(cells) - _trailing_blanks(cells) for _, cells in rows)
    for number, cells in rows:
        if len(cells) < min(needed, width) or len(cells) - _trailing_blanks(cells) > width:
            raise FileError(
                f"Line {number} has {len(cells)} cells and others {width}; make them equal."
            )
    return [(number, (cells + [""] * width)[:width]) for number, cells in rows]


def _trailing_blanks(cells: list[str]) -> int:
    return next((i for i, cell in enumerate(reversed(cells)) if cell.strip()), len(cells))

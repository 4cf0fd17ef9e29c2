"""The cells of a line of text, and the numbers in them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma last, since it may be a decimal one
_SAMPLED_LINES = 40
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|\.\d+)([ed][-+]?\d+)?", re.ASCII)
_NUMBER_AND_COMMA = re.compile(rf"{_NUMBER.pattern},", re.ASCII | re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r'\s*"?[-+]?\d+(,\d+)?([eE][-+]?\d+)?"?\s*', re.ASCII)
_NOT_TWO_INTEGERS = re.compile(r"-0,|,0\d")
_LABEL_AND_TAB = re.compile(r"[^\W\d][^\t]* [^\t]*\t")
_STRAY_COMMA = re.compile(r",(?:\D|$|(?<!\d,))")
_QUOTED_OR_BARE = re.compile(r'"(?:[^"]|"")*"(?!\S)|\S+')  # a quoted cell may hold spaces
_WORDS = {
    "true": 1.0,
    "false": 0.0,
    **dict.fromkeys(("", "nan", "-nan", "na", "n/a", "#n/a"), np.nan),
    **{sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")},
}


class Line(NamedTuple):
    """A line of a file, counted from 1."""

    number: int
    text: str

    def is_empty(self, delimiter: str) -> bool:
        """Say whether all its cells are."""
        return not self.text.lstrip(f'{delimiter} \t"')


class Row(NamedTuple):
    """The cells of a line."""

    number: int
    cells: list[str]

    @classmethod
    def of(cls, line: Line, delimiter: str, most: int | None = None) -> Self:
        """Split a line, or if it has no quotes, only its first `most` cells."""
        if most and '"' not in line.text:
            return cls(line.number, line.text.split(delimiter.strip(" ") or None, most)[:most])
        return cls(line.number, _split(line.text, delimiter))

    @property
    def is_blank(self) -> bool:
        """Whether all its cells are empty."""
        return self.margin == len(self.cells)

    @property
    def margin(self) -> int:
        """The number of empty cells at its start."""
        return next((i for i, cell in enumerate(self.cells) if cell.strip()), len(self.cells))

    @property
    def used_width(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell.strip()), default=0)

    @property
    def is_data(self) -> bool:
        """Whether it is mostly numbers, and more than a name with its value."""
        words, numbers = self._words_and_numbers()
        return numbers > words

    def is_prose(self, width: int) -> bool:
        """Say whether it is a title, a header or a remark beside a table of this `width`."""
        words, numbers = self._words_and_numbers()
        return not numbers or (words > 0 and (len(self.cells) != width or words > numbers))

    def has_word_at(self, index: int) -> bool:
        """Say whether that cell holds text other than a number."""
        return index < len(self.cells) and value_of(self.cells[index]) is None

    def with_cell(self, index: int, cell: str, delimiter: str) -> Line:
        """Return its line, with one cell replaced."""
        cells = [*self.cells[:index], cell, *self.cells[index + 1 :]]
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="").writerow(cells)
        return Line(self.number, text.getvalue())

    def _words_and_numbers(self) -> tuple[int, int]:
        values = [value_of(cell) for cell in self.cells if cell.strip()]
        return values.count(None), len(values) - values.count(None)


@lru_cache(4096)
def value_of(cell: str) -> float | None:
    """Return the number in `cell`, NaN if it is empty, and None if it is other text."""
    cell = cell.strip().strip("\"'").lower()
    if _NUMBER.fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e"))
    return _WORDS.get(cell)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _QUOTED_OR_BARE.findall(line) if '"' in line else line.split()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_delimiter(lines: list[str]) -> str:
    """Return the first delimiter that makes the most numbers from a sample of the lines."""
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]

    def numbers(delimiter: str) -> int:
        # A label before a tab may have spaces in it, as "setting 1" has.
        own = (x for x in sample if delimiter != " " or not _LABEL_AND_TAB.match(x))
        rows = (_split(line, delimiter) for line in own)
        # The first cell may be a label; but in "0.5, 1.5" it is a number and its comma.
        rows = (row for row in rows if len(row) > 1 and not _NUMBER_AND_COMMA.fullmatch(row[0]))
        return sum(len(row) - 1 for row in rows if None not in map(value_of, row[1:]))

    def is_most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in sample) > len(sample)

    # "3,25" may be one number or two; a "-0,25" or a "3,05" anywhere settles it.
    is_one_column = is_most(lambda line: "," not in line and value_of(line) is not None) or (
        is_most(_DECIMAL_COMMA.fullmatch) and any(map(_NOT_TWO_INTEGERS.search, lines))
    )
    return "\t" if is_one_column else max(DELIMITERS, key=numbers)


def quick_numbers(lines: list[str], delimiter: str, skipped: int) -> NDArray[Any] | None:
    """Return the numbers after the first `skipped` cells of each line, at NumPy's speed; or None.

    It takes rows of one length, with plain numbers or nothing in their cells.
    """
    separator = delimiter.strip(" ") or None

    def plain_lines() -> Iterator[str]:
        for line in lines:
            if skipped:
                label, line = _without_label(line, separator, skipped)
                if label.count('"') % 2:
                    raise ValueError("The label has a delimiter in it.")
            if delimiter != "," and "," in line and not _STRAY_COMMA.search(line):
                line = line.replace(",", ".")
            yield _with_nan(line, separator) if separator else line

    options: dict[str, Any] = {"comments": None, "delimiter": separator, "ndmin": 2}
    if not skipped and max(map(len, lines)) == 2 * lines[0].count(delimiter) + 1:
        with suppress(ValueError):  # a large mask of digits is much quicker so
            return np.loadtxt(lines, np.int8, **options)
    with suppress(ValueError):
        numbers = np.loadtxt(plain_lines(), quotechar='"', **options)
        return numbers if len(numbers) == len(lines) else None
    return None


def _without_label(line: str, separator: str | None, cells: int) -> tuple[str, str]:
    rest = line.split(separator, cells)[cells:]
    if not rest:
        raise ValueError("The line has nothing but its label.")
    return line[: len(line) - len(rest[0])], rest[0]


def _with_nan(line: str, separator: str) -> str:
    """Write "nan" in the empty cells of a line."""
    if (gap := 2 * separator) in line:  # each pass fills every other one of a run
        filled = f"{separator}nan{separator}"
        line = line.replace(gap, filled).replace(gap, filled)
    if line.startswith(separator):
        line = f"nan{line}"
    return f"{line}nan" if line.endswith(separator) or not line else line

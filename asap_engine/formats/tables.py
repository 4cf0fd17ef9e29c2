"""Which rows and columns of a table in text are its data.

An empty row or column amid others is missing data: a lost frame, a dead slope, a vane. One at the
edge may as well be a spreadsheet's margin, and a first row or column may be labels. The reader
decides about those, since it knows whether it wants an image or a series of frames.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Mask
from .notes import Notes
from .units import metres_in

_UNEVEN = 0.15  # of their step: how far rounding may move coordinates
_NOT_SQUARE = 0.02  # the relative difference of the steps along x and y
_LONGEST_RISE = 20  # frames in which a slope may rise by chance


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers of a table, with all its empty rows and columns, and without any coordinates."""

    cells: NDArray[Any]
    is_empty_row: Mask
    is_empty_column: Mask
    has_empty_cells: Callable[[], bool]
    """Says whether there are any in rows and columns that are not empty."""
    named: int = 0
    """How many columns a header reaches over."""
    notes: Notes = Notes()  # noqa: RUF009
    has_axes: bool = False
    """Whether the first row and column are labels, or were coordinates."""

    @classmethod
    def of(
        cls,
        numbers: NDArray[Any],
        is_empty_row: Mask,
        is_unwritten: Callable[[int], list[bool]],
        named: int,
        corner: str,
    ) -> Self:
        """Make one from the `numbers` of the rows that are not empty.

        `is_unwritten` tells the empty cells of such a row from those that say NaN. `corner` is any
        text that stood in the first cell.
        """
        is_nan = np.isnan(numbers)
        is_empty_column = is_nan.all(axis=0) & is_unwritten(0) & is_unwritten(len(numbers) - 1)

        def has_empty_cells() -> bool:
            rows = np.flatnonzero((is_nan & ~is_empty_column).any(axis=1))
            return any((is_unwritten(row) & ~is_empty_column).any() for row in rows[rows > 0])

        cells = numbers
        if is_empty_row.any():
            cells = np.full((is_empty_row.size, numbers.shape[1]), np.nan)
            cells[~is_empty_row] = numbers
        rows, columns = _inner(is_empty_row), _inner(is_empty_column)
        if (notes := _notes_of_coordinates(cells[rows, columns], corner)) is None:
            has_axes = _has_counting_header(cells[rows, columns])
            return cls(
                cells, is_empty_row, is_empty_column, has_empty_cells, named, Notes(), has_axes
            )
        rows, columns = (slice(each.start + 1, each.stop) for each in (rows, columns))
        cells = cells[rows, columns]
        no_row, no_column = (np.zeros(side, np.bool_) for side in cells.shape)
        return cls(cells, no_row, no_column, lambda: False, 0, notes, has_axes=True)

    @property
    def gaps(self) -> int:
        """The number of empty rows and columns that are not at an edge."""
        return sum(
            int(each[_inner(each)].sum()) for each in (self.is_empty_row, self.is_empty_column)
        )

    def image(self) -> NDArray[Any]:
        """Return it as an image. Empty margins are kept only if empty cells mark the outside."""
        inner = self.cells[_inner(self.is_empty_row), _inner(self.is_empty_column)]
        return self.cells if inner.size < self.cells.size and self.has_empty_cells() else inner

    def filled(self) -> NDArray[Any]:
        """Return it without empty rows and columns, for data in which nothing can be missing."""
        if not (self.is_empty_row.any() or self.is_empty_column.any()):
            return self.cells
        return self.cells[np.ix_(~self.is_empty_row, ~self.is_empty_column)]

    def series(self) -> Iterator[NDArray[Any]]:
        """Yield each way to crop it to a series of frames, the likeliest first.

        Empty rows at its ends are lost frames, unless they are above a header.
        """
        rows, columns = _inner(self.is_empty_row), _inner(self.is_empty_column)
        inner, (height, width) = self.cells[rows, columns], self.cells.shape
        header = inner[0][int(np.isnan(inner[0, 0])) :]
        # One empty column at the end is a trailing separator, unless it has a name.
        last = max(columns.stop, width - 1, min(self.named, width))
        for has_header, has_index in _labellings(inner, header, bool(self.named)):
            tops = [rows.start + 1] if has_header else [0, rows.start]
            lefts = [columns.start + 1] if has_index else [0, columns.start]
            rights = [last, width, columns.stop]
            for top, bottom, left, right in product(tops, (height, rows.stop), lefts, rights):
                if top < bottom and left < right:
                    yield self.cells[top:bottom, left:right]
        yield without_counters(self.filled())
        if self.named and _has_counter_and_clock(inner):
            yield self.cells[:, columns.start + 2 : last]
        if _is_a_clock(inner[:, 0]) and self.named:
            yield self.cells[:, columns.start + 1 : last]


def without_counters(table: Floats) -> Floats:
    """Drop a first row and a first column that count from 0 or 1, as a spreadsheet's labels do."""
    if min(table.shape) > 2 and _counts(table[0, 1:]) and _counts(table[1:, 0]):
        return table[1:, 1:]
    if np.isnan(table[0, 0]) and _has_counting_header(table) and _rises(table[1:, 0]):
        return table[1:, 1:]
    if len(table) > 1 and table.shape[1] > 2 and _counts(table[0]):
        return table[1:]
    if table.shape[1] > 1 and len(table) > 2 and _counts(table[:, 0]):
        return table[:, 1:]
    return table


def _labellings(table: Floats, header: Floats, is_named: bool) -> Iterator[tuple[bool, bool]]:
    """Yield whether the first row and the first column may be labels, the likeliest first."""
    has_corner = bool(np.isnan(table[0, 0])) and _counts(table[1:, 0])
    has_header = len(table) > 1 and (_starts_to_count if has_corner else _counts)(header)
    index = table[int(has_header) :, 0]
    if _counts(index) or (has_header and np.isnan(table[0, 0]) and _rises(index)):
        yield has_header, True
    if has_header or is_named:
        yield has_header, False
    if _starts_to_count(index) and (has_header or is_named):
        yield has_header, True
    yield False, False
    # Last come labels that are hard to recognise: only one or two, or not counted from 0 or 1.
    for has_header in (False, True) if _starts_to_count(header) and len(table) > 1 else (False,):
        yield has_header, False
        index = table[int(has_header) :, 0]
        if _starts_to_count(index) or (index.size > 1 and _rises(index) and not (index % 1).any()):
            yield has_header, True


def _inner(is_empty: Mask) -> slice:
    """Return the range from the first that is not empty to the last."""
    return slice(int(is_empty.argmin()), is_empty.size - int(is_empty[::-1].argmin()))


def _starts_to_count(values: Floats) -> bool:
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _counts(values: Floats) -> bool:
    return _starts_to_count(values) and bool(values[-1] > 1)


def _rises(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def _has_counter_and_clock(table: Floats) -> bool:
    """Say whether the first two columns rise, one of them in whole numbers."""
    first_two = table[:, :2].T
    has_counter = any(not (each % 1).any() for each in first_two)
    return min(table.shape) > 2 and has_counter and all(map(_rises, first_two))


def _is_a_clock(values: Floats) -> bool:
    """Say whether values rise evenly, or for too long to be slopes."""
    is_even = values.size > 2 and _step(values) is not None
    return _rises(values) and (is_even or values.size > _LONGEST_RISE)


def _has_counting_header(table: Floats) -> bool:
    return len(table) > 1 and _counts(table[0, 1:])


def _step(coordinates: Floats) -> float | None:
    """Return the spacing of evenly spaced values."""
    if coordinates.size < 2 or not np.isfinite(coordinates).all():
        return None
    even, step = np.linspace(coordinates[0], coordinates[-1], coordinates.size, retstep=True)
    return float(step) if np.abs(coordinates - even).max() < _UNEVEN * abs(step) else None


def _notes_of_coordinates(table: Floats, corner: str) -> Notes | None:
    """Return the step that a first row of x and a first column of y give, if they are such."""
    if min(table.shape) < 3 or table.shape[1] < 4 or _has_counting_header(table):
        return None
    if not (np.isnan(table[0, 0]) or table[0, 0] == 0):
        return None
    across, down = _step(table[0, 1:]), _step(table[1:, 0])
    if across is None or down is None:
        return None
    is_square = math.isclose(abs(across), abs(down), rel_tol=_NOT_SQUARE)
    # Without a label, they may be the edge of a tilt, or of a map of numbers.
    is_like_the_rest = math.isclose(_step(table[1, 1:]) or 0, across, rel_tol=_UNEVEN)
    if not corner and (is_like_the_rest or not (is_square or np.isnan(table[0, 0]))):
        return None
    if not is_square:
        sides = f"its coordinates step by {abs(across):g} and {abs(down):g}"
        return Notes(why_no_step=f"its cells are not square: {sides}", is_stretched=True)
    sizes = (metres_in(word) for word in re.findall(r"[(\[]\s*(\w+)\s*[)\]]", corner))
    size = next(filter(None, sizes), None)
    step = float(f"{abs(across) * (size or 1):.12g}")
    return Notes(step=step, step_unit="m" if size else None, keyword="its coordinates")

"""The parts of some planes that were used last, kept in a fixed amount of memory."""

from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ..support.arrays import Integers, Reals
from ..support.lanes import LANES, aligned
from ..support.work import kernel
from .plane import Plane
from .refinement import Box

TILE = 256
"""Points a side."""
STRETCH = 2 * LANES
"""Of each so many columns, a row of a tile holds the even ones first, and then the odd ones."""

_VIEWS = 12  # room for so many directions on the sky that share no tile, if the budget allows
_Name = tuple[int, int, int]  # the plane, and the row and the column of a tile


def slots_for(view: int, precision: np.dtype[Any], budget: float) -> int:
    """Return how many tiles to keep, if a `view` has so many and `budget` is in bytes."""
    return max(view, min(_VIEWS * view, int(budget / (TILE**2 * precision.itemsize))))


class TilePool:
    """Room for `slots` tiles of the planes that `plane` gives by number. For one thread at a time.

    Attributes
    ----------
    pool : ndarray, shape (slots, TILE, TILE)
        The tiles. When it is full, the one unused for longest gives up its slot.
    """

    def __init__(self, plane: Callable[[int], Plane], slots: int, precision: np.dtype[Any]) -> None:
        self._plane = plane
        self.pool = aligned(np.empty(slots * TILE**2 + LANES, precision)).reshape(-1, TILE, TILE)
        self.forget()

    def forget(self) -> None:
        """Free every slot."""
        self._free = list(reversed(range(len(self.pool))))
        self._slots: OrderedDict[_Name, int] = OrderedDict()
        self._in_table: list[list[Any]] = []
        self._table = np.zeros((0, 0, 0), np.int64)

    def table(self, planes: list[int], first: Integers, last: Integers) -> Integers:
        """Return the slots of the tiles of `planes` from `first` to `last`, drawing those it lacks.

        Both have shape (planes, 2). The table counts from `first`, and lasts until the next call.
        """
        view: list[list[Any]] = [planes, first.tolist(), last.tolist()]
        if view != self._in_table:
            self._in_table = []
            spans = enumerate(zip(view[1], view[2], strict=True))
            places = [
                (index, row, column)
                for index, ((top, left), (bottom, right)) in spans
                for row in range(top, bottom + 1)
                for column in range(left, right + 1)
            ]
            self._fetch(names := [(planes[index], row, column) for index, row, column in places])
            indices, *tiles = np.transpose(places)
            self._table = np.zeros((len(planes), *(last - first).max(axis=0) + 1), np.int64)
            self._table[indices, *(tiles - first[indices].T)] = [self._slots[n] for n in names]
            self._in_table = view
        return self._table

    def _fetch(self, names: list[_Name]) -> None:
        missing = []
        for name in names:
            if name in self._slots:
                self._slots.move_to_end(name)
            else:
                missing.append(name)
        for plane, box in _rectangles(missing):
            values = self._plane(plane).draw(Box(*(TILE * number for number in box)))
            values = values.astype(self.pool.dtype, copy=False)
            for i, j in np.ndindex(box.rows, box.columns):
                if not self._free:
                    self._free.append(self._slots.popitem(last=False)[1])
                _split_columns(values, i * TILE, j * TILE, self.pool[self._free[-1]])
                self._slots[plane, box.top + i, box.left + j] = self._free.pop()


def _rectangles(names: list[_Name]) -> Iterator[tuple[int, Box]]:
    """Join sorted tiles into rectangles, which share their margins and their coarser levels."""
    rows_of = defaultdict(list)
    for (plane, row), in_row in groupby(names, key=lambda name: name[:2]):
        for left, columns in _runs([column for _, _, column in in_row]):
            rows_of[plane, left, columns].append(row)
    for (plane, left, columns), all_rows in rows_of.items():
        for top, rows in _runs(all_rows):
            yield plane, Box(top, left, rows, columns)


def _runs(rising: list[int]) -> Iterator[tuple[int, int]]:
    """Yield the start and the length of each run of consecutive numbers."""
    for _, pairs in groupby(enumerate(rising), key=lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        yield run[0], len(run)


@kernel
def _split_columns(values: Reals, top: int, left: int, tile: Reals) -> None:
    for i in range(TILE):
        source, target = values[top + i, left:], tile[i]
        for x in range(0, TILE, STRETCH):
            for j in range(LANES):
                target[x + j], target[x + LANES + j] = source[x + 2 * j], source[x + 2 * j + 1]

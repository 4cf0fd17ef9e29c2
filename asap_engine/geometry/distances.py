"""Distances between cells, in grid steps, as functions of ``(|dy|, |dx|)``."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..support import checks
from ..support.arrays import Floats
from ..support.callables import evaluate
from ..support.errors import InputError
from ..support.work import inlined

Distance = str | Callable[[Any, Any], Any]
"""The name of a distance, or a function of ``(|dy|, |dx|)`` that never falls as either grows."""

DISTANCES: dict[str, Callable[[Floats, Floats], Floats]] = {
    # Unlike hypot, the square root is correctly rounded, so it is the same on every machine.
    "euclidean": lambda dy, dx: np.sqrt(dy * dy + dx * dx),
    "manhattan": np.add,
    "chebyshev": np.maximum,
}


NEAR = 256
"""Named distances are tabled for offsets below this, and computed beyond."""
EUCLIDEAN, MANHATTAN, CHEBYSHEV, _CUSTOM = range(4)  # the first three as in `DISTANCES`


class ByOffset(NamedTuple):
    """A function of ``(|dy|, |dx|)`` for kernels, which call it through `value_at`.

    A table of all offsets would cost a thin ring far more than its nodes do. So only a custom
    function has one; a named distance, or its reciprocal, has a formula for the far offsets.
    """

    table: Floats
    formula: int = _CUSTOM
    is_reciprocal: bool = False

    @property
    def has_formula(self) -> bool:
        """Whether `table` may stop at `NEAR`."""
        return self.formula != _CUSTOM


def distances_within(extent: tuple[int, int], distance: Distance) -> ByOffset:
    """Return `distance` for the offsets within a box of `extent` cells."""
    if callable(distance):
        return ByOffset(distance_table(extent, distance))
    table = distance_table((min(extent[0], NEAR), min(extent[1], NEAR)), distance)
    return ByOffset(table, list(DISTANCES).index(distance))


@inlined
def value_at(function: ByOffset, dy: int, dx: int) -> float:
    """Return the value at an offset. Beyond the box, a custom function repeats its edge."""
    height, width = function.table.shape
    value: float = function.table[np.uintp(min(dy, height - 1)), np.uintp(min(dx, width - 1))]
    if (dy < height and dx < width) or function.formula == _CUSTOM:
        return value
    if function.formula == EUCLIDEAN:
        value = np.sqrt(np.float64(dy * dy + dx * dx))
    else:
        value = np.float64(dy + dx if function.formula == MANHATTAN else max(dy, dx))
    return 1 / value if function.is_reciprocal else value


def distance_table(extent: tuple[int, int], distance: Distance = "euclidean") -> Floats:
    """Return ``table[|dy|, |dx|]`` for all the offsets within a box of `extent` cells."""
    dy = np.arange(extent[0], dtype=np.float64)[:, np.newaxis]
    dx = np.arange(extent[1], dtype=np.float64)
    if not callable(distance):
        return DISTANCES[checks.one_of("distance", distance, DISTANCES)](dy, dx)

    table = np.ascontiguousarray(evaluate("distance", distance, dy, dx))
    valid = np.isfinite(table) & (table > 0)
    valid[0, 0] = table[0, 0] == 0
    valid[1:] &= table[1:] >= table[:-1]
    valid[:, 1:] &= table[:, 1:] >= table[:, :-1]
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise InputError(
            f"distance({row}, {column}) is {table[row, column]:g}. A distance takes the offsets "
            "(|dy|, |dx|); it must be 0 at (0, 0), positive and finite elsewhere, and never fall "
            "as an offset grows."
        )
    return table

"""The user's own function of the offset, on points."""

from collections.abc import Callable, Iterator

import numpy as np

from ..geometry.points import Points
from ..support.arrays import Floats, Indices
from ..support.work import checkpoint
from .scattered import PointCovariance

_PATCH = 256  # points


class FunctionOnPoints(PointCovariance):
    """A `function` of the offsets along y, along x and, in three dimensions, along the third."""

    def __init__(self, points: Points, variance: float, function: Callable[..., Floats]) -> None:
        super().__init__(points, variance)
        self._function = function

    def drop(self, offsets: Floats) -> Floats:
        """Return the drop at `offsets`, whose first axis holds x, y and the third."""
        return self._function(*as_arguments(offsets)) - self.variance

    def _in_chunks(
        self, task: Callable[[int, int], None], count: int, size: int, first: int = 0
    ) -> None:
        # On this thread alone, since the function may not be safe on several.
        for start in range(first, count, size := max(size, 1)):
            checkpoint()
            task(start, min(start + size, count))


def as_arguments(offsets: Floats) -> list[Floats]:
    """Return ``dy``, ``dx`` and any third offset. Points on a line lie along x."""
    dx, dy, *third = offsets if len(offsets) > 1 else (offsets[0], np.zeros_like(offsets[0]))
    return [dy, dx, *third]


def patches_of_points(points: Points, most_whole: int) -> Iterator[Indices]:
    """Yield all nodes; or some about the central one, from ever wider surroundings."""
    if points.n <= most_whole:
        yield np.arange(points.n, dtype=np.int32)
        return
    apart = np.square(points.coordinates - points.coordinates[points.central_node]).sum(axis=1)
    outward = apart.argsort().astype(np.int32)
    for count in np.geomspace(_PATCH, points.n, (points.n // _PATCH).bit_length() // 2 + 1):
        yield outward[np.linspace(0, count - 1, _PATCH).round().astype(np.intp)]

"""The pairs of nodes that share a row or a column, and the mean squared differences over them."""

from collections.abc import Iterable

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.errors import InputError
from ..support.work import kernel
from .grid import Grid
from .pairs import Pairs

_MOST_LAGS = 128
_SPACED_LAGS = 64


def pairs_at(grid: Grid, lag: int) -> tuple[Indices, Indices]:
    """Return the first and the second nodes of the pairs `lag` cells apart, along either axis."""
    nodes = grid.nodes
    first = np.append(nodes[:-lag], nodes[:, :-lag])
    second = np.append(nodes[lag:], nodes[:, lag:])
    in_pupil = (first >= 0) & (second >= 0)
    return first[in_pupil], second[in_pupil]


def mean_squared_differences(grid: Grid, screens: Floats, lags: Iterable[int]) -> Floats:
    """Return the structure function of `screens`, shape (..., n), at `lags`: (..., lags)."""
    pairs = (pairs_at(grid, lag) for lag in lags)
    return np.stack([np.square(screens[..., a] - screens[..., b]).mean(-1) for a, b in pairs], -1)


class AxisPairs(Pairs):
    """The pairs `lags` cells apart; ``counts[axis, i]`` of them lie along each axis."""

    def __init__(self, grid: Grid) -> None:
        self.grid, longest = grid, max(grid.extent) - 1
        lags = np.arange(1, longest + 1, dtype=np.int32)
        if longest > _MOST_LAGS:
            lags = np.unique(np.geomspace(1, longest, _SPACED_LAGS).round()).astype(np.int32)
        masks = grid.mask, grid.mask.T
        counts = np.array([[(mask[:-lag] & mask[lag:]).sum() for lag in lags] for mask in masks])
        if not (occurs := counts.any(axis=0)).any():
            raise InputError(
                "No two nodes share a row or a column, so there is no structure function along "
                "the axes; use a fuller pupil."
            )
        self.lags, self.counts = lags[occurs], counts[:, occurs]
        self.separations = grid.step * self.lags.astype(np.float64)
        self.sizes = self.counts.sum(axis=0).astype(np.float64)

    def ends(self, index: int) -> tuple[Indices, Indices]:
        """Return the first and the second nodes of the pairs at one lag."""
        return pairs_at(self.grid, self.lags[index])

    def _add_squares(self, screens: Floats, sums: Floats) -> None:
        _add_squares(self.grid.nodes, self.lags, screens, sums)


@kernel
def _add_squares(nodes: Indices, lags: Indices, x: Floats, sums: Floats) -> None:
    height, width = nodes.shape
    for row in range(height):
        for i, lag in enumerate(lags):
            total = lanes.get(sums, i)
            for column in range(width):
                node = nodes[row, column]
                if node < 0:
                    continue
                right = nodes[row, column + lag] if column + lag < width else -1
                below = nodes[row + lag, column] if row + lag < height else -1
                for other in (right, below):
                    if other >= 0:
                        difference = lanes.get(x, other) - lanes.get(x, node)
                        total += difference * difference
            lanes.put(sums, i, total)

"""One fixed function on the whole plane: the endless factor, applied to the noise of one key."""

import math
from itertools import pairwise, product
from typing import Any

import numpy as np

from ..covariance.turbulence import Kolmogorov, VonKarman
from ..support import checks
from ..support.arrays import Reals
from ..support.errors import InputError
from ..support.work import in_chunks
from .levels import Level, finer_level, learn_levels
from .noise import Key
from .refinement import Box, coarser_box, refine

_BLOCK = 512  # points a side: small enough for a core's cache, and large beside its margin
_LARGEST_RATIO = 1e10  # of a length to the step, or of the step to it


class Plane:
    """Turbulence whose r0 is one cell, and whose `outer_scale` is in cells.

    It has ``2**depth`` points to a cell along each axis. The cells are the same at any depth.
    """

    def __init__(self, outer_scale: float, key: Key, depth: int = 0) -> None:
        finer = (finer_level(outer_scale, below) for below in range(depth, 0, -1))
        self.levels, self.key = (*finer, *learn_levels(outer_scale)), key
        self._outer_scale, self._depth = outer_scale, depth

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._outer_scale, self.key, self._depth)

    def draw(self, box: Box, gain: float | None = None, stage: str = "") -> Reals:
        """Return the points of `box`: in the levels' own precision, or times `gain` in float64."""
        boxes = [box]
        for level in self.levels:
            boxes.append(coarser_box(level, boxes[-1]))
        values: Reals = np.empty((0, 0))  # the top level inherits nothing
        for level in self.levels[:0:-1]:
            out = np.empty(boxes[level.number + self._depth][2:], level.scales.dtype)
            values = self._refined(level, values, boxes, out)
        out = np.empty(box[2:], self.levels[0].scales.dtype if gain is None else np.float64)
        return self._refined(self.levels[0], values, boxes, out, gain or 1.0, stage)

    def _refined(
        self,
        level: Level,
        coarse: Reals,
        boxes: list[Box],
        out: Reals,
        gain: float = 1.0,
        stage: str = "",
    ) -> Reals:
        box, known = boxes[level.number + self._depth :][:2]
        blocks, coarse = _blocks(box), coarse.astype(level.scales.dtype, copy=False)

        def task(start: int, _: int) -> None:
            refine(level, self.key, coarse, known, blocks[start], out, box, gain)

        in_chunks(task, len(blocks), 1, stage)
        return out


def _blocks(box: Box) -> list[Box]:
    def cuts(start: int, length: int) -> list[tuple[int, int]]:
        count = math.ceil(length / _BLOCK)
        return list(pairwise(start + length * k // count for k in range(count + 1)))

    spans = product(cuts(box.top, box.rows), cuts(box.left, box.columns))
    return [Box(top, left, bottom - top, right - left) for (top, bottom), (left, right) in spans]


def check_turbulence(turbulence: VonKarman, step: float) -> None:
    """Refuse turbulence that has no variance, or whose lengths cannot be in the unit of `step`."""
    is_endless = isinstance(turbulence, VonKarman) and math.isinf(turbulence.L0)
    if is_endless or isinstance(turbulence, Kolmogorov):
        raise InputError(
            "The turbulence is Kolmogorov's, whose variance on an endless screen is infinite; "
            f"give it a finite outer scale, as in VonKarman(r0={turbulence.r0:g}, L0=25)."
        )
    checks.instance("turbulence", turbulence, VonKarman, "Make one with VonKarman(r0, L0).")
    for name, length in (("r0", turbulence.r0), ("L0", turbulence.L0)):
        if not 1 / _LARGEST_RATIO <= length / step <= _LARGEST_RATIO:
            raise InputError(
                f"{name} is {length:g} and the step {step:g}; give both in the same unit, and "
                f"within a factor of {_LARGEST_RATIO:g} of each other."
            )

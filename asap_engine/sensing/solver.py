"""The equations of one sensor and prior, solved for many frames."""

import math
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from ..factor.factor import Factor
from ..support import batches
from ..support.arrays import Floats, Integers, Mask
from ..support.lanes import LANES
from ..support.work import as_part, in_chunks
from .blind import BlindModes, coupled_groups
from .equations import Equations
from .krylov import conjugate_gradients
from .preconditioner import build_preconditioner
from .products import Preconditioner
from .sensor import LinearSensor
from .shack_hartmann import ShackHartmann

STAGE = "Reconstructing"
_QUICK = 16  # a solve in so many iterations or fewer counts as quick
_BOUND_OVER_RTOL = {"quick": 1e4, "slow": 1e2}
"""The tolerance for the error's bound. After a quick solve, the error is far below that bound."""
_MARGIN = 0.01  # how far below the bound's tolerance to aim, once it has been missed
_LEAST_AIM = 1e-14  # rounding keeps any residual above this
_MOST_WITH_GAPS = 60  # iterations, which cost about what a preconditioner does
_MOST_WEIGHT = 1e8  # of the sensor over the prior, for rounding to leave what a gap hides to 1e-7
_ROUGHLY = 1e-3  # a residual that is enough for a correction


class Outcomes(NamedTuple):
    """How the solve of each frame ended."""

    iterations: Integers
    residuals: Floats
    is_cut_short: Mask
    """Whether the iterations ran out while the error could still be large."""
    is_unsure: Mask
    """Whether the bound on the error is still large, even if only because of rounding."""

    @classmethod
    def blank(cls, count: int) -> Self:
        """Return zeroed outcomes for `count` frames."""
        return cls(np.zeros(count, np.int64), np.zeros(count), *np.zeros((2, count), np.bool_))

    def update(self, which: Integers | list[int], latest: "Outcomes") -> None:
        """Record a further solve of the frames `which`."""
        self.iterations[which] += latest.iterations
        for of_all, of_some in zip(self[1:], latest[1:], strict=True):
            of_all[which] = of_some


class Solver:
    """Builds a preconditioner of `m` non-zeros a row, unless one is `known`, and iterates."""

    def __init__(
        self, equations: Equations, m: int, known: Factor | None, generator: np.random.Generator
    ) -> None:
        groups = coupled_groups(equations.sensor)
        self.equations, self._m = equations, m
        self.blind = BlindModes(equations.sensor, equations.prior, groups)
        factor = known or build_preconditioner(equations, groups, m, generator)
        self.precondition = Preconditioner(factor)
        self._has_lasting_gaps = _hides_more_than_groups(equations)

    def solve(self, frames: Floats, wavefronts: Floats, rtol: float, most: int) -> Outcomes:
        """Improve `wavefronts` in place, one for each row of `frames`, in `most` iterations.

        A frame with missing slopes has equations of its own, but shares the preconditioner. It gets
        its own preconditioner in two cases: if the shared one is too slow, as for a large gap, or
        if the noise is so small that rounding hides the modes that the gap leaves unseen.
        """
        has_gaps = np.isnan(frames).any(axis=1) | self._has_lasting_gaps
        if not has_gaps.any():
            return self._solve_all(frames, wavefronts, rtol, most)
        outcomes = Outcomes.blank(len(frames))

        def improve(which: Integers, limit: int) -> None:
            x = wavefronts[which]
            outcomes.update(which, self._solve_all(frames[which], x, rtol, limit))
            wavefronts[which] = x

        gappy = np.flatnonzero(has_gaps)
        improve(np.flatnonzero(~has_gaps), most)
        improve(gappy, min(most, _MOST_WITH_GAPS))
        late: dict[bytes, list[int]] = {}
        for frame in gappy[(outcomes.is_unsure | (outcomes.residuals > rtol))[gappy]]:
            if outcomes.iterations[frame] >= most:
                outcomes.is_cut_short[frame] = outcomes.is_unsure[frame]
            else:
                late.setdefault(np.packbits(np.isnan(frames[frame])).tobytes(), []).append(frame)
        for done, alike in enumerate(late.values()):
            with as_part(
                "Reconstructing frames with gaps", done / len(late), (done + 1) / len(late)
            ):
                left = most - outcomes.iterations[alike].max()
                wavefronts[alike], latest = self._solve_apart(frames[alike], rtol, left)
                outcomes.update(alike, latest)
        return outcomes

    def _solve_all(self, frames: Floats, wavefronts: Floats, rtol: float, most: int) -> Outcomes:
        outcomes = Outcomes.blank(len(frames))

        def run(start: int, stop: int) -> None:
            part = wavefronts[start:stop]
            pairs = zip(batches.packed(frames[start:stop]), batches.packed(part), strict=True)
            for (which, y), (_, x) in pairs:
                for of_all, of_lanes in zip(outcomes, self._improve(x, y, rtol, most), strict=True):
                    of_all[start:stop][which] = of_lanes[: which.stop - which.start]
                batches.unpack(x, part[which])

        in_chunks(run, len(frames), LANES, STAGE)
        return outcomes

    def _solve_apart(self, frames: Floats, rtol: float, most: int) -> tuple[Floats, Outcomes]:
        """Solve afresh for frames with the same gaps, with a preconditioner that knows of them.

        If the noise is so small that the prior would be lost in rounding, the first solve assumes a
        larger noise. A second solve on the residual slopes then corrects the wavefront to that of
        the true noise, as in the method of multipliers.
        """
        sensor, prior = self.equations.sensor, self.equations.prior
        least = sensor.noise.min() * math.sqrt(self.equations.sensor_over_prior() / _MOST_WEIGHT)
        noise = np.where(np.isnan(frames[0]), np.inf, np.maximum(sensor.noise, least))
        equations = Equations(LinearSensor(sensor.grid, sensor.matrix, noise), prior)
        solver = Solver(equations, self._m, None, np.random.default_rng(0))
        slopes, x = np.nan_to_num(frames), np.zeros((len(frames), sensor.grid.n))
        outcomes = solver._solve_all(slopes, x, rtol, most)
        if (sensor.noise < least).any():
            shortfall = 1 - np.square(np.minimum(sensor.noise / least, 1))
            rest, change = shortfall * (slopes - x @ sensor.matrix.T), np.zeros_like(x)
            second = solver._solve_all(rest, change, _ROUGHLY, most - outcomes.iterations.max())
            outcomes.iterations[:] += second.iterations
            x += change
        return x, outcomes

    def _improve(self, x: Floats, y: Floats, rtol: float, most: int) -> Outcomes:
        """Solve in place, for one frame or for lanes.

        A small residual is not enough. With little noise the prior adds almost nothing to it,
        though it alone decides what the sensor does not see. So the error is bounded too, and if
        that is too large, another round aims lower.
        """
        equations = self.equations.without_missing(y)
        b = equations.right_side(y)
        iterations, aim, lowest_aim = np.zeros(b[0].size, np.int64), rtol, rtol
        while True:
            left = most - iterations.max()
            steps = conjugate_gradients(equations, self.precondition, b, x, aim)
            course = np.array(list(islice(steps, left + 1)))
            iterations += (course[:-1] > aim).sum(axis=0)
            if len(course) > 1:
                self.blind.settle(x)
            # The residual that the iterations keep drifts from the true one.
            residuals, bounds = equations.errors(x, b)
            pace = "quick" if iterations.max() <= _QUICK else "slow"
            excess = bounds / (_BOUND_OVER_RTOL[pace] * rtol)
            if iterations.max() >= most:
                return Outcomes(iterations, residuals, excess > 1, excess > 1)
            if lowest_aim > _LEAST_AIM and (is_unsure := excess > 1).any():
                enough = min((residuals / excess.clip(1))[is_unsure].min(), lowest_aim)
                aim = lowest_aim = max(_MARGIN * enough, _LEAST_AIM)
            elif residuals.max() > rtol and len(course) > 1:
                aim = rtol
            else:
                return Outcomes(iterations, residuals, np.zeros_like(excess, np.bool_), excess > 1)


def _hides_more_than_groups(equations: Equations) -> bool:
    """Say whether ignored slopes may hide modes that both `BlindModes` and rounding lose.

    That takes a tiny noise, and subapertures of which only one slope is used.
    """
    if not isinstance(sensor := equations.sensor, ShackHartmann):
        return False
    x, y = np.isinf(sensor.noise).reshape(2, -1)
    return bool((x != y).any()) and equations.sensor_over_prior() > _MOST_WEIGHT

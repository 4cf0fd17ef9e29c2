"""Simulated frames of real lenslets, and what the page shows of an estimator's work."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..covariance.turbulence import Kolmogorov, VonKarman
from ..geometry.grid import Grid
from ..screens.star import Star
from ..support import checks
from ..support.arrays import Floats
from ..support.work import as_part, report
from .estimator import Estimator
from .lenslets import arguments, waves
from .lenslets.direct import DirectSolver
from .lenslets.iterative import EXCESS, IterativeSolver, is_close
from .lenslets.sky import Sky, lenslets_of
from .lenslets.slopes import SlopeCovariance
from .lenslets.target import Target
from .shack_hartmann import ShackHartmann

_NODES_ACROSS = 8  # a map of the error over the field samples the pupil with so many nodes
_DRAWS_FOR_THE_FIELD = 3


class OneFrameEstimator(Estimator):
    """An estimator that is set up sooner and solves more slowly, since it keeps no matrix."""

    _FOR_MANY = False


def simulated_frames(
    sensor: ShackHartmann, turbulence: Kolmogorov | VonKarman, count: int, seed: int
) -> tuple[Floats, Floats]:
    """Draw wavefronts on the sensor's nodes, and their real lenslets' slopes without noise."""
    arguments.check_model(sensor, turbulence)
    sky = Sky.over(sensor, turbulence, arguments.ON_THE_GROUND, [Star()])
    target = Target(SlopeCovariance(sky, lenslets_of(sensor), [Star()]), sensor.grid, 1, Star())
    phases, slopes = waves.draw([target], count, checks.generator(seed, "real lenslets"))
    return phases[:, 0], slopes


def simulated_sky(estimator: Estimator, toward: Star, seed: int) -> tuple[Floats, Floats]:
    """Draw the true wavefront in a direction, and the stars' noisy slopes, shape (stars, 2s).

    A seed gives the same layers wherever the stars are.
    """
    _, target = estimator._parts_()
    phases, slopes = waves.draw([target.toward(toward)], 1, checks.generator(seed, "real lenslets"))
    white = checks.generator(seed, "measurement noise").standard_normal(estimator.noise.shape)
    return phases[0, 0], slopes.reshape(white.shape) + estimator.noise * white


def error_over_field(estimator: Estimator, directions: Sequence[Star]) -> Floats:
    """Return the error's variance in each direction, as a mean over the pupil, to about a tenth.

    With a dense factor it is exact on a few nodes. Otherwise it is from a few simulated frames.
    """
    solver, own = estimator._parts_()
    if isinstance(solver, DirectSolver):
        mask, variances = estimator.sensor.grid.mask, np.empty(len(directions))
        stride = max(max(mask.shape) // _NODES_ACROSS, 1)
        rows, columns = ((np.arange(side) - side // 2) % stride == 0 for side in mask.shape)
        few = Grid(mask & np.outer(rows, columns), estimator.sensor.grid.step)
        for index, star in enumerate(directions):
            report("Mapping the error", index / len(directions))
            variances[index] = solver.error_variance(Target(own.slopes, few, 1, star)).mean()
        return variances
    with as_part("Mapping the error", 0, 1):
        targets, generator = [own.toward(star) for star in directions], np.random.default_rng(0)
        phases, slopes = waves.draw(targets, _DRAWS_FOR_THE_FIELD, generator)
        slopes += estimator.noise.ravel() * generator.standard_normal(slopes.shape)
        found = solver.estimates(solver.solve(slopes).state, targets)
    return np.asarray(np.square(phases - found).mean(axis=(0, 2)))


def excess_by_iteration(
    estimator: Estimator, slopes: Floats, is_preconditioned: bool, most: int
) -> tuple[Floats, bool]:
    """Return the error's excess after each iteration on one frame, and if it ends within 1 %."""
    solver, _ = estimator._parts_()
    assert isinstance(solver, IterativeSolver)
    excesses = []
    for step in islice(solver.steps(slopes.ravel(), is_preconditioned), 1, most + 1):
        excesses.append(step.excess)
        if is_close(step, EXCESS):
            return np.array(excesses), True
    return np.array(excesses), False

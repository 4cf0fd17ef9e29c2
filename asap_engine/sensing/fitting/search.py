"""The most likely trial, and how each frame pulls at it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.work import as_part
from .likelihood import Likelihood, Trial

_STAGE = "Fitting the turbulence"
_USUAL_TRIALS = 25  # for the progress bar
_LEAST_OUTER_SCALE = 2  # cells
_LEAST_BEND = -20  # far more tilt than Kolmogorov's, as from strong vibration
_START = (0.6, -0.5)  # the bend of an outer scale of five pupils, and the grain of little noise
_GRAINS = (-4, 14)  # from far smoother than any sensor's frames, to nothing but noise
_NUDGE = 1e-3  # of each parameter, for derivatives


class Peak(NamedTuple):
    """Where the likelihood is highest. The arrays' last axes go by the fields of a `Trial`."""

    trial: Trial
    pulls: Floats
    """Shape (count, 3): how far each frame alone would move the parameters."""
    covariance: Floats
    """Shape (3, 3): what the model gives for that of one frame's pull."""


def find_peak(likelihood: Likelihood) -> Peak | None:
    """Return the peak, or None if the likelihood has none."""
    from scipy.optimize import minimize

    trials = 0

    def cost(point: Floats) -> float:
        nonlocal trials
        trials += 1
        with as_part(_STAGE, *(k / (k + _USUAL_TRIALS) for k in (trials - 1, trials))):
            trial = likelihood.strongest(*point)
        return float(-likelihood.of_each_frame(trial).mean() / likelihood.frames.shape[1])

    bends = _LEAST_BEND, (likelihood.width / _LEAST_OUTER_SCALE) ** (1 / 3)
    options = {"initial_tr_radius": 0.5, "final_tr_radius": 1e-4}
    found = minimize(cost, _START, method="COBYQA", bounds=[bends, _GRAINS], options=options)  # type: ignore[call-overload]
    trial = likelihood.strongest(*found.x.tolist())
    with as_part(_STAGE, trials / (trials + _USUAL_TRIALS), 1):
        slopes, curvature = _derivatives(likelihood, trial)
    if np.linalg.eigvalsh(curvature).max() >= 0:
        return None
    covariance = np.asarray(np.linalg.inv(-curvature), np.float64)
    return Peak(trial, slopes @ covariance, covariance)


def _derivatives(likelihood: Likelihood, trial: Trial) -> tuple[Floats, Floats]:
    """Return the gradient for each frame, and the mean Hessian, by central differences."""
    around = {
        steps: likelihood.of_each_frame(Trial(*(np.add(trial, np.multiply(steps, _NUDGE)))))
        for steps in product((-1, 0, 1), repeat=3)
    }

    def at(steps: Floats) -> Floats:
        return around[tuple(steps)]

    axes, centre = np.eye(3), around[0, 0, 0]
    slopes = np.stack([at(axis) - at(-axis) for axis in axes], axis=-1) / (2 * _NUDGE)
    curvature = np.empty((3, 3))
    for (i, a), (j, b) in product(enumerate(axes), repeat=2):
        if i == j:
            difference = at(a) - 2 * centre + at(-a)
        else:
            difference = (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / 4
        curvature[i, j] = difference.mean() / _NUDGE**2
    return slopes, curvature

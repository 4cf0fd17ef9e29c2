"""Real lenslets: the estimator for some settings, and a simulation of it beside Fried's model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import simulated_frames

from ...compute import results as factors
from ...compute.cache import CACHE
from ...model.parameters import SettingError
from ...model.settings import Settings
from ...model.view import View
from .results import sensor_for

NOISES = (0.03, 0.1, 0.3, 1.0, 3.0)
"""Those of the curves, besides the one that is set."""
_LARGEST_UNASKED = 129  # cells along a side
_MOST_DENSE = 2500  # slopes; for a simulation's few frames, iterating is then sooner done
_VALUES_A_POINT, _FRAMES = 20_000, (3, 100)  # so that a point of a curve is good to a few percent
_OF_THE_SKY = ("Pupil", "Turbulence", "File")  # an opened factor brings its step
_FORMULAS = ("kolmogorov", "von_karman")
NEEDS_A_FORMULA = (
    "The model of real lenslets needs Kolmogorov or von Kármán turbulence, since it uses the "
    "covariance between the nodes too."
)


def has_formula(settings: Settings) -> bool:
    """Say whether the turbulence is a formula, and an opened factor was learned from one."""
    if not settings.has_formula or not settings.factor:
        return settings.has_formula
    learned_from = factors.build(settings).factor.settings.get("covariance")
    return isinstance(learned_from, dict) and learned_from.get("model") in _FORMULAS


def turbulence_of(settings: Settings) -> Any:
    """Return the turbulence, if an estimator can use it."""
    if not has_formula(settings):
        raise SettingError(f"{NEEDS_A_FORMULA} Choose one of those, or Fried's model.")
    return factors.truth(settings)


def estimator_key(view: View) -> object:
    """Return what tells one estimator from another."""
    return factors.key("lenslets", view.settings, *_OF_THE_SKY), view.display.noise


def waits(view: View) -> bool:
    """Say whether real lenslets take so long that they wait to be asked for."""
    return max(factors.grid(view.settings).shape) > _LARGEST_UNASKED


def estimator(view: View) -> asap.Estimator:
    """Return the estimator for the view's sensor, noise and turbulence."""

    def compute() -> asap.Estimator:
        sensor = sensor_for(view.settings, view.display.noise)
        return asap.Estimator(sensor, turbulence_of(view.settings))

    return CACHE.get(estimator_key(view), compute)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What both models leave of the same simulated frames, at one noise. None has piston."""

    noise: float
    truth: np.ndarray
    """The first frame."""
    left: dict[str, np.ndarray]
    """Of the first frame, by "lenslets" and by "fried"."""
    variances: dict[str, float]
    """Likewise, as means over the frames."""
    frames: int


def comparison(view: View, noise: float) -> Comparison:
    """Simulate real lenslets with this `noise`, and reconstruct their slopes in both ways."""
    settings, seed = view.settings, view.display.screen_seed

    def compute() -> Comparison:
        sensor, sky = sensor_for(settings, noise), _sky(view)
        white = np.random.default_rng([seed, 1]).standard_normal(sky.slopes.shape)
        method = "dense" if sensor.noise.size <= _MOST_DENSE else "iterative"
        solvers: dict[str, Any] = {
            "lenslets": asap.Estimator(sensor, turbulence_of(settings), method=method),
            "fried": asap.Reconstructor(sensor, factors.build(settings).factor),
        }
        left = {}
        for name, solver in solvers.items():
            with asap.collect_warnings():  # that Fried's model does not fit is the point
                errors = sky.truths - solver.solve(sky.slopes + noise * white).wavefront
            left[name] = errors - errors.mean(axis=1, keepdims=True)
        variances = {name: float(np.square(each).mean()) for name, each in left.items()}
        first = {name: each[0].copy() for name, each in left.items()}
        return Comparison(noise, sky.truths[0].copy(), first, variances, len(sky.truths))

    return CACHE.get((factors.key("both models", settings), noise, seed), compute)


def curves(view: View) -> Iterator[list[Comparison]]:
    """Yield the comparisons so far, by rising noise. The view's own noise comes first."""
    found = []
    for noise in dict.fromkeys([view.display.noise, *NOISES]):
        found.append(comparison(view, noise))
        yield sorted(found, key=lambda each: each.noise)


@dataclass(frozen=True, eq=False)
class _Sky:
    truths: np.ndarray
    slopes: np.ndarray


def _sky(view: View) -> _Sky:
    settings, seed = view.settings, view.display.screen_seed

    def compute() -> _Sky:
        sensor = sensor_for(settings, 1)
        count = int(np.clip(math.ceil(_VALUES_A_POINT / sensor.grid.n), *_FRAMES))
        return _Sky(*simulated_frames(sensor, turbulence_of(settings), count, seed))

    return CACHE.get((factors.key("lenslets' sky", settings, *_OF_THE_SKY), seed), compute)

"""The structure functions of a view's atmosphere, measured on draws of it."""

from dataclasses import dataclass

import numpy as np

import asap_engine as asap
from asap_engine.internal import mean_squared_differences

from ...compute import results
from ...compute.cache import CACHE
from ...model.view import View
from .results import line_of_sight

DRAWS = 24
_PATCH, _LAGS = 96, 11  # cells a side on which they are measured, and the lags in each curve
_COARSE = 2  # the default oversampling
_RESOLVED = 2  # cells: the default lattice is true for a shift of so many
_FINE_PATCH, _FINE_PLACES = 250, 16  # points a side of the finest lattice, and places along them


@dataclass(frozen=True, eq=False)
class Sampled:
    """A structure function from draws, at some `lags`."""

    lags: np.ndarray
    mean: np.ndarray
    stderr: np.ndarray
    theory: np.ndarray


@dataclass(frozen=True, eq=False)
class Statistics:
    """The structure functions of an atmosphere."""

    in_space: Sampled
    in_time: Sampled


def statistics(view: View) -> Statistics:
    """Measure on atmospheres of other seeds. They are the same everywhere, so a patch will do."""
    (model, winds), display = line_of_sight(view), view.display
    step = results.build(view.settings).grid.step
    asked = model, step, tuple(winds), display.screen_seed, display.rate, display.oversampling
    return CACHE.get(("wind statistics", *asked), lambda: _measure(*asked))


def _measure(
    model: asap.VonKarman,
    step: float,
    winds: tuple[asap.Layer, ...],
    seed: int,
    rate: float,
    oversampling: int,
) -> Statistics:
    patch, generator = asap.pupil("square", _PATCH, step=step), np.random.default_rng([seed, 1])
    cells = np.unique(np.geomspace(1, 2 * _PATCH // 3, _LAGS).round().astype(int))
    speeds, fractions = np.transpose([(layer.speed, layer.fraction) for layer in winds])
    cell_time = step / (speeds.max() or step)  # in which the fastest layer moves by a cell
    delays = np.geomspace(min(1 / rate, _RESOLVED * cell_time), _PATCH * cell_time, _LAGS)
    is_short = delays * (speeds @ fractions) < _RESOLVED * step

    in_space, in_time = [], []
    for own_seed in generator.integers(1 << 62, size=DRAWS).tolist():
        times = 100 * cell_time * generator.random() + np.append(0, delays)
        with asap.collect_warnings():  # the film has them
            air = asap.Atmosphere(patch, model, winds, own_seed)
            frames = air.phase(times)
            changes = _changes(frames)
            if oversampling > _COARSE:
                changes[is_short] += _added_by(oversampling, air, times[np.append(True, is_short)])
        in_space.append(mean_squared_differences(patch, frames[0], cells))
        in_time.append(changes)

    def measured(lags: np.ndarray, draws: np.ndarray, theory: np.ndarray) -> Sampled:
        return Sampled(lags, draws.mean(axis=0), draws.std(axis=0, ddof=1) / DRAWS**0.5, theory)

    frozen_flow = model.structure_function(np.outer(delays, speeds)) @ fractions
    return Statistics(
        measured(cells * step, np.array(in_space), model.structure_function(cells * step)),
        measured(delays, np.array(in_time), frozen_flow),
    )


def _changes(frames: np.ndarray) -> np.ndarray:
    """Return the mean square of each later frame's difference from the first."""
    return np.asarray(np.square(frames[1:] - frames[0]).mean(axis=1))


def _added_by(oversampling: int, air: asap.Atmosphere, times: np.ndarray) -> np.ndarray:
    """Return how much a finer lattice adds to the `_changes` of `air`.

    Both lattices hold the same sky, so its large scales cancel, and a very small patch will do.
    """
    step = air.grid.step
    point = asap.pupil("square", 1, step=step)
    line = np.linspace(0, _FINE_PATCH * step / oversampling, _FINE_PLACES)
    x, y = (each.ravel() for each in np.meshgrid(line, line))
    fine, coarse = (
        asap.Atmosphere(point, air.turbulence, air.layers, air.seed, each).phase_at(times, x, y)
        for each in (oversampling, _COARSE)
    )
    return np.asarray(_changes(fine) - _changes(coarse))

"""A simulated wavefront, its noisy slopes, and their solve with each of four preconditioners."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

import asap_engine as asap
from asap_engine.internal import strehl_ratio

from ...compute import feasible, results, warm_up
from ...compute.cache import CACHE
from ...compute.exact import exact_screen, has_exact, statistics_key
from ...model.settings import Settings
from ...model.view import View

RTOL = 1e-6
_MOST_ITERATIONS = 2000
_WORTH_TIMING_TWICE = 0.3  # seconds
_STAND_IN_M = 32
_STAND_IN_SEED = 2**32  # beyond those of the settings
_BYTES_A_NODE = 300  # for the sensor, the equations and the blind modes


@dataclass(frozen=True, eq=False)
class SetUp:
    """A reconstructor, and how long its preconditioner took to build."""

    solver: asap.Reconstructor
    seconds: float

    @property
    def nbytes(self) -> int:
        """The memory that this keeps in use; a factor at work has further layouts."""
        factors = self.solver.factor.nbytes + self.solver.preconditioner.nbytes
        return 3 * factors + _BYTES_A_NODE * self.solver.sensor.grid.n

    def follow(self, method: str, slopes: np.ndarray, most: int) -> asap.Convergence:
        """Solve with the preconditioner `method`, in up to `most` iterations."""
        return self.solver.convergence(slopes, RTOL, preconditioner=method, max_iterations=most)


@dataclass(frozen=True)
class Simulation:
    """A true wavefront, where it came from, and what the sensor made of it."""

    truth: np.ndarray
    origin: str
    slopes: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """A solve, stopped at `iteration`. No wavefront here has piston, which no image shows."""

    origin: str
    course: asap.Convergence
    """The whole solve."""
    iteration: int
    truth: np.ndarray
    estimate: np.ndarray

    @property
    def residual(self) -> np.ndarray:
        """What a perfect mirror would leave."""
        return np.asarray(self.truth - self.estimate)

    @property
    def rms(self) -> float:
        """Of the residual, in radians."""
        return float(self.residual.std())

    @property
    def strehl(self) -> float:
        """The image's intensity on the axis, over that of a flat wavefront."""
        return strehl_ratio(self.residual)


def sensor_for(settings: Settings, noise: ArrayLike) -> asap.ShackHartmann:
    """Return the sensor of the user's map, if that is the pupil; or else the one that fills it."""
    grid = results.build(settings).grid if settings.factor else results.grid(settings)
    file = settings.subapertures
    if settings.applies("subapertures") and not settings.painted:
        with asap.collect_warnings():  # they came with the pupil
            return asap.ShackHartmann.from_subapertures(
                file.path, noise, grid.step, array=file.array
            )
    return asap.ShackHartmann(grid, noise)


def set_up(view: View) -> SetUp:
    """Return the reconstructor that has the view's factor as its prior."""

    def compute() -> SetUp:
        built = results.build(view.settings)
        warm_up.load("reconstruction")  # first, so that the time is the set-up's own
        sensor, start = sensor_for(view.settings, view.display.noise), time.perf_counter()
        solver = asap.Reconstructor(sensor, built.factor, m=view.display.preconditioner_m)
        return SetUp(solver, time.perf_counter() - start)

    return CACHE.get(set_up_key(view), compute)


def set_up_waits(view: View) -> bool:
    """Say whether the preconditioner takes so long to make that it waits to be asked for."""
    is_large = max(results.build(view.settings).grid.shape) > feasible.LARGEST_UNASKED
    return is_large and not CACHE.peek(set_up_key(view))


def course(view: View, method: str) -> asap.Convergence:
    """Return the whole solve with the preconditioner `method`."""

    def compute() -> asap.Convergence:
        solve = partial(set_up(view).follow, method, _simulation(view).slopes, _MOST_ITERATIONS)
        if (first := solve()).seconds[-1] > _WORTH_TIMING_TWICE:
            return first
        # One pause of the process would bend the curve of so short a solve.
        steps = np.diff([first.seconds, solve().seconds], prepend=0).min(axis=0)
        return replace(first, seconds=steps.cumsum())

    return CACHE.get((set_up_key(view), view.display.screen_seed, method), compute)


def outcome(view: View) -> Outcome:
    """Return the solve with the view's preconditioner, at the view's iteration."""
    simulated, method, asked = _simulation(view), view.display.solver, view.display.iteration
    whole = part = course(view, method)
    if asked is not None and asked < whole.iterations:
        part = set_up(view).follow(method, simulated.slopes, asked)
    truth, estimate = (x - x.mean() for x in (simulated.truth, part.wavefront))
    return Outcome(simulated.origin, whole, part.iterations, truth, estimate)


def true_wavefront(settings: Settings, seed: int) -> tuple[np.ndarray, str]:
    """Return a wavefront that does not come from the factor, and say where it does come from."""
    grid, truth = results.build(settings).grid, results.truth(settings)
    if isinstance(truth, asap.Empirical):
        index = seed % truth.count  # on a wider pupil than their own, more may be dropped
        frames = [*truth.centred(grid, index, index + 1)] or [*truth.centred(grid, 0, 1)]
        return frames[0], "one of the frames"
    if has_exact(settings):
        with suppress(asap.CovarianceError):  # a matrix without piston has no dense factor
            order = asap.lexicographic_order(grid)
            return exact_screen(settings, seed, order), "an exact draw"

    def stand_in() -> asap.Factor:
        order = asap.random_order(grid, _STAND_IN_SEED)
        return asap.learn(asap.nearest_structure(grid, order, _STAND_IN_M), truth)

    factor = CACHE.get(statistics_key("stand-in", settings), stand_in)
    return factor.sample(1, seed)[0], f"another factor, m = {_STAND_IN_M}"


def _simulation(view: View) -> Simulation:
    def compute() -> Simulation:
        seed = view.display.screen_seed
        truth, origin = true_wavefront(view.settings, seed)
        noise = np.random.default_rng([seed, 1])  # not the stream that drew the wavefront
        return Simulation(truth, origin, set_up(view).solver.sensor.measure(truth, noise))

    return CACHE.get((set_up_key(view), view.display.screen_seed), compute)


def set_up_key(view: View) -> object:
    """Return what tells one reconstructor from another."""
    return results.key("set-up", view.settings), view.display.noise, view.display.preconditioner_m

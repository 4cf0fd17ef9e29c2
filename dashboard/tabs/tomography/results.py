"""A simulated frame of several stars, its estimate, and the error over the field."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import (
    OneFrameEstimator,
    error_over_field,
    excess_by_iteration,
    simulated_sky,
    strehl_ratio,
)

from ...compute import sky
from ...compute.cache import CACHE
from ...compute.calls import call
from ...model.directions import Place, read_places
from ...model.view import Display
from .settings import DEFAULT_PROFILE, MOST_STARS

_WAVELENGTH_OF_R0 = 500  # nm
NANOMETRES = _WAVELENGTH_OF_R0 / (2 * math.pi)
"""In a radian of phase, at the wavelength of r₀."""
SYSTEM = (
    "telescope",
    "lenslets",
    "star_noise",
    "stars",
    "star_kind",
    "laser_altitude",
    "zenith_r0",
    "outer_scale",
    "profile",
    "profile_file",
    "profile_columns",
    "zenith",
)
"""The settings that decide an estimator."""
_DIAMETER, _OBSCURATION = 8.0, 0.14  # of the round telescope
_MOST_UNASKED = 6000  # slopes, if the pupil were a disc
_MOST_SUBDIVIDED = 24  # lenslets across; up to there, the maps have two cells to each
_MOST_ITERATIONS = 500
_SIDES_OF_THE_FIELD = (7, 13)  # directions: a first map, and then one with those in between
_ROOM_AT_THE_EDGE = 1.1


@dataclass(frozen=True, eq=False)
class System:
    """An estimator, how long it took to set up, and what the engine warned of."""

    estimator: asap.Estimator
    seconds: float
    warnings: tuple[str, ...]

    @property
    def nbytes(self) -> int:
        """The memory of the estimator."""
        return self.estimator.nbytes


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One frame. Wavefronts are in radians, without piston, and for lasers without tilt."""

    system: System
    slopes: np.ndarray
    solved: asap.Estimate
    truth: np.ndarray
    estimate: np.ndarray
    expected: float | None
    """The RMS of the error over all frames, where that is quick to know."""

    @property
    def residual(self) -> np.ndarray:
        """What a perfect mirror would leave."""
        return np.asarray(self.truth - self.estimate)

    def strehl(self, micrometres: float) -> float:
        """Return the image's intensity on the axis, over that of a flat wavefront."""
        return strehl_ratio(self.residual * _WAVELENGTH_OF_R0 / (1000 * micrometres))


def places(display: Display) -> list[Place]:
    """Return where the guide stars are, and last the target."""
    return [*read_places(display.stars, MOST_STARS), *read_places(display.target, 1)]


def field_of(display: Display) -> float:
    """Return how far the sky's map reaches, which is beyond all the `places`."""
    return float(max(display.field, _ROOM_AT_THE_EDGE * np.abs(places(display)).max()))


def within_field(display: Display, place: Place) -> Place:
    """Return the nearest place at which a star leaves the map's reach as it is."""
    edge = math.floor(10 * field_of(display) / _ROOM_AT_THE_EDGE) / 10
    return min(max(place[0], -edge), edge), min(max(place[1], -edge), edge)


def is_large(display: Display) -> bool:
    """Say whether the system takes so long to set up that it waits to be asked for."""
    stars = len(places(display)) - 1
    return bool(stars * math.pi / 2 * display.lenslets**2 > _MOST_UNASKED)


def system_key(display: Display) -> tuple[Any, ...]:
    """Return what tells one system from another."""
    return "tomography", *(getattr(display, name) for name in SYSTEM)


def system(display: Display, is_iterative: bool = False) -> System:
    """Return the estimator: a dense one for a small system, unless it `is_iterative`."""
    method = "iterative" if is_iterative or is_large(display) else "dense"

    def compute() -> System:
        at_zenith, warnings = asap.VonKarman(display.zenith_r0, display.outer_scale), list[str]()
        turbulence, layers = sky.slanted(at_zenith, display, DEFAULT_PROFILE, warnings)
        height = math.inf
        if display.star_kind == "lasers":
            height = sky.laser_distance(1e3 * display.laser_altitude, display)
        stars = [asap.Star(x, y, height) for x, y in places(display)[:-1]]
        parts = 2 if display.lenslets <= _MOST_SUBDIVIDED and not is_iterative else 1
        sensor, start = _sensor(display), time.perf_counter()
        with asap.collect_warnings():  # a lenslet may well be 1 m wide here
            made = OneFrameEstimator(
                sensor, turbulence, layers, stars, subdivisions=parts, method=method
            )
        return System(made, time.perf_counter() - start, tuple(warnings))

    is_iterative &= not is_large(display)  # then there is only the one
    return CACHE.get((system_key(display), is_iterative), compute)


def snapshot(display: Display) -> Snapshot:
    """Simulate the frame of the display's seed, and estimate it toward the target."""

    def compute() -> Snapshot:
        made, target = system(display), asap.Star(*places(display)[-1])
        truth, slopes = simulated_sky(made.estimator, target, display.screen_seed)
        with asap.collect_warnings() as warnings:
            solved = made.estimator.solve(slopes)
        told = (*made.warnings, *(each for each in warnings if "not converged" in each))
        expected = None
        if not is_large(display):
            expected = math.sqrt(made.estimator.error_variance(target).mean())
        made = System(made.estimator, made.seconds, told)
        return Snapshot(made, slopes, solved, truth, solved.toward(target), expected)

    # It is found again only while the page holds it, since it keeps its estimator in memory.
    return CACHE.get((system_key(display), display.target, display.screen_seed), compute, False)


def known_field(display: Display) -> np.ndarray | None:
    """Return the finest map of the error that has been made, if any."""
    maps = (CACHE.peek(_field_key(display, side)) for side in reversed(_SIDES_OF_THE_FIELD))
    return next((each for each in maps if each is not None), None)


def field_maps(display: Display) -> Iterator[np.ndarray]:
    """Yield ever finer maps of the error's RMS in radians, from edge to edge, with rising y."""
    reach, coarse = field_of(display), None
    for side in _SIDES_OF_THE_FIELD[: 1 if is_large(display) else None]:

        def compute(side: int = side, coarse: np.ndarray | None = coarse) -> np.ndarray:
            errors, angles = np.full((side, side), np.nan), np.linspace(-reach, reach, side)
            if coarse is not None:
                errors[::2, ::2] = coarse
            stars = [asap.Star(angles[j], angles[i]) for i, j in np.argwhere(np.isnan(errors))]
            errors[np.isnan(errors)] = np.sqrt(error_over_field(system(display).estimator, stars))
            return errors

        yield (coarse := CACHE.get(_field_key(display, side), compute))


@dataclass(frozen=True, eq=False)
class Course:
    """The excess of the error's variance after each iteration, and if it came within 1 %."""

    excesses: np.ndarray
    has_converged: bool


def course(display: Display, is_preconditioned: bool) -> Course:
    """Solve the display's frame by conjugate gradients, with ASAP or without."""

    def compute() -> Course:
        estimator = system(display, is_iterative=True).estimator
        _, slopes = simulated_sky(estimator, asap.Star(), display.screen_seed)
        return Course(*excess_by_iteration(estimator, slopes, is_preconditioned, _MOST_ITERATIONS))

    return CACHE.get((system_key(display), display.screen_seed, is_preconditioned), compute)


def _field_key(display: Display, side: int) -> object:
    return system_key(display), "field", field_of(display), side


def _sensor(display: Display) -> asap.ShackHartmann:
    count = display.lenslets
    pupil = call("pupil", display.telescope, count, spiders=False)
    if display.telescope == "round8":
        pupil = call("pupil", "annulus", count, obscuration=_OBSCURATION, step=_DIAMETER / count)
    valid: asap.Grid = pupil.run()
    return asap.ShackHartmann.from_subapertures(valid.mask, display.star_noise, valid.step)


def aimed_at_target(display: Display) -> asap.Estimator:
    """Return the system's estimator anew, with the target as its own direction."""
    made = system(display).estimator
    with asap.collect_warnings():
        return asap.Estimator(
            made.sensor,
            made.turbulence,
            made.layers,
            made.stars,
            toward=asap.Star(*places(display)[-1]),
            subdivisions=round(made.sensor.grid.step / made.grid.step),
            method="dense",
        )

"""The atmosphere that a view describes, the film of it, and its measured statistics."""

import math
from dataclasses import dataclass

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.cache import CACHE
from ...compute.results import Built
from ...model.view import View
from .camera import Camera
from .settings import read_layers

DRAWS = 24
_USUAL_OUTER_SCALE = 25.0  # metres
_PUPILS_IN_OUTER_SCALE, _LEAST_CELLS = 3, 100  # where the unit of length is another
_EXPOSURE_NODES, _EXPOSURE_FRAMES = 1 << 20, (8, 64)  # in all, and the bounds on the frames
_PATCH, _LAGS = 96, 11  # cells a side on which statistics are measured, and the lags in each curve


def turbulence(built: Built) -> asap.VonKarman:
    """Return the sidebar's turbulence, with a usual outer scale if it has no finite one."""
    settings, grid = built.settings, built.grid
    if has_outer_scale(built):
        return asap.VonKarman(settings.r0, settings.L0)
    usual = max(_PUPILS_IN_OUTER_SCALE * max(grid.extent), _LEAST_CELLS) * grid.step
    outer_scale = _USUAL_OUTER_SCALE if built.length_unit == "m" else float(f"{usual:.2g}")
    return asap.VonKarman(settings.r0, outer_scale)


def has_outer_scale(built: Built) -> bool:
    """Say whether the sidebar's turbulence can blow across an endless plane as it is."""
    return built.settings.turbulence == "von_karman" and math.isfinite(built.settings.L0)


def layers(view: View) -> list[asap.Layer]:
    """Return the layers, with their strengths as fractions."""
    typed = read_layers(view.display.layers)
    total = sum(layer.strength for layer in typed)
    return [asap.Layer(each.strength / total, each.speed, each.direction) for each in typed]


@dataclass(frozen=True, eq=False)
class Shot:
    """One moment: the phase on the nodes, its image, and the mean image over `exposed` seconds."""

    time: float
    phase: np.ndarray
    short: np.ndarray
    long: np.ndarray
    exposed: float


class Film:
    """The atmosphere of a view, and the camera behind it."""

    def __init__(self, view: View) -> None:
        self.built, display = results.build(view.settings), view.display
        grid, model = self.built.grid, turbulence(self.built)
        with asap.collect_warnings() as warnings:
            self.air = asap.Atmosphere(grid, model, layers(view), display.screen_seed)
        self.camera = Camera(grid, model.r0, display.wavelength)
        self.caution = " ".join([*warnings, self.camera.caution]).strip()
        self.reach = 2 * math.sqrt(model.structure_function(max(grid.extent) * grid.step / 2))
        """The phase, without piston, that is seldom exceeded."""

    def shot(self, time: float) -> Shot:
        """Return a moment, whose long exposure is the mean of frames at even times since 0."""
        count = int(np.clip(_EXPOSURE_NODES // self.built.grid.n, *_EXPOSURE_FRAMES))
        times = np.linspace(0, time, count if time else 1)
        total = 0.0
        for each in times:
            phase = self.air.phase(each)
            short = self.camera.image(phase)
            total = total + short
        return Shot(time, phase, short, np.asarray(total) / len(times), abs(time))

    def after(self, shot: Shot, seconds: float) -> Shot:
        """Return the moment `seconds` after `shot`, with one more frame in its long exposure."""
        time, exposed = shot.time + seconds, shot.exposed + seconds
        phase = self.air.phase(time)
        short = self.camera.image(phase)
        return Shot(
            time, phase, short, shot.long + (short - shot.long) * seconds / exposed, exposed
        )


@dataclass(frozen=True, eq=False)
class Measured:
    """A structure function from draws, at some `lags`."""

    lags: np.ndarray
    mean: np.ndarray
    stderr: np.ndarray
    theory: np.ndarray


@dataclass(frozen=True, eq=False)
class Statistics:
    """The structure functions of an atmosphere."""

    in_space: Measured
    in_time: Measured


def statistics(view: View) -> Statistics:
    """Measure on atmospheres of other seeds. They are the same everywhere, so a patch will do."""
    built, winds, seed = results.build(view.settings), layers(view), view.display.screen_seed
    model, step = turbulence(built), built.grid.step
    key = "wind statistics", model, step, tuple(winds), seed
    return CACHE.get(key, lambda: _measure(model, step, winds, seed))


def _measure(model: asap.VonKarman, step: float, winds: list[asap.Layer], seed: int) -> Statistics:
    patch, generator = asap.pupil("square", _PATCH, step=step), np.random.default_rng([seed, 1])
    cells = np.unique(np.geomspace(1, 2 * _PATCH // 3, _LAGS).round().astype(int))
    speeds = np.array([layer.speed for layer in winds])
    cell_time = step / (speeds.max() or step)  # in which the fastest layer moves by a cell
    delays = np.geomspace(2, _PATCH, _LAGS) * cell_time

    in_space, in_time = [], []
    for _ in range(DRAWS):
        with asap.collect_warnings():  # the film has them
            air = asap.Atmosphere(patch, model, winds, generator)
        start = 100 * cell_time * generator.random()
        frames = air.phase(start + np.append(0, delays))
        image = frames[0].reshape(patch.shape)
        lines = np.vstack([image, image.T])
        in_space.append([np.square(lines[:, lag:] - lines[:, :-lag]).mean() for lag in cells])
        in_time.append(np.square(frames[1:] - frames[0]).mean(axis=1))

    def measured(lags: np.ndarray, draws: np.ndarray, theory: np.ndarray) -> Measured:
        return Measured(lags, draws.mean(axis=0), draws.std(axis=0, ddof=1) / DRAWS**0.5, theory)

    frozen_flow = model.structure_function(np.outer(delays, speeds)) @ [w.fraction for w in winds]
    return Statistics(
        measured(cells * step, np.array(in_space), model.structure_function(cells * step)),
        measured(delays, np.array(in_time), frozen_flow),
    )


def stencil(view: View) -> asap.Stencil:
    """Return the stencil of the chosen cell, on the lattice on which the layers are drawn."""
    built = results.build(view.settings)
    row, column = divmod(view.display.stencil_cell, 4)
    screen = asap.EndlessScreen(turbulence(built), built.grid.step / 2)
    return screen.stencil(4 + row, 4 + column)  # the origin itself is on the top level

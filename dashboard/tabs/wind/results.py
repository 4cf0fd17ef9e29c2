"""The atmosphere that a view describes, and the film of it."""

import math
from dataclasses import dataclass

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.results import Built
from ...compute.sky import has_profile, site_of
from ...model.view import View
from .camera import Camera
from .settings import MOST_LAYERS, read_layers

_USUAL_OUTER_SCALE = 25.0  # metres
_PUPILS_IN_OUTER_SCALE, _LEAST_CELLS = 3, 100  # where the unit of length is another
_EXPOSURE_NODES, _EXPOSURE_FRAMES = 1 << 20, (8, 64)  # in all, and the bounds on the frames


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


def line_of_sight(
    view: View, warnings: list[str] | None = None
) -> tuple[asap.VonKarman, asap.Profile]:
    """Return the turbulence and the layers at the view's zenith angle."""
    model, site = turbulence(results.build(view.settings)), site_of(view.display, warnings)
    return asap.at_zenith_angle(model, site or layers(view), view.display.zenith)


def layers(view: View) -> list[asap.Layer]:
    """Return the typed layers, with their strengths as fractions."""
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
        with asap.collect_warnings() as warnings:
            grid, (model, winds) = self.built.grid, line_of_sight(view, warnings)
            self.air = asap.Atmosphere(grid, model, winds, display.screen_seed)
        if has_profile(display) and grid.step == 1 and self.built.length_unit != "m":
            size = "diameter" if view.settings.has_named_pupil else "cell size"
            warnings.append(f"The profile is in metres, and the pupil in cells; give its {size}.")
        self.camera = Camera(grid, model.r0, display.wavelength)
        self.caution = " ".join([*warnings, self.camera.caution]).strip()
        self.reach = 2 * math.sqrt(model.structure_function(max(grid.extent) * grid.step / 2))
        """The end of the phase's colour scale, in radians, which few nodes exceed."""

    def shot(self, time: float) -> Shot:
        """Return a moment, whose long exposure is the mean of frames at even times since 0."""
        fewest, most = _EXPOSURE_FRAMES
        most //= math.ceil(len(self.air.layers) / MOST_LAYERS)  # each frame draws every layer anew
        count = max(min(_EXPOSURE_NODES // self.built.grid.n, most), fewest)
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


def stencil(view: View) -> asap.Stencil:
    """Return the stencil of the chosen cell, on the lattice on which the layers are drawn."""
    built = results.build(view.settings)
    row, column = divmod(view.display.stencil_cell, 4)
    screen = asap.EndlessScreen(line_of_sight(view)[0], built.grid.step / 2)
    return screen.stencil(4 + row, 4 + column)  # the origin itself is on the top level

"""The sky with its stars, a frame's wavefronts, the layers, and the iterations."""

import io
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...drawing import exports, palette, words
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Shading, Table, image, line, points
from ...drawing.matrix_file import write_matrix
from ...drawing.sheets import Figures, SheetKind
from ...model.parameters import SettingError
from ...model.view import Display, View
from . import results
from .results import NANOMETRES, Course, Snapshot
from .settings import DEFAULT_PROFILE

_STAR = Ink(palette.PARENT, marker="star", size=17)
_TARGET = Ink(palette.NODE, size=15, width=2.6, hollow=True)
_HALO = Ink("#ffffff", size=24, alpha=0.85)  # so that both show on any colour
_BEAM = Ink(palette.PARENT, width=1.6)
_TARGETS_BEAM = Ink(palette.NODE, dash="dashed", width=2)
_STRENGTH = Ink(palette.CURRENT, size=6, width=2)
_LIMIT = Ink(palette.NEUTRAL, dash="dashed", width=1.2)
_COURSES = {
    True: ("With ASAP", palette.SOLVERS["learned"]),
    False: ("Without", palette.SOLVERS["none"]),
}
_PIXELS_OF_THE_SKY = 97
_EXCESSES = 1e-3, 1e6  # the least and the most that are drawn
_NEAR_ENOUGH = 0.01  # the excess that a solve may leave; it ends with a margin below that


def sky_figure(display: Display, errors: np.ndarray | None) -> Figure:
    """Show the stars and the target, over a map of the expected `errors` if there is one yet."""
    reach, (x, y) = results.field_of(display), np.transpose(results.places(display))
    smooth, limits = np.full((_PIXELS_OF_THE_SKY,) * 2, np.nan), (0.0, 1.0)
    if errors is not None:
        smooth = NANOMETRES * ndimage.zoom(errors, len(smooth) / len(errors), mode="nearest")
        limits = float(smooth.min()), float(max(smooth.max(), 1.05 * smooth.min()))
    side = 2 * reach / (len(smooth) - 1)
    corner = -reach - side / 2
    layers = [
        PlotLayer("map", image(smooth, corner, corner, side), Shading(palette.HEAT, "nm"), limits),
        PlotLayer("halo", points(x, y), _HALO),
        PlotLayer("stars", points(x[:-1], y[:-1]), _STAR),
        PlotLayer("target", points(x[-1:], y[-1:]), _TARGET),
    ]

    def table() -> Table:
        known = np.empty((0, 0)) if errors is None else NANOMETRES * errors
        angles = np.linspace(-reach, reach, len(known))
        across, up = np.meshgrid(angles, angles)
        return {"x_arcsec": across.ravel(), "y_arcsec": up.ravel(), "error_nm": known.ravel()}

    axes = (Axis(f"{name} (″)", (-reach, reach)) for name in "xy")
    legend = [Key("guide star", _STAR), Key("target", _TARGET)]
    title = "Expected error, " + ("not yet computed" if errors is None else "in nm RMS")
    return Figure(title, next(axes), next(axes), layers, table, legend, is_map=True)


def wavefront_figures(found: Snapshot) -> list[Figure]:
    """Show the true wavefront, its estimate on the same scale, and what is left, in nm."""
    grid = found.system.estimator.grid
    parts = {"true": found.truth, "estimated": found.estimate, "residual": found.residual}
    parts = {name: NANOMETRES * values for name, values in parts.items()}
    half = max(grid.shape) * grid.step / 2
    x, y = (
        grid.step * (cells - (side - 1) / 2)
        for cells, side in zip((grid.columns, grid.rows), grid.shape[::-1], strict=True)
    )
    table: Table = {"x_m": x, "y_m": y, **{f"{name}_nm": each for name, each in parts.items()}}

    def figure(name: str, values: np.ndarray) -> Figure:
        reach = float(np.abs(values if name == "residual" else parts["true"]).max()) or 1
        top, left = (-grid.step * side / 2 for side in grid.shape)
        cells = image(grid.to_image(values), top, left, grid.step)
        layer = PlotLayer("map", cells, Shading(palette.SIGNED, "nm"), (-reach, reach))
        title = f"{name.capitalize()}: {words.number(values.std())} nm RMS"
        axes = Axis("x (m)", (-half, half)), Axis("y (m)", (-half, half))
        return Figure(
            title, *axes, [layer], (lambda: table) if name == "true" else dict, is_map=True
        )

    return [figure(name, values) for name, values in parts.items()]


def shown_layer(display: Display, found: Snapshot) -> int:
    """Return the layer that the display asks for, or else the last."""
    last = len(found.system.estimator.layers) - 1
    return last if display.layer is None else int(min(display.layer, last))


def layer_figures(display: Display, found: Snapshot) -> list[Figure]:
    """Show the layers' strengths, and the estimate of one under the footprints of the beams."""
    layers, index = found.system.estimator.layers, shown_layer(display, found)
    shares = np.array([100 * layer.fraction for layer in layers])
    heights = np.array([layer.altitude / 1e3 for layer in layers])
    gaps = np.full(shares.size, np.nan)
    stems = np.ravel([0 * shares, shares, gaps], "F"), np.ravel([heights, heights, gaps], "F")
    margin = 0.06 * np.ptp(heights) or 1
    table: Table = {"distance_km": heights, "percent": shares}
    strengths = Figure(
        "Strength of each layer",
        Axis("share of the turbulence (%)", (-0.04 * shares.max(), 1.1 * shares.max())),
        Axis("distance (km)", (heights.min() - margin, heights.max() + margin)),
        [
            PlotLayer("stems", line(*stems), _STRENGTH),
            PlotLayer("layers", points(shares, heights), _STRENGTH),
            PlotLayer("shown", points(shares[[index]], heights[[index]]), _TARGET),
        ],
        lambda: table,
    )
    return [strengths, _footprints(display, found, index)]


def _footprints(display: Display, found: Snapshot, index: int) -> Figure:
    estimator = found.system.estimator
    altitude, sensor = estimator.layers[index].altitude, estimator.sensor
    radius = max(sensor.subapertures.shape) * sensor.grid.step / 2
    middles = altitude * np.tan(np.radians(np.array(results.places(display)) / 3600)) @ [1, 1j]
    radii = [radius * max(1 - altitude / star.height, 0) for star in estimator.stars]
    ring = np.append(np.exp(2j * np.pi * np.linspace(0, 1, 61)), complex(np.nan, np.nan))
    beams = np.ravel(middles[:-1, np.newaxis] + np.outer(radii, ring))
    own = middles[-1] + radius * ring

    x, y, phase = found.solved.layer(index)
    from_beams = np.abs(np.add.outer(1j * y, x)[..., np.newaxis] - middles[:-1])
    is_seen = (from_beams <= radii).any(axis=-1)
    phase = NANOMETRES * np.where(is_seen, phase, np.nan)
    reach = float(np.abs(phase[is_seen]).max(initial=0)) or 1
    side = x[1] - x[0]
    cells = image(phase, y[0] - side / 2, x[0] - side / 2, side)
    half = 1.03 * float(np.nanmax(np.abs([*beams.real, *beams.imag, *own.real, *own.imag])))
    layers = [
        PlotLayer("map", cells, Shading(palette.SIGNED, "nm"), (-reach, reach)),
        PlotLayer("beams", line(beams.real, beams.imag), _BEAM),
        PlotLayer("target", line(own.real, own.imag), _TARGETS_BEAM),
    ]
    legend = [
        Key("the stars' beams", _BEAM, line=True, marker=False),
        Key("the target's beam", _TARGETS_BEAM, line=True, marker=False),
    ]
    title = f"Estimate at {words.number(altitude / 1e3)} km"
    axes = Axis("x (m)", (-half, half)), Axis("y (m)", (-half, half))
    rows, columns = np.nonzero(is_seen)
    table: Table = {"x_m": x[columns], "y_m": y[rows], "estimate_nm": phase[is_seen]}
    return Figure(title, *axes, layers, lambda: table, legend, is_map=True)


def iteration_figure(courses: Mapping[bool, Course]) -> Figure:
    """Plot how far the error is above the least, for the solves so far."""
    longest = max((each.excesses.size for each in courses.values()), default=1)
    x = Axis("iteration", (0.85, 1.2 * max(longest, 10)), log=True)
    layers, legend = [PlotLayer("limit", line(x.limits, [_NEAR_ENOUGH] * 2), _LIMIT)], []
    for is_preconditioned, (label, ink) in _COURSES.items():
        course = courses.get(is_preconditioned)
        excesses = course.excesses.clip(*_EXCESSES) if course else np.empty(0)
        layers.append(PlotLayer(label, line(1 + np.arange(excesses.size), excesses), ink))
        if course:
            count = f"{'' if course.has_converged else 'over '}{excesses.size}"
            legend.append(Key(f"{label}: {count}", ink, line=True, marker=False))

    def table() -> Table:
        rows = [(k, i, x) for k, each in courses.items() for i, x in enumerate(each.excesses, 1)]
        return dict(
            zip(("preconditioned", "iteration", "excess"), zip(*rows, strict=True), strict=False)
        )

    highest = max(
        (each.excesses.clip(*_EXCESSES).max(initial=1) for each in courses.values()), default=1
    )
    y = Axis("estimated excess error variance", (_EXCESSES[0], 2 * highest), log=True)
    return Figure("Until the solver is sure to be within 1 %", x, y, layers, table, legend)


def record(view: View) -> dict[str, Any]:
    """Return the settings of the system, for a file's header."""
    values = {name: getattr(view.display, name) for name in (*results.SYSTEM, "target")}
    if values["profile"] == "none":
        values["profile"] = DEFAULT_PROFILE
    return {
        k: v if isinstance(v, int | float) else str(v) for k, v in values.items() if v is not None
    }


def matrix_file(_: str, view: View) -> exports.Export:
    """Return the matrix that takes all the stars' slopes to the wavefront toward the target."""
    made, file = results.system(view.display).estimator, io.BytesIO()
    if (size := 8 * made.grid.n * made.noise.size) > exports.MOST_CUBE:
        raise SettingError(
            f"The matrix would take {words.memory(size)}, which is too much for the page. Use "
            "fewer lenslets or stars."
        )
    aimed = results.aimed_at_target(view.display)
    write_matrix(aimed, file, record(view) | {"layers": [asdict(each) for each in aimed.layers]})
    return f"matrix-{aimed.grid.n}x{aimed.noise.size}.fits", file.getvalue()


def _sky(view: View) -> Figures:
    for errors in results.field_maps(view.display):
        yield [sky_figure(view.display, errors)]


def _wavefronts(view: View) -> Figures:
    yield wavefront_figures(results.snapshot(view.display))


def _layers(view: View) -> Figures:
    yield layer_figures(view.display, results.snapshot(view.display))


def _iterations(view: View) -> Figures:
    courses = {}
    for is_preconditioned in _COURSES:
        courses[is_preconditioned] = results.course(view.display, is_preconditioned)
        yield [iteration_figure(courses)]


_sheet = partial(
    SheetKind,
    shown_by=("screen_seed",),
    further_record=record,
    follows_settings=False,
    prefix="tomography",
)
SKY = _sheet("field", _sky)
WAVEFRONTS = _sheet("wavefronts", _wavefronts, 3)
LAYERS = _sheet("beams", _layers, 2, shown_by=("screen_seed", "layer"))
ITERATIONS = _sheet("iterations", _iterations)
SHEETS = SKY, WAVEFRONTS, LAYERS, ITERATIONS

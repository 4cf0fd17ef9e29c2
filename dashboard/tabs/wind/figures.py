"""The drifting phase and its images, the structure functions, and the stencils."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import asap_engine as asap

from ...compute import results as factors
from ...drawing import exports, palette, words
from ...drawing.exports import MOST_CUBE, File
from ...drawing.figure import (
    Axis,
    Figure,
    Ink,
    Key,
    Layer,
    Shading,
    Table,
    arrows,
    band,
    image,
    line,
    points,
)
from ...drawing.maps import node_columns, node_map, whole_window
from ...drawing.sheets import Figures, SheetKind
from ...model.parameters import SettingError
from ...model.view import View
from . import results
from .camera import PIXELS
from .results import Film, Measured, Shot

STARLIGHT = palette.ramp("#05061a", "#3b1464", "#a12f68", "#ee7335", "#fcd25b", "#fffbe6")
ARROWS = [
    Ink(color, width=3)
    for color in ("#0e8f6e", "#a23fd0", "#b8860b", "#0f8fd0", "#d4499f", "#737d8c")
]
"""One for each layer."""

_DRAWN = Ink(palette.CURRENT, size=6)
_THEORY = Ink(palette.NEUTRAL, dash="dashed", width=1.4)
_BAND = Ink(palette.CURRENT, marker="square", size=12, alpha=0.22)
_CELL = Ink(palette.PARENT, size=11, width=2.2, hollow=True)


def film_figures(film: Film, shot: Shot | None) -> list[Figure]:
    """Show the phase and its two exposures; without a `shot`, leave them clear for a film."""
    built, at, since = film.built, "", ""
    screen, short, long = np.full(built.grid.shape, np.nan), *np.full((2, PIXELS, PIXELS), np.nan)
    if shot:
        screen, short, long = (
            built.grid.to_image(shot.phase - shot.phase.mean()),
            shot.short,
            shot.long,
        )
        at, since = f" at {shot.time:.12g} s", f", {words.number(shot.exposed, 4)} s"
    phase = Layer("map", image(screen), Shading(palette.SIGNED, "rad"), (-film.reach, film.reach))
    per_second = f"{built.length_unit or 'units'}/s"
    keys = [
        Key(
            f"{layer.speed:g} {per_second}, {words.number(100 * layer.fraction)} %",
            ink,
            True,
            False,
        )
        for layer, ink in zip(film.air.layers, ARROWS, strict=False)
    ]

    def table() -> Table:
        return {**node_columns(built.grid), "phase": screen[built.grid.mask]}

    return [
        node_map(f"Phase{at} (rad)", built, [phase, *_arrows(film.air)], table, keys),
        _exposure("Short exposure", film, short),
        _exposure(f"Long exposure{since}", film, long),
    ]


def _arrows(air: asap.Atmosphere) -> list[Layer]:
    """Return an arrow from the middle for each layer, as long as its wind is fast."""
    row, column, span = whole_window(air.grid)
    fastest = max(layer.speed for layer in air.layers) or 1
    middle, layers = complex(column, row), []
    for i, (layer, ink) in enumerate(zip(air.layers, ARROWS, strict=False)):
        wind = complex(*layer.velocity) / fastest * 0.4 * span
        arrow = arrows(middle, middle + wind, min(0.06 * span, abs(wind) / 2))
        layers.append(Layer(f"wind {i}", arrow, ink))
    return layers


def _exposure(title: str, film: Film, intensity: np.ndarray) -> Figure:
    angles, edges, limits = film.camera.angles, film.camera.edges, film.camera.limits
    pixel = angles[1] - angles[0]
    element = image(np.maximum(intensity, limits[0]), edges[0], edges[0], pixel)
    layer = Layer("map", element, Shading(STARLIGHT, "of the perfect peak", log=True), limits)

    def table() -> Table:
        x, y = np.meshgrid(angles, angles)
        return {"x": x.ravel(), "y": y.ravel(), "intensity": intensity.ravel()}

    x = Axis(f"x (λ/D), at {film.camera.wavelength:g} × the λ of r₀", edges)
    y = Axis("y (λ/D)", edges if film.built.upward else edges[::-1])
    return Figure(title, x, y, [layer], table, is_map=True)


def _structure_figure(title: str, label: str, curve: Measured, theory: str) -> Figure:
    lags, mean, spread = curve.lags, curve.mean, 2 * curve.stderr
    if not curve.theory.all():
        x, y = Axis(label, (0, lags[-1])), Axis("rad²", (-1, 1))
        title, keys = f"{title}: there is no wind", []
    else:
        both = np.concatenate([mean, curve.theory])
        x = Axis(label, (lags[0] / 1.15, lags[-1] * 1.15), log=True)
        y = Axis("rad²", (both.min() / 1.6, both.max() * 1.6), log=True)
        error, margin = 100 * (mean[0] / curve.theory[0] - 1), 100 * spread[0] / curve.theory[0]
        title = f"{title}: {error:+.1f} ± {margin:.1f} % at the first lag".replace("-", "−")
        keys = [
            Key(f"{results.DRAWS} draws", _DRAWN),
            Key("two standard errors", _BAND),
            Key(theory, _THEORY, line=True, marker=False),
        ]
    layers = [
        Layer("band", band(lags, (mean - spread).clip(mean / 10), mean + spread), _BAND),
        Layer("theory", line(lags, curve.theory), _THEORY),
        Layer("drawn", points(lags, mean), _DRAWN),
    ]

    def table() -> Table:
        return {"lag": lags, "drawn": mean, "stderr": curve.stderr, "theory": curve.theory}

    return Figure(title, x, y, layers, table, keys)


def stencil_figure(stencil: asap.Stencil, is_upward: bool) -> Figure:
    """Show the weights of a cell's parents, at their offsets."""
    offsets, spacing = stencil.offsets >> stencil.level, 2**stencil.level / 2
    reach = max(int(np.abs(offsets).max(initial=0)), 6)
    weights = np.full((2 * reach + 1, 2 * reach + 1), np.nan)
    weights[*(offsets + reach).T] = stencil.weights
    edge, largest = (reach + 0.5) * spacing, np.abs(stencil.weights).max(initial=1e-9)
    colors = Shading(_ROOTED, "weight")
    layers = [
        Layer("map", image(weights, -edge, -edge, spacing), colors, (-largest, largest)),
        Layer("cell", points([0], [0]), _CELL),
    ]

    def table() -> Table:
        dy, dx = spacing * offsets.T
        return {"dx": dx, "dy": dy, "weight": stencil.weights}

    x = Axis("Δx (cells)", (-edge, edge))
    y = Axis("Δy (cells)", (-edge, edge) if is_upward else (edge, -edge))
    title = f"{len(offsets)} parents, and {words.number(stencil.scale, 2)} rad of noise"
    return Figure(title, x, y, layers, table, is_map=True)


def _with_small_values_shown(colors: Sequence[str]) -> tuple[str, ...]:
    """Return a signed scale whose colour grows as the cube root of the value."""
    places = (np.cbrt(np.linspace(-1, 1, len(colors))) + 1) / 2 * (len(colors) - 1)
    return tuple(colors[place] for place in places.round().astype(int))


_ROOTED = _with_small_values_shown(palette.SIGNED)


def _film(view: View) -> Figures:
    film = Film(view)
    yield film_figures(film, film.shot(view.display.time))


def _structure_functions(view: View) -> Figures:
    built, measured = factors.build(view.settings), results.statistics(view)
    theory = f"von Kármán, L₀ = {results.turbulence(built).L0:g}"
    separation = f"separation ({built.length_unit or 'unit of r₀'})"
    yield [
        _structure_figure("In space", separation, measured.in_space, theory),
        _structure_figure("In time", "delay (s)", measured.in_time, theory),
    ]


def _stencil(view: View) -> Figures:
    yield [stencil_figure(results.stencil(view), factors.build(view.settings).upward)]


def file_stem(view: View) -> str:
    """Return the start of the name of a cube or an animation."""
    settings, display = view.settings, view.display
    pupil = f"{settings.pupil}{settings.size}" if settings.has_named_pupil else "own"
    return f"wind-{pupil}-seed{display.screen_seed}-from{display.time:g}s"


def cube_file(extension: str, view: View) -> File:
    """Return the frames from the view's time on, in the format that `extension` names."""
    air, display = Film(view).air, view.display
    if display.cube_frames > (most := MOST_CUBE // (8 * air.grid.mask.size)):
        raise SettingError(
            f"A download holds up to {most:,} frames of this pupil, and {display.cube_frames:,} "
            "were asked for; the command “asap screens” writes any number."
        )
    count, rate = display.cube_frames, display.rate
    save = partial(asap.save_atmosphere, air, count=count, rate=rate, start=display.time)
    return exports.cube_file(f"{file_stem(view)}-{rate:g}Hz-rad", extension, save)


_AIR = "layers", "screen_seed"
FILM_PANELS = 3
FILM = SheetKind("wind", _film, FILM_PANELS, shown_by=(*_AIR, "time", "wavelength"))
STRUCTURE = SheetKind("wind-structure", _structure_functions, 2, shown_by=_AIR)
STENCIL = SheetKind("wind-stencil", _stencil, shown_by=("stencil_cell",))
SHEETS = FILM, STRUCTURE, STENCIL

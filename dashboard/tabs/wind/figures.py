"""The drifting phase and its images, the profile, the structure functions, and the stencils."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import asap_engine as asap

from ...compute import results as factors
from ...compute import sky
from ...drawing import exports, palette, words
from ...drawing.exports import MOST_CUBE, Export
from ...drawing.figure import (
    Axis,
    Figure,
    Ink,
    Key,
    PlotLayer,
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
from . import results, statistics
from .camera import PIXELS
from .results import Film, Shot
from .statistics import Sampled

STARLIGHT = palette.ramp("#05061a", "#3b1464", "#a12f68", "#ee7335", "#fcd25b", "#fffbe6")
ARROWS = [
    Ink(color, width=3)
    for color in ("#0e8f6e", "#a23fd0", "#b8860b", "#0f8fd0", "#d4499f", "#737d8c")
]
"""One for each of the typed layers, or for each of a profile's strongest."""

_DRAWN = Ink(palette.CURRENT, size=6)
_THEORY = Ink(palette.NEUTRAL, dash="dashed", width=1.4)
_BAND = Ink(palette.CURRENT, marker="square", size=12, alpha=0.22)
_BARS, _DOTS = Ink(palette.CURRENT, width=2.4), Ink(palette.CURRENT, size=4)
_WIND = Ink(palette.NEUTRAL, size=4, width=1.4)
_MOST_POINTS = 1.5e8  # of all the layers of a frame, in a download: 600 MB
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
    phase = PlotLayer(
        "map", image(screen), Shading(palette.SIGNED, "rad"), (-film.reach, film.reach)
    )
    per_second = f"{built.length_unit or 'units'}/s"
    keys = [
        Key(
            f"{words.number(layer.speed)} {per_second}, {words.number(100 * layer.fraction)} %",
            ink,
            True,
            False,
        )
        for layer, ink in zip(_with_arrows(film.air), ARROWS, strict=False)
    ]

    def table() -> Table:
        return {**node_columns(built.grid), "phase": screen[built.grid.mask]}

    return [
        node_map(f"Phase{at} (rad)", built, [phase, *_arrows(film.air)], table, keys),
        _exposure("Short exposure", film, short),
        _exposure(f"Long exposure{since}", film, long),
    ]


def _with_arrows(air: asap.Atmosphere) -> list[asap.Layer]:
    """Return the layers that get an arrow, in their own order."""
    strongest = np.argsort([-layer.fraction for layer in air.layers], kind="stable")[: len(ARROWS)]
    return [air.layers[index] for index in sorted(strongest) if air.layers[index].fraction]


def _arrows(air: asap.Atmosphere) -> list[PlotLayer]:
    """Return an arrow from the middle for each layer, as long as its wind is fast."""
    row, column, span = whole_window(air.grid)
    fastest = max(layer.speed for layer in _with_arrows(air)) or 1
    middle, layers = complex(column, row), []
    for i, (layer, ink) in enumerate(zip(_with_arrows(air), ARROWS, strict=False)):
        wind = complex(*layer.velocity) / fastest * 0.4 * span
        arrow = arrows(middle, middle + wind, min(0.06 * span, abs(wind) / 2))
        layers.append(PlotLayer(f"wind {i}", arrow, ink))
    return layers


def _exposure(title: str, film: Film, intensity: np.ndarray) -> Figure:
    angles, edges, limits = film.camera.angles, film.camera.edges, film.camera.limits
    pixel = angles[1] - angles[0]
    element = image(np.maximum(intensity, limits[0]), edges[0], edges[0], pixel)
    layer = PlotLayer("map", element, Shading(STARLIGHT, "of the perfect peak", log=True), limits)

    def table() -> Table:
        x, y = np.meshgrid(angles, angles)
        return {"x": x.ravel(), "y": y.ravel(), "intensity": intensity.ravel()}

    x = Axis(f"x (λ/D), at {film.camera.wavelength:g} × the λ of r₀", edges)
    y = Axis("y (λ/D)", edges if film.built.upward else edges[::-1])
    return Figure(title, x, y, [layer], table, is_map=True)


def _structure_figure(title: str, label: str, curve: Sampled, theory: str) -> Figure:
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
            Key(f"{statistics.DRAWS} draws", _DRAWN),
            Key("two standard errors", _BAND),
            Key(theory, _THEORY, line=True, marker=False),
        ]
    layers = [
        PlotLayer("band", band(lags, (mean - spread).clip(mean / 10), mean + spread), _BAND),
        PlotLayer("theory", line(lags, curve.theory), _THEORY),
        PlotLayer("drawn", points(lags, mean), _DRAWN),
    ]

    def table() -> Table:
        return {"lag": lags, "drawn": mean, "stderr": curve.stderr, "theory": curve.theory}

    return Figure(title, x, y, layers, table, keys)


def profile_figures(site: asap.Profile) -> list[Figure]:
    """Show each layer's share of the turbulence, and its wind, against its altitude."""
    columns = {
        "altitude_km": np.array([layer.altitude for layer in site]) / 1000,
        "percent": 100 * np.array([layer.fraction for layer in site]),
        "speed": np.array([layer.speed for layer in site]),
        "direction": np.array([layer.direction for layer in site]),
    }
    km, shares, speeds, _ = columns.values()
    top, order = max(km.max(), 1), np.argsort(km, kind="stable")
    y = Axis("altitude (km)", (min(km.min(), 0) - 0.04 * top, 1.04 * top))
    # Bars as one broken line, from the axis to each share.
    bars = line(np.outer(shares, [0, 1, np.nan]).ravel(), km.repeat(3))
    strength = [PlotLayer("bars", bars, _BARS), PlotLayer("shares", points(shares, km), _DOTS)]
    wind = [
        PlotLayer("wind", line(speeds[order], km[order]), _WIND),
        PlotLayer("speeds", points(speeds, km), _WIND),
    ]
    of_shares = Axis("share (%)", (0, 1.1 * shares.max()))
    of_speeds = Axis("speed (m/s)", (0, 1.1 * speeds.max() or 1))
    return [
        Figure(words.counted(len(site), "layer"), of_shares, y, strength, lambda: columns),
        Figure("Wind" if speeds.any() else "No wind", of_speeds, y, wind, lambda: columns),
    ]


def stencil_figure(stencil: asap.Stencil, is_upward: bool) -> Figure:
    """Show the weights of a cell's parents, at their offsets."""
    offsets, spacing = stencil.offsets >> stencil.level, 2**stencil.level / 2
    reach = max(int(np.abs(offsets).max(initial=0)), 6)
    weights = np.full((2 * reach + 1, 2 * reach + 1), np.nan)
    weights[*(offsets + reach).T] = stencil.weights
    edge, largest = (reach + 0.5) * spacing, np.abs(stencil.weights).max(initial=1e-9)
    colors = Shading(_ROOTED, "weight")
    layers = [
        PlotLayer("map", image(weights, -edge, -edge, spacing), colors, (-largest, largest)),
        PlotLayer("cell", points([0], [0]), _CELL),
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
    built, measured = factors.build(view.settings), statistics.statistics(view)
    theory = f"von Kármán, L₀ = {results.turbulence(built).L0:g}"
    separation = f"separation ({built.length_unit or 'unit of r₀'})"
    yield [
        _structure_figure("In space", separation, measured.in_space, theory),
        _structure_figure("In time", "delay (s)", measured.in_time, theory),
    ]


def _profile(view: View) -> Figures:
    if site := sky.site_of(view.display):
        yield profile_figures(site)


def _stencil(view: View) -> Figures:
    yield [stencil_figure(results.stencil(view), factors.build(view.settings).upward)]


def file_stem(view: View) -> str:
    """Return the start of the name of a cube or an animation."""
    settings, display = view.settings, view.display
    pupil = f"{settings.pupil}{settings.size}" if settings.has_named_pupil else "own"
    return f"wind-{pupil}-seed{display.screen_seed}-from{display.time:g}s"


def cube_file(extension: str, view: View) -> Export:
    """Return the frames from the view's time on, in the format that `extension` names."""
    air, display = Film(view).air, view.display
    if display.cube_frames > (most := MOST_CUBE // (8 * air.grid.mask.size)):
        raise SettingError(
            f"A download holds up to {most:,} frames of this pupil, and {display.cube_frames:,} "
            "were asked for; the command “asap screens” writes any number."
        )
    side, finer = max(air.grid.extent) * display.oversampling, display.oversampling
    if finer > air.oversampling:
        if side**2 * len(air.layers) > _MOST_POINTS:
            raise SettingError(
                f"An oversampling of {finer} is too much for a download of this pupil and these "
                "layers; lower it, or use the command “asap screens”."
            )
        with asap.collect_warnings():  # the film has them
            air = asap.Atmosphere(air.grid, air.turbulence, air.layers, air.seed, finer)
    count, rate = display.cube_frames, display.rate
    save = partial(asap.save_atmosphere, air, count=count, rate=rate, start=display.time)
    return exports.cube_file(f"{file_stem(view)}-{rate:g}Hz-rad", extension, save)


def _file_record(view: View) -> dict[str, str]:
    display = view.display
    return {"profile_file": str(display.profile_file)} if display.profile == "file" else {}


def _of_the_air(name: str, make: Callable[[View], Figures], columns: int, *more: str) -> SheetKind:
    shown_by = "layers", "profile", "profile_columns", "zenith", "screen_seed", *more
    return SheetKind(name, make, columns, shown_by=shown_by, further_record=_file_record)


FILM_PANELS = 3
FILM = _of_the_air("wind", _film, FILM_PANELS, "time", "wavelength")
STRUCTURE = _of_the_air("wind-structure", _structure_functions, 2, "rate", "oversampling")
STENCIL = SheetKind("wind-stencil", _stencil, shown_by=("stencil_cell", "zenith"))
PROFILE = SheetKind(
    "wind-profile",
    _profile,
    columns=2,
    applies=lambda view: sky.has_profile(view.display),
    shown_by=("profile", "profile_columns"),
    further_record=_file_record,
)
SHEETS = FILM, STRUCTURE, STENCIL, PROFILE

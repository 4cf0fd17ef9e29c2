"""One frame of the user's slopes as arrows, its wavefront and error bar, and all the misfits."""

import math

import numpy as np

from ...compute import results as factors
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.figure import (
    Axis,
    Figure,
    Ink,
    Key,
    PlotLayer,
    Shading,
    Table,
    arrows,
    image,
    line,
    points,
)
from ...drawing.fits import fit_figures
from ...drawing.maps import node_columns, node_map, signed_maps
from ...drawing.sheets import Figures, SheetKind
from ...model.view import Display, View
from . import measured, reading
from .measured import Measured

_MOST_ARROWS = 32  # across the pupil; beyond that, each is the mean of a block
_MOST_MISFITS = 2000  # on the curve; beyond that, each is the worst of a run of frames
_FRAMES_FOR_THE_SCALE = 50
_WITHIN_A_BLOCK = 0.9  # the share of the arrows that are no longer than their block is wide
_MEANINGS_OF_1 = {
    "lenslets": "the misfit expected from turbulence and noise",
    "fried": "the largest misfit that noise explains",
}
_ARROW = Ink(palette.RANKS[190], width=1.2)
_MISSING = Ink(palette.NODE, marker="diamond", size=10)
_SUBAPERTURE = Shading((palette.LATER, palette.LATER))
_MISFIT = Ink(palette.CURRENT, width=1.5)
_SHOWN = Ink(palette.NODE, size=11, width=2.2, hollow=True)
_LIMIT = Ink(palette.NEUTRAL, dash="dashed", width=1.2)


def frame_figures(built: Built, data: Measured, display: Display) -> list[Figure]:
    """Return the four figures, for the frame that the `display` asks for."""
    frame = data.shown(display)
    factor, unit = measured.conversion(display, built.unit)
    wavefront = factor * (data.result.wavefront[frame] - data.result.wavefront[frame].mean())
    some = _some_frames(data.result.wavefront)  # one scale for all, so that frames compare
    reach = max(factor * np.abs(some.T - some.mean(axis=1)).max(), np.abs(wavefront).max())
    title = f"Wavefront: {words.number(wavefront.std())} {unit} RMS"
    maps = signed_maps(built, {title: (wavefront, unit, reach)}, ["wavefront"])
    error = _error_map(built, factor * data.error, unit, data.model)
    return [_arrows(built, data, frame), *maps, error, _misfits(data, frame)]


def _error_map(built: Built, error: np.ndarray, unit: str, model: str) -> Figure:
    rms = f"{words.number(np.sqrt(np.square(error).mean()))} {unit} RMS"
    title = f"Error bar: {rms}" if model == "lenslets" else f"Error without aliasing: {rms}"
    limits = 0, float(error.max()) or 1
    layer = PlotLayer("map", image(built.grid.to_image(error)), Shading(palette.HEAT, unit), limits)
    return node_map(title, built, [layer], lambda: {**node_columns(built.grid), "error": error})


def _some_frames(frames: np.ndarray) -> np.ndarray:
    return frames[:: math.ceil(len(frames) / _FRAMES_FOR_THE_SCALE)]


def _arrows(built: Built, data: Measured, frame: int) -> Figure:
    sensor, (x, y) = data.sensor, data.slopes[frame].reshape(2, -1)
    places, slopes = sensor.columns + 0.5 + 1j * (sensor.rows + 0.5), x + 1j * y
    is_missing = np.isnan(slopes)
    block = math.ceil(max(sensor.subapertures.shape) / _MOST_ARROWS)
    blocks = (sensor.rows // block * sensor.grid.shape[1] + sensor.columns // block)[~is_missing]
    middles, means = (_mean_by(blocks, each[~is_missing]) for each in (places, slopes))

    sizes = np.hypot(*np.split(_some_frames(data.slopes), 2, axis=1))
    usual = (
        float(f"{np.quantile(sizes[sizes > 0], _WITHIN_A_BLOCK):.2g}") if (sizes > 0).any() else 1.0
    )
    halves = block * means / usual / 2

    layers = [
        PlotLayer(
            "map", image(np.where(sensor.subapertures, 0, np.nan), 0, 0), _SUBAPERTURE, (0, 1)
        ),
        PlotLayer("arrows", arrows(middles - halves, middles + halves, 0.6 * abs(halves)), _ARROW),
        PlotLayer("missing", points(places[is_missing].real, places[is_missing].imag), _MISSING),
    ]
    title = (
        f"Slopes: an arrow of {words.counted(block, 'cell')} is {words.number(usual)} {built.unit}"
    )
    legend = [Key("missing slopes", _MISSING)] if is_missing.any() else []
    table: Table = {"row": sensor.rows, "column": sensor.columns, "x_slope": x, "y_slope": y}
    return node_map(title, built, layers, lambda: table, legend)


def _mean_by(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    _, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    sums = np.zeros(counts.size, complex)
    np.add.at(sums, groups, values)
    return sums / counts


def _misfits(data: Measured, frame: int) -> Figure:
    misfits, count = data.result.misfits, data.result.misfits.size
    starts = np.arange(0, count, math.ceil(count / _MOST_MISFITS))
    ends = -0.5, count - 0.5
    layers = [
        PlotLayer("limit", line(ends, [1, 1]), _LIMIT),
        PlotLayer("misfit", line(starts, np.maximum.reduceat(misfits, starts)), _MISFIT),
        PlotLayer("shown", points([frame], [misfits[frame]]), _SHOWN),
    ]
    y = Axis("misfit", (0, 1.15 * max(misfits.max(), 1)))
    legend = [Key(_MEANINGS_OF_1[data.model], _LIMIT, line=True, marker=False)]
    table: Table = {"frame": np.arange(count), "misfit": misfits}
    return Figure(
        "Misfit of the slopes",
        Axis("frame", ends),
        y,
        layers,
        lambda: table,
        legend,
    )


def _figures(view: View) -> Figures:
    yield frame_figures(factors.build(view.settings), measured.reconstructed(view), view.display)


def _fit_figures(view: View) -> Figures:
    yield fit_figures(measured.fitted(view).fit, factors.length_unit(view.settings), "slopes")


SEEING = SheetKind(
    "seeing",
    _fit_figures,
    2,
    applies=lambda view: view.display.slopes is not None,
    shown_by=("subtract_mean",),
    further_record=lambda view: reading.record(view.display),
)
MEASURED = SheetKind(
    "measured",
    _figures,
    2,
    applies=lambda view: view.display.slopes is not None,
    waits=measured.waits,
    shown_by=("sensor_model", "noise", "slope_frame"),
    further_record=lambda view: reading.record(view.display),
)

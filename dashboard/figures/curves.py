"""Quality against m̄, and against the number of frames."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from asap_engine.support.arrays import Floats

from ..settings import SEEDS, Display, View
from ..store.curves import OWN, SPREAD, Point, Stop, has_own_curve, pin_series
from ..store.results import Measure
from . import palette, words
from .model import Axis, Figure, Ink, Key, Layer, Table, band, from_rows, line, points

_CURRENT = Ink(palette.CURRENT, size=17, width=2.2, hollow=True)
_BAND = replace(palette.METHODS["random"], marker="square", size=12, alpha=0.45)
_FLOOR = Ink(palette.NEUTRAL, dash="dashed", width=1.4)
_LEAST_SHOWN = 1e-6  # of the largest error, on a logarithmic axis; an exact factor has 1e-15


def comparable(measured: Sequence[Point], view: View) -> list[Point]:
    """Leave out the pins whose quality is of another kind than that of the view's settings."""
    by_likelihood = view.settings.turbulence == "frames"
    return [point for point in measured if point.measure.is_likelihood == by_likelihood]


def error_curves(measured: Sequence[Point], view: View, current: Measure | None = None) -> Figure:
    """Plot each method's points, with a ring on the `current` setting."""
    display, by_likelihood = view.display, view.settings.turbulence == "frames"
    measured = sorted(comparable(measured, view), key=lambda point: point.measure.mean_nonzeros)
    marked = [current] if current else []
    everything = _coordinates([point.measure for point in measured] + marked, display)
    y_axis = _quality_axis(everything[:, 1], display, by_likelihood)

    def visible(*series: str) -> tuple[Floats, Floats]:
        own = [point.measure for point in measured if point.stop.series in series]
        x, y, _ = _coordinates(own if series else marked, display).T
        return x, np.maximum(y, y_axis.limits[0])

    layers, legend = [], []
    for series, (label, ink) in _series([point.stop for point in measured], view).items():
        layers += [Layer(line(*visible(series)), ink), Layer(points(*visible(series)), ink)]
        legend.append(Key(label, ink, line=series != "frim"))
    if display.spread:
        x, y = visible("random", SPREAD)
        ends = [(place, y[x == place].min(), y[x == place].max()) for place in np.unique(x)]
        layers.append(Layer(band(*np.reshape(ends, (-1, 3)).T), _BAND))
        legend.append(Key(f"{SEEDS} seeds", _BAND))
    bars = _coordinates([p.measure for p in measured if p.stop.series != SPREAD] + marked, display)
    layers.append(Layer(hv.ErrorBars(bars[bars[:, 2] > 0]), Ink(palette.NEUTRAL, width=1)))
    layers.append(Layer(points(*visible()), _CURRENT))
    if current:
        legend.append(Key("current", _CURRENT))
    x_axis = Axis("mean non-zeros per row, m̄", (0, everything[:, 0].max(initial=25) + 1))
    title = words.pupil_name(view.settings)
    return Figure(title, x_axis, y_axis, layers, lambda: curve_table(measured, view), legend)


def curve_table(measured: Sequence[Point], view: View) -> Table:
    """List the points curve by curve, each with the settings that apply to it."""
    measured = sorted(measured, key=lambda point: point.stop.series)
    rows = blank_rows([point.stop for point in measured], view)
    normalization = view.display.normalization
    return from_rows(
        [row | p.measure.cells(normalization) for row, p in zip(rows, measured, strict=True)]
    )


def blank_rows(stops: Sequence[Stop], view: View) -> list[dict[str, Any]]:
    """Return the rows of a table of curves, with None for the cells of a `Measure`."""
    labels = {series: label for series, (label, _) in _series(stops, view).items()}
    rows = []
    for stop in stops:
        settings = stop.settings.to_json()
        row = {name: settings.get(name, "") for name in ("size", "ordering")}
        row["mean_nonzeros"] = None
        if stop.settings.turbulence == "frames":
            row["log_likelihood"] = None
        else:
            row |= {"rmse": None, "stderr": None, "normalization": view.display.normalization}
        row |= {"curve": labels.get(stop.series, stop.series), "nodes": None}
        rows.append(row | settings)
    return rows


def frames_curve(qualities: Mapping[int, float], view: View, limit: float | None) -> Figure:
    """Plot quality against the number of frames, above the `limit` that it tends to, if known."""
    by_likelihood = view.settings.turbulence == "frames"
    counts, values = list(qualities), list(qualities.values())
    span = (
        min(counts, default=10) / 1.3,
        max(*counts, view.settings.draws * (not by_likelihood), 20) * 1.3,
    )
    floor = [] if limit is None else [limit, limit]
    y_axis = _quality_axis(np.array(values + floor), Display(), by_likelihood, decades=1)
    ink = replace(_CURRENT, size=7, hollow=False)
    layers = [
        Layer(line(span[: len(floor)], floor), _FLOOR),
        Layer(line(counts, values), ink),
        Layer(points(counts, values), ink),
    ]
    legend = [Key("from frames", ink, line=True)]
    if floor:
        legend.append(Key("from the formula", _FLOOR, line=True, marker=False))
    table: Table = {"frames": counts, "log_likelihood" if by_likelihood else "rmse": values}
    title = words.method_name(view.settings)
    return Figure(title, Axis("frames", span, log=True), y_axis, layers, lambda: table, legend)


def _series(stops: Sequence[Stop], view: View) -> dict[str, tuple[str, Ink]]:
    """Return the label and the look of each curve."""
    series = {method: (method.capitalize(), ink) for method, ink in palette.METHODS.items()}
    stands_in = any(stop.series == "frim" and stop.settings.applies("m") for stop in stops)
    series["frim"] = ("FRiM order, m = 5" if stands_in else "FRiM", palette.METHODS["frim"])
    if has_own_curve(view.settings):
        color = palette.METHODS.get(view.settings.ordering, palette.OTHER).color
        label = words.family_name(view.settings) + ", nearest" * (
            view.settings.parents == "nearest"
        )
        series[OWN] = (label, replace(palette.OTHER, color=color))
    for index, pin in enumerate(view.pins):
        series[pin_series(index)] = (pin.label, palette.PINS[index % len(palette.PINS)])
    return series


def _coordinates(measures: Sequence[Measure], display: Display) -> Floats:
    """Return m̄, the value and its standard error, one row for each of `measures`."""
    rows = [(each.mean_nonzeros, *each.error(display.normalization)) for each in measures]
    return np.array(rows, np.float64).reshape(-1, 3)


def _quality_axis(values: Floats, display: Display, by_likelihood: bool, decades: int = 3) -> Axis:
    top = float(values.max()) if values.size else 1.0
    if by_likelihood:
        bottom = float(values.min(initial=top))
        margin = 0.08 * (top - bottom) or 0.5
        return Axis("held-out log-likelihood", (bottom - margin, top + margin))
    label, top = "RMSE" if display.normalization == "node" else "RMSE per entry", top or 1.0
    if display.error_scale == "linear":
        return Axis(label, (0, 1.08 * top))
    # Some decades from the start, so that the axis stays still while the points arrive.
    bottom = max(float(values.min(initial=top / 10**decades)), top * _LEAST_SHOWN)
    return Axis(label, (bottom / 1.5, top * 1.7), log=True)

"""Quality against m̄, and against the number of frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from ..compute.curves import OWN, SPREAD, Point, Stop, has_own_curve, pin_series
from ..compute.results import Measure
from ..model.measures import MEASURES, WHITENING
from ..model.settings import SEEDS
from ..model.view import Display, View
from . import palette, words
from .figure import Axis, Figure, Ink, Key, PlotLayer, Table, band, from_rows, line, points

CURRENT = Ink(palette.CURRENT, size=17, width=2.2, hollow=True)
_BAND = replace(palette.METHODS["random"], marker="square", size=12, alpha=0.45)
_LEAST_SHOWN = 1e-6  # of the largest error, on a logarithmic axis; an exact factor has 1e-15


def comparable(measured: Sequence[Point], view: View) -> list[Point]:
    """Leave out the pins whose quality is of another kind than that of the view's settings."""
    by_likelihood = view.settings.turbulence == "frames"
    return [point for point in measured if point.measure.is_likelihood == by_likelihood]


def error_curves(
    measured: Sequence[Point],
    view: View,
    current: Measure | None = None,
    with_spread: bool = False,
    kind: str = WHITENING,
) -> Figure:
    """Plot each method's points, of the measure `kind`, with a ring on the `current` setting."""
    display, by_likelihood = (
        view.display.replace(measure=kind),
        view.settings.turbulence == "frames",
    )
    measured = sorted(comparable(measured, view), key=lambda point: point.measure.mean_nonzeros)
    marked = [current] if current else []
    everything = _coordinates([point.measure for point in measured] + marked, display)
    is_bound = any(each.is_bound for each in [point.measure for point in measured] + marked)
    y_axis = quality_axis(everything[:, 1], display, by_likelihood, is_bound=is_bound)

    def visible(*series: str) -> tuple[np.ndarray, np.ndarray]:
        own = [point.measure for point in measured if point.stop.series in series]
        x, y, _ = _coordinates(own if series else marked, display).T
        return x, np.maximum(y, y_axis.limits[0])

    layers, legend = [], []
    for series, (label, ink) in _series([point.stop for point in measured], view).items():
        layers += [
            PlotLayer(f"{series} line", line(*visible(series)), ink),
            PlotLayer(series, points(*visible(series)), ink),
        ]
        legend.append(Key(label, ink, line=series != "frim"))
    if with_spread:
        x, y = visible("random", SPREAD)
        ends = [(place, y[x == place].min(), y[x == place].max()) for place in np.unique(x)]
        layers.append(PlotLayer("spread", band(*np.reshape(ends, (-1, 3)).T), _BAND))
        legend.append(Key(f"{SEEDS} seeds", _BAND))
    bars = _coordinates([p.measure for p in measured if p.stop.series != SPREAD] + marked, display)
    layers.append(
        PlotLayer("error bars", hv.ErrorBars(bars[bars[:, 2] > 0]), Ink(palette.NEUTRAL, width=1))
    )
    layers.append(PlotLayer("current", points(*visible()), CURRENT))
    if current:
        legend.append(Key("current", CURRENT))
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
            row |= {MEASURES[stop.kind].column: None, "stderr": None}
            if stop.kind == WHITENING:
                row["normalization"] = view.display.normalization
            elif stop.kind == "divergence":
                row["kl_exact"] = None
        row |= {"curve": labels.get(stop.series, stop.series), "nodes": None}
        rows.append(row | settings)
    return rows


def _series(stops: Sequence[Stop], view: View) -> dict[str, tuple[str, Ink]]:
    """Return the label and the look of each curve."""
    series = {method: (method.capitalize(), ink) for method, ink in palette.METHODS.items()}
    stands_in = any(stop.series == "frim" and stop.settings.applies("m") for stop in stops)
    series["frim"] = ("FRiM order, m = 5" if stands_in else "FRiM", palette.METHODS["frim"])
    if view.settings.has_points:
        del series["frim"]
    if has_own_curve(view.settings):
        color = palette.ORDERING_COLORS.get(view.settings.ordering, palette.OTHER.color)
        label = words.family_name(view.settings)
        if view.settings.parents == "nearest":
            label += ", nearest"
        series[OWN] = (label, replace(palette.OTHER, color=color))
    for index, pin in enumerate(view.pins):
        series[pin_series(index)] = (pin.label, palette.PINS[index % len(palette.PINS)])
    return series


def _coordinates(measures: Sequence[Measure], display: Display) -> np.ndarray:
    """Return m̄, the value and its standard error, one row for each of `measures`."""
    rows = [(each.mean_nonzeros, *each.error(display.normalization)) for each in measures]
    return np.array(rows, np.float64).reshape(-1, 3)


def quality_axis(
    values: np.ndarray,
    display: Display,
    by_likelihood: bool,
    decades: int = 3,
    is_bound: bool = False,
) -> Axis:
    """Return the axis for `values`, which holds still while more of them arrive."""
    top = float(values.max()) if values.size else 1.0
    if by_likelihood:
        bottom = float(values.min(initial=top))
        margin = 0.08 * (top - bottom) or 0.5
        return Axis("held-out log-likelihood", (bottom - margin, top + margin))
    kind, top = MEASURES[display.measure], top or 1.0
    label = f"{kind.quantity} ({kind.unit}{', at least' * is_bound})"
    if display.measure == WHITENING:
        label = "RMSE" if display.normalization == "node" else "RMSE per entry"
    if display.error_scale == "linear":
        return Axis(label, (0, 1.08 * top))
    # Some decades from the start, so that the axis stays still while the points arrive.
    bottom = max(float(values.min(initial=top / 10**decades)), top * _LEAST_SHOWN)
    return Axis(label, (bottom / 1.5, top * 1.7), log=True)

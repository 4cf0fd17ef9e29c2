"""The sheets of the Compare tab."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from ...compute import curves
from ...compute import results as factors
from ...compute.curves import Point, Stop
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.curves import CURRENT, quality_axis
from ...drawing.figure import (
    Axis,
    Figure,
    Ink,
    Key,
    PlotLayer,
    Shading,
    from_rows,
    image,
    line,
    points,
)
from ...drawing.neighbours import close_up, neighbour_map, selected_node
from ...drawing.ranks import rank_map
from ...drawing.sheets import Figures, SheetKind
from ...model.columns import LETTERS, columns_of
from ...model.measures import MEASURES, WHITENING
from ...model.settings import Settings
from ...model.view import View
from . import results

_MARKS: Any = (
    ("square", "solid"),
    ("circle", "dashed"),
    ("triangle", "dotted"),
    ("diamond", "dashdot"),
)
_SPIKES_UP_TO = 10  # m̄
_BARS = Ink(palette.NEUTRAL, width=1)
_BEST = Ink("#1d8743", marker="star", size=10)
_AXES = {
    "power": "k, in 1 / dᵏ",
    "scale": "scale ({unit})",
    "obscuration": "obscuration",
    "L0": "L₀, in the unit of r₀",
    "size": "grid size",
}


class Chart(NamedTuple):
    """A figure, and the stop that each of its places stands for."""

    figure: Figure
    places: list[tuple[float, float, Stop]]
    best: Stop | None = None


def column_ink(letter: str, settings: Settings) -> Ink:
    """Return the look of a column: its ordering's colour, and a marker and a dash of its own."""
    marker, dash = _MARKS[LETTERS.index(letter)]
    color = palette.ORDERING_COLORS.get(settings.ordering, palette.NEUTRAL)
    return Ink(color, marker, 5.5 if marker == "square" else 7, dash)


def parent_maps(builts: Sequence[Built], node: int) -> list[Figure]:
    """Show the parents of `node` in each factor, in one window that holds them all."""
    window = max((close_up(each, node) for each in builts), key=lambda each: each.span)
    return [neighbour_map(each, node, window) for each in builts]


def ratio_chart(stops: Sequence[Stop], measured: Sequence[Point], view: View) -> Chart:
    """Plot each column's error over the first one's, against m̄."""
    found, by_likelihood = results.ratios(stops, measured), view.settings.turbulence == "frames"
    places = [(each.mean_nonzeros, each.value, each.stop) for each in found]
    layers, legend = _curves(places, results.columns(view), words.family_name)
    bars = np.reshape([each[1:] for each in found if each.stderr], (-1, 3))
    layers.append(PlotLayer("error bars", hv.ErrorBars(bars), _BARS))
    values = [each.value for each in found]
    if by_likelihood:
        y_axis = quality_axis(np.array([0, *values]), view.display, True)
        y_axis = replace(y_axis, label="log-likelihood − A's")
    else:
        name = MEASURES[view.display.measure].quantity
        if any(point.measure.is_bound for point in measured):
            name += " bound"
        y_axis = Axis(f"{name} / A's", _ratio_limits(found), log=True)
    x_axis = Axis("mean non-zeros per row, m̄", (0, max([20, *(x for x, *_ in places)]) + 1))
    quantity = "difference" if by_likelihood else "ratio"
    rows = [
        {"column": stop.series, "mean_nonzeros": place, quantity: value, "stderr": stderr}
        | ({} if stop.kind == WHITENING else {"measure": stop.kind})
        | stop.settings.to_json()
        for stop, place, value, stderr in found
    ]
    title = words.pupil_name(view.settings)
    return Chart(Figure(title, x_axis, y_axis, layers, lambda: from_rows(rows), legend), places)


def _ratio_limits(found: Sequence[results.Ratio]) -> tuple[float, float]:
    """Hold the bulk of each curve. A spike at a small m̄ may leave, lest it flatten all else."""
    held = [0.85, 1.15, *(each.value for each in found if each.mean_nonzeros > _SPIKES_UP_TO)]
    low, high = min(held), max(held)
    for letter in {each.stop.series for each in found}:
        own = [each.value for each in found if each.stop.series == letter]
        lower, upper = np.quantile(own, [0.25, 0.75])
        low, high = min(low, max(min(own), lower / 1.3)), max(high, min(max(own), upper * 1.3))
    return low / 1.04, high * 1.04


def scan_chart(stops: Sequence[Stop], measured: Sequence[Point], view: View) -> Chart:
    """Plot the error against the scanned setting: a curve for each column, or a map over m too."""
    name, bases, display = view.display.scan, results.scan_bases(view), view.display
    by_likelihood = view.settings.turbulence == "frames"
    values = sorted({getattr(stop.settings, name) for stop in stops})
    measured = sorted(measured, key=lambda point: getattr(point.stop.settings, name))
    draw = _scan_curves if display.scan_as == "curve" else _scan_map
    figure, places, _ = draw(measured, values, bases, view)
    rows = [
        {"column": point.stop.series}
        | point.measure.cells(display.normalization)
        | point.stop.settings.to_json()
        for point in measured
    ]
    at_own_m = [each for each in measured if each.stop.settings.m == bases[each.stop.series].m]
    sign = -1 if by_likelihood else 1
    best = min(
        at_own_m, key=lambda each: sign * each.measure.error(display.normalization)[0], default=None
    )
    base = next(iter(bases.values()))
    title = words.pupil_name(base)
    if name == "size":
        title = base.label("pupil")
    elif name == "scale":
        title += ", " + " and ".join(dict.fromkeys(s.label("potential") for s in bases.values()))
    figure = replace(figure, title=title, table=lambda: from_rows(rows))
    return Chart(figure, places, best.stop if best else None)


def _scan_curves(
    measured: Sequence[Point], values: list[float], bases: dict[str, Settings], view: View
) -> Chart:
    name, display = view.display.scan, view.display
    errors = np.reshape([each.measure.error(display.normalization) for each in measured], (-1, 2))
    places = [
        (getattr(each.stop.settings, name), error, each.stop)
        for each, error in zip(measured, errors[:, 0], strict=True)
    ]
    layers, legend = _curves(places, bases, words.method_name)
    bars = np.column_stack([[x for x, *_ in places], errors])
    layers.append(PlotLayer("error bars", hv.ErrorBars(bars[bars[:, 2] > 0]), _BARS))
    present = [(x, y) for x, y, stop in places if _is_present(stop, view)]
    layers.append(PlotLayer("current", points(*np.reshape(present, (-1, 2)).T), CURRENT))
    by_likelihood = view.settings.turbulence == "frames"
    is_bound = any(point.measure.is_bound for point in measured)
    y_axis = quality_axis(errors[:, 0], display, by_likelihood, is_bound=is_bound)
    if y_axis.log and len(errors):  # close up, since the differences are a few per cent
        low, high = (max(float(each(errors[:, 0])), y_axis.limits[0]) for each in (min, max))
        y_axis = replace(y_axis, limits=(low / 1.05, high * 1.05))
    x_axis = Axis(_axis_label(name, bases), (values[0] / 1.2, values[-1] * 1.2), log=True)
    if name == "obscuration":
        x_axis = Axis(_AXES[name], (-0.04, values[-1] + 0.04))
    return Chart(Figure("", x_axis, y_axis, layers, dict, legend), places)


def _scan_map(
    measured: Sequence[Point], values: list[float], bases: dict[str, Settings], view: View
) -> Chart:
    name, display, ((letter, base),) = view.display.scan, view.display, bases.items()
    by_likelihood, ms = view.settings.turbulence == "frames", sorted({*results.MAP_M, base.m})
    cells, places = np.full((len(ms), len(values)), np.nan), []
    for point in measured:
        x, y = values.index(getattr(point.stop.settings, name)), ms.index(point.stop.settings.m)
        cells[y, x] = max(
            point.measure.error(display.normalization)[0], -np.inf if by_likelihood else 1e-15
        )
        places.append((float(x), float(y), point.stop))
    costs = np.nan_to_num(-cells if by_likelihood else cells, nan=np.inf)
    rows = np.flatnonzero(np.isfinite(costs).any(axis=1))
    winners = costs.argmin(axis=1)
    is_bound = any(point.measure.is_bound for point in measured)
    label = quality_axis(np.empty(0), display, by_likelihood, is_bound=is_bound).label
    if display.scan_as == "relative":
        best = cells[np.arange(len(ms)), winners, None]
        cells = best - cells if by_likelihood else cells / best
        ratio = f"{MEASURES[display.measure].quantity} / best"
        label = f"{'nats below the best' if by_likelihood else ratio} at that m"
    known = cells[np.isfinite(cells)] if len(rows) else np.ones(1)
    limits = known.min(), max(known.max(), known.min() + 1e-3 * abs(known.min()) + 1e-30)
    present = [(x, y) for x, y, stop in places if _is_present(stop, view)]
    layers = [
        PlotLayer("map", image(cells), Shading(palette.HEAT, label, log=not by_likelihood), limits),
        PlotLayer("best", points(winners[rows], rows), _BEST),
        PlotLayer("current", points(*np.reshape(present, (-1, 2)).T), CURRENT),
    ]
    x_axis = Axis(
        _axis_label(name, bases), (-0.5, len(values) - 0.5), names=tuple(f"{v:g}" for v in values)
    )
    y_axis = Axis("m", (-0.5, len(ms) - 0.5), names=tuple(map(str, ms)))
    legend = [Key(f"best of {letter}: {words.family_name(base)}", _BEST)]
    return Chart(Figure("", x_axis, y_axis, layers, dict, legend), places)


def _axis_label(name: str, bases: dict[str, Settings]) -> str:
    return _AXES[name].format(unit=factors.map_unit(next(iter(bases.values()))))


def _is_present(stop: Stop, view: View) -> bool:
    return stop.settings.record() == columns_of(view)[LETTERS.index(stop.series)].record()


def _curves(
    places: Sequence[tuple[float, float, Stop]],
    columns: dict[str, Settings],
    name: Callable[[Settings], str],
) -> tuple[list[PlotLayer], list[Key]]:
    layers, legend = [], []
    for letter, settings in columns.items():
        ink = column_ink(letter, settings)
        x, y = np.reshape([(x, y) for x, y, stop in places if stop.series == letter], (-1, 2)).T
        layers += [
            PlotLayer(f"{letter} line", line(x, y), ink),
            PlotLayer(letter, points(x, y), ink),
        ]
        legend.append(Key(f"{letter}: {name(settings)}", ink, line=True))
    return layers, legend


def _maps(view: View) -> Figures:
    builts = [factors.build(each) for each in results.columns(view).values()]
    node = selected_node(builts[0], view.display.node)
    ranks = [
        replace(
            rank_map(built, view.display, node),
            title=f"{letter}: {words.method_name(built.settings)}",
        )
        for letter, built in zip(LETTERS, builts, strict=False)
    ]
    yield [*ranks, *parent_maps(builts, node)]


class Tracing(NamedTuple):
    """A chart that fills in: what it measures, and how it is drawn from what is measured so far."""

    plan: Callable[[View], list[Stop]]
    chart: Callable[[Sequence[Stop], Sequence[Point], View], Chart]

    def make(self, view: View) -> Figures:
        """Yield the complete chart."""
        stops = self.plan(view)
        *_, (measured, _) = curves.trace(stops)
        yield [self.chart(stops, measured, view).figure]


def _sheet(name: str, make: Callable[[View], Figures], **options: Any) -> SheetKind:
    def record(view: View) -> dict[str, Any]:
        return {"columns": {k: each.to_json() for k, each in results.columns(view).items()}}

    return SheetKind(name, make, further_record=record, **options)


RATIO_TRACING = Tracing(results.curve_plan, ratio_chart)
SCAN_TRACING = Tracing(results.scan_plan, scan_chart)
MAPS = _sheet("columns", _maps, columns=lambda view: len(columns_of(view)))
RATIOS = _sheet("ratios", RATIO_TRACING.make, waits=results.waits)
SCAN = _sheet("scan", SCAN_TRACING.make, waits=results.waits, shown_by=("scan", "scan_as"))
SHEETS = MAPS, RATIOS, SCAN

"""The sheets of the Explore tab."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...compute import curves, feasible, measures
from ...compute import results as factors
from ...drawing import palette, words
from ...drawing.curves import CURRENT, error_curves, quality_axis
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Table, line, points
from ...drawing.neighbours import close_up, neighbour_map, selected_node
from ...drawing.potential import FORMULA
from ...drawing.ranks import rank_map
from ...drawing.sheets import Figures, SheetKind
from ...model.view import Display, View
from . import algorithm, results

_FLOOR = Ink(palette.NEUTRAL, dash="dashed", width=1.4)


def _ranks(view: View) -> Figures:
    yield [rank_map(factors.build(view.settings), view.display)]


def _neighbours(view: View) -> Figures:
    built = factors.build(view.settings)
    node = selected_node(built, view.display.node)
    yield [
        neighbour_map(built, node, close_up(built, node) if view.display.frame == "close" else None)
    ]


def _step(view: View) -> Figures:
    yield [algorithm.step_figure(algorithm.take_step(view.settings, view.display.first))]


def _whitening(view: View) -> Figures:
    *_, (points, _) = curves.trace(curves.plan(view, view.display.spread))
    current = measures.measure(view.settings, kind := measures.chosen(view))
    yield [error_curves(points, view, current, view.display.spread, kind)]


def _learning(view: View) -> Figures:
    settings, limit = view.settings, None
    if settings.learns_from_draws:
        limit = factors.measure(settings.replace(learn_from="formula")).value
    for qualities in results.by_frames(settings):
        yield [frames_curve(qualities, view, limit)]


def frames_curve(qualities: Mapping[int, float], view: View, limit: float | None) -> Figure:
    """Plot quality against the number of frames, above the `limit` that it tends to, if known."""
    by_likelihood = view.settings.turbulence == "frames"
    counts, values = list(qualities), list(qualities.values())
    span = (
        min(counts, default=10) / 1.3,
        max(*counts, 0 if by_likelihood else view.settings.draws, 20) * 1.3,
    )
    floor = [] if limit is None else [limit, limit]
    y_axis = quality_axis(np.array(values + floor), Display(), by_likelihood, decades=1)
    ink = replace(CURRENT, size=7, hollow=False)
    layers = [
        PlotLayer("limit", line(span[: len(floor)], floor), _FLOOR),
        PlotLayer("line", line(counts, values), ink),
        PlotLayer("points", points(counts, values), ink),
    ]
    legend = [Key("from frames", ink, line=True)]
    if floor:
        legend.append(Key("from the formula", _FLOOR, line=True, marker=False))
    table: Table = {"frames": counts, "log_likelihood" if by_likelihood else "rmse": values}
    title = words.method_name(view.settings)
    return Figure(title, Axis("frames", span, log=True), y_axis, layers, lambda: table, legend)


RANKS = SheetKind("ranks", _ranks)
NEIGHBOURS = SheetKind("neighbours", _neighbours)
WHITENING = SheetKind("whitening", _whitening, waits=feasible.curves_wait)
LEARNING = SheetKind(
    "learning",
    _learning,
    applies=lambda view: view.settings.learns_from_frames and not view.settings.factor,
)
STEP = SheetKind(
    "step", _step, applies=lambda view: view.display.mode == "step", shown_by=("first",)
)
SHEETS = RANKS, NEIGHBOURS, WHITENING, LEARNING, STEP, FORMULA

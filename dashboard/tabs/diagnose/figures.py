"""The figures that show where a factor's error is, and what its ordering saw."""

import math

import numpy as np

import asap_engine as asap

from ...compute import results as factors
from ...compute import stages
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.figure import (
    Axis,
    Element,
    Figure,
    Ink,
    Key,
    PlotLayer,
    Shading,
    Span,
    Table,
    image,
    line,
    points,
)
from ...drawing.maps import node_columns, node_map, ring
from ...drawing.neighbours import selected_node
from ...drawing.potential import potential_layer
from ...drawing.sheets import Figures, SheetKind
from ...model.settings import Settings
from ...model.view import View
from . import results
from .fit import FIT

_MOST_DOTS = 3000
_BINS = 200  # of a pattern along a side, so that each takes at least a pixel
_DOTS = Ink("#e0793a", size=3.5, alpha=0.45)
_MEAN = Ink(palette.CURRENT, width=2.4)
_NEXT = Ink(palette.NODE, size=15, width=2.5, hollow=True)
_LEAST = Ink(palette.PARENT, marker="square", size=19, width=2.2, hollow=True)


def share_figures(built: Built, error: asap.WhiteningError, node: int) -> list[Figure]:
    """Show each node's share of the squared error, on the pupil and against its rank."""
    grid, n = built.grid, built.grid.n
    relative = np.maximum(error.shares * n, 1e-12)
    low, high = min(np.quantile(relative, 0.002), 0.8), max(relative.max(), 1.25)
    label = "share × n" if error.method == "exact" else "share × n (estimated)"

    def table() -> Table:
        return {**node_columns(grid), "rank": built.structure.rank, "share": error.shares}

    shading = Shading(palette.HEAT, label, log=True)
    layers = [
        PlotLayer("map", image(grid.to_image(relative)), shading, (low, high)),
        ring(built, node),
    ]
    on_pupil = node_map("On the pupil (1 is an even share)", built, layers, table)

    by_rank = relative[built.structure.permutation]
    dots = np.unique(np.geomspace(1, n, _MOST_DOTS).round().astype(int))
    edges = np.unique(np.geomspace(1, n + 1, 36).round().astype(int)) - 1
    means = np.add.reduceat(by_rank, edges[:-1]) / np.diff(edges)
    against_rank = Figure(
        "Against rank",
        Axis("rank + 1", (0.8, 1.25 * n), log=True),
        Axis(label, (low / 1.5, high * 1.5), log=True),
        [
            PlotLayer("nodes", points(dots, by_rank[dots - 1]), _DOTS),
            PlotLayer("mean", line(np.sqrt((edges[:-1] + 1.0) * edges[1:]), means), _MEAN),
        ],
        dict,
        [Key("nodes", _DOTS), Key("mean", _MEAN, line=True, marker=False)],
    )
    return [on_pupil, against_rank]


def covariance_figures(
    built: Built, node: int, true: np.ndarray, model: np.ndarray
) -> list[Figure]:
    """Show the true covariance of `node`, the model's on the same scale, and their difference."""
    grid, difference = built.grid, model - true
    low, high = min(true.min(), model.min()), max(true.max(), model.max())
    reach = np.abs(difference).max() or 1.0
    shared = (
        Shading(palette.COVARIANCE, f"{built.unit}²"),
        (low, max(high, np.nextafter(low, np.inf))),
    )
    panels = {
        f"True, with node {node}": (true, *shared),
        "Model": (model, *shared),
        "Model − true": (difference, Shading(palette.SIGNED, f"{built.unit}²"), (-reach, reach)),
    }

    def table() -> Table:
        return {**node_columns(grid), "true": true, "model": model, "difference": difference}

    return [
        node_map(
            title,
            built,
            [PlotLayer("map", image(grid.to_image(values)), shading, limits), ring(built, node)],
            table if values is true else dict,
        )
        for title, (values, shading, limits) in panels.items()
    ]


def pattern_figure(built: Built, by_node: bool) -> Figure:
    """Show where ``R`` has non-zeros. They are counted anew for each view, down to single ones."""
    structure, n = built.structure, built.grid.n

    def counted(x: Span, y: Span) -> Element:
        side = math.ceil(min(max(abs(x[1] - x[0]), abs(y[1] - y[0])), n) / _BINS)
        top, left = (int(np.clip(min(span) + 0.5, 0, n - 1)) // side * side for span in (y, x))
        bins = min(_BINS + 2, math.ceil((n - min(top, left)) / side))
        counts = asap.count_nonzeros(structure, top, left, side, bins, by_node=by_node)
        # A single non-zero is always visible; denser bins are darker.
        shades = np.log(counts, out=np.full_like(counts, np.nan), where=counts > 0)
        darkest = np.log(counts.max(initial=1))
        return image(shades / darkest if darkest else shades + 1, top - 0.5, left - 0.5, side)

    def table() -> Table:
        entries = built.factor.R.tocoo()
        ranks = {"row_rank": entries.row, "column_rank": entries.col}
        nodes = {
            name.replace("rank", "node"): structure.permutation[k] for name, k in ranks.items()
        }
        return {**ranks, **nodes, "value": entries.data}

    unit, whole = "node" if by_node else "rank", (-0.5, n - 0.5)
    layer = PlotLayer("map", counted(whole, whole), Shading(palette.PATTERN), (0, 1), counted)
    axes = Axis(f"column ({unit})", whole), Axis(f"row ({unit})", whole[::-1])
    return Figure(f"In {unit} order", *axes, [layer], dict if by_node else table, is_map=True)


def counts_parents(settings: Settings) -> bool:
    """Say whether the number of parents tells anything, as it does with a shared budget."""
    return settings.parents in ("budget", "graded")


def count_figure(built: Built, of_parents: bool) -> Figure:
    """Show how many parents each node has; or how many children, which have it for a parent."""
    structure, grid = built.structure, built.grid
    counts = {
        "parents": (np.diff(structure.indptr) - 1)[structure.rank],
        "children": (np.bincount(structure.indices, minlength=grid.n) - 1)[structure.rank],
    }
    name = "parents" if of_parents else "children"
    shown = counts[name]
    shading = Shading(palette.COVARIANCE, name, merge="sample")
    layer = PlotLayer("map", image(grid.to_image(shown)), shading, (0, max(int(shown.max()), 1)))
    title = f"{shown.mean():.2f} on average, up to {shown.max()}"
    return node_map(title, built, [layer], lambda: {**node_columns(grid), **counts})


def potential_figure(built: Built, k: int, potential: np.ndarray) -> Figure:
    """Show the `potential` of the nodes not among the first `k`, and the node that comes next."""
    grid, following = built.grid, int(built.structure.permutation[k])
    least = int(np.nanargmin(potential))
    layers = [
        potential_layer(built, potential),
        ring(built, None if least == following else least, _LEAST, "least"),
        ring(built, following, _NEXT, "next"),
    ]
    legend = [Key("ordered", Ink(palette.WAITING, marker="square")), Key("next", _NEXT)]
    if least != following:
        legend.append(Key("least", _LEAST))

    def table() -> Table:
        return {
            **node_columns(grid),
            "potential": potential,
            "next": np.arange(grid.n) == following,
        }

    return node_map(f"After {words.counted(k, 'node')}", built, layers, table, legend)


def _shares(view: View) -> Figures:
    built = factors.build(view.settings)
    node = selected_node(built, view.display.node)
    yield share_figures(built, results.error_shares(view.settings), node)


def _covariance(view: View) -> Figures:
    built = factors.build(view.settings)
    node = selected_node(built, view.display.node)
    yield covariance_figures(built, node, *results.covariances(view.settings, node))


def _pattern(view: View) -> Figures:
    built = factors.build(view.settings)
    yield [pattern_figure(built, by_node) for by_node in (False, True)]


def _parent_counts(view: View) -> Figures:
    yield [count_figure(factors.build(view.settings), counts_parents(view.settings))]


def default_stage(n: int) -> int:
    """Return a number of ordered nodes at which the voids between them are easy to see."""
    return min(30, n // 3 + 1)


def _potential(view: View) -> Figures:
    built = factors.build(view.settings)
    k = min(view.display.first or default_stage(built.grid.n), built.grid.n - 1)
    yield [potential_figure(built, k, stages.potential(view.settings, k))]


SHARES = SheetKind("shares", _shares, 2)
COVARIANCE = SheetKind("covariance", _covariance, 3)
PATTERN = SheetKind("pattern", _pattern, 2)
COUNTS = SheetKind("counts", _parent_counts)
POTENTIAL = SheetKind("potential", _potential)
SHEETS = FIT, SHARES, COVARIANCE, PATTERN, COUNTS, POTENTIAL

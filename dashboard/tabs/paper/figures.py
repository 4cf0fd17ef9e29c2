"""The paper's three figures."""

from dataclasses import replace

import holoviews as hv

from ...compute import results as factors
from ...compute.curves import Point
from ...compute.results import Built
from ...drawing.curves import error_curves
from ...drawing.figure import Figure
from ...drawing.neighbours import close_up, neighbour_map
from ...drawing.ranks import rank_map
from ...drawing.sheets import Figures, SheetKind
from ...model.settings import Settings
from ...model.view import Display, View
from . import results


def stride_map(built: Built, node: int) -> Figure:
    """Show a lexicographic neighbourhood with cells named from the node ``i`` and the stride."""
    figure = neighbour_map(built, node, close_up(built, node))
    row, column = built.grid.rows[node], built.grid.columns[node]
    steps = range(1, int(built.settings.radius) + 1)
    names = [(column, row, "i")]
    names += [(column - k, row, f"i−{k}") for k in steps]
    names += [(column, row - k, f"i−{k if k > 1 else ''}s") for k in steps]
    labels = replace(figure.layers[-1], element=hv.Labels(names, ["x", "y"], "text"))
    return replace(
        figure, title="Lexicographic order, stride s", layers=[*figure.layers[:-1], labels]
    )


def _paper_neighbourhood(view: View) -> Figures:
    built = factors.build(Settings(size=17, ordering="lexicographic", parents="radius", radius=4.0))
    yield [stride_map(built, built.grid.central_node)]


def _paper_orderings(view: View) -> Figures:
    methods = [
        Settings(ordering="lexicographic"),
        Settings(ordering="frim", parents="stencil"),
        Settings(ordering="random"),
        Settings(ordering="automatic"),
    ]
    display = Display(rank_scale=view.display.rank_scale)
    yield [
        replace(rank_map(factors.build(each), display), title=each.label("ordering"))
        for each in methods
    ]


def paper_curves(points: dict[int, list[Point]], display: Display) -> list[Figure]:
    """Return the panels of the paper's figure 3."""
    return [error_curves(own, View(Settings(size=size), display)) for size, own in points.items()]


def _paper_whitening(view: View) -> Figures:
    *_, (points, _, _) = results.paper_points()
    yield paper_curves(points, view.display)


NEIGHBOURHOOD = SheetKind("figure1", _paper_neighbourhood, follows_settings=False)
ORDERINGS = SheetKind("figure2", _paper_orderings, 4, follows_settings=False)
WHITENING = SheetKind("figure3", _paper_whitening, 2, follows_settings=False)
SHEETS = NEIGHBOURHOOD, ORDERINGS, WHITENING

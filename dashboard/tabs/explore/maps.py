"""The rank map and the neighbour selection, which share the selected node."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import panel as pn

from ...compute.cloud import Window
from ...drawing.figure import Figure
from ...drawing.live import LivePlot
from ...drawing.maps import whole_window
from ...drawing.neighbours import close_up, how_drawn, neighbour_map, selected_node
from ...drawing.ranks import rank_map
from ...shell import controls, markup
from ...shell.card import card, figure_tools
from ...shell.context import Context
from ...shell.player import FirstNodes
from . import figures
from .painter import Painter

_AFTER_A_MAP = 0.04  # seconds for the browser to paint a map before the rest comes
_AFTER_A_STEP = 0.15
_BETWEEN_DABS = 0.03


class _Subject(NamedTuple):
    """What the neighbour map shows. A zoom of the user's own lasts until this changes."""

    shape: Any
    is_close_up: bool
    node: int | None
    """That of a close-up."""


class Maps:
    """Hovering shows a node for a moment; clicking selects it.

    The close-up follows the pointer in the rank map. It holds still under a pointer of its own.
    """

    def __init__(self, context: Context) -> None:
        session, factor, downloads = context
        self._factor = factor
        self._session, self._display = session, session.display
        self._hovered: int | None = None
        self._holds_still = False
        self._view: Window | None = None
        self._described: tuple[Figure, str]
        self._subject: _Subject | None = None
        self._shape: Any = None
        self.painter = Painter(context, lambda: session.later(self._draw_ranks, _BETWEEN_DABS))
        self._ranks = LivePlot(
            "ranks", hovered=self._hover_ranks, tapped=self._tap_ranks, left=self._leave
        )
        self._neighbours = LivePlot(
            "neighbours", hovered=self._hover_neighbours, tapped=factor.select, left=self._leave
        )
        self._legend = markup.pane(
            sizing_mode="stretch_width", min_height=30, css_classes=["legend-neighbours"]
        )
        self._summary = markup.pane(sizing_mode="stretch_width", css_classes=["node-summary"])
        self._table = markup.pane(
            sizing_mode="stretch_both",
            css_classes=["parents-table"],
            stylesheets=["@media (max-width: 699px) {:host {min-height: 140px !important}}"],
            styles={"overflow-y": "auto", "min-height": "0"},
        )
        node = controls.entry(
            self._display,
            "node",
            session.refuse,
            "auto",
            factor.check_node,
            width=88,
            margin=(4, 0),
        )
        self.cards: list[pn.Column] = [
            card(
                "ranks",
                "Rank map",
                [
                    controls.toggles(self._display, "rank_scale"),
                    *figure_tools(downloads, figures.RANKS, self._ranks),
                ],
                self._ranks,
                FirstNodes(
                    context, rank_maps=lambda: () if self._display.mode == "step" else ("ranks",)
                ),
            ),
            card(
                "neighbours",
                "Neighbours",
                [
                    controls.toggles(self._display, "frame"),
                    *figure_tools(downloads, figures.NEIGHBOURS, self._neighbours),
                ],
                self._neighbours,
                self._legend,
            ),
            card("parents", "Parents", [node], self._summary, self._table),
        ]
        watch = self._display.param.watch
        watch(lambda *_: self._soon(self._draw_ranks), ["rank_scale", "first", "node"])
        watch(lambda *_: self._soon(self._draw_neighbours), ["node", "frame"])

    @property
    def mode(self) -> str:
        """That of the display; but points, which have no cells to paint, are looked at."""
        built, mode = self._factor.built, str(self._display.mode)
        return "look" if mode == "paint" and built and built.has_points else mode

    def refresh(self) -> None:
        """Draw the session's factor, the rank map first."""
        self._hovered = None
        self._draw_ranks()
        self._session.later(self._draw_neighbours, _AFTER_A_MAP)

    def _soon(self, draw: Callable[[], None]) -> None:
        if self._display.tab == "explore":
            self._session.later(draw, _AFTER_A_STEP if self._display.mode == "step" else 0)

    def _draw_ranks(self) -> None:
        if built := self._factor.built:
            mode = self.mode
            node = selected_node(built, self._display.node) if mode != "step" else None
            figure = rank_map(built, self._display, node)
            if mode == "paint":
                figure = replace(figure, layers=[*figure.layers, *self.painter.layers(built)])
            self._ranks.use_brush(self.painter.brush if mode == "paint" else None)
            shape = whole_window(built.nodes), built.upward
            self._ranks.draw(figure, refit=self._shape != shape)
            self._shape = shape

    def _draw_neighbours(self) -> None:
        if (built := self._factor.built) is None or self._display.mode == "step":
            return
        node = selected_node(built, self._display.node) if self._hovered is None else self._hovered
        close = self._display.frame == "close"
        if not close:
            self._view = None
        elif not self._holds_still or self._view is None:
            self._view = close_up(built, node)
        chosen = self._display.node if self._hovered is None else self._hovered
        subject = _Subject(self._shape, close, chosen if close else None)
        refit = subject != self._subject and not self._holds_still
        self._subject = subject

        figure = neighbour_map(built, node, self._view)
        self._neighbours.draw(figure, refit)
        self._described = figure, how_drawn(built, node)
        self._session.later(self._describe, _AFTER_A_MAP)

    def _describe(self) -> None:
        figure, account = self._described
        self._legend.object = markup.legend(figure.legend)
        self._summary.object = f"<p><b>{figure.title}</b></p>" + markup.note(account)
        self._table.object = markup.parents(figure.table())

    def _tap_ranks(self, x: float, y: float) -> None:
        (self.painter.dab if self.mode == "paint" else self._factor.select)(x, y)

    def _hover_ranks(self, x: float, y: float) -> None:
        if self.mode == "look":
            self._hover(self._factor.node_at(x, y), holds_still=False)

    def _hover_neighbours(self, x: float, y: float) -> None:
        self._hover(self._factor.node_at(x, y), holds_still=True)

    def _leave(self) -> None:
        self._hover(None, holds_still=False)

    def _hover(self, node: int | None, holds_still: bool) -> None:
        if (node, holds_still) != (self._hovered, self._holds_still):
            if self._holds_still and self._subject and self._subject.is_close_up:
                # A node that was looked at in place has not become the subject.
                self._subject = self._subject._replace(node=self._display.node)
            self._hovered, self._holds_still = node, holds_still
            self._session.later(self._draw_neighbours)

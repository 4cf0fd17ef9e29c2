"""The Compare tab."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute.results import FILES_UNIT
from ...drawing import palette
from ...drawing.maps import whole_window
from ...drawing.neighbours import selected_node
from ...drawing.ranks import rank_map
from ...model import columns
from ...model.orderings import ORDERINGS
from ...model.settings import Settings
from ...model.view import MOST_COLUMNS
from ...shell import controls, markup
from ...shell.card import STACKED, about, dim, figure_tools, grid
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.player import FirstNodes
from ...shell.tab import Tab
from . import figures, results
from .charts import ChartCard
from .column import NARROW, ColumnView

_GRID = """
:host {
  gap: 6px 10px;
  grid-template:
    "about about" max-content
    "columns columns" minmax(410px, 7fr)
    "shared shared" max-content
    "ratios scan" minmax(270px, 4fr) / minmax(0, 9fr) minmax(0, 11fr);
}
"""
_GRID += NARROW + "{:host {grid-template-rows: max-content 490px max-content 300px}}"
_SIDE_BY_SIDE = """
@media (min-width: 700px) {:host {grid-auto-flow: column; grid-auto-columns: minmax(0, 1fr)}}
:host {gap: 10px; grid-template-rows: minmax(0, 1fr)}
"""
_ABOUT = "Each ordering's ranks and a node's parents, with axes in {}. Click a title to edit it."
_UNITS_IN_WORDS = {"m": "metres", FILES_UNIT: "the file's unit"}
_JUDGING = "columns' measures"
_AFTER_THE_MAPS = 0.08  # seconds for the browser to paint them before the rest comes
_BEFORE_THE_CHARTS = 0.5  # whose workers would slow the maps down


class TabView(Tab):
    """Orderings side by side, with one zoom, one node and one player."""

    def __init__(self, context: Context) -> None:
        session, _, downloads = context
        display = self._display = session.display
        self._columns: list[ColumnView] = []
        for index in range(MOST_COLUMNS):
            first = self._columns[0] if index else None
            self._columns.append(
                ColumnView(session, index, first, self._hover, self._choose, self._remove)
            )
        self._shown: list[ColumnView] = []
        self._hovered: int | None = None
        self._shape: object = None
        self._subject: object = None
        self._add: Any = pmui.MenuButton(
            label="Add a column", size="small", css_classes=["add-column"], **IN_A_ROW
        )
        self._add.on_click(self._add_column)
        self._bar = markup.pane(align="center", margin=(0, 8), css_classes=["rank-bar"])
        self._legend = markup.pane(align="center", margin=(0, 8))
        plots = [*(each.ranks for each in self._columns), *(each.parents for each in self._columns)]
        player = FirstNodes(
            context, rank_maps=lambda: [str(each.ranks.name) for each in self._shown]
        )
        shared = pn.Row(
            pn.Row(player, margin=0, styles={"flex": "1 1 240px"}),
            self._bar,
            controls.toggles(display, "rank_scale"),
            self._legend,
            *figure_tools(downloads, figures.MAPS, *plots),
            sizing_mode="stretch_width",
            margin=0,
            styles={"grid-area": "shared", "flex-wrap": "wrap"},
        )
        self._verdict = markup.pane(
            sizing_mode="stretch_width",
            css_classes=["verdict"],
            styles={"flex": "1 0 100%"},
            visible=False,
        )
        self._about: Any = about(
            _ABOUT.format("cells"),
            controls.switch(display, "same_m", **IN_A_ROW),
            controls.entry(
                display,
                "node",
                session.refuse,
                "auto",
                context.factor.check_node,
                width=88,
                **IN_A_ROW,
            ),
            self._add,
            self._verdict,
        )
        cards = [each.card for each in self._columns]
        row = grid(cards, _SIDE_BY_SIDE + STACKED, styles={"grid-area": "columns"})
        self._ratios, self._scan = self._create_charts(context)
        super().__init__(context, [self._about, row, shared, self._ratios, self._scan], _GRID)
        self._watch()

    def set_open(self, is_open: bool) -> None:
        """Show the tab and bring it up to date, or hide it and stop its work."""
        super().set_open(is_open)
        self._factor.has_company = is_open
        self._follow_soon()

    def refresh(self) -> None:
        """Follow the session. The columns do not wait for the sidebar's factor."""
        if not self._shown:
            self._follow_soon()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._ratios.stop()
        self._scan.stop()
        self._session.cancel(_JUDGING)
        for column in self._shown:
            column.factor.stop()
        self._shown = []

    def _create_charts(self, context: Context) -> tuple[ChartCard, ChartCard]:
        best = pmui.Button(
            label="Apply best",
            size="small",
            variant="text",
            on_click=lambda _: self._scan.apply_best(),
            **IN_A_ROW,
        )
        against = controls.select(self._display, "scan", width=150, margin=(4, 4, 2, 8))
        tools = [against, controls.toggles(self._display, "scan_as"), best]
        self._measure = controls.select(self._display, "measure", width=170, margin=(4, 4, 2, 8))
        return (
            ChartCard(
                context, figures.RATIOS, figures.RATIO_TRACING, "Against column A", [self._measure]
            ),
            ChartCard(context, figures.SCAN, figures.SCAN_TRACING, "Scan", tools),
        )

    def _watch(self) -> None:
        session, watch = self._session, self._display.param.watch
        session.settings.param.watch(self._follow_soon, Settings.names())
        session.param.watch(self._follow_soon, ["columns", "pins"])
        watch(self._follow_soon, ["chosen", "same_m", "measure", "normalization", "error_scale"])
        watch(lambda *_: session.later(self._trace_scan), ["scan", "scan_as"])
        watch(lambda *_: session.later(self._draw_ranks), ["rank_scale", "first"])
        watch(lambda _: session.later(self._draw), "node")
        for column in self._columns:
            column.factor.param.watch(lambda _: session.later(self._draw), "built")
            column.factor.param.watch(lambda _: session.later(self._describe, 0.1), "measure")
            column.factor.param.watch(self._dim, "is_outdated")

    def _follow_soon(self, *_: Any) -> None:
        if self.is_open:
            self._session.later(self._follow)

    def _follow(self) -> None:
        session, view = self._session, self._session.view()
        if not self.is_open:
            return
        methods, chosen = columns.columns_of(view), columns.chosen_column(view)
        self._ratios.stop()
        self._scan.stop()
        session.cancel(_JUDGING)
        self._measure.visible = view.settings.turbulence != "frames"
        dim(self._verdict, True)
        self._shown = self._columns[: len(methods)]
        for index, (column, settings) in enumerate(zip(self._shown, methods, strict=True)):
            column.show(settings, index == chosen, len(methods) > columns.FEWEST_COLUMNS)
        for column in self._columns[len(methods) :]:
            column.hide()
        orderings = [
            {"label": each.label, "ordering": name}
            for name, each in ORDERINGS.items()
            if not (each.needs_grid and view.settings.has_points)
        ]
        pins = [{"label": f"Pin: {pin.label}", "pin": i} for i, pin in enumerate(session.pins)]
        self._add.param.update(items=orderings + pins, disabled=len(methods) == MOST_COLUMNS)
        self._dim()
        self._draw()

    def _ready(self) -> list[ColumnView]:
        """Return the columns if all have their factors; with one zoom, they change as one."""
        return self._shown if all(each.factor.is_current for each in self._shown) else []

    def _node(self) -> int:
        wanted = self._display.node if self._hovered is None else self._hovered
        return selected_node(self._shown[0].factor.built, wanted)

    def _draw(self) -> None:
        if self._ready():
            self._draw_ranks()
            self._session.later(self._draw_parents, _AFTER_THE_MAPS)
            self._session.later(self._trace, _BEFORE_THE_CHARTS)

    def _draw_ranks(self) -> None:
        if not (ready := self._ready()):
            return
        first, node = ready[0].factor.built, self._node()
        shape, self._shape = self._shape, (whole_window(first.nodes), first.upward)
        for column in ready:
            figure = rank_map(column.factor.built, self._display, node)
            column.ranks.draw(figure, refit=shape != self._shape)
        unit = _UNITS_IN_WORDS.get(first.map_unit, first.map_unit)
        self._about[0].object = markup.note(_ABOUT.format(unit))
        self._bar.object = markup.color_bar("rank + 1", palette.RANKS, "1", f"{first.n:,}")

    def _draw_parents(self) -> None:
        if not (ready := self._ready()):
            return
        maps = figures.parent_maps([each.factor.built for each in ready], self._node())
        subject, self._subject = self._subject, (maps[0].x, maps[0].y)
        for column, figure in zip(ready, maps, strict=True):
            column.parents.draw(figure, refit=subject != self._subject)
        keys = {key.ink.color: key for figure in reversed(maps) for key in figure.legend}
        self._legend.object = markup.legend(list(keys.values()))
        self._session.later(self._describe, _AFTER_THE_MAPS)

    def _describe(self) -> None:
        for column in self._ready():
            column.describe(self._node())

    def _trace(self) -> None:
        if self._ready() and not self._session.is_running(figures.RATIOS.name):
            session, view = self._session, self._session.view()
            session.run(
                _JUDGING,
                lambda: [results.disagreement(view)],
                self._show_verdict,
                failed=session.fault_of(_JUDGING),
            )
            self._ratios.refresh()
            self._scan.refresh()

    def _show_verdict(self, sentence: str) -> None:
        self._verdict.param.update(object=markup.caution(sentence), visible=bool(sentence))
        dim(self._verdict, False)
        self._describe()

    def _trace_scan(self) -> None:
        if self._ready():
            self._scan.refresh()

    def _dim(self, *_: Any) -> None:
        is_outdated = any(column.factor.is_outdated for column in self._shown)
        for column in self._shown:
            column.dim(is_outdated)
        if is_outdated:  # until they are drawn anew
            self._ratios.dim(True)
            self._scan.dim(True)

    def _hover(self, node: int | None) -> None:
        if node != self._hovered:
            self._hovered = node
            self._session.later(self._draw_ranks)
            self._session.later(self._draw_parents)

    def _choose(self, index: int) -> None:
        self._session.act(**columns.choosing(self._session.view(), index))

    def _remove(self, index: int) -> None:
        self._session.act(**columns.removing(self._session.view(), index))

    def _add_column(self, item: Any) -> None:
        session = self._session
        if "ordering" in item:
            method = Settings(ordering=item["ordering"], m=session.settings.m)
            session.attempt(lambda view: columns.adding(view, method))
        elif item["pin"] < len(session.pins):
            session.attempt(lambda view: columns.adding_pin(view, view.pins[item["pin"]]))

"""A card that shows one of the named sheets."""

import time
from collections.abc import Sequence
from contextlib import nullcontext
from html import escape
from typing import Any, NamedTuple

import panel as pn

from ..drawing.figure import Figure
from ..drawing.live import LivePlot
from ..drawing.sheets import SheetKind
from . import markup
from .background import QUIET
from .card import STACKED, card, dim, figure_tools, grid, heading
from .context import Context

_RETRY = 0.03  # seconds
_GRID = (
    """
:host {grid-template-columns: repeat(%d, minmax(0, 1fr)); grid-auto-rows: 1fr}
@media (max-width: 1299px) {:host {grid-template-columns: repeat(%d, minmax(0, 1fr))}}
"""
    + STACKED
)


class Plot(NamedTuple):
    """How one figure of a sheet answers the pointer."""

    zoom_group: str = ""
    """Those that name the same zoom together."""
    selects_nodes: bool = False


class SheetCard(pn.viewable.Viewer):
    """Computes a sheet in the background, and draws each of its figures in one of `plots`.

    `follows` lists the display's parameters that the sheet uses. `columns` is how many figures go
    in a row, in a wide window and in a narrow one. In the `title`, "{unit}" is the factor's.
    """

    def __init__(
        self,
        context: Context,
        kind: SheetKind,
        title: str,
        plots: Sequence[Plot] = (Plot(),),
        *,
        follows: Sequence[str] = (),
        tools: Sequence[Any] = (),
        footer: Sequence[Any] = (),
        columns: tuple[int, int] | None = None,
    ) -> None:
        super().__init__()
        session, self._factor, downloads = context
        self._session, self._kind, name = session, kind, kind.name
        self._is_active = False
        self._axes: Sequence[object] = []
        self._awaited_since: float | None = None
        leaders: dict[str, LivePlot] = {}
        self._plots = []
        for i, (zoom_group, selects_nodes) in enumerate(plots):
            plot = LivePlot(
                f"{name}-{i}",
                tapped=self._factor.select if selects_nodes else None,
                zooms_with=leaders.get(zoom_group) if zoom_group else None,
                in_scrolling_tab=True,
            )
            leaders.setdefault(zoom_group, plot)
            self._plots.append(plot)
        self._captions = [markup.pane(sizing_mode="stretch_width", height=18) for _ in plots]
        self._legend = markup.pane(sizing_mode="stretch_width", css_classes=[f"legend-{name}"])
        cells = [
            pn.Column(caption, plot, sizing_mode="stretch_both", margin=0)
            for caption, plot in zip(self._captions, self._plots, strict=True)
        ]
        self._body = grid(cells, _GRID % (columns or (len(plots), len(plots))))
        tools = [*tools, *figure_tools(downloads, kind, *self._plots)]
        self.title, self._heading = title, heading(title.format(unit="rad"))
        self.card = card(name, self._heading, tools, self._body, self._legend, *footer)
        if follows:
            session.display.param.watch(lambda *_: self._follow(), list(follows))

    def __panel__(self) -> pn.Column:
        return self.card

    def arrange(self, columns: int) -> None:
        """Put this many figures in a row."""
        self._body.stylesheets = [*self._body.stylesheets[:-1], _GRID % (columns, columns)]

    def refresh(self) -> None:
        """Compute the sheet for the session's view, and keep it up to date until stopped."""
        self._is_active, view = True, self._factor.view()
        runner = self._factor if self._kind.follows_settings else self._session
        runner.run(self._kind.name, lambda: self._kind.make(view), self.draw)
        self.expect()

    def expect(self) -> None:
        """Fade the figures, unless new ones are drawn soon."""
        self._awaited_since = self._awaited_since or time.monotonic()
        self._session.later(self._dim_if_late, QUIET)

    def stop(self) -> None:
        """Cancel the work, and ignore changes."""
        self._is_active = False
        self._session.cancel(self._kind.name)

    def draw(self, figures: Sequence[Figure]) -> None:
        """Show `figures`, of which the last ones may follow in later calls.

        A zoom lasts until the maps are of another size.
        """
        axes = [(each.x, each.y) if each.is_map else each.y.label for each in figures]
        refit = axes[: len(self._axes)] != self._axes[: len(axes)]
        # Each new plot would make Bokeh walk all the page's models; frozen, it does so once.
        document, has_new = pn.state.curdoc, len(axes) > len(self._axes)
        with document.models.freeze() if document and has_new else nullcontext():
            for index, figure in enumerate(figures):
                self._plots[index].draw(figure, refit or index >= len(self._axes))
                self._captions[index].object = f'<p class="caption">{escape(figure.title)}</p>'
        self._axes, self._awaited_since = axes, None
        dim(self._body, False)
        unit = self._factor.built.unit if self._factor.built else "rad"
        self._heading.object = f"<h2>{escape(self.title.format(unit=unit))}</h2>"
        self._legend.object = markup.legend(
            list(dict.fromkeys(k for each in figures for k in each.legend))
        )

    def _dim_if_late(self) -> None:
        if self._awaited_since:
            if (early := self._awaited_since + QUIET - time.monotonic()) > 0:
                self._session.later(self._dim_if_late, early)
            else:
                dim(self._body, True)

    def _follow(self) -> None:
        # Waiting rather than cancelling lets an animation run at whatever pace the work allows.
        if self._is_active and self._session.is_running(self._kind.name):
            self._session.later(self._follow, _RETRY)
        elif self._is_active and self._factor.is_current:
            self.refresh()

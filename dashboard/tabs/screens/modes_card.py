"""The card of the modes."""

from html import escape

import panel as pn

from ...drawing.live import LivePlot
from ...shell import markup
from ...shell.card import STACKED, card, dim, figure_tools, grid
from ...shell.context import Context
from .mode_figures import MODES, Judged, judge, mode_figures

_GRID = """
:host {grid-template: minmax(0, 1fr) / repeat(2, minmax(0, 4fr)) minmax(0, 3fr)}
"""
_HINT = "Point at a mode to see it."


class ModesCard(pn.viewable.Viewer):
    """The picture is of the worst mode, until the pointer is on another."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._session, self._factor, downloads = context
        self._judged: Judged | None = None
        self._shown = 0
        charts = [
            LivePlot(f"modes-{i}", hovered=self._point, tapped=self._point, in_scrolling_tab=True)
            for i in range(2)
        ]
        self._plots = [*charts, LivePlot("modes-2", in_scrolling_tab=True)]
        self._captions = [
            markup.pane(sizing_mode="stretch_width", height=18, css_classes=[f"caption-modes-{i}"])
            for i in range(len(self._plots))
        ]
        self._legend = markup.pane(sizing_mode="stretch_width", css_classes=["legend-modes"])
        cells = [
            pn.Column(caption, plot, sizing_mode="stretch_both", margin=0)
            for caption, plot in zip(self._captions, self._plots, strict=True)
        ]
        self._body = grid(cells, _GRID + STACKED)
        tools = figure_tools(downloads, MODES, *self._plots)
        self._card = card(MODES.name, "Modes", tools, self._body, self._legend)

    def __panel__(self) -> pn.Column:
        return self._card

    def refresh(self) -> None:
        """Judge the session's factor."""
        settings = self._factor.shown
        dim(self._body, True)
        self._factor.run(MODES.name, lambda: [judge(settings)], self._accept)

    def stop(self) -> None:
        """Cancel the work."""
        self._session.cancel(MODES.name)

    def _accept(self, judged: Judged) -> None:
        is_new = self._judged is None or self._judged.modes is not judged.modes
        self._judged, self._shown = judged, judged.worst
        self._draw(refit=is_new)
        dim(self._body, False)

    def _point(self, x: float, _: float) -> None:
        if self._judged:
            numbers = self._judged.modes.numbers
            nearest = min(max(round(x) - numbers[0], 0), len(numbers) - 1)
            if nearest != self._shown:
                self._shown = nearest
                self._session.later(self._draw)

    def _draw(self, refit: bool = False) -> None:
        assert self._judged
        figures = mode_figures(self._judged, self._shown)
        for figure, plot, caption in zip(figures, self._plots, self._captions, strict=True):
            plot.draw(figure, refit)
            caption.object = f'<p class="caption">{escape(figure.title)}</p>'
        self._legend.object = markup.legend([k for each in figures for k in each.legend], _HINT)

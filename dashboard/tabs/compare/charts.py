"""The card of a chart whose points appear as they are measured, and can be clicked."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute import curves
from ...compute.curves import Stop
from ...compute.results import key
from ...drawing.figure import Shading
from ...drawing.live import CLICK_RADIUS, LivePlot
from ...drawing.sheets import SheetKind
from ...model.parameters import SettingError
from ...shell import markup
from ...shell.card import card, dim, figure_tools, heading
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from . import results
from .figures import SCAN, Chart, Tracing

_BETWEEN_DRAWINGS = 0.4  # seconds


class ChartCard(pn.viewable.Viewer):
    """A click on a point gives its settings to its column, and chooses that."""

    def __init__(
        self, context: Context, kind: SheetKind, tracing: Tracing, title: str, tools: Sequence[Any]
    ) -> None:
        super().__init__()
        self._session, _, downloads = context
        self._kind, self._tracing = kind, tracing
        self._chart: Chart | None = None
        self._measured = self._session.view()
        """The view that the chart is of."""
        self._asked_for: object = None
        self._plot = LivePlot(kind.name, tapped=self._apply_nearest)
        self._legend = markup.pane(sizing_mode="stretch_width", css_classes=[f"legend-{kind.name}"])
        self._start = pmui.Button(
            label="Compute", size="small", visible=False, on_click=self._ask, **IN_A_ROW
        )
        reset, self._menu = figure_tools(downloads, kind, self._plot)
        self.heading = heading(title)
        tools = [self._start, *tools, reset, self._menu]
        self._card = card(kind.name, self.heading, tools, self._plot, self._legend)

    def __panel__(self) -> pn.Column:
        return self._card

    def refresh(self) -> None:
        """Measure and draw the chart of the session's view."""
        view = self._session.view()
        is_asked = key("chart", view.settings, "Pupil") == self._asked_for

        def work() -> Iterator[tuple[Chart | str, float, bool]]:
            try:
                stops = self._tracing.plan(view)
            except SettingError as reason:
                yield str(reason), 1, False
                return
            waits, drawn = not is_asked and self._kind.waits(view), 0.0
            for measured, fraction in curves.trace(stops):
                if fraction == 1 or time.monotonic() - drawn > _BETWEEN_DRAWINGS:
                    yield (
                        self._tracing.chart(stops, measured, view),
                        fraction,
                        waits and fraction < 1,
                    )
                    drawn = time.monotonic()
                if waits:
                    break

        def deliver(result: tuple[Chart | str, float, bool]) -> None:
            chart, job.fraction, waits = result
            self._start.visible, self._menu.disabled = waits, waits or isinstance(chart, str)
            self._measured = view
            self._draw(chart)

        slot, session = self._kind.name, self._session
        job = session.run(slot, work, deliver, "Computing the curves", session.fault_of(slot))

    def stop(self) -> None:
        """Cancel the work."""
        self._session.cancel(self._kind.name)

    def dim(self, is_outdated: bool) -> None:
        """Fade the card while it shows other settings than the columns have."""
        dim(self._card, is_outdated)

    def apply_best(self) -> None:
        """Apply the best of the points so far."""
        if self._chart and self._chart.best:
            self._apply(self._chart.best)

    def _ask(self, _: Any) -> None:
        self._asked_for = key("chart", self._session.settings, "Pupil")
        self.refresh()

    def _draw(self, chart: Chart | str) -> None:
        self.dim(False)
        if isinstance(chart, str):
            self._chart, self._legend.object = None, markup.caution(chart)
            self._plot.clear()
            return
        figure, before = chart.figure, self._chart.figure if self._chart else None
        is_same = before and (before.x, before.y.label) == (figure.x, figure.y.label)
        self._plot.draw(figure, refit=not is_same)
        look = figure.layers[0].look
        remark = (
            f"{figure.title}; colour: {look.title}" if isinstance(look, Shading) else figure.title
        )
        self._chart, self._legend.object = chart, markup.legend(figure.legend, remark)

    def _apply_nearest(self, x: float, y: float) -> None:
        if not (self._chart and self._chart.places):
            return
        if self._chart.figure.x.names:  # a map, whose whole cell counts
            near = [stop for *place, stop in self._chart.places if place == [round(x), round(y)]]
        else:
            apart = [self._plot.pixels_apart((x, y), place[:2]) for place in self._chart.places]
            nearest = self._chart.places[apart.index(min(apart))]
            near = [nearest[2]] if min(apart) <= CLICK_RADIUS else []
        if near:
            self._apply(near[0])

    def _apply(self, stop: Stop) -> None:
        display, varied = self._measured.display, ["m", "radius"]
        if self._kind is SCAN:
            varied = [display.scan] if display.scan_as == "curve" else [display.scan, "m"]
        self._session.attempt(lambda view: results.applying(stop, self._measured, varied, view))

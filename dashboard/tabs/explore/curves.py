"""The card of the curves of error against m̄."""

from collections.abc import Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute import curves, feasible, measures, results
from ...compute.curves import Point
from ...drawing.curves import comparable, error_curves
from ...drawing.live import CLICK_RADIUS, LivePlot
from ...model.measures import WHITENING
from ...shell import controls, markup
from ...shell.card import card, figure_tools, heading
from ...shell.context import Context
from . import figures

_AFTER_THE_MAPS = 0.08
_AWAIT_THE_MEASURE = 0.25
_BETWEEN_DRAWINGS = 0.25
# At 1024 pixels, less a scroll bar, the card's tools only just fit.
_IN_ONE_LINE = {"@media (width < 1100px)": {"& .MuiToggleButton-root": {"px": 0.375}}}
_SET_APART = "@media (width >= 1100px) {:host {margin: 0 12px !important}}"


class Curves(pn.viewable.Viewer):
    """The paper's four methods on the current pupil. Clicking a point applies its setting."""

    def __init__(self, context: Context, pin_button: Any) -> None:
        super().__init__()
        session, self._factor, downloads = context
        self._session, self._display = session, session.display
        self._points: list[Point] = []
        self._subject: object = None
        self._asked_for: object = None
        self._plot = LivePlot("whitening", tapped=self._apply)
        self._legend = markup.pane(sizing_mode="stretch_width", css_classes=["curve-legend"])
        self._start = pmui.Button(
            label="Compute curves",
            icon="play_arrow",
            size="small",
            margin=(0, 8),
            align="center",
            visible=False,
            on_click=lambda _: self._ask(),
        )
        spread = controls.switch(self._display, "spread", margin=0, align="center", description="")
        spread.stylesheets = [*spread.stylesheets, _SET_APART]
        self._normalization = controls.toggles(self._display, "normalization")
        self._scale = controls.toggles(self._display, "error_scale")
        for toggles in (self._normalization, self._scale):
            toggles.param.update(margin=(0, 0, 0, 2), sx=toggles.sx | _IN_ONE_LINE)
        reset, self._menu = figure_tools(downloads, figures.WHITENING, self._plot)
        tools = [self._start, pin_button, spread, self._normalization, self._scale, reset]
        # The choice of measure is the title, except for frames, which have but one.
        self._measure = controls.select(self._display, "measure", width=140, margin=(5, 0, 2, 0))
        self._likelihood = heading("Held-out likelihood")
        self._likelihood.visible = False
        title = pn.Row(self._measure, self._likelihood, margin=0, styles={"margin-right": "auto"})
        self._card = card("curves", title, [*tools, self._menu], self._plot, self._legend)
        self._factor.param.watch(lambda _: session.later(self._trace), "measure")
        session.param.watch(lambda _: session.later(self._trace), "pins")
        session.param.watch(lambda _: session.later(self._trace), "is_mounted")
        self._display.param.watch(lambda *_: session.later(self._trace), ["spread", "measure"])
        self._display.param.watch(lambda *_: self._draw(), ["normalization", "error_scale"])

    def __panel__(self) -> pn.Column:
        return self._card

    def refresh(self) -> None:
        """Bring the curves up to the session's settings."""
        if self._factor.measure is None:
            self._session.later(self._clear_if_unmeasured, _AWAIT_THE_MEASURE)
        else:
            self._session.later(self._trace, _AFTER_THE_MAPS)

    def _clear_if_unmeasured(self) -> None:
        """Take the old curves away, unless the measure has come and started the new ones."""
        if self._factor.measure is None:
            self._trace()

    def _ask(self) -> None:
        self._asked_for = results.key("curves", self._factor.shown, "Pupil")
        self._trace()

    def _trace(self) -> None:
        session, factor, view = self._session, self._factor, self._factor.view()
        if not factor.is_current or view.display.tab != "explore" or view.display.mode == "step":
            return
        if not session.is_mounted:  # their work would hold up a browser on the same machine
            return
        is_asked = results.key("curves", view.settings, "Pupil") == self._asked_for
        # The current setting is measured first, and is often on a curve itself.
        is_measured = factor.measure is not None
        self._points = []

        def work() -> Iterator[tuple[list[Point], float, bool]]:
            waits = not is_asked and feasible.curves_wait(view)
            if is_measured:
                measures.measure(view.settings, measures.chosen(view))  # for the ring
            for points, fraction in curves.trace(curves.plan(view, view.display.spread)):
                yield points, fraction, waits and fraction < 1
                if waits or not is_measured:
                    break

        def deliver(result: tuple[list[Point], float, bool]) -> None:
            is_first = len(self._points) < 2
            self._points, job.fraction, waits = result
            self._start.visible = self._menu.disabled = waits
            if is_first or job.fraction == 1:
                self._draw()
            else:
                session.later(self._draw, _BETWEEN_DRAWINGS)

        job = factor.run("curves", work, deliver, "Computing the curves")

    def _draw(self) -> None:
        factor, view = self._factor, self._factor.view()
        if factor.is_current and view.display.tab == "explore":
            kind = measures.chosen(view)
            current = factor.measure if kind == WHITENING else measures.known(view.settings, kind)
            points = [point for point in self._points if point.stop.kind == kind]
            figure = error_curves(points, view, current, view.display.spread, kind)
            subject = results.key(figure.y.label, view.settings, "Pupil")
            self._plot.draw(figure, refit=subject != self._subject)
            self._subject = subject
            self._legend.object = markup.legend(figure.legend)
            self._likelihood.visible = by_likelihood = view.settings.turbulence == "frames"
            self._measure.visible = self._scale.visible = not by_likelihood
            self._normalization.visible = kind == WHITENING and not by_likelihood

    def _apply(self, x: float, y: float) -> None:
        def apart(point: Point) -> float:
            error, _ = point.measure.error(self._display.normalization)
            return self._plot.pixels_apart((x, y), (point.measure.mean_nonzeros, error))

        drawn = [
            p
            for p in comparable(self._points, self._factor.view())
            if p.stop.series != curves.SPREAD
        ]
        nearest = min(drawn, key=apart, default=None)
        if nearest and apart(nearest) <= CLICK_RADIUS:
            self._session.act(**curves.changes_for(nearest.stop))

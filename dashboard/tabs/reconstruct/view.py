"""The Reconstruct tab."""

from collections.abc import Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute import results as factors
from ...drawing import words
from ...drawing.figure import Figure
from ...model.view import View
from ...shell import controls, markup
from ...shell.card import about
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.file_buttons import FACTOR_FORMATS
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import figures, results
from .results import Outcome, SetUp

_GRID = """
:host {
  grid-template:
    "about" max-content
    "reconstruction" minmax(min(400px, 17vw + 150px), 6fr)
    "convergence" minmax(250px, 4fr) / minmax(0, 1fr);
}
@media (max-width: 1299px) {:host {grid-template-rows: max-content 700px 300px}}
"""
_ABOUT = "A wavefront rebuilt from noisy Shack-Hartmann slopes, with this factor as the prior."
_WAITS = "At this size, learning the preconditioner takes minutes, so it waits to be asked for."


class TabView(Tab):
    """What the factor does for a reconstruction."""

    def __init__(self, context: Context) -> None:
        session, _, downloads = context
        display = self._display = session.display
        self._set_up: SetUp | None = None  # held, in case it is too large for the cache
        self._slider = pmui.IntSlider(
            label="Iteration",
            start=0,
            end=1,
            size="small",
            min_width=160,
            sizing_mode="stretch_width",
            margin=(0, 18, 0, 8),
            css_classes=["control-iteration"],
        )
        self._is_following = False
        self._scores = markup.pane(css_classes=["scores"], align="center")
        footer = pn.Row(self._slider, self._scores, sizing_mode="stretch_width", margin=0)
        self._maps = SheetCard(
            context,
            figures.MAPS,
            "Wavefronts, without piston ({unit})",
            [Plot("pupil")] * 3,
            tools=[controls.toggles(display, "solver")],
            footer=[footer],
            columns=(3, 2),
        )
        save = downloads.menu(
            "preconditioner",
            FACTOR_FORMATS,
            figures.preconditioner_file,
            label="Save preconditioner",
            variant="text",
            **IN_A_ROW,
        )
        title = "Iterations to a residual of 10⁻⁶"
        self._curves = SheetCard(context, figures.CURVES, title, [Plot(), Plot()], tools=[save])
        self._start = pmui.Button(
            label="Learn the preconditioner",
            icon="play_arrow",
            size="small",
            on_click=lambda _: self._learn(),
        )
        self._waiting = pn.Column(
            markup.pane(markup.note(_WAITS), margin=(12, 10, 0, 10)),
            self._start,
            visible=False,
            styles={"grid-area": "reconstruction"},
        )
        self._noise = controls.entry(display, "noise", session.refuse, width=100, **IN_A_ROW)
        top = about(
            _ABOUT,
            self._noise,
            controls.entry(display, "preconditioner_m", session.refuse, width=136, **IN_A_ROW),
            *controls.seed_entry(display, session.refuse),
        )
        cards = [top, self._waiting, self._maps, self._curves]
        super().__init__(context, cards, _GRID)
        self._slider.param.watch(self._on_slide, "value")
        display.param.watch(self.refresh_if_open, ["noise", "preconditioner_m"])
        display.param.watch(
            lambda *_: session.later(self._solve), ["screen_seed", "solver", "iteration"]
        )

    def refresh(self) -> None:
        """Learn a preconditioner for the session's factor, unless that must be asked for."""
        self.stop()
        self._noise.label = f"Noise ({self._factor.built.unit})"
        if results.set_up_waits(self._factor.view()):
            self._show_cards(False)
        else:
            self._learn()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._set_up = None
        self._session.cancel("set-up")
        super().stop()

    def _show_cards(self, are_shown: bool) -> None:
        self._maps.card.visible = self._curves.card.visible = are_shown
        self._waiting.visible, self._start.disabled = not are_shown, False

    def _learn(self) -> None:
        def accept(set_up: SetUp) -> None:
            self._set_up = set_up
            self._solve()

        view, self._start.disabled = self._factor.view(), True
        self._maps.expect()
        self._curves.expect()
        self._factor.run("set-up", lambda: [results.set_up(view)], accept)

    def _solve(self) -> None:
        view, set_up = self._factor.view(), self._set_up
        if set_up is None or not self._factor.is_current:
            return

        def work() -> Iterator[tuple[Outcome, list[Figure]]]:
            outcome = results.outcome(view)
            yield outcome, figures.wavefront_maps(factors.build(view.settings), outcome)

        self._factor.run("reconstruction", work, lambda made: self._draw(view, set_up, *made))

    def _draw(self, view: View, set_up: SetUp, outcome: Outcome, maps: list[Figure]) -> None:
        course, unit = outcome.course, self._factor.built.unit
        strehl = (f"{outcome.strehl:.3f}", "") if unit == "rad" else ("–", "needs radians")
        self._show_cards(True)
        self._maps.draw(maps)
        self._scores.object = markup.strip(
            [
                ("Residual RMS", f"{outcome.rms:.3g}", unit),
                ("Strehl ratio", *strehl),
                (
                    "Iterations",
                    figures.iterations(course),
                    f"in {words.duration(course.seconds[-1])}",
                ),
                ("Learned in", words.duration(set_up.seconds), ""),
            ]
        )
        if view.display.iteration == self._display.iteration:  # or the slider has moved on
            self._is_following = True
            self._slider.param.update(end=max(course.iterations, 1), value=outcome.iteration)
            self._is_following = False
        self._curves.refresh()

    def _on_slide(self, event: Any) -> None:
        if not self._is_following:
            self._display.iteration = None if event.new >= self._slider.end else event.new

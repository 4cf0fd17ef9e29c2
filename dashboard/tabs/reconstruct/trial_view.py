"""The part of the Reconstruct tab that shows a simulated trial."""

from collections.abc import Iterator
from typing import Any

import panel as pn

from ...compute import results as factors
from ...drawing import words
from ...drawing.figure import Figure
from ...model.view import View
from ...shell import controls, markup
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.file_buttons import FACTOR_FORMATS
from ...shell.sheet_card import Plot, SheetCard
from . import figures, results
from .results import Outcome, SetUp

WRAPPING_ROW: dict[str, Any] = {
    "sizing_mode": "stretch_width",
    "margin": 0,
    "styles": {"flex-wrap": "wrap", "gap": "4px 16px"},
}


class TrialPart:
    """The cards of the wavefronts and of the preconditioners' curves."""

    def __init__(self, context: Context) -> None:
        session, self._factor, downloads = context
        display = self._display = session.display
        self._slider = controls.ResultSlider(display, "iteration")
        self._scores = markup.pane(css_classes=["scores"], align="center")
        self._maps = SheetCard(
            context,
            figures.MAPS,
            "Wavefronts, without piston ({unit})",
            [Plot("pupil")] * 3,
            tools=[controls.toggles(display, "solver")],
            footer=[pn.Row(self._slider, self._scores, **WRAPPING_ROW)],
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
        self.sheets = self._maps, self._curves

    def show(self, is_shown: bool) -> None:
        """Show the cards, or hide them."""
        for part in self.sheets:
            part.card.visible = is_shown

    def refresh(self) -> None:
        """Solve, and draw."""
        view = self._factor.view()

        def work() -> Iterator[tuple[SetUp, Outcome, list[Figure]]]:
            outcome, built = results.outcome(view), factors.build(view.settings)
            yield results.set_up(view), outcome, figures.wavefront_maps(built, outcome)

        self._factor.run("reconstruction", work, lambda made: self._draw(view, *made))

    def _draw(self, view: View, set_up: SetUp, outcome: Outcome, maps: list[Figure]) -> None:
        course, unit = outcome.course, self._factor.built.unit
        strehl = (f"{outcome.strehl:.3f}", "") if unit == "rad" else ("–", "needs radians")
        taken = f"in {words.duration(course.seconds[-1])}"
        self._maps.draw(maps)
        self._scores.object = markup.strip(
            [
                ("Residual RMS", words.number(outcome.rms), unit),
                ("Strehl ratio", *strehl),
                ("Iterations", figures.iterations(course), taken),
                ("Set up in", words.duration(set_up.seconds), ""),
            ]
        )
        if view.display.iteration == self._display.iteration:  # or the slider has moved on
            self._slider.follow(outcome.iteration, course.iterations)
        self._curves.refresh()

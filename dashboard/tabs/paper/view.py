"""The Paper tab."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from html import escape
from itertools import takewhile

import panel as pn
import panel_material_ui as pmui

from ...drawing.figure import Figure
from ...model import links
from ...model.settings import PAPER_SIZES
from ...shell import controls, markup
from ...shell.card import about, card
from ...shell.context import Context
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import figures, results

_GRID = """
:host {
  grid-template:
    "about about" max-content
    "figure1 claims" minmax(420px, max-content)
    "figure2 figure2" clamp(240px, 19vw, 340px)
    "figure3 figure3" 640px / minmax(0, 1fr) minmax(0, 2fr);
}
@media (max-width: 1299px) {
  :host {
    grid-template: "about" max-content "figure2" 620px "claims" max-content
      "figure1" 420px "figure3" 560px / minmax(0, 1fr);
  }
}
"""
_ABOUT = (
    "The figures and claims of Thiébaut, Tallon, Thé and Denis, “Beyond FRiM, ASAP”, computed "
    "here on square Kolmogorov pupils."
)
_BETWEEN_DRAWINGS = 0.6
_AFTER_THE_FIRST_POINTS = 0.15  # seconds for them to leave, before the maps hold up the server
_Update = tuple[list[Figure], list[results.Claim], float]


class TabView(Tab):
    """The paper's three figures, and whether its claims hold."""

    def __init__(self, context: Context) -> None:
        session = context.session
        sheet, toggles = partial(SheetCard, context), partial(controls.toggles, session.display)
        self._maps = [
            sheet(figures.NEIGHBOURHOOD, "Figure 1: neighbours"),
            sheet(
                figures.ORDERINGS,
                "Figure 2: four orderings of 65 × 65 nodes",
                [Plot("pupil")] * 4,
                follows=["rank_scale"],
                tools=[toggles("rank_scale")],
                columns=(4, 2),
            ),
        ]
        self._curves = sheet(
            figures.WHITENING,
            "Figure 3: whitening",
            [Plot()] * 4,
            tools=[toggles("normalization"), toggles("error_scale")],
            columns=(2, 2),
        )
        self._claims = pn.Column(
            markup.pane(markup.note("Computing…")),
            sizing_mode="stretch_width",
            margin=0,
            css_classes=["claims"],
        )
        self._sentences: list[pn.pane.HTML] = []
        rule = markup.pane(
            markup.note(results.RULE), sizing_mode="stretch_width", margin=(0, 0, 6, 0)
        )
        cards = [
            about(_ABOUT),
            card("claims", "Claims", [], rule, self._claims),
            *self._maps,
            self._curves,
        ]
        super().__init__(context, cards, _GRID)
        self._is_drawn = self._has_maps = False
        self._panels = 0
        """How many of figure 3's are drawn."""
        session.display.param.watch(lambda *_: self._trace(), ["normalization", "error_scale"])

    def refresh(self) -> None:
        """Compute the figures, unless that is done or under way."""
        if not self._is_drawn:
            self._is_drawn, self._has_maps = True, False
            self._trace()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._is_drawn = False
        super().stop()

    def _trace(self) -> None:
        if not self._is_drawn:
            return
        display, drawn = self._session.display.replace(), self._panels

        def work() -> Iterator[_Update]:
            last, judged, verdicts = 0.0, 0, list[results.Claim]()
            for points, complete, fraction in results.paper_points():
                is_done = len(complete) == len(PAPER_SIZES)
                is_due = is_done or time.monotonic() - last > _BETWEEN_DRAWINGS
                if is_due and points[PAPER_SIZES[0]]:
                    if len(complete) > judged:
                        judged = len(complete)
                        verdicts = results.check({size: points[size] for size in complete})
                    # A plot takes long to make, so each waits for its first points.
                    begun = sum(1 for _ in takewhile(points.get, PAPER_SIZES))
                    shown = {size: points[size] for size in PAPER_SIZES[: max(begun, drawn)]}
                    yield figures.paper_curves(shown, display), verdicts, fraction
                    last = time.monotonic()

        def deliver(update: _Update) -> None:
            panels, verdicts, job.fraction = update
            self._curves.draw(panels)
            self._panels = len(panels)
            self._session.later(self._draw_maps, _AFTER_THE_FIRST_POINTS)
            if verdicts:
                self._list(verdicts)

        job = self._session.run("figure3", work, deliver, "Computing figure 3")

    def _draw_maps(self) -> None:
        if self._is_drawn and not self._has_maps:
            self._has_maps = True
            for each in self._maps:
                each.refresh()

    def _list(self, claims: Sequence[results.Claim]) -> None:
        if not self._sentences:
            self._sentences = [markup.pane(sizing_mode="stretch_width") for _ in claims]
            self._claims.objects = list(map(self._with_evidence, self._sentences, claims))
        for pane, claim in zip(self._sentences, claims, strict=True):
            tint = "holds" if claim.holds else ""
            pane.object = (
                f"<p>The paper says that <b>{escape(claim.text)}</b>. "
                f'<span class="verdict {tint}">{escape(claim.verdict)}.</span></p>'
                + markup.note(claim.finding)
            )

    def _with_evidence(self, sentence: pn.pane.HTML, claim: results.Claim) -> pn.Row:
        session = self._session
        evidence = links.from_query(claim.evidence, type(session.display))
        button = pmui.Button(
            label="See the evidence",
            size="small",
            variant="text",
            on_click=lambda _: session.visit(evidence),
            **controls.IN_A_ROW,
        )
        styles = {"border-top": "1px solid #8884", "padding": "7px 0", "gap": "8px"}
        return pn.Row(sentence, button, sizing_mode="stretch_width", margin=0, styles=styles)

"""The Diagnose tab."""

from functools import partial

from ...shell.card import about
from ...shell.context import Context
from ...shell.player import FirstNodes
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import figures
from .fit_view import FitCard

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    %s
    "shares shares potential" 390px
    "covariance covariance covariance" 370px
    "pattern pattern counts" 400px / 1fr 1fr 1fr;
}
@media (max-width: 1299px) {
  :host {
    grid-template:
      "about about" max-content
      %s
      "shares shares" 360px
      "covariance covariance" 660px
      "pattern pattern" 400px
      "potential counts" 400px / 1fr 1fr;
  }
}
"""
_WITHOUT_FIT, _WITH_FIT = _GRID % ("", ""), _GRID % ('"fit fit fit" 420px', '"fit fit" 460px')
_ABOUT = (
    "The error of each node, the covariance of a node that you click, and the potential that "
    "decides the automatic ordering."
)


class TabView(Tab):
    """Why one ordering beats another."""

    def __init__(self, context: Context) -> None:
        sheet, player = partial(SheetCard, context), FirstNodes(context, figures.default_stage)
        on_pupil, follows = Plot("pupil", selects_nodes=True), ["node"]
        covariance = "Covariance of the selected node ({unit}²)"
        self._counts = sheet(figures.COUNTS, "Children per node", [on_pupil])
        cards = [
            sheet(
                figures.SHARES,
                "Each node's share of the error",
                [on_pupil, Plot()],
                follows=follows,
            ),
            sheet(figures.POTENTIAL, "Potential", follows=["first"], footer=[player]),
            sheet(figures.COVARIANCE, covariance, [on_pupil] * 3, follows=follows, columns=(3, 2)),
            sheet(figures.PATTERN, "Non-zeros of R (darker where denser)", [Plot(), Plot()]),
            self._counts,
        ]
        self._fit = FitCard(context)
        super().__init__(context, [about(_ABOUT), self._fit.sheet.card, *cards], _WITHOUT_FIT)
        self._session.display.param.watch(self._fit_if_open, ["r0_wavelength", "subtract_mean"])

    def refresh(self) -> None:
        """Draw the session's factor."""
        kin = "Parents" if figures.counts_parents(self._factor.shown) else "Children"
        self._counts.title = f"{kin} per node"
        self._fit.refresh()
        self.lay_out(_WITH_FIT if self._fit.sheet.card.visible else _WITHOUT_FIT)
        super().refresh()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._fit.stop()
        super().stop()

    def _fit_if_open(self, *_: object) -> None:
        if self.is_open and self._factor.is_current:
            self._fit.refresh()

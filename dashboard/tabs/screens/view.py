"""The Screens tab."""

from functools import partial

from ...drawing.exports import CUBE_FORMATS
from ...shell import controls, markup
from ...shell.card import about
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import accuracy, figures
from .modes_card import ModesCard

_GRID = """
:host {
  grid-template:
    "about about" max-content
    "screen structure" minmax(300px, 1fr)
    "exact structure" minmax(300px, 1fr)
    "modes modes" minmax(290px, 1fr) / minmax(0, 13fr) minmax(0, 8fr);
}
@media (max-width: 1199px) {
  :host {
    grid-template: "about" max-content "screen" 350px "exact" 350px "structure" 480px
      "modes" 300px / minmax(0, 1fr);
  }
}
"""
_ABOUT = (
    "A wavefront drawn from this factor, without its piston, and its statistics against theory."
)
_NO_EXACT = "An exact screen needs a formula or a matrix, and at most 5,000 nodes (65²)."


class TabView(Tab):
    """What the factor draws."""

    def __init__(self, context: Context) -> None:
        session, _, downloads = context
        pair = [Plot("pupil")] * 2
        sheet, display = partial(SheetCard, context), session.display
        self._no_exact = markup.pane(
            markup.note(_NO_EXACT), visible=False, css_classes=["no-exact"]
        )
        follows = ["screen_seed"]
        self._screen = sheet(
            figures.SCREEN, "From this factor", pair, follows=follows, footer=[self._no_exact]
        )
        self._exact = sheet(
            figures.EXACT, "From the dense factor, same noise", pair, follows=follows
        )
        self._structure = sheet(
            figures.STRUCTURE, "Structure function", [Plot(), Plot()], columns=(1, 1)
        )
        self._modes = ModesCard(context)
        self._caution = markup.pane(
            sizing_mode="stretch_width",
            css_classes=["screen-caution"],
            styles={"flex": "1 0 100%"},
            visible=False,
        )
        top = about(
            _ABOUT,
            *controls.seed_entry(display, session.refuse),
            controls.entry(display, "count", session.refuse, width=130, **IN_A_ROW),
            downloads.menu(
                "cube", CUBE_FORMATS, figures.screens_file, label="Save cube", **IN_A_ROW
            ),
            self._caution,
        )
        cards = [top, self._screen, self._exact, self._structure, self._modes]
        super().__init__(context, cards, _GRID)

    def refresh(self) -> None:
        """Draw the session's factor."""
        has_exact = figures.EXACT.applies(self._factor.view())
        self._exact.card.visible, self._no_exact.visible = has_exact, not has_exact
        area = "screen" if has_exact else "screen / screen / exact / exact"
        self._screen.card.styles = self._screen.card.styles | {"grid-area": area}
        self._screen.arrange(2 if has_exact else 1)
        self._screen.refresh()
        self._structure.refresh()
        self._modes.refresh()
        if has_exact:
            self._exact.refresh()
        else:
            self._exact.stop()
        settings = self._factor.shown
        self._factor.run(
            "screen accuracy",
            lambda: [" ".join(accuracy.cautions(settings, as_shown=True))],
            self._warn,
        )

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._session.cancel("screen accuracy")
        self._modes.stop()
        super().stop()

    def _warn(self, caution: str) -> None:
        self._caution.param.update(object=markup.caution(caution), visible=bool(caution))

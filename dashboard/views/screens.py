"""The Screens tab."""

from functools import partial

from .. import exports, sheets
from ..store import screen_accuracy
from . import controls, markup
from .card import about
from .controls import IN_A_ROW
from .downloads import Downloads
from .session import Session
from .sheet_card import SheetCard
from .tab import Tab

_GRID = """
:host {
  grid-template:
    "about about" max-content
    "screen structure" minmax(270px, 1fr)
    "exact structure" minmax(270px, 1fr) / minmax(0, 13fr) minmax(0, 8fr);
}
"""
_ABOUT = "A wavefront drawn from this factor, without its piston, and how true its statistics are."
_NO_EXACT = "An exact screen needs a formula or a matrix, and at most 5,000 nodes (65²)."
_CUBES = {"fits": "FITS (.fits)", "npy": "NumPy (.npy)"}


class Screens(Tab):
    """What the factor draws."""

    def __init__(self, session: Session, downloads: Downloads) -> None:
        sheet, display = partial(SheetCard, session, downloads), session.display
        self._no_exact = markup.pane(
            markup.note(_NO_EXACT), visible=False, css_classes=["no-exact"]
        )
        follows = ["screen_seed"]
        self._screen = sheet(
            "screen", "From this factor", "aa", follows=follows, footer=[self._no_exact]
        )
        self._exact = sheet("exact", "From the dense factor, same noise", "aa", follows=follows)
        self._structure = sheet("structure", "Structure function", "ab", columns=(1, 1))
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
            downloads.menu("cube", _CUBES, exports.screens_file, label="Save cube", **IN_A_ROW),
            self._caution,
        )
        cards = [top, self._screen, self._exact, self._structure]
        super().__init__(session, "screens", cards, _GRID)

    def refresh(self) -> None:
        """Draw the session's factor."""
        has_exact = sheets.OWN["exact"].applies(self._session.view())
        self._exact.card.visible, self._no_exact.visible = has_exact, not has_exact
        area = "screen" if has_exact else "screen / screen / exact / exact"
        self._screen.card.styles = self._screen.card.styles | {"grid-area": area}
        self._screen.arrange(2 if has_exact else 1)
        self._screen.refresh()
        self._structure.refresh()
        if has_exact:
            self._exact.refresh()
        else:
            self._exact.stop()
        settings = self._session.shown
        self._session.run(
            "screen accuracy",
            lambda: [screen_accuracy.caution(settings, as_shown=True)],
            self._warn,
        )

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._session.cancel("screen accuracy")
        super().stop()

    def _warn(self, caution: str) -> None:
        self._caution.param.update(object=markup.caution(caution), visible=bool(caution))

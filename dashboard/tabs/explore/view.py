"""The Explore tab."""

from ...shell.card import about
from ...shell.context import Context
from ...shell.sheet_card import SheetCard
from ...shell.tab import Tab
from . import figures
from .curves import Curves
from .maps import Maps
from .pins import Pins

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    "ranks neighbours parents" minmax(330px, 10fr)
    "curves curves curves" minmax(290px, 8fr)
    / minmax(0, 9fr) minmax(0, 8fr) minmax(0, 5fr);
  grid-auto-rows: max-content;
}
@media (max-width: 1299px) {
  :host {
    grid-template:
      "about about about" max-content
      "ranks neighbours neighbours" minmax(320px, 11fr)
      "curves curves parents" minmax(270px, 9fr)
      / minmax(0, 23fr) minmax(0, 11fr) minmax(0, 11fr);
  }
}
"""
_ABOUT = "The order of the nodes, the parents that each depends on, and the error that is left."


class TabView(Tab):
    """The rank map, a node's parents, and the whitening error."""

    def __init__(self, context: Context) -> None:
        self._maps, self._pins = Maps(context), Pins(context)
        self._curves = Curves(context, self._pins.button)
        self._learning = SheetCard(context, figures.LEARNING, "Learning from frames")
        self._learning.card.visible = False
        # These come and go, so they take rows of their own below the rest.
        for extra, height in ((self._pins.__panel__(), "auto"), (self._learning.card, "300px")):
            extra.styles = extra.styles | {"grid-area": "auto / 1 / auto / -1", "height": height}
        cards = [about(_ABOUT), *self._maps.cards, self._curves, self._pins, self._learning]
        super().__init__(context, cards, _GRID)
        self._pins.refresh()

    def refresh(self) -> None:
        """Draw the session's factor."""
        self._maps.refresh()
        self._curves.refresh()
        self._learning.card.visible = figures.LEARNING.applies(self._factor.view())
        if self._learning.card.visible:
            self._learning.refresh()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._session.cancel("curves")
        super().stop()

"""The Explore tab."""

from typing import Any

from ...shell import controls, markup
from ...shell.card import about
from ...shell.context import Context
from ...shell.lazy import lazily
from ...shell.sheet_card import SheetCard
from ...shell.tab import Tab
from . import figures
from .curves import Curves
from .maps import Maps
from .pins import Pins
from .stepper import Stepper

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    "ranks neighbours neighbours" minmax(330px, 12fr)
    "curves curves parents" minmax(236px, 8fr)
    / minmax(0, 2fr) minmax(0, 1fr) minmax(0, 1fr);
  grid-auto-rows: max-content;
}
"""
_STEP_GRID = """
:host {
  grid-template:
    "about about" max-content
    "step story" max-content
    "step ranks" minmax(280px, 1fr) / minmax(0, 3fr) minmax(0, 2fr);
  grid-auto-rows: max-content;
}
"""
_ABOUT = {
    "look": "The order of the nodes, the parents that each depends on, and the error that is left.",
    "step": "How the automatic ordering takes its nodes, one at a time.",
    "paint": "Drag on the rank map.",
}
_NO_BRUSH = "The brush needs a grid, and these nodes are points. To paint, choose another shape."


class TabView(Tab):
    """The rank map, a node's parents and the whitening error; or the steps that lead to them."""

    def __init__(self, context: Context) -> None:
        display = self._display = context.session.display
        self._maps, self._pins = Maps(context), Pins(context)
        self._curves, self._stepper = Curves(context, self._pins.button), Stepper(context)
        self._learning = SheetCard(context, figures.LEARNING, "Learning from frames")
        self._learning.card.visible = False
        # These come and go, so they take rows of their own below the rest.
        for extra, height in ((self._pins.__panel__(), "auto"), (self._learning.card, "300px")):
            extra.styles = extra.styles | {"grid-area": "auto / 1 / auto / -1", "height": height}
        modes = controls.toggles(display, "mode")
        self._maps.painter.tools.visible = False
        for each in self._stepper.cards:
            each.visible = False
        self._about: Any = about("", *lazily(self._maps.painter.tools), modes)
        cards = [self._about, *self._stepper.cards, *self._maps.cards, self._curves]
        super().__init__(context, lazily(*cards, self._pins, self._learning), _GRID)
        self._show_mode()
        self._pins.refresh()
        display.param.watch(self._change_mode, "mode")

    def refresh(self) -> None:
        """Draw the session's factor."""
        self._show_brush()
        self._maps.refresh()
        if self._display.mode == "step":
            self._stepper.refresh()
        else:
            self._curves.refresh()
        self._learning.card.visible = figures.LEARNING.applies(self._factor.view())
        if self._learning.card.visible:
            self._learning.refresh()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._session.cancel("curves")
        self._stepper.stop()
        self._learning.stop()

    def _change_mode(self, _: Any) -> None:
        self._show_mode()
        self.stop()
        self._session.later(self.refresh_if_open)

    def _show_mode(self) -> None:
        mode = self._display.mode
        self.lay_out(_STEP_GRID if mode == "step" else _GRID)
        self._show_brush()
        for each in self._stepper.cards:
            each.visible = mode == "step"
        for each in (*self._maps.cards[1:], self._curves.__panel__()):
            each.visible = mode != "step"

    def _show_brush(self) -> None:
        mode = self._maps.mode
        is_refused = mode != self._display.mode
        self._about[0].object = (
            markup.caution(_NO_BRUSH) if is_refused else markup.note(_ABOUT[mode])
        )
        self._maps.painter.tools.visible = mode == "paint"

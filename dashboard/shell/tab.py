"""What tabs have in common."""

from collections.abc import Sequence
from typing import Any

import panel as pn

from .card import MAY_SHRINK, STACKED, grid
from .context import Context
from .sheet_card import SheetCard

_SPACING = ":host {gap: 10px; padding: 8px 12px 12px}"


class Tab(pn.viewable.Viewer):
    """A grid of cards that computes only while it is the open tab.

    It may have a `sidebar` of its own controls, which stands below the shared one.
    """

    def __init__(
        self, context: Context, cards: Sequence[Any], css: str, sidebar: Any = None
    ) -> None:
        super().__init__()
        self.sidebar = sidebar
        self._session, self._factor, _ = context
        self.is_open = False
        self._sheets = [each for each in cards if isinstance(each, SheetCard)]
        self._grid = grid(cards, _SPACING + css + STACKED, styles=MAY_SHRINK)
        self._holder = pn.Column(
            self._grid,
            sizing_mode="stretch_both",
            margin=0,
            styles=MAY_SHRINK | {"min-height": "auto"},
        )
        self._factor.param.watch(self.refresh_if_open, "built")
        self._session.param.watch(lambda _: self.stop(), "resumed")  # to start anew with the factor

    def __panel__(self) -> pn.Column:
        return self._holder

    def set_open(self, is_open: bool) -> None:
        """Show the tab and bring it up to date, or hide it and stop its work."""
        self.is_open = self._holder.visible = is_open
        if self.sidebar is not None:
            self.sidebar.visible = is_open
        if not is_open:
            self.stop()
        elif self._factor.is_current:
            self.refresh()

    def lay_out(self, css: str) -> None:
        """Give the cards another grid."""
        self._grid.stylesheets = [*self._grid.stylesheets[:-1], _SPACING + css + STACKED]

    def refresh(self) -> None:
        """Draw the session's factor."""
        for each in self._sheets:
            each.refresh()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        for each in self._sheets:
            each.stop()

    def refresh_if_open(self, *_: Any) -> None:
        """Bring the tab up to date, unless it is closed or a newer factor is on its way."""
        if self.is_open and self._factor.is_current:
            self.refresh()

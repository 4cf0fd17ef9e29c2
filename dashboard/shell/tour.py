"""The tour: a banner above the tab, which leaves all controls in reach."""

from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..model import links
from ..model.presets import TOUR
from . import markup
from .controls import IN_A_ROW
from .session import Session

_BANNER = {
    "background": "#63b4f026",
    "border": "1px solid #63b4f0",
    "border-radius": "8px",
    "padding": "6px 12px",
    "gap": "4px 8px",
    "flex-wrap": "wrap",
}


def go_to(session: Session, step: int) -> None:
    """Set the controls for a `step` of the tour, counted from 1."""
    view = links.from_query(f"{TOUR[step - 1].query}&tour={step}", type(session.display))
    session.visit(view)


class Tour(pn.viewable.Viewer):
    """Says what to look at in the step that ``display.tour`` names."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._display = session, session.display
        self._text = markup.pane(align="center", styles={"flex": "1 1 260px"})
        look = {"size": "small", **IN_A_ROW}
        self._back = pmui.Button(
            label="Previous", variant="text", on_click=lambda _: self._move(-1), **look
        )
        self._onward = pmui.Button(label="Continue", on_click=lambda _: self._move(1), **look)
        end = pmui.Button(label="End the tour", variant="text", on_click=self._end, **look)
        self._banner = pn.Row(
            *(self._text, self._back, self._onward, end),
            sizing_mode="stretch_width",
            margin=(8, 12, 0, 12),
            styles=_BANNER,
            css_classes=["tour"],
        )
        self._display.param.watch(self._show, "tour")
        self._show()

    def __panel__(self) -> pn.Row:
        return self._banner

    def _show(self, *_: Any) -> None:
        number = self._display.tour
        self._banner.visible = number is not None
        if number is not None:
            title, text = TOUR[number - 1].title, TOUR[number - 1].text
            lead = f"{number} of {len(TOUR)}. {title}."
            self._text.object = f'<p role="status"><b>{escape(lead)}</b> {escape(text)}</p>'
            self._back.disabled, self._onward.disabled = number == 1, number == len(TOUR)

    def _move(self, by: int) -> None:
        if self._display.tour and 1 <= self._display.tour + by <= len(TOUR):
            go_to(self._session, self._display.tour + by)

    def _end(self, _: Any) -> None:
        self._session.act(tour=None)

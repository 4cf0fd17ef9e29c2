"""The menu of presets, and the way back from one or from the tour."""

from typing import Any

import panel_material_ui as pmui

from ..model import links
from ..model.presets import PRESETS
from .session import Session

_BACK = "Back to what I had"


def preset_menu(session: Session, **look: Any) -> Any:
    """Return the menu. A preset sets all controls, and leaves the pins."""
    items = [{"label": name} for name in PRESETS]
    menu: Any = pmui.MenuButton(
        label="Presets", items=items, size="small", css_classes=["presets"], **look
    )

    def choose(item: dict[str, str]) -> None:
        if item["label"] == _BACK:
            session.visit(session.before)
        else:
            session.visit(links.from_query(PRESETS[item["label"]], type(session.display)))

    def offer_the_way_back(_: Any) -> None:
        menu.items = [*items, None, {"label": _BACK}]

    menu.on_click(choose)
    session.param.watch(offer_the_way_back, "before")
    return menu

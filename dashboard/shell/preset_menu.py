"""The menu of presets, and the way back from one."""

from typing import Any

import panel_material_ui as pmui

from ..model.presets import PRESETS, preset
from .session import Session

_BACK = "Back to what I had"


def preset_menu(session: Session, **look: Any) -> Any:
    """Return the menu. A preset sets all controls, and leaves the pins."""
    items = [{"label": name} for name in PRESETS]
    menu: Any = pmui.MenuButton(
        label="Presets", items=items, size="small", css_classes=["presets"], **look
    )
    before = session.view()

    def choose(item: dict[str, str]) -> None:
        nonlocal before
        view = before if item["label"] == _BACK else preset(item["label"], type(session.display))
        before = session.view()
        menu.items = [*items, None, {"label": _BACK}]
        session.settings.take(view.settings)
        session.display.take(view.display)

    menu.on_click(choose)
    return menu

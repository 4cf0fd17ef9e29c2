"""The menu of presets."""

from typing import Any

import panel_material_ui as pmui

from ..model import links
from ..model.presets import PRESETS
from .session import Session


def preset_menu(session: Session, **look: Any) -> Any:
    """Return the menu. A preset sets all controls, and leaves the pins."""
    items = [{"label": name} for name in PRESETS]
    menu: Any = pmui.MenuButton(
        label="Presets", items=items, size="small", css_classes=["presets"], **look
    )

    def choose(item: dict[str, str]) -> None:
        session.visit(links.from_query(PRESETS[item["label"]], type(session.display)))

    menu.on_click(choose)
    return menu

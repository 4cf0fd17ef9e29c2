"""The row of tabs."""

from collections.abc import Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..model.tab_kind import TabKind
from .context import Context
from .tab import Tab

_IN_HEADER = {
    "minHeight": 44,
    "& .MuiTab-root": {"color": "#b9cdee", "minHeight": 44, "fontSize": 14, "minWidth": 0},
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTabs-indicator": {"backgroundColor": "#63b4f0", "height": 3},
}


class TabRow:
    """Creates each tab when it is first opened."""

    def __init__(self, context: Context, kinds: Mapping[str, TabKind]) -> None:
        self._context, self._kinds, self._session = context, kinds, context.session
        self._made: dict[str, Tab] = {}
        labels = [kind.label for kind in kinds.values()]
        self.menu = pmui.TabMenu(items=labels, active=0, margin=(0, 8), sx=_IN_HEADER)
        self.body = pn.Column(sizing_mode="stretch_both", margin=0, styles={"min-height": "auto"})
        self._show()
        self.menu.param.watch(self._choose, "active")
        self._session.display.param.watch(self._show, "tab")

    def _choose(self, event: Any) -> None:
        self._session.display.tab = list(self._kinds)[event.new]

    def _show(self, *_: Any) -> None:
        chosen = self._session.display.tab
        self.menu.active = list(self._kinds).index(chosen)
        if chosen not in self._made:
            self._made[chosen] = self._kinds[chosen].create_view(self._context)
            self.body.append(self._made[chosen])
        for name, tab in self._made.items():
            tab.set_open(name == chosen)

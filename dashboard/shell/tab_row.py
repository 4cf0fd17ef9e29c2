"""The row of tabs."""

from collections.abc import Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..model.tab_kind import TabKind
from . import markup
from .card import MAY_SHRINK, dim
from .context import Context
from .tab import Tab

_IN_HEADER = {
    "minHeight": 44,
    "& .MuiTab-root": {
        "color": "#b9cdee",
        "minHeight": 44,
        "fontSize": 14,
        "minWidth": 0,
        "px": 1.5,
    },
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTabs-indicator": {"backgroundColor": "#63b4f0", "height": 3},
}
_WRAPPED = {
    "minHeight": 0,
    "& [role=tablist]": {"flexWrap": "wrap"},
    "& .MuiTab-root": {"minHeight": 36, "fontSize": 14, "minWidth": 0, "px": 1.25, "py": 0},
    "& .MuiTab-root.Mui-selected": {"borderRadius": "6px", "background": "#63b4f033"},
    "& .MuiTabs-indicator": {"display": "none"},
}
_APART = {
    "ml": 1.5,
    "boxShadow": "-7px 0 0 -6px #8aa3cc",
    "overflow": "visible",
}  # a line before it
_NEEDS_A_GRID = (
    "{} needs a grid, and these nodes are points. Choose another shape in the sidebar, or look at "
    "the points in Explore, Compare or Screens."
)
_HIDDEN_IF = "@media (%s) {:host {display: none !important}}"


class TabRow:
    """Creates each tab when it is first opened. Where the header is too short, the tabs wrap."""

    def __init__(self, context: Context, kinds: Mapping[str, TabKind]) -> None:
        self._context, self._kinds, self._session = context, kinds, context.session
        self._made: dict[str, Tab] = {}
        self.menu = self._create_menu(_IN_HEADER, "width < 1080px", margin=(0, 8))
        self.wrapped_menu = self._create_menu(
            _WRAPPED, "width >= 1080px", margin=(6, 8, 0, 8), sizing_mode="stretch_width"
        )
        self.body = pn.Column(
            sizing_mode="stretch_both",
            margin=0,
            styles=MAY_SHRINK | {"min-height": "auto"},
            css_classes=["tab-body"],
        )
        self.sidebars = pn.Column(sizing_mode="stretch_width", margin=0)
        """Those of the tabs that have their own."""
        self._no_grid = markup.pane(margin=16, visible=False, css_classes=["needs-grid"])
        self._show()
        self._session.display.param.watch(self._show, "tab")
        self._session.settings.param.watch(self._follow_the_nodes, "pupil")
        context.factor.param.watch(self._follow_the_nodes, "built")
        context.factor.param.watch(self._dim, "is_outdated")

    def _create_menu(self, sx: dict[str, Any], hidden_if: str, **look: Any) -> Any:
        labels = [kind.label for kind in self._kinds.values()]
        sx = sx | {
            f"& .MuiTab-root:nth-of-type({place})": _APART
            for place, kind in enumerate(self._kinds.values(), 1)
            if kind.starts_a_group
        }
        menu = pmui.TabMenu(
            items=labels, active=0, sx=sx, stylesheets=[_HIDDEN_IF % hidden_if], **look
        )
        menu.param.watch(self._choose, "active")
        return menu

    def _choose(self, event: Any) -> None:
        if (tab := list(self._kinds)[event.new]) != self._session.display.tab:
            self._session.act(tab=tab)

    def _show(self, *_: Any) -> None:
        chosen = self._session.display.tab
        self.menu.active = self.wrapped_menu.active = list(self._kinds).index(chosen)
        self._no_grid.visible = lacks_grid = self._lacks_grid()
        if lacks_grid:
            self._no_grid.object = markup.caution(_NEEDS_A_GRID.format(self._kinds[chosen].label))
            if self._no_grid not in self.body:
                self.body.append(self._no_grid)
        elif chosen not in self._made:
            self._made[chosen] = self._kinds[chosen].create_view(self._context)
            self.body.append(self._made[chosen])
            if self._kinds[chosen].has_own_sidebar:
                self.sidebars.append(self._made[chosen].sidebar)
        for name, tab in self._made.items():
            tab.set_open(name == chosen and not lacks_grid)
        self._dim()

    def _lacks_grid(self) -> bool:
        """Say whether the open tab needs a grid, while points are asked for or still shown."""
        built, kind = self._context.factor.built, self._kinds[self._session.display.tab]
        has_points = self._session.settings.has_points or (built and built.has_points)
        return bool(kind.needs_grid and has_points)

    def _follow_the_nodes(self, *_: Any) -> None:
        if self._lacks_grid() != self._no_grid.visible:
            self._show()

    def _dim(self, *_: Any) -> None:
        kind = self._kinds[self._session.display.tab]
        follows = bool(kind.groups) and not kind.has_columns  # columns fade by themselves
        dim(self.body, follows and self._context.factor.is_outdated)

"""The whole page."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import panel as pn
from bokeh.document import Document
from panel.io.resources import LOCAL_DIST
from panel.util.parameters import edit_readonly
from panel_material_ui.template.base import Page

from ..drawing.bokeh_plot import THEME
from ..model.tab_kind import TabKind, rules_for
from ..model.view import Display
from . import process
from .address import Address, view_in_address
from .browser import Browser, meet_browser
from .connection import Connection
from .context import Context
from .downloads import Downloads
from .echoes import EchoGuard
from .lazy import lazily
from .live_factor import SidebarFactor
from .progress import Progress
from .session import Session
from .sidebar import Sidebar
from .status import Status
from .tab_row import TabRow
from .tour import Tour

# Given a file, Panel would try every kind of pane on it, and import Matplotlib's figures to do so.
_LOGO = "data:image/svg+xml," + quote(Path(__file__).with_name("logo.svg").read_text())
_FOCUS = {"outline": "2px solid #e3a008", "outlineOffset": -2}
_PRIMARY = {"light": "#1c5cb8", "dark": "#63b4f0"}
# After a switch, a widget gets its class at once, but the other palette only later.
_AT_ONCE = {
    f".mui-{name} &": {"--mui-palette-primary-main": each} for name, each in _PRIMARY.items()
}
_SHARED = {
    "typography": {"fontSize": 12.5, "button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiButton": {
            "defaultProps": {"disableElevation": True},
            "styleOverrides": {"root": {"transition": "none"}},
        },
        "MuiButtonBase": {
            "defaultProps": {"disableRipple": True},
            "styleOverrides": {"root": {"&.Mui-focusVisible": _FOCUS, **_AT_ONCE}},
        },
        "MuiTooltip": {"styleOverrides": {"tooltip": {"width": "max-content"}}},
        "MuiMenu": {"defaultProps": {"transitionDuration": 0}},
    },
}
_THEME = {
    name: _SHARED | {"palette": {"primary": {"main": each}}} for name, each in _PRIMARY.items()
}
_HEADER = {
    "& .MuiAppBar-root": {"background": "#0f2a5c", "color": "#fff", "boxShadow": "none"},
    "& .MuiToolbar-root": {"minHeight": 48},
    "& .title": {"fontSize": 19, "fontWeight": 700, "whiteSpace": "nowrap"},
    "& .MuiDrawer-paper, & .MuiDrawer-paper > *": {"scrollbarWidth": "thin"},
    "& .logo": {"height": "30px !important"},
}


def create_page(kinds: Mapping[str, TabKind], display_model: type[Display]) -> Page:
    """Return a page of these `kinds` of tabs, with a session of its own."""
    process.prepare()
    pn.extension("tabulator")
    assert pn.state.curdoc
    pn.state.curdoc.theme = THEME
    browser, shelf = meet_browser()
    start, problem = view_in_address(display_model, shelf)
    session = Session(pn.state.curdoc, shelf, start, rules_for(kinds))
    session.refuse(problem)
    _keep_style_sheets_local(pn.state.curdoc)
    context = Context(session, SidebarFactor(session), Downloads(session))
    status, tabs, progress = Status(context, kinds), TabRow(context, kinds), Progress(context)
    guards = EchoGuard(width=0, height=0, margin=0), Connection(session)
    unseen = [*guards, browser, context.downloads.transfers]
    page = Page(
        title="ASAP Explorer",
        logo=_LOGO,
        favicon=_LOGO,
        site_url="",
        sidebar=[Sidebar(context, kinds), tabs.sidebars, *lazily(status.in_sidebar)],
        sidebar_width=272,
        header=[*unseen, Address(session), tabs.menu, progress.bar],
        main=[
            tabs.wrapped_menu,
            *lazily(Tour(session)),
            status.strip,
            *lazily(status.notice),
            tabs.body,
        ],
        busy_indicator=None,
        theme_config=_THEME,
        sx=_HEADER,
    )
    # The page follows the busy flag of the whole server, at the cost of a walk over all its models.
    with edit_readonly(page):
        page.busy = False
    session.is_dark = page.dark_theme
    page.param.watch(lambda event: setattr(session, "is_dark", event.new), "dark_theme")
    _open_sidebar_where_it_acts(page, browser, session.display, kinds)
    context.factor.rebuild()
    return page


def _keep_style_sheets_local(document: Document) -> None:
    """Say now what Panel says only as it writes the HTML. Until then, it would name its CDN."""
    _ = pn.state.location  # made first, since making it drops a prefix from the folder
    folder = f"{pn.state.rel_path}/{LOCAL_DIST}" if pn.state.rel_path else LOCAL_DIST
    document._template_variables["dist_url"] = folder  # noqa: SLF001


def _open_sidebar_where_it_acts(
    page: Page, browser: Browser, display: Display, kinds: Mapping[str, TabKind]
) -> None:
    """Close it on a tab that it does nothing for, and where it would cover the page."""
    has_its_place: bool | None = None

    def follow(*_: object) -> None:
        nonlocal has_its_place
        kind = kinds[display.tab]
        now = bool(kind.groups or kind.has_own_sidebar) and not browser.is_narrow
        if now != has_its_place:  # otherwise the user's own choice stands
            page.sidebar_open = has_its_place = now

    display.param.watch(follow, "tab")
    browser.param.watch(follow, "is_narrow")
    follow()

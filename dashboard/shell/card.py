"""The frame around a figure: its title, its controls and its export menu."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..drawing import exports
from ..drawing.files import FORMATS
from ..drawing.live import LivePlot
from ..drawing.sheets import SheetKind
from . import markup
from .downloads import Downloads

_BORDER = {
    "border": "1px solid #8884",
    "border-radius": "10px",
    "padding": "6px 8px 6px 12px",
    "min-width": "0",
    "min-height": "0",
    "overflow": "hidden",
}
# The first rule overrides the one with which Bokeh hides a layout, so the second does that.
# A Column has a hidden button for scrolling, which would take a cell.
_AS_A_GRID = """
:host {display: grid}
:host(.hidden-grid), .scroll-button {display: none}
"""
STACKED = """
@media (max-width: 699px) {
  :host {grid-template: none / minmax(0, 1fr) !important; grid-auto-rows: max-content !important}
  :host {flex: none !important; height: auto !important}
  :host > * {grid-area: auto !important; height: auto !important}
}
"""
"""For a `grid`: in a narrow window, its items go one below the other."""
MAY_SHRINK = {"min-width": "0"}
"""Styles for a layout. Panel would make it as wide as all the controls within, side by side."""
WHOLE_ROW = {"flex": "1 0 100%"}
"""Styles for a part that takes a line of its own in a row that wraps."""


def about(sentence: str, *controls: Any) -> pn.Row:
    """Return the first row of a tab: what it shows, and the controls that are its own."""
    text = markup.pane(
        markup.note(sentence), align="center", styles={"flex": "1 1 200px"}, css_classes=["about"]
    )
    styles = MAY_SHRINK | {"grid-area": "about", "flex-wrap": "wrap", "gap": "11px 8px"}
    return pn.Row(text, *controls, styles=styles, sizing_mode="stretch_width", margin=(0, 4))


def heading(title: str) -> pn.pane.HTML:
    """Return the title of a card."""
    return markup.pane(f"<h2>{title}</h2>", align="center", styles={"margin-right": "auto"})


def card(
    area: str, title: str | pn.viewable.Viewable, tools: Sequence[Any], *body: Any
) -> pn.Column:
    """Return a card for the named `area` of a tab's grid."""
    header = pn.Row(
        heading(title) if isinstance(title, str) else title,
        *tools,
        sizing_mode="stretch_width",
        margin=0,
        styles={"flex-wrap": "wrap", "flex": "none", "min-height": "30px"},
    )
    return pn.Column(
        header, *body, sizing_mode="stretch_both", margin=0, styles=_BORDER | {"grid-area": area}
    )


def figure_tools(downloads: Downloads, kind: SheetKind, *plots: LivePlot) -> list[Any]:
    """Return the button that undoes the zoom of `plots`, and the export menu of a sheet."""

    def undo(_: Any) -> None:
        for plot in plots:
            plot.reset()

    reset = pmui.IconButton(
        icon="zoom_out_map",
        description="Undo the zoom. Scroll to zoom (with Ctrl on a long page), and drag to pan.",
        size="small",
        color="default",
        margin=0,
        align="center",
        css_classes=[f"reset-{kind.name}"],
        on_click=undo,
    )

    def save(item: dict[str, str]) -> None:
        zooms = [plot.zoom for plot in plots if plot.has_figure]
        downloads.start(kind.name, item["choice"], partial(exports.figure_file, kind, zooms=zooms))

    menu = downloads.menu(
        kind.name,
        {extension: extension.upper() for extension in FORMATS},
        None,
        label="Save",
        variant="text",
        margin=0,
        align="center",
        sx={"minWidth": 0, "px": 0.75, "& .MuiButton-endIcon": {"ml": 0}},
    )
    menu.on_click(save)
    return [reset, menu]


def dim(part: Any, is_outdated: bool) -> None:
    """Fade a `part` of the page while it shows what the controls no longer say."""
    opacity = "0.35" if is_outdated else "1"
    if part.styles.get("opacity", "1") != opacity:
        part.styles = part.styles | {"opacity": opacity}


def grid(items: Sequence[Any], css: str, **look: Any) -> pn.Column:
    """Return `items` in the CSS grid that `css` lays out."""
    look = {"sizing_mode": "stretch_both", "margin": 0} | look
    column = pn.Column(*items, stylesheets=[_AS_A_GRID, css], **look)

    def follow(event: Any) -> None:
        column.css_classes = [] if event.new else ["hidden-grid"]

    column.param.watch(follow, "visible")
    return column

"""The small plot under the box for a formula."""

from typing import Any

import panel as pn

from ..drawing.live import LivePlot
from ..drawing.potential import FORMULA, potential_curve
from . import markup
from .card import figure_tools
from .context import Context


def formula_plot(context: Context, **look: Any) -> pn.Column:
    """Return a plot of V(d) that follows the factor, while its potential is a formula."""
    _, factor, downloads = context
    plot = LivePlot("formula", in_scrolling_tab=True, compact=True)
    caption = markup.pane(align="center", styles={"margin-right": "auto"})
    _, menu = figure_tools(downloads, FORMULA, plot)

    def draw(_: Any) -> None:
        if (settings := factor.shown).applies("formula"):
            caption.object = markup.note(f"V against d ({factor.built.map_unit})")
            factor.run("formula", lambda: [potential_curve(settings)], plot.draw)

    factor.param.watch(draw, "built")
    header = pn.Row(caption, menu, sizing_mode="stretch_width", margin=0)
    return pn.Column(header, plot, height=140, **look)

"""Small pieces of HTML. All text that they are given is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from ..drawing import palette, words
from ..drawing.figure import Key, Table

_STYLE = Path(__file__).with_name("markup.css").read_text()
# So that a marker shows on a background of its own colour, in either theme.
_FAINT_EDGE = 'stroke="currentColor" stroke-opacity="0.35" vector-effect="non-scaling-stroke"'
_DASHES = {"solid": "none", "dashed": "6 3", "dotted": "2 3", "dashdot": "6 3 2 3"}
_SHAPES = {  # each within a box of side 2
    "circle": "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0",
    "square": "M-1 -1h2v2h-2z",
    "diamond": "M0 -1L.7 0L0 1L-.7 0z",
    "triangle": "M0 -1.1L1.1 .8h-2.2z",
    "star": "M0 -1L.6 .8L-.95 -.3h1.9L-.6 .8z",
    "x": "M-1 -.6l.4 -.4l1.6 1.6l-.4 .4zM1 -.6l-.4 -.4l-1.6 1.6l.4 .4z",
}


def pane(html: str = "", stylesheets: Sequence[str] = (), **look: Any) -> pn.pane.HTML:
    """Return a pane in the page's style."""
    look.setdefault("margin", 0)
    return pn.pane.HTML(html, stylesheets=[_STYLE, *stylesheets], disable_math=True, **look)


def note(text: str) -> str:
    """Return a line of quiet text."""
    return f'<p class="muted">{escape(text)}</p>'


def caution(text: str) -> str:
    """Return a line that warns."""
    return f'<p class="caution" role="status">{escape(text)}</p>'


def strip(figures: Iterable[tuple[str, str, str]], direction: str = "row") -> str:
    """Return a "row" or a "column" of headline figures, each a label, a value and a remark."""
    items = (
        f"<div><dt>{escape(label)}</dt>"
        f"<dd>{escape(value)} <small>{escape(remark)}</small></dd></div>"
        for label, value, remark in figures
    )
    return f'<dl class="strip {direction}">{"".join(items)}</dl>'


def legend(keys: Sequence[Key], remark: str = "") -> str:
    """Return the legend of a figure."""
    entries = "".join(f"<span>{_swatch(key)}{escape(key.label)}</span>" for key in keys)
    entries += f'<span class="muted">{escape(remark)}</span>' if remark else ""
    return f'<div class="legend">{entries}</div>'


def color_bar(title: str, colors: Sequence[str], low: str, high: str) -> str:
    """Return a colour bar that lies on its side, for several maps at once."""
    ramp = f"linear-gradient(to right, {', '.join([*colors[::32], colors[-1]])})"
    bar = f'<i style="background: {ramp}"></i>'
    return f'<p class="color-bar muted">{escape(title)}: {escape(low)}{bar}{escape(high)}</p>'


def parents(table: Table) -> str:
    """Return the table of a node's parents, with a bar for each weight."""
    if not len(table["weight"]):
        return note("This node has no parents.")
    largest = np.abs(table["weight"]).max() or 1
    rows: list[str] = []
    for dx, dy, distance, weight in zip(
        table["dx"], table["dy"], table["distance"], table["weight"], strict=True
    ):
        cells = [f"{dx}, {dy}", f"{distance:.2f}", f"{weight:.3f}"]
        if isinstance(dx, float):  # between points, in a unit of any size
            cells[:2] = f"{words.number(dx, 2)}, {words.number(dy, 2)}", words.number(distance)
        numbers = "".join(f"<td>{cell}</td>" for cell in cells)
        color = palette.PARENT if weight > 0 else palette.NEUTRAL
        bar = f'<div style="width: {100 * abs(weight) / largest:.0f}%; background: {color}"></div>'
        if "pick" in table:
            numbers = f"<td>{len(rows) + 1}</td>{numbers}"
        rows.append(f'<tr>{numbers.replace("-", "−")}<td class="bar">{bar}</td></tr>')
    titles = [*(["#"] if "pick" in table else []), "Δx, Δy", "Dist.", "Weight", ""]
    head = "<tr>" + "".join(f"<th>{title}</th>" for title in titles) + "</tr>"
    return f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"


def code(text: str) -> str:
    """Return a block of source code."""
    return f"<pre>{escape(text)}</pre>"


def _swatch(key: Key) -> str:
    ink, width = key.ink, 28 if key.line else 16
    parts = []
    if key.line:
        dashes = _DASHES[ink.dash]
        parts.append(
            f'<path d="M-14 0h28" stroke-width="{ink.width}" stroke-dasharray="{dashes}"/>'
        )
    if key.marker:
        scale = min(ink.size, 13) / 2
        paint = f'fill="none" stroke-width="{2 / scale}"' if ink.hollow else _FAINT_EDGE
        parts.append(f'<path d="{_SHAPES[ink.marker]}" transform="scale({scale})" {paint}/>')
    return (
        f'<svg width="{width}" height="16" viewBox="{-width / 2} -8 {width} 16" aria-hidden="true" '
        f'fill="{ink.color}" stroke="{ink.color}" opacity="{ink.alpha}">{"".join(parts)}</svg>'
    )

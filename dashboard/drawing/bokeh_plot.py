"""The Bokeh plot for a figure: its frame, axes, tools and colour bar."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
from bokeh import models
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.renderers.glyph_renderer import GlyphRenderer
from bokeh.themes import Theme

from . import palette
from .figure import TILES_ACROSS, Axis, Figure, Shading

# Fixed borders keep the frame still when tick labels change, and let CSS make it square.
_BORDERS = {"left": 50, "top": 8, "bottom": 42, "right": 10}
_COMPACT_BORDERS = {"left": 32, "top": 6, "bottom": 20, "right": 8}
_COLOR_BAR = 58
_GRID = (128, 136, 150, 0.25)
THEME = Theme(json={"attrs": {"Axis": {}, "BaseColorBar": {}, "Grid": {}, "Plot": {}}})
"""Naming these in a document's theme keeps the Material page from restyling them."""
_SHORT_TICKS = """
    const size = Math.abs(tick)
    if (size == 0 || (size >= 1e-3 && size < 1e4)) return String(+tick.toPrecision(6))
    if (size >= 1e4 && size < 1e6) return +(tick / 1e3).toPrecision(7) + "k"
    if (size >= 1e6 && size < 1e9) return +(tick / 1e6).toPrecision(6) + "M"
    return (+tick.toPrecision(3)).toExponential()
"""
# Bokeh's own logarithmic ticks turn linear, and crowd one end, over less than two decades.
_LOG_TICKS = """
    const [low, high] = [cb_data.start, cb_data.end].map(Math.log10).sort((a, b) => a - b)
    if (!isFinite(high - low)) return []
    const span = high - low, least = (10 ** high - 10 ** low) / 6
    const fine = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least)))
        .find((each) => each >= least)
    if (span < 0.6)
        return Array.from({length: 8}, (_, i) => (Math.floor(10 ** low / fine) + i) * fine)
    const leading = span < 1.6 ? [1, 2, 5] : span < 2.6 ? [1, 3] : [1]
    const ticks = []
    for (let power = Math.floor(low); power <= high; power += Math.ceil(span / 7))
        ticks.push(...leading.map((digit) => digit * 10 ** power))
    return ticks
"""
_FIT_LABELS = """
    const cell = plot.inner_width / (across || Math.abs(plot.x_range.end - plot.x_range.start))
    const longest = Math.max(2, ...source.data.text.map((text) => text.length))
    if (cell > 0) glyph.text_font_size = `${Math.min(13, 1.6 * cell / longest).toFixed(1)}px`
"""
ZOOMED = "zoomed"
"""The tag of a plot that shows only a part of its figure."""
# While a plot's pan tool is active, the browser gives it every swipe, and the page cannot scroll.
_PAN_OR_SCROLL = f"""
    if (matchMedia("(pointer: coarse)").matches)
        cb_obj.toolbar.active_drag = cb_obj.tags.includes("{ZOOMED}") ? "auto" : null
"""
# Bokeh never learns of a touch beside the handles, and the browser does not scroll for one on them.
_DRAG_OR_SCROLL = """
    const view = cb_context.index.find_one(cb_obj)
    if (!view || view.el.dataset.hasHandles) return
    view.el.dataset.hasHandles = true
    const place_of = ({clientX, clientY}) => {
        const {left, top} = view.el.getBoundingClientRect(), {x_scale, y_scale} = view.frame
        return [x_scale.invert(clientX - left), y_scale.invert(clientY - top)]
    }
    const is_on_handle = (pointer) => {
        const [x, y] = place_of(pointer)
        const most = reach * Math.abs(cb_obj.x_range.end - cb_obj.x_range.start) / 2
        return handles.data.x.some((at, i) => Math.hypot(at - x, handles.data.y[i] - y) <= most)
    }
    view.el.addEventListener("pointerdown", (event) => {
        if (event.pointerType == "touch" && !is_on_handle(event)) event.stopPropagation()
        else if (event.isPrimary) handles.tags = place_of(event)
    }, {capture: true})
    view.el.addEventListener("touchstart", (event) => {
        if (is_on_handle(event.touches[0])) event.preventDefault()
    }, {passive: false})
"""
HANDLE_REACH = 0.16
"""How far from a handle a drag may start and still take it, as a share of the map's half side."""


def create_plot(
    figure: Figure,
    renderers: Sequence[Any],
    ranges: Sequence[models.Range1d],
    in_scrolling_tab: bool,
    compact: bool,
) -> Any:
    """Return a plot of `figure`, with one of the `renderers` for each of its layers."""
    has_bar = any(isinstance(layer.look, Shading) and layer.look.title for layer in figure.layers)
    borders = _COMPACT_BORDERS if compact else _BORDERS | ({"right": _COLOR_BAR} if has_bar else {})
    plot: Any = models.Plot(
        x_range=ranges[0],
        y_range=ranges[1],
        x_scale=models.LogScale() if figure.x.log else models.LinearScale(),
        y_scale=models.LogScale() if figure.y.log else models.LinearScale(),
        width=None,
        height=None,
        sizing_mode="stretch_both",
        styles=_size(figure, borders),
        title=None,
        outline_line_color=None,
        background_fill_color=None,
        border_fill_color=None,
        toolbar=_toolbar(figure, in_scrolling_tab),
        toolbar_location=None,
    )
    plot.update(**{f"min_border_{side}": pixels for side, pixels in borders.items()})
    formatter = models.CustomJSTickFormatter(code=_SHORT_TICKS)
    for dimension, axis, side in ((0, figure.x, "below"), (1, figure.y, "left")):
        plot.add_layout(ruler := _ruler(axis, figure, formatter), side)
        if not (figure.is_map or figure.x.names):
            lines: Any = models.Grid(axis=ruler, grid_line_color=_GRID)
            lines.dimension = dimension
            plot.add_layout(lines)
    for layer, renderer in zip(figure.layers, renderers, strict=True):
        is_glyph = isinstance(renderer, GlyphRenderer)  # as error bars are not
        (plot.renderers if is_glyph else plot.center).append(renderer)
        if isinstance(layer.element, hv.Labels):
            _fit_labels(plot, renderer.data_source, renderer.glyph, figure.has_cells)
        if isinstance(layer.look, Shading) and layer.look.title and not compact:
            plot.add_layout(_color_bar(renderer.glyph.color_mapper, formatter), "right")
    return plot


def leave_swipes_to_page(plot: Any) -> None:
    """On a touch screen, have a swipe scroll the page, unless `plot` is zoomed."""
    choose = models.CustomJS(code=_PAN_OR_SCROLL)
    for name in ("inner_width", "tags"):  # the first changes as the plot is first laid out
        plot.js_on_change(name, choose)


def leave_swipes_beside(plot: Any, handles: models.ColumnDataSource) -> None:
    """On a touch screen, have a swipe scroll the page, unless it starts on one of `handles`.

    The tags of `handles` get the x and y at which a drag starts. Bokeh works those out only once
    the pointer has moved, and is wrong if the page has shifted in between.
    """
    listen = models.CustomJS(code=_DRAG_OR_SCROLL, args={"handles": handles, "reach": HANDLE_REACH})
    plot.js_on_change("inner_width", listen)


def _toolbar(figure: Figure, in_scrolling_tab: bool) -> models.Toolbar:
    wheel = models.WheelZoomTool(zoom_on_axis=not figure.is_map, maintain_focus=False)
    if in_scrolling_tab:  # where the wheel alone must move the page
        wheel.modifiers = {"ctrl": True}
    return models.Toolbar(tools=[models.PanTool(), wheel], active_scroll=wheel)


def _ruler(axis: Axis, figure: Figure, formatter: Any) -> models.Axis:
    if not figure.has_cells:  # far from the origin, short ticks would all look alike
        formatter = models.BasicTickFormatter(power_limit_high=9)
    ticker: Any
    if axis.names:
        ticker = models.FixedTicker(ticks=list(range(len(axis.names))))
    elif figure.is_map:
        ticker = models.BasicTicker(min_interval=int(figure.has_cells), desired_num_ticks=5)
    else:
        ticker = _log_ticker() if axis.log else models.BasicTicker()
    # Points may lie far from the origin, and so have long labels.
    policy = models.NoOverlap() if figure.is_map and not figure.has_cells else models.AllLabels()
    return (models.LogAxis if axis.log else models.LinearAxis)(
        major_label_policy=policy,
        ticker=ticker,
        formatter=formatter,
        major_label_overrides=dict(enumerate(axis.names)),
        axis_line_color=None,
        major_tick_line_color=_GRID,
        minor_tick_line_color=None,
        major_tick_in=0,
        major_tick_out=4,
        major_label_standoff=3,
        axis_label_standoff=3,
        **_text("major_label", 11),
        **_text("axis_label", 12),
    )


def _color_bar(mapper: models.ColorMapper, formatter: models.TickFormatter) -> ColorBar:
    is_log = isinstance(mapper, models.LogColorMapper)
    return ColorBar(
        color_mapper=mapper,
        ticker=_log_ticker() if is_log else models.BasicTicker(),
        formatter=formatter,
        location=(0, 0),
        width=10,
        padding=6,
        margin=0,
        label_standoff=8,
        background_fill_color=None,
        major_tick_line_color=None,
        **_text("major_label", 11),
    )


def _log_ticker() -> models.Ticker:
    return models.CustomJSTicker(major_code=_LOG_TICKS, minor_code="return []")


def _fit_labels(plot: Any, source: Any, glyph: Any, has_cells: bool) -> None:
    """Keep the labels of cells as large as the cells have room for."""
    glyph.syncable = False
    across = 0 if has_cells else TILES_ACROSS
    args = {"plot": plot, "source": source, "glyph": glyph, "across": across}
    fit = models.CustomJS(args=args, code=_FIT_LABELS)
    for model, name in ((plot, "inner_width"), (source, "data")):
        model.js_on_change(name, fit)
    plot.js_on_event("rangesupdate", fit)


def _size(figure: Figure, borders: dict[str, int]) -> dict[str, str | None]:
    """Return the CSS that fills the container; for a map, as far as its frame stays square."""
    if not figure.is_map:
        return {"width": "100cqw", "height": "100cqh"}
    excess = borders["left"] + borders["right"] - borders["top"] - borders["bottom"]
    return {
        "width": f"min(100cqw, 100cqh + {excess}px)",
        "height": f"min(100cqh, 100cqw - {excess}px)",
        "margin": "auto",
    }


def _text(part: str, pixels: int) -> dict[str, Any]:
    look = {
        "color": palette.NEUTRAL,
        "font": palette.FONT,
        "font_size": f"{pixels}px",
        "font_style": "normal",
    }
    return {f"{part}_text_{name}": value for name, value in look.items()}

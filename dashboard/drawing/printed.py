"""Figures as PNG, SVG and PDF, drawn by Matplotlib at the width of a journal's columns."""

import io
import json
import math
import threading
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.mpl
import matplotlib as mpl
import matplotlib.figure
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from .figure import TILES_ACROSS, Figure, Ink, Key, PlotLayer, Shading, Sheet

_ONE_COLUMN, _TWO_COLUMNS = 3.46, 7.1  # inches
_DPI = 600
_POINTS_A_PIXEL = 0.58
_POINTS_A_PIXEL_OF_TEXT = 0.62
_DIGITS = 6  # of a tick
_DIGITS_OF_COORDINATES = 12  # since points may lie far from the origin
_MARKERS = {"circle": "o", "diamond": "D", "square": "s", "triangle": "^", "star": "*", "x": "X"}
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.fontsize": 7,
    "pdf.fonttype": 42,  # text stays text, in fonts that publishers accept
    "svg.fonttype": "none",
    "text.parse_math": False,
}
_lock = threading.Lock()  # Matplotlib's style is global, and so are HoloViews' options


def draw(sheet: Sheet, extensions: Sequence[str]) -> list[bytes]:
    """Return `sheet` as "png", "svg" or "pdf" files, with its settings inside."""
    with _lock, mpl.rc_context(_STYLE):
        canvas = _lay_out(sheet)
        # Placing things takes longer than drawing them, so it is done once for all formats.
        canvas.draw_without_rendering()
        canvas.set_layout_engine(None)
        for figure, axes in zip(sheet.figures, canvas.axes, strict=False):  # colour bars are last
            _fit_labels(axes, figure.has_cells)
        box = canvas.get_tightbbox().padded(0.02)
        files = []
        for extension in extensions:
            field = "Subject" if extension == "pdf" else "Description"
            metadata = {"Title": sheet.name, field: json.dumps(sheet.record)}
            file = io.BytesIO()
            canvas.savefig(file, format=extension, dpi=_DPI, metadata=metadata, bbox_inches=box)
            files.append(file.getvalue())
    return files


def _lay_out(sheet: Sheet) -> matplotlib.figure.Figure:
    rows = math.ceil(len(sheet.figures) / sheet.columns)
    width = _ONE_COLUMN if sheet.columns == 1 else _TWO_COLUMNS
    aspect = 1.1 if sheet.figures[0].is_map else 0.8
    canvas = matplotlib.figure.Figure(
        (width, rows * aspect * width / sheet.columns), _DPI, layout="compressed"
    )
    FigureCanvasAgg(canvas)
    panels = [canvas.add_subplot(rows, sheet.columns, i + 1) for i in range(len(sheet.figures))]
    for figure, axes in zip(sheet.figures, panels, strict=True):
        _draw_figure(figure, canvas, axes)
        if all(each.is_map and (each.x, each.y) == (figure.x, figure.y) for each in sheet.figures):
            axes.label_outer()
    _add_color_bars(sheet, canvas, panels)
    if keys := list(dict.fromkeys(key for figure in sheet.figures for key in figure.legend)):
        is_image = isinstance(sheet.figures[0].layers[0].look, Shading)
        below = is_image or len(panels) > 1 or len(keys) > 6
        options: dict[str, Any] = {"handles": [_handle(key) for key in keys], "frameon": False}
        if below:
            length = sum(len(key.label) + 4 for key in keys)
            lines = math.ceil(length / (17 * width))
            options |= {"ncols": math.ceil(len(keys) / lines), "columnspacing": 1.0}
            canvas.legend(
                **options, loc="outside lower center", handletextpad=0.3, handlelength=1.6
            )
        else:
            panels[0].legend(**options)
    return canvas


def _draw_figure(figure: Figure, canvas: Any, axes: Any) -> None:
    elements = [
        _element(layer, figure).opts(**_layer_options(layer), backend="matplotlib", clone=True)
        for layer in figure.layers
        if len(layer.element)
    ]
    if elements:
        overlay = hv.Overlay(elements).opts(show_legend=False, backend="matplotlib")
        hv.plotting.mpl.OverlayPlot(overlay, fig=canvas, axis=axes).initialize_plot()
    axes.set_aspect("equal" if figure.is_map else "auto")
    axes.set_title(figure.title)
    for name, axis in (("x", figure.x), ("y", figure.y)):
        axes.set(**{f"{name}scale": "log" if axis.log else "linear"})
        axes.set(**{f"{name}lim": axis.limits, f"{name}label": axis.label})
        ruler = getattr(axes, f"{name}axis")
        _plain_ticks(ruler, axis.log, _DIGITS if figure.has_cells else _DIGITS_OF_COORDINATES)
        if axis.names:
            ruler.set_ticks(range(len(axis.names)), axis.names)
            axes.set(**{f"{name}lim": axis.limits})
        elif figure.is_map:
            ruler.set_major_locator(
                ticker.MaxNLocator(5, integer=figure.has_cells, steps=[1, 2, 5, 10])
            )
    backings = (each.look.backing for each in figure.layers if isinstance(each.look, Ink))
    backing = next(filter(None, backings), None)
    for text in axes.texts:
        text.set_clip_on(True)
        if backing:
            text.set_bbox({"boxstyle": "round,pad=0.1", "color": backing, "linewidth": 0})
    if not (figure.is_map or figure.x.names):
        axes.grid(color="0.9", linewidth=0.5)
        for ruler in (axes.xaxis, axes.yaxis):
            ruler.set_zorder(-1)  # with its grid; HoloViews counts its layers from 0


def _element(layer: PlotLayer, figure: Figure) -> Any:
    return layer.for_print(figure.x.limits, figure.y.limits) if layer.for_print else layer.element


def _fit_labels(axes: Any, has_cells: bool) -> None:
    """Keep the labels of cells no larger than the cells have room for."""
    left, right = axes.get_xlim()
    cell = (
        axes.bbox.width * 72 / _DPI / (abs(right - left) if has_cells else TILES_ACROSS)
    )  # points
    longest = max([2, *(len(text.get_text()) for text in axes.texts)])
    for text in axes.texts:
        text.set_fontsize(min(text.get_fontsize(), 1.6 * cell / longest))


def _add_color_bars(sheet: Sheet, canvas: Any, panels: list[Any]) -> None:
    """Give each colour scale one bar, beside all the panels that share it."""
    sharing: dict[tuple[Shading, Any], list[Any]] = {}
    for figure, axes in zip(sheet.figures, panels, strict=True):
        layer = figure.layers[0]
        if isinstance(layer.look, Shading) and layer.look.title:
            sharing.setdefault((layer.look, layer.limits), []).append(axes)
    for (shading, _), group in sharing.items():
        bar = canvas.colorbar(group[0].images[0], ax=group, label=shading.title, pad=0.02)
        _plain_ticks(bar.ax.yaxis, shading.log)


def _plain_ticks(ruler: Any, log: bool, digits: int = _DIGITS) -> None:
    ruler.set_major_formatter(lambda value, _: f"{value:.{digits}g}".replace("-", "−"))
    if log:
        low, high = sorted(ruler.get_view_interval())
        if high < 4 * low:
            ruler.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
            ruler.set_minor_locator(ticker.NullLocator())
        elif high < 100 * low:
            ruler.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ruler.set_minor_formatter(ticker.NullFormatter())


def _layer_options(layer: PlotLayer) -> dict[str, Any]:
    look, element = layer.look, layer.element
    if isinstance(look, Shading):
        return {
            "cmap": ListedColormap(look.colors).with_extremes(over=look.above, bad=(1, 1, 1, 0)),
            "clim": layer.limits,
            "cnorm": "log" if look.log else "linear",
            "clipping_colors": {"max": look.above} if look.above else {},
            "interpolation": "nearest",
        }
    width = look.width * _POINTS_A_PIXEL
    if isinstance(element, hv.Labels):
        return {"color": look.color, "size": look.size * _POINTS_A_PIXEL_OF_TEXT}
    if isinstance(element, hv.ErrorBars):
        return {"edgecolor": look.color, "linewidth": width, "capsize": 1.5, "capthick": width}
    if isinstance(element, hv.Area):
        return {"color": look.color, "facecolor": look.color, "linewidth": 0, "alpha": look.alpha}
    if isinstance(element, hv.Curve):
        return {
            "color": look.color,
            "linewidth": width,
            "linestyle": look.dash,
            "alpha": look.alpha,
        }
    options = {"linewidth": width if look.hollow else 0, "alpha": look.alpha}
    face = "none" if look.hollow else look.color
    if isinstance(element, hv.Scatter):
        marks = {"marker": _MARKERS[look.marker], "s": _marker_size(look) ** 2}
        return options | marks | {"facecolors": face, "edgecolors": look.color}
    return options | {"facecolor": face, "edgecolor": look.color}


def _marker_size(ink: Ink) -> float:
    return ink.size * _POINTS_A_PIXEL * (0.65 if ink.marker == "diamond" else 1)


def _handle(key: Key) -> Line2D:
    ink = key.ink
    return Line2D(
        [],
        [],
        label=key.label,
        color=ink.color,
        alpha=ink.alpha,
        linestyle=ink.dash if key.line else "none",
        linewidth=ink.width * _POINTS_A_PIXEL,
        marker=_MARKERS[ink.marker] if key.marker else "none",
        markersize=_marker_size(ink),
        markerfacecolor="none" if ink.hollow else ink.color,
        markeredgewidth=ink.width * _POINTS_A_PIXEL if ink.hollow else 0,
    )

"""A layer of a figure in Bokeh: what draws it, and the columns that this reads."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models
from bokeh.core.properties import value
from bokeh.models.annotations.arrows import TeeHead
from bokeh.models.annotations.geometry import Whisker
from bokeh.models.glyph import Glyph
from bokeh.models.renderers.glyph_renderer import GlyphRenderer

from . import palette, resample
from .figure import Element, Ink, PlotLayer, Shading, Span

Columns = dict[str, Any]
_BACKING: dict[str, Any] = {"border_radius": 3, "padding": 1}  # pixels
_NAMES = {  # of an element's dimensions, as its glyph reads them
    hv.Curve: ("x", "y"),
    hv.Scatter: ("x", "y"),
    hv.Area: ("x", "low", "high"),
    hv.Rectangles: ("left", "bottom", "right", "top"),
}


def renderer(layer: PlotLayer, source: models.ColumnDataSource) -> Any:
    """Return what draws the data of `source` with the look of `layer`."""
    look = layer.look
    if isinstance(look, Ink) and isinstance(layer.element, hv.ErrorBars):
        ends = [TeeHead(line_color=look.color, size=7) for _ in range(2)]
        return Whisker(source=source, lower_head=ends[0], upper_head=ends[1], **_line(look))
    glyph = _image(look) if isinstance(look, Shading) else _glyph(layer.element, look)
    return GlyphRenderer(data_source=source, glyph=glyph, name=layer.name)


def columns(element: Element) -> Columns:
    """Return the data for the renderer of any `element` but an image."""
    values = [element.dimension_values(each) for each in element.dimensions()]
    if isinstance(element, hv.ErrorBars):
        x, y, error = values
        return {"base": x, "lower": y - error, "upper": y + error}
    if isinstance(element, hv.Labels):
        x, y, text = values
        return {"x": x, "y": y, "text": [str(each) for each in text]}
    return dict(zip(_NAMES[type(element)], values, strict=True))


def image_columns(element: Element, shading: Shading, x: Span, y: Span) -> Columns:
    """Return the part of an image that a view between these limits needs."""
    cells, (left, top, right, _) = element.data[::-1], element.bounds.lbrt()
    unit = (right - left) / cells.shape[1]
    rows, across, side = resample.window(
        cells.shape, tuple((np.array(y) - top) / unit), tuple((np.array(x) - left) / unit)
    )
    pixels = np.ascontiguousarray(resample.shrink(cells[rows, across], side, shading.merge))
    return {
        "image": [pixels],
        "x": [left + unit * across.start],
        "y": [top + unit * rows.start],
        "dw": [unit * side * pixels.shape[1]],
        "dh": [unit * side * pixels.shape[0]],
    }


def _image(shading: Shading) -> models.Image:
    scale = models.LogColorMapper if shading.log else models.LinearColorMapper
    mapper = scale(palette=list(shading.colors), nan_color=(0, 0, 0, 0), high_color=shading.above)
    return models.Image(color_mapper=mapper)


def _glyph(element: Element, ink: Ink) -> Glyph:
    if isinstance(element, hv.Labels):
        return models.Text(
            text_color=ink.color,
            text_font=value(palette.FONT),
            text_font_size=f"{ink.size}px",
            text_align="center",
            text_baseline="middle",
            background_fill_color=ink.backing,
            **_BACKING,
        )
    if isinstance(element, hv.Area):  # which is a kind of curve
        return models.VArea(y1="low", y2="high", fill_color=ink.color, fill_alpha=ink.alpha)
    if isinstance(element, hv.Curve):
        return models.Line(line_dash=ink.dash, **_line(ink))
    look: dict[str, Any] = {"fill_color": ink.color, "fill_alpha": ink.alpha, "line_color": None}
    if ink.hollow:
        look = {"fill_color": None, **_line(ink)}
    if isinstance(element, hv.Scatter):
        return models.Scatter(marker=ink.marker, size=ink.size, **look)
    return models.Quad(**look)


def _line(ink: Ink) -> dict[str, Any]:
    return {"line_color": ink.color, "line_alpha": ink.alpha, "line_width": ink.width}

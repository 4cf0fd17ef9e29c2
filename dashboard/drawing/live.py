"""Figures on the page.

A plot is built once, and anew only when its layers or scales change. Each new figure's data goes
straight into its sources. HoloViews' own renderer would take several times as long to build a plot,
and some 12 ms a layer to update it, which is more than a hover can spare.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh import events, models
from bokeh.models.ui.panes import Pane

from . import glyphs
from .bokeh_plot import ZOOMED, create_plot, leave_swipes_beside, leave_swipes_to_page
from .figure import Figure, Shading, Span

Pointer = Callable[[float, float], None]
CLICK_RADIUS = 12
"""Pixels within which a click is meant for a point."""
_STILL = 1e-5  # the relative change of a limit that is no zoom yet
_IN_A_STACK = "@media (max-width: 699px) {:host {min-height: 290px !important}}"


class Brush(NamedTuple):
    """What a drag does in place of panning."""

    moved: Pointer
    lifted: Callable[[], None]
    handles: str = ""
    """The layer of points on which a finger must start. Without one, it may start anywhere."""


class LivePlot(pn.viewable.Viewer):
    """A plot that keeps its zoom while its figure changes.

    A `compact` one leaves the titles of its axes, and its colour bar, to whatever holds it.
    """

    def __init__(
        self,
        name: str,
        *,
        hovered: Pointer | None = None,
        tapped: Pointer | None = None,
        left: Callable[[], None] | None = None,
        zooms_with: "LivePlot | None" = None,
        in_scrolling_tab: bool = False,
        compact: bool = False,
    ) -> None:
        super().__init__(name=name)
        self._zoomed = False
        self._hovered, self._tapped, self._left = hovered, tapped, left
        self.ranges: Any = zooms_with.ranges if zooms_with else (models.Range1d(), models.Range1d())
        self.zoom_group: list[LivePlot] = zooms_with.zoom_group if zooms_with else []
        """The plots that share these ranges."""
        self.zoom_group.append(self)
        self._in_scrolling_tab, self._compact = in_scrolling_tab, compact
        self._brush: Brush | None = None
        self._must_build = False
        self._figure: Figure | None = None
        self._plot: Any = None
        self._sources: list[models.ColumnDataSource] = []
        self._renderers: list[Any] = []
        self._sent: list[glyphs.Columns | None] = []
        # In a Pane, a plot is laid out alone. Otherwise a change of its tick labels lays out and
        # repaints every plot of the page.
        self._holder = Pane(styles={"container-type": "size", "flex": "1", "display": "flex"})
        frame = models.Row(children=[self._holder], sizing_mode="stretch_both")
        frame.stylesheets = [] if compact else [_IN_A_STACK]
        self._pane = pn.pane.Bokeh(frame, sizing_mode="stretch_both", margin=0)

    def __panel__(self) -> pn.pane.Bokeh:
        return self._pane

    @property
    def has_figure(self) -> bool:
        """Whether anything is shown."""
        return self._figure is not None

    @property
    def zoom(self) -> tuple[Span, Span] | None:
        """The x and y limits that the user has zoomed to, if any."""
        return self._view() if self._is_zoomed(self._figure) else None

    def use_brush(self, brush: Brush | None) -> None:
        """Have a drag paint with `brush`; or with None, pan. It holds from the next drawing."""
        if brush != self._brush:
            self._brush, self._must_build = brush, True

    def clear(self) -> None:
        """Show nothing."""
        self._figure, self._holder.elements = None, []

    def draw(self, figure: Figure, refit: bool = False) -> None:
        """Draw `figure`. A view that the user has zoomed stays as it is, unless `refit`."""
        before, self._figure = self._figure, figure
        view = self._view() if self._is_zoomed(before) and not refit else None
        if before is not None and (before.x.log, before.y.log) != (figure.x.log, figure.y.log):
            view = None
        self._zoomed = view is not None
        rebuild = before is None or self._must_build or _outline(before) != _outline(figure)
        if rebuild:
            self._build(figure)
        if rebuild or view is None:
            self._set_view(*view or (figure.x.limits, figure.y.limits))
        if not self._compact:
            self._plot.xaxis.axis_label, self._plot.yaxis.axis_label = (
                figure.x.label,
                figure.y.label,
            )
        self._send_layers()
        self._tag_zoom()
        if rebuild:
            self._holder.elements = [self._plot]

    def reset(self) -> None:
        """Undo the user's zoom."""
        if self._figure:
            self.draw(self._figure, refit=True)

    def pixels_apart(self, a: tuple[float, float], b: tuple[float, float]) -> float:
        """Return the distance on the screen between two places of the plot."""
        if self._figure is None:
            return math.inf
        sizes = (self._plot.inner_width, self._plot.inner_height)
        offsets = []
        for axis, view, size, *places in zip(
            (self._figure.x, self._figure.y), self._view(), sizes, a, b, strict=True
        ):
            values = np.array([*view, *places], float)
            start, end, first, second = np.log(values.clip(1e-300)) if axis.log else values
            offsets.append((second - first) / (end - start) * size)
        return math.hypot(*offsets)

    def _build(self, figure: Figure) -> None:
        self._sources = [models.ColumnDataSource() for _ in figure.layers]
        self._renderers = list(map(glyphs.renderer, figure.layers, self._sources))
        self._sent = [None] * len(figure.layers)
        self._plot = plot = create_plot(
            figure, self._renderers, self.ranges, self._in_scrolling_tab, self._compact
        )
        plot.name, self._must_build = self.name, False
        if self._brush:
            names = (layer.name for layer in figure.layers)
            _paint_with(plot, self._brush, dict(zip(names, self._sources, strict=True)))
        else:
            leave_swipes_to_page(plot)
        plot.on_event(events.RangesUpdate, self._on_zoom)
        if self._brush and self._tapped:  # a quick second dab
            plot.on_event(events.DoubleTap, _at_pointer(self._tapped))
        else:
            plot.on_event(events.DoubleTap, lambda: self.reset())
        for event, handler in ((events.MouseMove, self._hovered), (events.Tap, self._tapped)):
            if handler:
                plot.on_event(event, _at_pointer(handler))
        if left := self._left:
            plot.on_event(events.MouseLeave, lambda: left())

    def _view(self) -> tuple[Span, Span]:
        x, y = self.ranges
        return (x.start, x.end), (y.start, y.end)

    def _set_view(self, x: Span, y: Span) -> None:
        for span, (start, end) in zip(self.ranges, (x, y), strict=True):
            span.update(start=float(start), end=float(end))

    def _is_zoomed(self, figure: Figure | None) -> bool:
        if figure is None:
            return False
        view, whole = self._view(), (figure.x.limits, figure.y.limits)
        if figure.is_map:  # points may lie far from the origin, beside their spread
            return not np.allclose(view, whole, rtol=0, atol=_STILL * np.ptp(figure.x.limits))
        return not np.allclose(view, whole, rtol=_STILL, atol=0)

    def _on_zoom(self) -> None:
        if figure := self._figure:
            self._zoomed = self._is_zoomed(figure)
            self._send_layers()
            self._tag_zoom()

    def _tag_zoom(self) -> None:
        for plot in filter(None, (each._plot for each in self.zoom_group)):  # noqa: SLF001
            plot.tags = [ZOOMED] if self._zoomed else []

    def _send_layers(self) -> None:
        assert self._figure
        view = self._view()
        for i, layer in enumerate(self._figure.layers):
            if isinstance(layer.look, Shading):
                low, high = layer.limits or (0, 1)
                self._renderers[i].glyph.color_mapper.update(low=float(low), high=float(high))
                image = layer.for_view(*view) if layer.for_view and self._zoomed else layer.element
                columns = glyphs.image_columns(image, layer.look, *view)
            else:
                columns = glyphs.columns(layer.element)
            if not _same(columns, self._sent[i]):
                self._sent[i], self._sources[i].data = columns, dict(columns)


def _outline(figure: Figure) -> object:
    """Return what a built plot cannot change."""
    layers = tuple((layer.name, type(layer.element), layer.look) for layer in figure.layers)
    return figure.x.log, figure.y.log, figure.x.names, figure.y.names, figure.has_cells, layers


def _same(columns: glyphs.Columns, others: glyphs.Columns | None) -> bool:
    return others is not None and all(
        np.array_equal(values, others[name], equal_nan=name != "text")
        for name, values in columns.items()
    )


def _paint_with(plot: Any, brush: Brush, sources: dict[str, models.ColumnDataSource]) -> None:
    """Send drags to `brush`. Bokeh takes one that starts late for a press, and reports no pan."""
    is_pressed, handles = False, sources.get(brush.handles)

    def start(x: float, y: float) -> None:
        if handles and handles.tags:  # see `leave_swipes_beside`
            (x, y), handles.tags = handles.tags, []
        brush.moved(x, y)

    def press(x: float, y: float) -> None:
        nonlocal is_pressed
        is_pressed = True
        start(x, y)

    def lift() -> None:
        nonlocal is_pressed
        is_pressed = False
        brush.lifted()

    plot.toolbar.active_drag = None
    if handles:
        leave_swipes_beside(plot, handles)
    else:  # a finger paints, and does not scroll
        plot.styles = {**plot.styles, "touch-action": "none"}
    plot.on_event(events.Press, _at_pointer(press))
    plot.on_event(
        events.MouseMove, _at_pointer(lambda x, y: brush.moved(x, y) if is_pressed else None)
    )
    plot.on_event(events.PanStart, _at_pointer(start))
    plot.on_event(events.Pan, _at_pointer(brush.moved))
    for end in (events.PanEnd, events.PressUp):
        plot.on_event(end, lift)


def _at_pointer(handler: Pointer) -> Callable[[Any], None]:
    def on_event(event: Any) -> None:
        if event.x is not None and event.y is not None:
            handler(event.x, event.y)

    return on_event

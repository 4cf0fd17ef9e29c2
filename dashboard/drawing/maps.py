"""What the maps of a pupil share."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

import asap_engine as asap
from asap_engine.internal import Nodes

from ..compute.cloud import Window, cloud_of
from ..compute.results import Built, require_grid
from . import palette
from .figure import Axis, Figure, Ink, Key, PlotLayer, Shading, Span, Table, image, points
from .tiles import tile_layer

_SELECTED = Ink(palette.NODE, size=13, width=2.2, hollow=True)


def whole_window(nodes: Nodes) -> Window:
    """Return the view that shows all of the mask, or all the points."""
    if isinstance(nodes, asap.Points):
        return cloud_of(nodes).whole
    height, width = require_grid(nodes).shape
    return Window((height - 1) / 2, (width - 1) / 2, max(height, width))


def node_layer(built: Built, values: np.ndarray, shading: Shading, limits: Span) -> PlotLayer:
    """Return the image of `values`, shape (n,), which is blank outside the pupil."""
    if built.cloud:
        return tile_layer(built.cloud, values, shading, limits)
    return PlotLayer("map", image(built.grid.to_image(values)), shading, limits)


def node_map(
    title: str,
    built: Built,
    layers: Sequence[PlotLayer],
    table: Callable[[], Table],
    legend: Sequence[Key] = (),
    window: Window | None = None,
) -> Figure:
    """Return a map of the pupil of `built`, or of a `window` of it."""
    y, x, span = window or whole_window(built.nodes)
    rise = span / 2 if built.upward else -span / 2
    axes = (
        Axis(f"x ({built.map_unit})", (x - span / 2, x + span / 2)),
        Axis(f"y ({built.map_unit})", (y - rise, y + rise)),
    )
    return Figure(title, *axes, layers, table, legend, is_map=True, has_cells=not built.has_points)


def signed_maps(
    built: Built, panels: Mapping[str, tuple[np.ndarray, str, float]], columns: Sequence[str]
) -> list[Figure]:
    """Return a map for each title, of its values, in its unit, with colours out to its reach.

    The first carries the table of them all, whose `columns` are named in turn.
    """

    def table() -> Table:
        values = (values for values, *_ in panels.values())
        return {**node_columns(built.nodes), **dict(zip(columns, values, strict=True))}

    def layer(values: np.ndarray, unit: str, reach: float) -> PlotLayer:
        limits = (-reach, reach) if reach else (-1, 1)
        return node_layer(built, values, Shading(palette.SIGNED, unit), limits)

    return [
        node_map(title, built, [layer(*panel)], dict if i else table)
        for i, (title, panel) in enumerate(panels.items())
    ]


def ring(built: Built, node: int | None, ink: Ink = _SELECTED, name: str = "selected") -> PlotLayer:
    """Return a mark around `node`, or an empty layer."""
    marked = [] if node is None else [node]
    return PlotLayer(name, points(built.x[marked], built.y[marked]), ink)


def node_columns(nodes: Nodes) -> Table:
    """Return the columns that start a table with a row for each node."""
    if isinstance(nodes, asap.Points):
        return {"node": np.arange(nodes.n), **dict(zip("xyz", nodes.coordinates.T, strict=False))}
    grid = require_grid(nodes)
    return {"node": np.arange(grid.n), "row": grid.rows, "column": grid.columns}

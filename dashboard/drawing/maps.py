"""What the maps of a pupil share."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import asap_engine as asap

from ..compute.results import Built
from . import palette
from .figure import Axis, Figure, Ink, Key, PlotLayer, Shading, Table, image, points

_SELECTED = Ink(palette.NODE, size=13, width=2.2, hollow=True)


class Window(NamedTuple):
    """A square part of a map: the row and the column in its middle, and the cells across it."""

    row: float
    column: float
    span: float


def whole_window(grid: asap.Grid) -> Window:
    """Return the view that shows all of the mask."""
    return Window((grid.shape[0] - 1) / 2, (grid.shape[1] - 1) / 2, max(grid.shape))


def node_map(
    title: str,
    built: Built,
    layers: Sequence[PlotLayer],
    table: Callable[[], Table],
    legend: Sequence[Key] = (),
    window: Window | None = None,
) -> Figure:
    """Return a map of the pupil of `built`, or of a `window` of it."""
    row, column, span = window or whole_window(built.grid)
    rise = span / 2 if built.upward else -span / 2
    x = Axis("x (cells)", (column - span / 2, column + span / 2))
    y = Axis("y (cells)", (row - rise, row + rise))
    return Figure(title, x, y, layers, table, legend, is_map=True)


def signed_maps(
    built: Built, panels: Mapping[str, tuple[np.ndarray, str, float]], columns: Sequence[str]
) -> list[Figure]:
    """Return a map for each title, of its values, in its unit, with colours out to its reach.

    The first carries the table of them all, whose `columns` are named in turn.
    """

    def table() -> Table:
        values = (values for values, *_ in panels.values())
        return {**node_columns(built.grid), **dict(zip(columns, values, strict=True))}

    def layer(values: np.ndarray, unit: str, reach: float) -> PlotLayer:
        limits = (-reach, reach) if reach else (-1, 1)
        return PlotLayer(
            "map", image(built.grid.to_image(values)), Shading(palette.SIGNED, unit), limits
        )

    return [
        node_map(title, built, [layer(*panel)], dict if i else table)
        for i, (title, panel) in enumerate(panels.items())
    ]


def ring(built: Built, node: int | None, ink: Ink = _SELECTED, name: str = "selected") -> PlotLayer:
    """Return a mark around `node`, or an empty layer."""
    marked = [] if node is None else [node]
    return PlotLayer(name, points(built.grid.columns[marked], built.grid.rows[marked]), ink)


def node_columns(grid: asap.Grid) -> Table:
    """Return the columns that start a table with a row for each node."""
    return {"node": np.arange(grid.n), "row": grid.rows, "column": grid.columns}

"""What a figure is: layers of HoloViews elements, each with a look that both renderers follow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike, NDArray

Element = Any
"""A HoloViews element."""
Span = tuple[float, float]
Table = Mapping[str, Sequence[Any] | NDArray[Any]]
"""Columns of equal length, by name."""
TILES_ACROSS = 11
"""How many labels must fit side by side in a map that has no cells to measure them by."""
_MOST_CACHED = 200  # rows of an element
_HALF_A_BOX = 0.47  # cells, which leaves a gap between boxes
_BARB_ANGLE = 0.48  # radians from the shaft
# Left to its defaults, HoloViews takes four times as long to make an image.
_IMAGE = {
    "kdims": [hv.Dimension("x"), hv.Dimension("y")],
    "vdims": [hv.Dimension("z")],
    "datatype": ["image"],
}


@dataclass(frozen=True)
class Ink:
    """The look of lines, markers, cells and text. Sizes are in pixels of the page."""

    color: str
    marker: Literal["circle", "diamond", "square", "triangle", "star", "x"] = "circle"
    size: float = 7
    dash: Literal["solid", "dashed", "dotted", "dashdot"] = "solid"
    width: float = 1.8
    hollow: bool = False
    alpha: float = 1.0
    backing: str | None = None
    """A colour behind text."""


@dataclass(frozen=True)
class Shading:
    """The look of an image. Values beyond its limits take the end colours, or `above`."""

    colors: tuple[str, ...]
    title: str = ""
    """Names the colour bar; there is none without it."""
    log: bool = False
    above: str | None = None
    merge: Literal["min", "max", "mean", "sample"] = field(default="mean", compare=False)
    """What a pixel shows of the several cells that it covers; see `resample.shrink`."""


@dataclass(frozen=True)
class PlotLayer:
    """One element of a figure. In the page, its renderer has its `name`."""

    name: str
    element: Element
    look: Ink | Shading
    limits: tuple[float, float] | None = None
    """The values at the ends of an image's colours."""
    for_view: Callable[[Span, Span], Element] | None = None
    """Makes the image anew for the x and y limits of a view, if it has more detail to give."""
    for_print: Callable[[Span, Span], Element] | None = None
    """Likewise for a file, whose pixels are finer than the page's."""


@dataclass(frozen=True)
class Axis:
    """An axis; `limits` run from left to right, or from bottom to top."""

    label: str
    limits: tuple[float, float]
    log: bool = False
    names: tuple[str, ...] = ()
    """For an axis of categories, the labels at 0, 1, 2 and so on."""


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    ink: Ink
    line: bool = False
    marker: bool = True


@dataclass(frozen=True)
class Figure:
    """A plot and its numbers. A map has square cells and equal spans on its two axes."""

    title: str
    x: Axis
    y: Axis
    layers: Sequence[PlotLayer]
    table: Callable[[], Table]
    legend: Sequence[Key] = ()
    is_map: bool = False
    has_cells: bool = True
    """Whether a map counts in cells, so that its ticks are whole numbers."""

    def zoomed(self, x: Span, y: Span) -> "Figure":
        """Return the figure as it looks between these limits."""
        layers = [
            replace(layer, element=layer.for_view(x, y)) if layer.for_view else layer
            for layer in self.layers
        ]
        return replace(
            self, x=replace(self.x, limits=x), y=replace(self.y, limits=y), layers=layers
        )


@dataclass(frozen=True)
class Sheet:
    """What goes in one file: figures in rows of `columns`, and what they were made from."""

    name: str
    figures: Sequence[Figure]
    columns: int = 1
    record: Mapping[str, Any] = field(default_factory=dict)


def image(cells: NDArray[Any], top: float = -0.5, left: float = -0.5, side: float = 1) -> Element:
    """Return `cells` as an element in which cell ``[row, column]`` is at ``(column, row)``."""
    height, width = cells.shape
    bounds = left, top, left + side * width, top + side * height
    return hv.Image(cells[::-1], bounds=bounds, **_IMAGE)


def cell_boxes(rows: ArrayLike, columns: ArrayLike) -> Element:
    """Return the cells at `rows` and `columns` as rectangles, a little apart."""
    y, x = np.atleast_1d(rows), np.atleast_1d(columns)
    return _element(
        hv.Rectangles, x - _HALF_A_BOX, y - _HALF_A_BOX, x + _HALF_A_BOX, y + _HALF_A_BOX
    )


def points(x: ArrayLike, y: ArrayLike) -> Element:
    """Return markers at `x` and `y`."""
    return _element(hv.Scatter, x, y)


def line(x: ArrayLike, y: ArrayLike) -> Element:
    """Return a line through `x` and `y`, broken at NaN."""
    return _element(hv.Curve, x, y)


def arrows(tails: ArrayLike, tips: ArrayLike, barb: ArrayLike) -> Element:
    """Return one broken line that draws arrows, whose ends are ``x + iy``, with barbs so long."""
    start, end = np.broadcast_arrays(np.atleast_1d(tails), tips)
    back, turn = np.sign(start - end) * barb, np.exp(1j * _BARB_ANGLE)
    gap = np.full(end.shape, complex(np.nan, np.nan))
    path = np.column_stack([start, end, end + back * turn, end, end + back / turn, gap]).ravel()
    return line(path.real, path.imag)


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Element:
    """Return the area between two lines."""
    return hv.Area(np.column_stack([x, low, high]).astype(float), vdims=["low", "high"])


def _element(kind: Any, *columns: ArrayLike) -> Element:
    values = np.column_stack(columns).astype(float)
    return (
        _small_element(kind, values.tobytes(), len(columns))
        if len(values) < _MOST_CACHED
        else kind(values)
    )


@lru_cache(maxsize=256)
def _small_element(kind: Any, values: bytes, width: int) -> Element:
    """Make an element once. That takes a millisecond, and most layers recur in the next figure."""
    return kind(np.frombuffer(values).reshape(-1, width).copy())


def from_rows(rows: Sequence[Mapping[str, Any]]) -> Table:
    """Return `rows` as columns, with None where a row has no value."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}

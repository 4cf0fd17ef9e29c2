"""Values on points as an image, in which each pixel has the value of its nearest node."""

from functools import partial

import numpy as np

from ..compute.cloud import MAP_PIXELS, OUTSIDE, Cloud, Window
from .figure import Element, PlotLayer, Shading, Span, image

_QUICK_PIXELS = 320  # along a side of an image that follows the pointer
_PRINTED_PIXELS = 1200
_LEAST_OUTLINED = 1 / 45  # of the window: the spacing from which tiles get an outline
_PIXELS_AN_OUTLINE = 400  # of the image's side, for each pixel of an outline's width


def tile_layer(
    cloud: Cloud,
    values: np.ndarray,
    shading: Shading,
    limits: tuple[float, float],
    window: Window | None = None,
) -> PlotLayer:
    """Return the map of `values`, shape (n,), which is made anew when it is zoomed or printed.

    With a `window` it follows the pointer, so it is coarser; and its tiles have outlines.
    """
    draw = partial(_image, cloud, values, window is not None)

    def between(pixels: int, x: Span, y: Span) -> Element:
        span = max(abs(x[1] - x[0]), abs(y[1] - y[0]))
        return draw(Window(sum(y) / 2, sum(x) / 2, span), pixels)

    first = draw(window, _QUICK_PIXELS) if window else draw(cloud.whole, MAP_PIXELS)
    zoomed, printed = partial(between, MAP_PIXELS), partial(between, _PRINTED_PIXELS)
    return PlotLayer("map", first, shading, limits, zoomed, printed)


def _image(
    cloud: Cloud, values: np.ndarray, is_outlined: bool, window: Window, pixels: int
) -> Element:
    owners = cloud.owners(window, pixels)
    cells = np.where(owners == OUTSIDE, np.float32(np.nan), values[owners].astype(np.float32))
    if is_outlined:
        is_wide = cloud.local_spacing[owners] > _LEAST_OUTLINED * window.span
        cells[is_wide & _borders(owners, max(pixels // _PIXELS_AN_OUTLINE, 1))] = np.nan
    half = window.span / 2
    return image(cells, window.y - half, window.x - half, window.span / pixels)


def _borders(owners: np.ndarray, width: int) -> np.ndarray:
    """Return the pixels that are within `width` of the next tile, along x or y."""
    found = np.zeros(owners.shape, bool)
    found[width:] |= owners[width:] != owners[:-width]
    found[:, width:] |= owners[:, width:] != owners[:, :-width]
    return found

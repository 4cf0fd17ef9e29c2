"""PNG, BMP and whatever else Pillow reads without loss, as grey values."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .recognition import picture_format
from .source import Source
from .stored import Stored

EXIF_ORIENTATION = 274
STACK = "stack"
"""The name of all the pages of a picture, as one cube."""

_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_PIXELS_A_STRIP = 1 << 20


def picture_arrays(source: Source) -> list[Stored]:
    """List the pages of a picture, numbered from 0, and their stack."""

    def decode(page: int) -> NDArray[Any]:
        with source.open() as stream:
            kind(stream).verify()
            stream.seek(0)
            picture = kind(stream)
            if page:
                picture.seek(page)
            values = _grey(picture)
            return turned(values, _orientation(picture))  # Pillow has turned a TIFF by now

    with source.open_start() as stream:
        kind: Any = picture_format(stream, source.suffix)
        picture = kind(stream)
        count, shape = getattr(picture, "n_frames", 1), picture.size[::-1]
        if picture.format != "TIFF":
            shape = turned_shape(shape, _orientation(picture))
    return with_stack([Stored(str(page), shape, partial(decode, page)) for page in range(count)])


def with_stack(pages: list[Stored]) -> list[Stored]:
    """Return `pages`, and before them their stack if there are several of one shape."""
    if len(pages) < 2 or len({page.shape for page in pages}) > 1:
        return pages

    def part(start: int = 0, stop: int | None = None) -> NDArray[Any]:
        return np.stack([page.decode() for page in pages[start:stop]])

    stack = Stored(STACK, (len(pages), *pages[0].shape), part, part)
    return [stack, *(replace(page, piece_of=STACK) for page in pages)]


def turned(image: NDArray[Any], orientation: int) -> NDArray[Any]:
    """Return `image`, on its last two axes, as a viewer shows it under an EXIF `orientation`."""
    if orientation in (5, 6, 7, 8):
        image = image.swapaxes(-1, -2)
    if orientation in (3, 4, 7, 8):
        image = image[..., ::-1, :]
    return image[..., ::-1] if orientation in (2, 3, 6, 7) else image


def turned_shape(shape: tuple[int, ...], orientation: int) -> tuple[int, ...]:
    """Return the shape of what `turned` returns."""
    return (*shape[:-2], shape[-1], shape[-2]) if orientation in (5, 6, 7, 8) else shape


def brightness(colours: NDArray[Any]) -> NDArray[np.float32]:
    """Return the grey value of each pixel, whose last axis starts with red, green and blue."""
    grey = np.empty(colours.shape[:-1], np.float32)
    for rows in _strips(*colours.shape[:2]):
        grey[rows] = colours[rows, :, :3] @ _LUMINANCE
    return grey.round(2, out=grey) if colours.dtype.kind != "f" else grey


def on_black(grey: NDArray[Any], opacity: NDArray[Any]) -> NDArray[Any]:
    """Return the brightness against black. For a shape in a single colour, return its opacity."""
    if opacity.min() == opacity.max():
        return grey if opacity.any() else opacity
    is_shown = opacity > 0
    one_shade = grey[np.unravel_index(is_shown.argmax(), grey.shape)]
    if not (is_shown & (grey != one_shade)).any():
        return opacity
    return np.asarray(grey * (opacity / np.float32(opacity.max())))


def _grey(picture: Any) -> NDArray[Any]:
    if picture.mode[0] in "IF" or (picture.mode in "1L" and not picture.has_transparency_data):
        return np.asarray(picture.convert("L") if picture.mode == "1" else picture)
    picture.load()
    width, height = picture.size
    grey, opacity = np.empty((height, width), np.float32), np.empty((height, width), np.uint8)
    for rows in _strips(height, width):  # all of a large picture in colour would take gigabytes
        channels = np.asarray(picture.crop((0, rows.start, width, rows.stop)).convert("RGBA"))
        grey[rows], opacity[rows] = brightness(channels), channels[..., 3]
    return on_black(grey, opacity)


def _strips(height: int, width: int) -> list[slice]:
    rows = max(_PIXELS_A_STRIP // width, 1)
    return [slice(top, min(top + rows, height)) for top in range(0, height, rows)]


def _orientation(picture: Any) -> int:
    from PIL import Image

    # The PNG class's own method would decode the picture, to look behind it as well.
    return int(Image.Image.getexif(picture).get(EXIF_ORIENTATION, 1))

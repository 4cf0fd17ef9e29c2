"""PNG and TIFF pictures, through Pillow, as grey values."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stored import Stored
from .streams import Source

_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)


def picture_arrays(source: Source) -> list[Stored]:
    """List the pages of a picture, numbered from 0."""
    from PIL import PngImagePlugin, TiffImagePlugin

    # Image.open would apply Pillow's own limit on size, which is not the one that we state.
    kind = (
        PngImagePlugin.PngImageFile if source.format() == "PNG" else TiffImagePlugin.TiffImageFile
    )

    def decode(page: int) -> NDArray[Any]:
        with source.open() as stream:
            kind(stream).verify()
            stream.seek(0)
            picture = kind(stream)
            picture.seek(page)
            return _grey(picture)

    pages = []
    with source.open() as stream:
        picture = kind(stream)
        for page in range(picture.n_frames):
            picture.seek(page)
            pages.append(Stored(str(page), picture.size[::-1], partial(decode, page)))
    return pages


def _grey(picture: Any) -> NDArray[Any]:
    """Return the brightness on a black ground; of a shape in one colour, return its opacity."""
    if picture.mode[0] in "IF" or not (picture.has_transparency_data or picture.mode != "L"):
        return np.asarray(picture)
    channels = np.asarray(picture.convert("RGBA"))
    grey, opacity = (channels[..., :3] @ _LUMINANCE).round(2), channels[..., 3]
    shown = grey[opacity > 0]
    is_silhouette = opacity.min() < opacity.max() and shown.min() == shown.max()
    return np.asarray(opacity if is_silhouette else grey * (opacity / 255))

"""TIFF pictures and stacks of any sample type, through tifffile."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import FileError
from . import pictures
from .images import corners_of
from .source import Source
from .stored import Stored

_WHITE_IS_ZERO, _RGB, _PALETTE = 0, 2, 3  # values of the tag PhotometricInterpretation
_SEPARATE_PLANES = 2  # a value of the tag PlanarConfiguration
_NO_DATA = 42113  # GDAL's tag for the value of missing cells


def tiff_arrays(source: Source) -> list[Stored]:
    """List the pages of a file, numbered from 0, and their stack."""
    with _opened(source) as file:
        first, count = file.pages.first, len(file.pages)
        if first.photometric > _PALETTE:  # CMYK, or another colour space that Pillow converts
            return pictures.picture_arrays(source)
        series, orientation = file.series[0], _orientation(first)
        if _is_one_array(file):
            shape = pictures.turned_shape(series.shape, orientation)
            whole = partial(_read_series, source)
            part = partial(_read_pages, source) if shape[:-2] == (count,) else None
            stack = [Stored(pictures.STACK, shape, whole, part)]
            shapes = [_shape(first)] * count
        else:
            stack, shapes = [], [_shape(page) for page in file.pages]
        is_in_pages = first.photometric == _RGB or (count > 1 and first.samplesperpixel == 1)
    pages = [
        Stored(str(i), shape, partial(_read_page, source, i)) for i, shape in enumerate(shapes)
    ]
    if not stack:
        return pictures.with_stack(pages)
    return stack + [replace(page, piece_of=pictures.STACK) for page in pages if is_in_pages]


def _is_one_array(file: Any) -> bool:
    """Say whether the file holds an array of more axes than a picture has, as its writer says."""
    first, series = file.pages.first, file.series[0]
    if len(file.series) > 1 or len(series.shape) < 3 or first.photometric == _PALETTE:
        return False
    if first.samplesperpixel == 1:
        return True
    # tifffile stores an array of 3 or 4 planes as one picture in colour, unless told not to.
    in_planes = first.planarconfig == _SEPARATE_PLANES and series.kind == "shaped"
    return bool(in_planes or (first.photometric != _RGB and not _has_opacity(first)))


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """Open the file. tifffile only logs that a file is cut short, and gives what it could read."""
    import tifffile

    complaints = _Complaints()
    tifffile.logger().addFilter(complaints)
    try:
        # As a plain TIFF, since the pages of an OME one may be in other files.
        with source.open() as stream, tifffile.TiffFile(stream, is_ome=False) as file:
            yield file
            if complaints.errors:
                raise ValueError(complaints.errors[0])
    finally:
        tifffile.logger().removeFilter(complaints)


class _Complaints(logging.Filter):
    """Collects the errors that this thread logs, and silences its other log records."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self._thread = threading.get_ident()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread == self._thread and record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        return record.thread != self._thread


def _read_series(source: Source) -> NDArray[Any]:
    with _opened(source) as file:
        return _as_numbers(file.series[0].asarray(), _decodable(file.pages.first))


def _read_pages(source: Source, start: int, stop: int) -> NDArray[Any]:
    with _opened(source) as file:
        first = _decodable(file.pages.first)
        return _as_numbers(file.asarray(slice(start, stop)).reshape(-1, *first.shape), first)


def _read_page(source: Source, index: int) -> NDArray[Any]:
    with _opened(source) as file:
        page = _decodable(file.pages[index].aspage())
        samples = page.asarray()
        if page.photometric == _PALETTE:
            samples = pictures.brightness(page.colormap.T[np.newaxis])[0][samples.astype("u2")]
        elif page.samplesperpixel > 1:
            channels = np.moveaxis(samples, page.axes.index("S"), -1)
            is_rgb = page.photometric == _RGB
            samples = pictures.brightness(channels) if is_rgb else channels[..., 0]
            if _has_opacity(page):
                samples = pictures.on_black(samples, channels[..., 3 if is_rgb else 1])
        elif page.photometric == _WHITE_IS_ZERO and _is_meant_as_shown(samples, page):
            samples = (1 << page.bitspersample) - 1 - samples.astype(f"u{samples.itemsize}")
        return _as_numbers(samples, page)


def _is_meant_as_shown(samples: NDArray[Any], page: Any) -> bool:
    """Say whether to take a picture whose white is 0 by its brightness, not by its samples.

    tifffile and ImageJ store an array as it is, and MATLAB and drawing programs store its negative.
    Nothing in the file says which, but the surround of a pupil is dark.
    """
    if page.is_shaped or page.is_imagej or samples.dtype.kind not in "bu":
        return False
    return bool(corners_of(samples).mean() >= (1 << page.bitspersample) / 2 - 0.5)


def _as_numbers(samples: NDArray[Any], page: Any) -> NDArray[Any]:
    if _NO_DATA in page.tags:
        samples = np.where(samples == page.nodata, np.nan, samples)
    return pictures.turned(samples, _orientation(page))


def _decodable(page: Any) -> Any:
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise FileError(f"Its compression, {name}, cannot be read here; save it uncompressed.")
    return page


def _has_opacity(page: Any) -> bool:
    return bool(page.extrasamples) and page.extrasamples[0] != 0


def _shape(page: Any) -> tuple[int, ...]:
    return pictures.turned_shape((page.imagelength, page.imagewidth), _orientation(page))


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(pictures.EXIF_ORIENTATION, 1))

"""FITS images, through Astropy."""

import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support import checks
from ..support.errors import FileError
from .stored import Stored, check_size
from .streams import Source

_TOO_LARGE = 1 << 36  # values; nothing that follows such an image is looked for


@contextmanager
def opened(source: Source) -> Iterator[Any]:
    """Open the units of a FITS file, gzipped or not, without reading their data."""
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

    # What matters of these faults comes back as an error when the data is read.
    with source.open() as stream, warnings.catch_warnings(action="ignore", category=AstropyWarning):
        is_zipped = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if is_zipped:
            _check_sizes(gzip.GzipFile(fileobj=stream))
            stream.seek(0)
        yield fits.open(
            gzip.GzipFile(fileobj=stream) if is_zipped else stream,
            memmap=False,
            lazy_load_hdus=True,
        )


def _check_sizes(stream: gzip.GzipFile) -> None:
    """Refuse a large image from its header: Astropy would inflate it just to find the next."""
    from astropy.io import fits

    while stream.peek(1)[:1] in (b"S", b"X"):  # SIMPLE or XTENSION
        header = fits.Header.fromfile(stream)
        shape = [header[f"NAXIS{axis + 1}"] for axis in range(header["NAXIS"])][::-1]
        is_image = sum(side > 1 for side in shape) == 2
        check_size(shape, checks.MAX_CELLS if is_image else checks.MAX_NONZEROS)
        stream.seek(header.data_size_padded, 1)


def fits_arrays(source: Source) -> list[Stored]:
    """List the images of a FITS file, by extension name, or by number where that is not unique."""

    def decode(index: int) -> NDArray[Any]:
        with opened(source) as units:
            if units[index].verify_datasum() == 0:
                raise FileError("Its checksum is wrong; copy or save it again.")
            values = np.asarray(units[index].data)
        if not seekable:  # gzip verifies its checksum only at the end
            with source.open() as stream:
                gzip.GzipFile(fileobj=stream).seek(_TOO_LARGE)
        return values

    def part(index: int, start: int, stop: int) -> NDArray[Any]:
        with opened(source) as units:
            return np.asarray(units[index].section[start:stop])

    with source.open() as stream:
        seekable = stream.read(6) == b"SIMPLE"
    images = []
    with opened(source) as units:
        for index, unit in enumerate(units):
            if unit.is_image and unit.shape:
                images.append((index, unit.name, tuple(unit.shape)))
                if np.prod(unit.shape, dtype=float) > _TOO_LARGE:
                    break
    names = [name for _, name, _ in images]
    return [
        Stored(
            name if name and names.count(name) == 1 else str(index),
            shape,
            partial(decode, index),
            partial(part, index) if seekable else None,
        )
        for index, name, shape in images
    ]

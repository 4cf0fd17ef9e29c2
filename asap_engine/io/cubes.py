"""Wavefronts as a cube of images, written a batch at a time."""

import json
import math
import os
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..factor.factor import Factor
from ..formats.streams import File, format_of, writing
from ..geometry.grid import Grid
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError
from ..support.lanes import LANES
from ..support.work import THREADS, as_part

CUBE_FORMATS = ("fits", "npy")
_VALUES_A_BATCH = 1 << 23
_FITS_BLOCK = 2880


def save_screens(
    factor: Factor,
    file: File,
    count: int,
    *,
    seed: int | np.random.Generator | None = 0,
    fill: float = math.nan,
    dtype: str = "float64",
    format: str | None = None,
) -> None:
    """Write ``factor.sample(count, seed)`` as images, atomically, however large the cube is.

    The name's ending picks the `format`, "fits" or "npy"; an open file gets "fits" unless told
    otherwise. Phases are in radians, with `fill` outside the pupil, as "float64" or "float32".
    A ``.npy`` file has no room for units, so they go beside it, in ``NAME.npy.json``.
    """
    shape = (checks.whole_number("count", count, 1),)
    generator = checks.generator(seed)
    record = {"factor": factor.settings, "seed": int(seed) if isinstance(seed, int) else None}
    write_cube(
        file,
        factor.structure.grid,
        shape,
        lambda start, stop: factor.sample(stop - start, generator),
        record,
        fill,
        dtype,
        format,
    )


def write_cube(
    file: File,
    grid: Grid,
    frames: tuple[int, ...],
    wavefronts: Callable[[int, int], Floats],
    record: Mapping[str, Any],
    fill: float = math.nan,
    dtype: str = "float64",
    format: str | None = None,
) -> None:
    """Write an array of `frames` images, asking for ``wavefronts(start, stop)`` in order."""
    is_fits = format_of(file, format, CUBE_FORMATS) == "fits"
    kind = np.dtype(checks.one_of("dtype", dtype, ("float64", "float32")))
    kind = kind.newbyteorder(">" if is_fits else "<")
    fill = checks.real_number("fill", fill, "a number, or NaN", lambda x: True)
    shape, count = (*frames, *grid.shape), math.prod(frames)
    size = max(_VALUES_A_BATCH // grid.mask.size // (LANES * THREADS), 1) * LANES * THREADS
    with writing(file) as stream:
        _check_room(file, math.prod(shape) * kind.itemsize)
        if is_fits:
            stream.write(_fits_header(shape, kind, grid.step, record))
        else:
            header = {"descr": kind.str, "fortran_order": False, "shape": shape}
            npy.write_array_header_1_0(stream, header)
        image = np.full(grid.shape, fill, kind)
        for start in range(0, count, size):
            stop = min(start + size, count)
            with as_part("Writing wavefronts", start / count, stop / count):
                for wavefront in wavefronts(start, stop):
                    image[grid.mask] = wavefront
                    stream.write(image.data)
        _pad(stream, count * image.nbytes * is_fits)
    if not is_fits and isinstance(file, str | os.PathLike):
        with writing(f"{os.fspath(file)}.json") as stream:
            notes = {"unit": "rad", "step": grid.step, **record}
            stream.write(json.dumps(notes, indent=2).encode() + b"\n")


def _fits_header(
    shape: tuple[int, ...], kind: np.dtype[Any], step: float, record: Mapping[str, Any]
) -> bytes:
    from astropy.io import fits

    header = fits.PrimaryHDU(np.empty((1,) * len(shape), kind)).header
    for axis, length in enumerate(reversed(shape), 1):
        header[f"NAXIS{axis}"] = length
    header["BUNIT"] = ("rad", "phase, at the wavelength of r0")
    for axis in (1, 2):
        header[f"CDELT{axis}"] = (step, "side of a cell, in the unit of r0")
    header["LONGSTRN"] = "OGIP 1.0"
    header["SETTINGS"] = json.dumps(record)
    return str(header.tostring()).encode("ascii")


def _pad(stream: BinaryIO, written: int) -> None:
    stream.write(bytes(-written % _FITS_BLOCK))


def _check_room(file: File, size: int) -> None:
    if isinstance(file, str | os.PathLike):
        free = shutil.disk_usage(Path(file).expanduser().resolve().parent).free
        if size > free:
            raise FileError(
                f"{Path(file).name} would take {size / 1e9:,.1f} GB, and its disk has "
                f"{free / 1e9:,.1f} GB free; write fewer frames, or elsewhere."
            )

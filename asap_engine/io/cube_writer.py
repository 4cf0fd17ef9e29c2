"""The layout of a cube in FITS or ``.npy``, and how it is written a batch at a time."""

import io
import json
import math
import os
import re
import shutil
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..formats.source import File
from ..formats.units import is_waves, usual_spelling
from ..formats.writing import format_of, writing
from ..geometry.nodes import Nodes
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError, InputError
from ..support.lanes import LANES
from ..support.work import THREADS, as_part

CUBE_FORMATS = ("fits", "npy")
_VALUES_A_BATCH = 1 << 23
_FITS_BLOCK = 2880


@dataclass(frozen=True)
class Clock:
    """The time of a cube's first frame, and that between frames, in seconds."""

    start: float
    interval: float


@dataclass(frozen=True)
class Cube:
    """All of a cube but its values. `frames` is its shape, less the axes of one frame."""

    grid: Nodes
    frames: tuple[int, ...]
    unit: str
    record: Mapping[str, Any]
    clock: Clock | None = None
    slopes: tuple[int, ...] | None = None
    """The shape of a frame, if it holds slopes and is no image."""

    def write(
        self,
        file: File,
        wavefronts: Callable[[int, int], Floats],
        fill: float,
        dtype: str,
        format: str | None,
    ) -> None:
        """Write the cube, asking for ``wavefronts(start, stop)`` in order."""
        is_fits = format_of(file, format, CUBE_FORMATS) == "fits"
        kind = np.dtype(checks.one_of("dtype", dtype, ("float64", "float32")))
        kind = kind.newbyteorder(">" if is_fits else "<")
        fill = checks.real_number("fill", fill, "a number, or NaN", lambda x: True)
        try:
            notes = {"unit": self.unit, "step": self.grid.step, **self.record}
            json.dumps(notes)
        except TypeError as error:
            raise InputError(f"The settings cannot be recorded: {error}.") from error
        image, count = np.full(self._frame, fill, kind), math.prod(self.frames)
        filled: Any = ... if self.slopes else self.grid._layout_
        for_all_threads = LANES * THREADS
        batch = max(_VALUES_A_BATCH // image.size // for_all_threads, 1) * for_all_threads
        with ExitStack() as files:
            # Both are written before either is replaced, or a cube could get another's unit.
            if not is_fits and isinstance(file, str | os.PathLike):
                beside = files.enter_context(writing(f"{os.fspath(file)}.json"))
                places = {name.lower(): each.tolist() for name, each in self._places.items()}
                beside.write(json.dumps(notes | places, indent=2).encode() + b"\n")
                beside.flush()
            stream = files.enter_context(writing(file))
            _check_room(file, count * image.nbytes)
            if is_fits:
                stream.write(self._fits_header(kind))
            else:
                header = {"descr": kind.str, "fortran_order": False, "shape": self._shape}
                npy.write_array_header_1_0(stream, header)
            for start in range(0, count, batch):
                stop = min(start + batch, count)
                with as_part("Writing wavefronts", start / count, stop / count):
                    for wavefront in wavefronts(start, stop):
                        image[filled] = wavefront
                        stream.write(image.data)
            if is_fits:
                stream.write(bytes(-count * image.nbytes % _FITS_BLOCK))
                stream.write(_fits_table(self._places))

    @property
    def _places(self) -> dict[str, Floats]:
        """The coordinates of points by their axis. A grid has none, since its frames are images."""
        name, values = self.grid._definition_
        return dict(zip("XYZ", values.T, strict=False)) if name == "coordinates" else {}

    @property
    def _frame(self) -> tuple[int, ...]:
        """The shape of one: an image, a list of the points, or slopes."""
        return self.slopes or self.grid._layout_.shape

    @property
    def _shape(self) -> tuple[int, ...]:
        return *self.frames, *self._frame

    def _fits_header(self, kind: np.dtype[Any]) -> bytes:
        from astropy.io import fits

        header = fits.PrimaryHDU(np.empty((1,) * len(self._shape), kind)).header
        if is_waves(self.unit):  # FITS has no such unit, and counts them as plain numbers
            header["BUNIT"], header["UNITS"] = "", self.unit
        else:
            header["BUNIT"] = _in_ascii(usual_spelling(self.unit) or "")
        if self.unit == "rad":
            across = " across a lenslet" if self.slopes else ""
            header.comments["BUNIT"] = f"phase{across}, at the wavelength of r0"
        time_axis = len(self._shape)
        names = ["X", "Y"] if self.grid._layout_.ndim == 2 else ["NODE"]
        if self.slopes:
            names = ["SLOPE", "STAR"]
        for axis, length in enumerate(reversed(self._shape), 1):
            header[f"NAXIS{axis}"] = length
            name, origin, step = "FRAME", 1.0, (1.0, "")  # which counts from 0
            if axis <= len(self._frame):
                name = names[axis - 1]
            if name in ("X", "Y"):  # lengths count from the middle of the image
                origin, step = (
                    (length + 1) / 2,
                    (self.grid.step, "side of a cell, in the unit of r0"),
                )
            header[f"CTYPE{axis}"], header[f"CRPIX{axis}"] = name, origin
            header[f"CRVAL{axis}"], header[f"CDELT{axis}"] = 0.0, step
        if self.clock:  # an axis named TIME would hold dates
            header[f"CTYPE{time_axis}"], header[f"CUNIT{time_axis}"] = "ELAPSED", "s"
            header[f"CRVAL{time_axis}"] = self.clock.start
            header[f"CDELT{time_axis}"] = self.clock.interval
        header["LONGSTRN"] = "OGIP 1.0"
        header["SETTINGS"] = re.sub("['&]", _as_json_escape, json.dumps(self.record))
        return str(header.tostring()).encode("ascii")


def _fits_table(places: Mapping[str, Floats]) -> bytes:
    """Return the extension that holds the points, or nothing if there are none."""
    from astropy.io import fits

    if not places:
        return b""
    columns = [fits.Column(name, "D", array=values) for name, values in places.items()]
    table = fits.BinTableHDU.from_columns(columns, name="POINTS")
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(file := io.BytesIO())
    return file.getvalue()[_FITS_BLOCK:]  # without the empty primary header


def _in_ascii(unit: str) -> str:
    """Write "uV" for "µV", and any other letter that FITS cannot hold by its number."""
    return re.sub("[µμ]", "u", unit).encode("unicode_escape").decode()


def _as_json_escape(found: re.Match[str]) -> str:
    """Hide a quote or an ampersand. Astropy misreads them in a card that is continued."""
    return f"\\u{ord(found[0]):04x}"


def _check_room(file: File, size: int) -> None:
    if isinstance(file, str | os.PathLike):
        free = shutil.disk_usage(Path(file).expanduser().resolve().parent).free
        if size > free:
            raise FileError(
                f"{Path(file).name} would take {size / 1e9:,.1f} GB, and its disk has "
                f"{free / 1e9:,.1f} GB free; write fewer frames, or elsewhere."
            )

"""Wavefronts as a cube of images, written a batch at a time."""

import json
import math
import os
import re
import shutil
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from ..factor.factor import Factor
from ..formats.notes import Notes, chosen_unit
from ..formats.phase import checked_wavelength, phase_of_one
from ..formats.source import File
from ..formats.units import is_waves, usual_spelling
from ..formats.writing import format_of, writing
from ..geometry.grid import Grid, check_grid
from ..screens.atmosphere import Atmosphere
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError, InputError
from ..support.lanes import LANES
from ..support.units import ANY_UNIT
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
    """Write ``factor.sample(count, seed)`` as a cube of images, however large, atomically.

    The cube has the factor's unit: radians, unless it was learned from data in another. A ``.npy``
    file has no room for the unit and the step, so they go beside it, in ``NAME.npy.json``.

    Parameters
    ----------
    factor : Factor
        What to draw from.
    file : path or binary file
        A name ends in ``.fits`` or ``.npy``.
    count : int
        The number of screens. The cube has shape ``(count, ny, nx)``.
    seed : int, Generator or None, default 0
        As for `Factor.sample`.
    fill : float, default nan
        The value outside the pupil.
    dtype : {"float64", "float32"}, default "float64"
        The type of the values.
    format : {"fits", "npy"}, optional
        For an open file, which by default gets "fits".
    """
    checks.instance("factor", factor, Factor)
    frames, generator = (checks.whole_number("count", count, 1),), checks.generator(seed)
    record = {"factor": factor.settings, "seed": int(seed) if isinstance(seed, Integral) else None}
    cube = _Cube(factor.structure.grid, frames, factor.unit, record)
    cube.write(
        file, lambda start, stop: factor.sample(stop - start, generator), fill, dtype, format
    )


def save_atmosphere(
    atmosphere: Atmosphere,
    file: File,
    count: int,
    rate: float,
    *,
    start: float = 0.0,
    toward: ArrayLike = (0.0, 0.0),
    fill: float = math.nan,
    dtype: str = "float64",
    format: str | None = None,
) -> None:
    """Write an atmosphere's phase at even times, as `save_screens` does, with a time axis.

    Parameters
    ----------
    atmosphere : Atmosphere
        Frame k is ``atmosphere.phase(start + k / rate, toward)``, in radians.
    file : path or binary file
        A name ends in ``.fits`` or ``.npy``.
    count : int
        The number of frames. The cube has shape ``(count, ny, nx)``.
    rate : float or Quantity
        Frames a second.
    start : float or Quantity, default 0
        The time of the first frame, in seconds.
    toward : array_like or Quantity, shape (2,), default (0, 0)
        As for `Atmosphere.phase`.
    fill, dtype, format
        As for `save_screens`.

    Examples
    --------
    >>> import io
    >>> import asap_engine as asap
    >>> grid, turbulence = asap.pupil("disc", 16, step=0.1), asap.VonKarman(r0=0.15, L0=25)
    >>> air = asap.Atmosphere(grid, turbulence, [asap.Layer(1, speed=10, direction=0)])
    >>> asap.save_atmosphere(air, io.BytesIO(), count=100, rate=1000)
    """
    checks.instance("atmosphere", atmosphere, Atmosphere)
    count = checks.whole_number("count", count, 1)
    rate = checks.positive_number("rate", rate, "Hz")
    start = checks.real_number("start", start, "a finite time", unit="s")
    atmosphere.phase(start + (count - 1) / rate, toward)  # refuse now what the last frame would
    turbulence = atmosphere.turbulence
    record = {
        "turbulence": {"model": "von_karman", "r0": turbulence.r0, "L0": turbulence.L0},
        "layers": [asdict(layer) for layer in atmosphere.layers],
        "seed": atmosphere.seed,
        "toward": checks.real_array("toward", toward, "arcsec").tolist(),
        "start": start,
        "rate": rate,
    }

    def frames(first: int, stop: int) -> Floats:
        return atmosphere.phase(start + np.arange(first, stop) / rate, toward)

    cube = _Cube(atmosphere.grid, (count,), "rad", record, _Clock(start, 1 / rate))
    cube.write(file, frames, fill, dtype, format)


def save_wavefronts(
    grid: Grid,
    wavefronts: ArrayLike,
    file: File,
    *,
    unit: str | None = None,
    settings: Mapping[str, Any] | None = None,
    fill: float = math.nan,
    dtype: str = "float64",
    format: str | None = None,
    wavelength: float | None = None,
) -> None:
    """Write wavefronts as images, atomically, in the form of `save_screens`.

    Parameters
    ----------
    grid : Grid
        Their pupil.
    wavefronts : array_like or Quantity, shape (..., n)
        In node order. The file has shape ``(..., ny, nx)``.
    file : path or binary file
        A name ends in ``.fits`` or ``.npy``.
    unit : str, optional
        Their unit. The default is the quantity's, or "rad".
    settings : mapping, optional
        What to record of how they were made; anything that JSON can hold.
    fill, dtype, format
        As for `save_screens`.
    wavelength : float or Quantity, optional
        In metres. With it, wavefronts in radians of phase are converted to `unit`, such as "nm".
    """
    check_grid(grid)
    values = checks.node_values("wavefronts", wavefronts, grid.n, ANY_UNIT)
    own_unit = usual_spelling(str(getattr(wavefronts, "unit", "")))
    checks.instance("settings", {} if settings is None else settings, Mapping)
    name, record, factor = "The array of wavefronts", dict(settings or {}), 1.0
    if (wavelength := checked_wavelength(wavelength)) is None:
        unit = chosen_unit(name, Notes(own_unit), unit)
    else:
        unit, record["wavelength"] = chosen_unit(name, Notes(), unit or own_unit), wavelength
        factor = phase_of_one(name, own_unit or "rad", wavelength)
        factor /= phase_of_one("The file to write", unit, wavelength)
    flat = values.reshape(-1, grid.n)
    cube = _Cube(grid, values.shape[:-1], unit, record)
    cube.write(file, lambda start, stop: factor * flat[start:stop], fill, dtype, format)


@dataclass(frozen=True)
class _Clock:
    """The time of a cube's first frame, and that between frames, in seconds."""

    start: float
    interval: float


@dataclass(frozen=True)
class _Cube:
    """All of a cube but its values. `frames` is its shape, less the two axes of an image."""

    grid: Grid
    frames: tuple[int, ...]
    unit: str
    record: Mapping[str, Any]
    clock: _Clock | None = None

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
            notes = json.dumps({"unit": self.unit, "step": self.grid.step, **self.record}, indent=2)
        except TypeError as error:
            raise InputError(f"The settings cannot be recorded: {error}.") from error
        image, count = np.full(self.grid.shape, fill, kind), math.prod(self.frames)
        for_all_threads = LANES * THREADS
        batch = max(_VALUES_A_BATCH // image.size // for_all_threads, 1) * for_all_threads
        with ExitStack() as files:
            # Both are written before either is replaced, or a cube could get another's unit.
            if not is_fits and isinstance(file, str | os.PathLike):
                beside = files.enter_context(writing(f"{os.fspath(file)}.json"))
                beside.write(notes.encode() + b"\n")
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
                        image[self.grid.mask] = wavefront
                        stream.write(image.data)
            if is_fits:
                stream.write(bytes(-count * image.nbytes % _FITS_BLOCK))

    @property
    def _shape(self) -> tuple[int, ...]:
        return *self.frames, *self.grid.shape

    def _fits_header(self, kind: np.dtype[Any]) -> bytes:
        from astropy.io import fits

        header = fits.PrimaryHDU(np.empty((1,) * len(self._shape), kind)).header
        if is_waves(self.unit):  # FITS has no such unit, and counts them as plain numbers
            header["BUNIT"], header["UNITS"] = "", self.unit
        else:
            header["BUNIT"] = _in_ascii(usual_spelling(self.unit) or "")
        if self.unit == "rad":
            header.comments["BUNIT"] = "phase, at the wavelength of r0"
        for axis, length in enumerate(reversed(self._shape), 1):
            header[f"NAXIS{axis}"] = length
            if axis <= 2:  # lengths count from the middle of the image, and frames from 0
                name, origin = "XY"[axis - 1], (length + 1) / 2
                step = self.grid.step, "side of a cell, in the unit of r0"
            else:
                name, origin, step = "FRAME", 1.0, (1.0, "")
            header[f"CTYPE{axis}"], header[f"CRPIX{axis}"] = name, origin
            header[f"CRVAL{axis}"], header[f"CDELT{axis}"] = 0.0, step
        if self.clock:  # an axis named TIME would hold dates
            header["CTYPE3"], header["CUNIT3"] = "ELAPSED", "s"
            header["CRVAL3"], header["CDELT3"] = self.clock.start, self.clock.interval
        header["LONGSTRN"] = "OGIP 1.0"
        header["SETTINGS"] = re.sub("['&]", _as_json_escape, json.dumps(self.record))
        return str(header.tostring()).encode("ascii")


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

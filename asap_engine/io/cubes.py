"""Screens, wavefronts and an atmosphere's frames, saved as cubes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from numbers import Integral
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..factor.factor import Factor
from ..formats.notes import Notes, chosen_unit
from ..formats.phase import checked_wavelength, phase_of_one
from ..formats.source import File
from ..formats.units import usual_spelling
from ..geometry.nodes import Nodes, check_nodes
from ..quality.usual_modes import warn_of_modes
from ..screens.atmosphere import Atmosphere
from ..screens.interpolation import FINENESS
from ..screens.star import Star
from ..sensing.shack_hartmann import ShackHartmann
from ..support import checks
from ..support.arrays import Floats
from ..support.units import ANY_UNIT
from .cube_writer import Clock, Cube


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

    For a factor that was learned from `Kolmogorov` or `VonKarman`, it warns if the variance of a
    mode is more than 10 % off.

    Parameters
    ----------
    factor : Factor
        What to draw from.
    file : path or binary file
        A name ends in ``.fits`` or ``.npy``.
    count : int
        The number of screens. The cube has shape ``(count, ny, nx)``, or on points ``(count, n)``.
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
    cube = Cube(factor.structure.grid, frames, factor.unit, record)
    cube.write(
        file, lambda start, stop: factor.sample(stop - start, generator), fill, dtype, format
    )
    warn_of_modes(factor)


def save_atmosphere(
    atmosphere: Atmosphere,
    file: File,
    count: int,
    rate: float,
    *,
    start: float = 0.0,
    toward: Star | Sequence[Star] | ArrayLike = (0.0, 0.0),
    sensor: ShackHartmann | None = None,
    fill: float = math.nan,
    dtype: str = "float64",
    format: str | None = None,
) -> None:
    """Write an atmosphere's phase, or its slopes, at even times, as `save_screens` does.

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
    toward : Star, or array_like or Quantity of shape (2,), default (0, 0)
        As for `Atmosphere.phase`. With a `sensor`, it may be a list of stars.
    sensor : ShackHartmann, optional
        With one, the file holds `Atmosphere.slopes` in place of phases. Its shape is
        ``(count, 2s)``, or ``(count, stars, 2s)`` for a list of stars.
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

    def frames(first: int, stop: int) -> Floats:
        times = start + np.arange(first, stop) / rate
        if sensor is None:
            return atmosphere.phase(times, cast(Star, toward))
        return atmosphere.slopes(times, sensor, toward)

    (last,) = frames(count - 1, count)  # refuse at once what the last frame would
    turbulence = atmosphere.turbulence
    record = {
        "turbulence": {"model": "von_karman", "r0": turbulence.r0, "L0": turbulence.L0},
        "layers": [asdict(layer) for layer in atmosphere.layers],
        "seed": atmosphere.seed,
        "toward": _described(toward),
        "start": start,
        "rate": rate,
    }
    if atmosphere.oversampling != FINENESS:
        record["oversampling"] = atmosphere.oversampling
    if sensor is not None:
        record["step"] = sensor.grid.step
    grid, slopes = (atmosphere.grid, None) if sensor is None else (sensor.grid, last.shape)
    cube = Cube(grid, (count,), "rad", record, Clock(start, 1 / rate), slopes)
    cube.write(file, frames, fill, dtype, format)


def _described(toward: Any) -> Any:
    """Return a star's two angles, and a laser's height after them; or a list of such lists."""
    if isinstance(toward, Star):
        return [toward.x, toward.y, toward.height][: 3 if toward.is_laser else 2]
    if isinstance(toward, list | tuple) and any(isinstance(each, Star) for each in toward):
        return [_described(each) for each in toward]
    return checks.real_array("toward", toward, "arcsec").tolist()


def save_wavefronts(
    grid: Nodes,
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
    grid : Grid or Points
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
    check_nodes(grid)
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
    cube = Cube(grid, values.shape[:-1], unit, record)
    cube.write(file, lambda start, stop: factor * flat[start:stop], fill, dtype, format)

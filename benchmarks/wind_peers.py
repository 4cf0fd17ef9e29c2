"""Moving turbulence from each library, behind one call: 8 m, r0 = 0.15 m at 500 nm, L0 = 25 m."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import asap_engine as asap
from asap_engine.support.work import THREADS

DIAMETER, TURBULENCE = 8.0, asap.VonKarman(r0=0.15, L0=25.0)
_WAVELENGTH = 500e-9
Film = Callable[[float], Any]
"""Returns the phase in radians on a square, for times that do not fall."""


class Source(NamedTuple):
    """A library at some settings. `make` takes the size, the layers and a seed."""

    make: Callable[[int, list[asap.Layer], int], Film]
    repeats: bool = False
    """Whether its screen is periodic, so that a new draw needs a new seed."""
    is_large_too: bool = True
    """Whether it runs at 512² with 9 layers in the time that the benchmark has."""


def profile(count: int) -> list[asap.Layer]:
    """Return equal layers from 10 m/s up, none of which blows along an axis."""
    return [asap.Layer(1 / count, 10 + 2 * k, 20 + 40 * k, 1000 * k) for k in range(count)]


def ours(size: int, layers: list[asap.Layer], seed: int) -> Callable[[Any], Any]:
    """Return our own film, which also takes an array of times."""
    grid = asap.pupil("square", size, step=DIAMETER / size)
    return asap.Atmosphere(grid, TURBULENCE, layers, seed).phase


def _pyturb(
    size: int, layers: list[asap.Layer], seed: int, workers: int = 1, **options: Any
) -> Film:
    import pyturb

    warnings.simplefilter("ignore", pyturb.PeriodicWrapWarning)  # the table says so
    theirs = [pyturb.Layer(x.altitude, x.fraction, x.speed, x.direction) for x in layers]
    air = pyturb.Atmosphere(
        theirs, TURBULENCE.r0, diameter=DIAMETER, n=size, L0=TURBULENCE.L0, seed=seed, **options
    )

    def film(t: float) -> Any:
        pyturb.set_fft_workers(workers)
        return air.opd(t, wavelength=_WAVELENGTH)

    return film


def _hcipy(size: int, layers: list[asap.Layer], seed: int, **options: Any) -> Film:
    import hcipy

    (layer,), grid = layers, hcipy.make_pupil_grid(size, DIAMETER)
    strength = hcipy.Cn_squared_from_fried_parameter(TURBULENCE.r0, _WAVELENGTH)
    air = hcipy.InfiniteAtmosphericLayer(
        grid, strength, TURBULENCE.L0, layer.velocity, seed=seed, **options
    )

    def film(t: float) -> Any:
        air.evolve_until(t)
        return air.phase_for(_WAVELENGTH)

    return film


def _aotools(size: int, layers: list[asap.Layer], seed: int) -> Film:
    import aotools

    (layer,), step, rows = layers, DIAMETER / size, 0
    screen = aotools.PhaseScreenVonKarman(size, step, TURBULENCE.r0, TURBULENCE.L0, seed)

    def film(t: float) -> Any:
        nonlocal rows
        while rows < math.floor(layer.speed * t / step):
            screen.add_row()
            rows += 1
        return screen.scrn

    return film


SOURCES = {
    "ASAP": Source(ours),
    "pyturb extrude": Source(partial(_pyturb, engine="extrude")),
    "pyturb extrude, lanczos": Source(partial(_pyturb, engine="extrude", interp="lanczos")),
    "pyturb spectral (repeats)": Source(_pyturb, repeats=True),
    "pyturb spectral, all threads": Source(partial(_pyturb, workers=THREADS), repeats=True),
    "pyturb spectral, oversample 4, all threads": Source(
        partial(_pyturb, workers=THREADS, oversample=4), repeats=True
    ),
    "HCIPy": Source(_hcipy, is_large_too=False),
    "HCIPy, whole cells only": Source(partial(_hcipy, use_interpolation=False), is_large_too=False),
    "aotools (whole rows, along y only)": Source(_aotools, is_large_too=False),
}


def draws(source: Source, size: int, count: int) -> Any:
    """Return nearly independent frames of one layer, at all sorts of shifts by part of a cell."""
    layers = profile(1)
    times = np.arange(1, count + 1) * math.sqrt(2) * DIAMETER / layers[0].speed
    if source.repeats:
        frames = [source.make(size, layers, seed)(t) for seed, t in enumerate(times)]
    else:
        film = source.make(size, layers, 0)
        frames = [np.array(film(t)) for t in times]
    return np.array(frames, np.float64).reshape(count, size, size)

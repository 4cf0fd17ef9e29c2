"""Real skies: ESO's 35 layers toward lasers, beside pyturb, with each one's accuracy.

It takes under three minutes. With ``--quick`` it only shows that it runs.
"""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import asap_engine as asap

from .report import cells, heading, peak_memory, row
from .wind_peers import DIAMETER, TURBULENCE

_IS_QUICK = "--quick" in sys.argv
_SIZE, _LENSLETS = (32, 10) if _IS_QUICK else (256, 80)
_SECONDS, _TURNS = (0.02 if _IS_QUICK else 2.0), 3
_INTERVAL, _SODIUM, _WAVELENGTH = 1e-3, 90e3, 500e-9
_JUDGED_SIZE, _DRAWS = 64, 10 if _IS_QUICK else 2000
_JUDGED_LAYER = asap.Layer(1, speed=10, direction=20, altitude=10_000)
Film = Callable[[float, bool], Any]
"""Returns the phase on a square at a time, toward a laser on the axis or else a natural star."""


def _ours(size: int, layers: list[asap.Layer]) -> Film:
    air = asap.Atmosphere(asap.pupil("square", size, diameter=DIAMETER), TURBULENCE, layers)
    return lambda t, is_laser: air.phase(t, asap.Star(height=_SODIUM if is_laser else math.inf))


def _pyturb(size: int, layers: list[asap.Layer]) -> Film:
    import pyturb

    theirs = [pyturb.Layer(x.altitude, x.fraction, x.speed, x.direction) for x in layers]
    sky = {"diameter": DIAMETER, "n": size, "L0": TURBULENCE.L0, "seed": 0}
    air = pyturb.Atmosphere(theirs, TURBULENCE.r0, engine="extrude", **sky)
    return lambda t, is_laser: air.opd(
        t, directions=[(0, 0, _SODIUM if is_laser else None)], wavelength=_WAVELENGTH
    )


_SOURCES = {"ASAP": _ours, "pyturb extrude": _pyturb}


def _frame_times() -> dict[str, float]:
    """Return each source's mean ms a frame, new turbulence included. They take turns."""
    films = {name: make(_SIZE, asap.profile("eso-35")) for name, make in _SOURCES.items()}
    spent, frames = dict.fromkeys(films, 0.0), dict.fromkeys(films, 0)
    for film in films.values():  # the first frames compile, and fill the pupil
        film(0, True)
        film(_INTERVAL, True)
    for _ in range(_TURNS):
        for name, film in films.items():
            start = time.perf_counter()
            while time.perf_counter() - start < _SECONDS:
                frames[name] += 1
                film(_INTERVAL * (1 + frames[name]), True)
            spent[name] += time.perf_counter() - start
    return {name: 1000 * spent[name] / frames[name] for name in films}


def _errors(make: Callable[..., Film]) -> list[str]:
    """Return the errors of a laser's structure function at one cell, and of its cone effect."""
    film, step = make(_JUDGED_SIZE, [_JUDGED_LAYER]), DIAMETER / _JUDGED_SIZE
    radii = step * np.hypot(*np.indices(2 * [_JUDGED_SIZE]) - (_JUDGED_SIZE - 1) / 2)
    drawn_in, inside = _JUDGED_LAYER.altitude / _SODIUM, radii <= DIAMETER / 2
    at_a_cell = TURBULENCE.structure_function(step * (1 - drawn_in))
    of_the_cone = TURBULENCE.structure_function(radii[inside] * drawn_in).mean()
    ratios = []
    for t in np.arange(1, _DRAWS + 1) * math.sqrt(2) * DIAMETER / _JUDGED_LAYER.speed:
        laser, star = (np.array(film(t, each)).reshape(radii.shape) for each in (True, False))
        squares = np.square([np.diff(laser), np.diff(laser.T)]).mean()
        ratios.append([squares / at_a_cell, np.square(laser - star)[inside].mean() / of_the_cone])
    return [_per_cent(each) for each in np.transpose(ratios)]


def _per_cent(ratios: Any) -> str:
    return f"{100 * (ratios.mean() - 1):+.1f} ± {100 * ratios.std() / math.sqrt(len(ratios)):.1f} %"


def _six_lasers() -> float:
    """Return the mean seconds a frame in a series, in which the wind brings new tiles."""
    sensor = asap.ShackHartmann(asap.pupil("disc", _LENSLETS + 1, step=0.5))
    air = asap.Atmosphere(sensor.grid, TURBULENCE, asap.profile("eso-35"))
    stars = [asap.Star(z.real, z.imag, _SODIUM) for z in 34 * np.exp(1j * np.pi / 3 * np.arange(6))]
    air.slopes(0, sensor, stars)
    start, count = time.perf_counter(), 3 if _IS_QUICK else 250
    for frame in range(1, count + 1):
        air.slopes(frame * 2 * _INTERVAL, sensor, stars)
    return (time.perf_counter() - start) / count


def main() -> None:
    """Print the tables."""
    if _IS_QUICK:
        print("A quick run, on smaller grids than its labels say: the numbers mean nothing.")
    times = _frame_times()
    columns = "source", "ms a frame", "error at 1 cell", "error of the cone effect"
    heading("A laser star: 256², 35 layers", *columns)
    for name, make in _SOURCES.items():
        cells(name, times[name], *_errors(make))

    heading("Real skies, against the targets")
    ratio = times["pyturb extrude"] / times["ASAP"]
    row("256², 35 layers, a laser: faster than pyturb's extrude", ratio, "times", least=5)
    seconds, memory = peak_memory(_six_lasers)
    slopes = "six lasers' slopes, 80 × 80, 35 layers"
    row(f"{slopes}: a frame in a series", seconds, "s", most=0.5)
    row(f"{slopes}: peak memory", memory, "GB", most=2)


if __name__ == "__main__":
    main()

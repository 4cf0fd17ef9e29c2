"""Tomography beside pyTomoAO. With ``--long``, pyTomoAO also gets 4 × 40², which takes 15 GB."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import asap_engine as asap
from asap_engine.support.arrays import Floats

from .report import cells, heading, peak_memory, row, seconds

_NOISE = 0.3
_FRAMES = 200  # for the errors
_NANOMETRES = 500 / (2 * np.pi)


class Case(NamedTuple):
    """What an estimator takes."""

    sensor: asap.ShackHartmann
    turbulence: asap.VonKarman
    layers: list[asap.Layer]
    stars: list[asap.Star]

    def frames(self, count: int) -> tuple[asap.Atmosphere, Floats]:
        """Return an atmosphere in a gale, and its noisy slopes at each second."""
        gale = [asap.Layer(x.fraction, 100, 50 * k, x.altitude) for k, x in enumerate(self.layers)]
        air = asap.Atmosphere(self.sensor.grid, self.turbulence, gale, oversampling=8)
        each = [air.slopes(np.arange(count), self.sensor, toward=star) for star in self.stars]
        white = np.random.default_rng(0).standard_normal((count, len(each), self.sensor.noise.size))
        return air, np.stack(each, axis=1) + self.sensor.noise * white


def _peer(side: int) -> Any:
    """Return pyTomoAO's reconstructor, not yet built: its KAPA case, with so many lenslets."""
    import pyTomoAO
    import yaml

    settings = yaml.safe_load(Path(pyTomoAO.example_config("kapa")).read_text())
    if side != settings["lgs_wfs_parameters"]["nLenslet"]:
        valid = asap.pupil("annulus", side, obscuration=0.14).mask.astype(int).tolist()
        settings["lgs_wfs_parameters"] |= {"nLenslet": side, "validLLMap": valid}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "case.yaml").write_text(yaml.safe_dump(settings))
        return pyTomoAO.tomographicReconstructor(str(path), force_cpu=True)


def _case_of(peer: Any) -> Case:
    """Return the same system in our terms."""
    sensors, air, lasers = peer.lgsWfsParams, peer.atmParams, peer.lgsAsterismParams
    valid = np.asarray(sensors.validLLMapSupport, bool)
    numbers = np.full(valid.shape, -1)
    numbers.T[valid.T] = np.arange(valid.sum())  # it counts by columns
    sensor = asap.ShackHartmann.from_subapertures(numbers, _NOISE, sensors.DSupport / len(valid))
    layers = [asap.Layer(f, 0, 0, h) for f, h in zip(air.fractionnalR0, air.altitude, strict=True)]
    angles = 3600 * np.degrees(np.arctan(lasers.directionVectorLGS[:2].T))
    stars = [asap.Star(x, y, lasers.LGSheight) for x, y in angles]
    return Case(sensor, asap.VonKarman(air.r0, air.L0), layers, stars)


def peers_time(side: int) -> float:
    """Return pyTomoAO's time to its matrix, once its kernels are compiled."""
    _peer(6).build_reconstructor()
    return seconds(_peer(side).build_reconstructor, 1)


def time_to_matrix() -> float:
    """Return ours for KAPA, with its two points a lenslet."""
    case = _case_of(_peer(20))
    return seconds(lambda: asap.Estimator(*case, subdivisions=2).matrix(), 3)


def time_to_wavefront() -> float:
    """Return ours for 4 × 40², from the settings to the first wavefront."""
    _warm_up()
    case = _case_of(_peer(40))
    frame = case.frames(1)[1][0]
    return seconds(lambda: asap.Estimator(*case, subdivisions=2).solve(frame), 3)


def _warm_up() -> None:
    sensor = asap.ShackHartmann(asap.pupil("disc", 5, step=0.5))
    asap.Estimator(sensor, asap.VonKarman(0.15, 25), method="iterative")


def speed(is_long: bool) -> None:
    """Print the times and the memory, each from a process of its own."""
    heading("Beside pyTomoAO, with the same points", "work", "tool", "time (s)", "memory (GB)")
    for work, side, ours in (
        ("KAPA: to the matrix", 20, time_to_matrix),
        ("4 × 40²: to the first wavefront", 40, time_to_wavefront),
    ):
        cells(work, "ASAP", *peak_memory(ours))
        if side == 20 or is_long:
            cells(work, "pyTomoAO", *peak_memory(partial(peers_time, side)))


def _elt() -> Case:
    valid = asap.pupil("annulus", 80, obscuration=0.28).mask
    sensor = asap.ShackHartmann.from_subapertures(valid, 0.7, 0.5)
    ring = 34 * np.exp(2j * np.pi * np.arange(6) / 6)
    stars = [asap.Star(each.real, each.imag, 90e3) for each in ring]
    return Case(sensor, asap.VonKarman(0.15, 25), asap.profile("eso-35"), stars)


def elt(frames: Floats) -> Any:
    """Return the set-up's time, a single frame's, one's in a batch, and the most iterations."""
    _warm_up()
    start = time.perf_counter()
    estimator = asap.Estimator(*_elt())
    set_up, each = time.perf_counter() - start, iter(frames)
    singly = seconds(lambda: estimator.solve(next(each)), len(frames))
    start = time.perf_counter()
    result = estimator.solve(frames)
    return set_up, singly, (time.perf_counter() - start) / len(frames), result.iterations


def large() -> None:
    """Print the figures of an ELT's six lasers."""
    frames = _elt().frames(4)[1]
    heading(f"Six lasers at 34″, 80 × 80, 35 layers: {frames[0].size:,} slopes")
    figures: Any
    figures, peak = peak_memory(partial(elt, frames))
    row("set-up", figures[0], "s", most=30)
    row("peak memory of the process", peak, "GB", most=2)
    row("a frame", figures[1], "s", most=1)
    row("a frame, in a batch", figures[2], "s")
    row("iterations, for the worst frame", figures[3], "", most=40)


def agreement() -> None:
    """Print both tools' errors on real lenslets for KAPA, without piston and tilt."""
    case = _case_of(peer := _peer(20))
    ours, (air, slopes) = asap.Estimator(*case, subdivisions=2), case.frames(_FRAMES)
    grid, count = ours.grid, case.sensor.rows.size
    x, y = (grid.step * (cells - (len(grid.mask) - 1) / 2) for cells in (grid.columns, grid.rows))
    planes = np.linalg.qr(np.column_stack([np.ones(grid.n), x, y]))[0]
    truths, estimates = air.phase_at(np.arange(_FRAMES), x, y), ours.solve(slopes).wavefront

    def rms(values: Floats) -> float:
        return float(_NANOMETRES * np.sqrt(np.square(values - values @ planes @ planes.T).mean()))

    peer.build_reconstructor()
    if not np.array_equal(peer.gridMask, grid.mask):
        raise RuntimeError("The two tools' points differ")
    # Its own covariances, with the true noise, and with a huge variance for each laser's tilt.
    with_phase, among = peer.Cox @ peer.Gamma.T, peer.Gamma @ peer.Cxx @ peer.Gamma.T
    among += _NOISE**2 * np.eye(len(among))
    tilts = 1e6 * np.kron(np.eye(2 * len(case.stars)), np.ones((count, count)))
    flat = slopes.reshape(_FRAMES, -1, count)
    without_tilt = (flat - flat.mean(axis=2, keepdims=True)).reshape(_FRAMES, -1)
    theirs = {
        "pyTomoAO, at its defaults": without_tilt @ peer.RecStatSA.T,
        "pyTomoAO, with the true noise": np.linalg.solve(among, without_tilt.T).T @ with_phase.T,
        "the same, told that lasers have no tilt": (
            np.linalg.solve(among + tilts, without_tilt.T).T @ with_phase.T
        ),
    }
    heading(f"KAPA on real lenslets, {_FRAMES} frames (nm RMS)", "tool", "error", "from ASAP's")
    cells("ASAP, as it expects", _NANOMETRES * np.sqrt(ours.error_variance().mean()), "")
    cells("ASAP", rms(truths - estimates), "")
    for name, found in theirs.items():
        cells(name, rms(truths - found), rms(found - estimates))


def main() -> None:
    """Print the tables."""
    speed("--long" in sys.argv)
    large()
    agreement()


if __name__ == "__main__":
    main()

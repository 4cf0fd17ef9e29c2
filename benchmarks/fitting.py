"""The bias of a fit of turbulence, the honesty of its errors, and its time."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import asap_engine as asap
from asap_engine.support.arrays import Floats

from .report import cells, heading, row, seconds

TRUTH, _NOISE = asap.VonKarman(r0=0.15, L0=25), 0.5
_TRIALS, FRAMES = 60, 200
_ONE = [asap.Layer(1, 12, 35)]
_THREE = [asap.Layer(0.5, 7, 10), asap.Layer(0.3, 16, 130), asap.Layer(0.2, 28, 250)]
_RECORDS: dict[str, tuple[Sequence[asap.Layer], float]] = {
    "independent": ([], 0),
    "one layer, 10 s": (_ONE, 20),
    "three layers, 10 s": (_THREE, 20),
    "three layers, 2 s": (_THREE, 100),
    "one layer, 0.2 s": (_ONE, 1000),
    "three layers, 0.2 s": (_THREE, 1000),
}


def _frames(grid: asap.Grid, layers: Sequence[asap.Layer], rate: float, seed: int) -> Floats:
    if layers:
        frames = asap.Atmosphere(grid, TRUTH, layers, seed=seed).phase(np.arange(FRAMES) / rate)
    else:
        frames = asap.exact_frames(grid, TRUTH, FRAMES, seed=seed)
    return frames + _NOISE * np.random.default_rng([seed, 1]).standard_normal(frames.shape)


def _covered(fits: list[asap.TurbulenceFit], name: str, true: float) -> str:
    """Say how often the truth is within two standard errors, of the fits that give a number."""
    errors = np.array([(getattr(x, name) - true) / getattr(x, f"{name}_stderr") for x in fits])
    return f"{(np.abs(errors) < 2).sum()} of {np.isfinite(errors).sum()}"


def print_fits(
    size: str,
    nodes: asap.Grid | asap.ShackHartmann,
    frames: Callable[[Sequence[asap.Layer], float, int], Floats],
    noise: float,
    first_seed: int,
) -> None:
    """Print the bias and the coverage for each kind of record of ``frames(layers, rate, seed)``."""
    columns = "bias of r₀", "its scatter", "its stated error", "r₀ covered", "L₀", "noise"
    heading(f"{_TRIALS} fits to {FRAMES} frames of {size}", "frames", *columns)
    for number, (name, record) in enumerate(_RECORDS.items()):
        with asap.collect_warnings():
            seeds = first_seed + 1000 * number + np.arange(_TRIALS)
            fits = [asap.fit_turbulence(frames(*record, seed), nodes) for seed in seeds.tolist()]
        errors = 100 * (np.array([fit.r0 for fit in fits]) / TRUTH.r0 - 1)
        stated = 100 * np.median([fit.r0_stderr for fit in fits]) / TRUTH.r0
        bias = f"{errors.mean():+.2f} ± {errors.std(ddof=1) / _TRIALS**0.5:.2f} %"
        truths = ("r0", TRUTH.r0), ("L0", TRUTH.L0), ("noise", noise)
        counts = (_covered(fits, *truth) for truth in truths)
        cells(name, bias, f"{errors.std(ddof=1):.2f} %", f"{stated:.2f} %", *counts)


def main() -> None:
    """Print the tables."""
    grid = asap.pupil("annulus", 32, step=8 / 32)
    print_fits("32²", grid, partial(_frames, grid), _NOISE, first_seed=1000)
    heading("Time")
    grid = asap.pupil("square", 64, step=8 / 64)
    frames = _frames(grid, *_RECORDS["three layers, 10 s"], seed=0)
    with asap.collect_warnings():
        elapsed = seconds(lambda: asap.fit_turbulence(frames, grid), 3)
    row("200 frames of 64²", elapsed, "s", most=10)


if __name__ == "__main__":
    main()

"""Whether the stated error of L₀ holds under wind, over records of many kinds.

It times nothing. Run it with ``python -m benchmarks.outer_scale``.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

import asap_engine as asap

from .report import cells, heading

_RECORDS, _FIRST_SEED = 600, 50_000
_SHORT_PATH, _LARGE_L0 = 5, 3  # pupils


class Record(NamedTuple):
    """A simulated record and its fit. Lengths are in pupils."""

    L0: float
    path: float
    """How far the wind moves in the whole record, at its mean speed."""
    fit: asap.TurbulenceFit


def fitted_record(seed: int, is_of_slopes: bool) -> Record | None:
    """Draw a pupil, a sky, a noise and a frame rate, and fit the frames; None if that refuses."""
    generator = np.random.default_rng([seed, 1])

    def between(low: float, high: float) -> float:
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    size, count = int(generator.integers(9, 21)), int(between(40, 250))
    grid = asap.pupil(str(generator.choice(["disc", "annulus", "square"])), size, step=1 / size)
    L0, path, r0 = between(0.7, 10), between(1, 200), between(0.3, 2) / size
    fractions = generator.dirichlet(np.ones(generator.choice([1, 3, 5])))
    speeds = np.array([between(1, 6) for _ in fractions])
    speeds /= (fractions @ speeds ** (5 / 3)) ** (3 / 5)
    directions = generator.uniform(0, 360, fractions.size)
    layers = [asap.Layer(*row) for row in zip(fractions, speeds, directions, strict=True)]
    # An atmosphere needs 48 points of its lattice to an outer scale.
    oversampling = next(each for each in (2, 4, 8) if each * size * L0 >= 48)
    air = asap.Atmosphere(grid, asap.VonKarman(r0, L0), layers, seed, oversampling)

    times, sensor = np.arange(count) * path / count, asap.ShackHartmann(grid)
    frames = air.slopes(times, sensor) if is_of_slopes else air.phase(times)
    noise = between(0.05, 0.7) * (grid.step / r0) ** (5 / 6)
    frames += noise * generator.standard_normal(frames.shape)
    with asap.collect_warnings(), suppress(asap.CovarianceError):
        return Record(L0, path, asap.fit_turbulence(frames, sensor if is_of_slopes else grid))
    return None


def _print_row(name: str, records: list[Record]) -> None:
    errors = np.abs([(each.fit.L0 - each.L0) / each.fit.L0_stderr for each in records])
    holding = sum(each.fit.L0_at_least <= each.L0 for each in records)
    counts = len(records), np.isfinite(errors).sum(), (errors < 2).sum(), (errors > 3).sum()
    cells(name, *map(str, (*counts, holding)))


def main() -> None:
    """Print the table."""
    columns = "fitted", "with a number", "within 2 errors", "beyond 3", "limit holds"
    heading("The error of L₀ under wind", "records", *columns)
    for number, name in enumerate(("wavefronts", "slopes")):
        seeds = _FIRST_SEED + number * _RECORDS + np.arange(_RECORDS)
        records = [x for seed in seeds.tolist() if (x := fitted_record(seed, name == "slopes"))]
        _print_row(name, records)
        _print_row(f"{name}, short", [each for each in records if each.path < _SHORT_PATH])
        _print_row(f"{name}, large L₀", [each for each in records if each.L0 > _LARGE_L0])


if __name__ == "__main__":
    main()

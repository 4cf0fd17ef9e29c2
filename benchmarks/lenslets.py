"""Real lenslets: the estimator's speed, what Fried's model costs, and the fit to slopes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import asap_engine as asap
from asap_engine.support.arrays import Floats

from .fitting import FRAMES, TRUTH, print_fits
from .reconstruction import TUNED, Direct
from .report import cells, heading, in_turns, peak_memory, row, seconds

_AIR, _STEP, _NOISE = TRUTH, 0.5, 0.3
_GALE = [asap.Layer(1, 100, 10)]  # frames a second apart are independent
_BATCH, _IN_A_ROW = 256, 200


def _sensor(side: int, noise: float = _NOISE) -> asap.ShackHartmann:
    return asap.ShackHartmann.from_subapertures(asap.pupil("disc", side).mask, noise, _STEP)


def _noisy(slopes: Floats, noise: float, seed: int = 0) -> Floats:
    return slopes + noise * np.random.default_rng([seed, 1]).standard_normal(slopes.shape)


def _slopes(sensor: asap.ShackHartmann, count: int) -> Floats:
    air = asap.Atmosphere(sensor.grid, _AIR, _GALE)
    return _noisy(air.slopes(np.arange(count), sensor), _NOISE)


def largest() -> float:
    """Return the time for an estimator of 80 × 80 and its first frame."""
    frame = _slopes(sensor := _sensor(80), 1)[0]
    return seconds(lambda: asap.Estimator(sensor, _AIR).solve(frame), 1)


def speed() -> None:
    """Print the times, with the tuned direct solver of Fried's equations beside them."""
    heading("Real lenslets, on a disc")
    sensor = _sensor(20)
    slopes, estimator = _slopes(sensor, _IN_A_ROW), asap.Estimator(sensor, _AIR)
    row("20 × 20: set-up", seconds(partial(asap.Estimator, sensor, _AIR)), "s", most=0.3)
    direct = Direct(sensor, asap.learn(asap.automatic_structure(sensor.grid, 10), _AIR), **TUNED)
    matrix = estimator.matrix()
    ways = estimator.solve, direct.solve, matrix.__matmul__
    times = in_turns(*(partial(lambda way: list(map(way, slopes)), way) for way in ways))
    ours, theirs, bare = (1e6 * each / _IN_A_ROW for each in times)
    row("one frame by the tuned splu", theirs, "µs")
    row("one frame, with its misfit and alarms", ours, "µs", most=round(theirs))
    row("one frame, by the matrix alone", bare, "µs")

    sensor = _sensor(40)
    slopes, estimator = _slopes(sensor, _BATCH), asap.Estimator(sensor, _AIR)
    row("40 × 40: set-up", seconds(partial(asap.Estimator, sensor, _AIR), 3), "s", most=2)
    batch = seconds(partial(estimator.solve, slopes))
    row(f"a frame, in batches of {_BATCH}", 1e3 * batch / _BATCH, "ms", most=0.3)
    elapsed, peak = peak_memory(largest)
    row("80 × 80: set-up and a frame", elapsed, "s")
    row("the same, peak memory of the process", peak, "GB")


def cost_of_frieds_model() -> None:
    """Print both models' errors on the same frames, and what each of them claims."""
    columns = "real lenslets", "claimed", "Fried's model", "claimed"
    heading("Error's variance (rad²) on 16 × 16, 1,000 frames", "noise", *columns)
    grid, times = _sensor(16).grid, np.arange(1000)
    air = asap.Atmosphere(grid, _AIR, _GALE, oversampling=8)
    truths, clean = air.phase(times), air.slopes(times, _sensor(16))
    prior = asap.learn(asap.automatic_structure(grid, 20), _AIR)
    for noise in (3, 1, 0.3, 0.1, 0.03):
        sensor, values = _sensor(16, noise), []
        for solver in (asap.Estimator(sensor, _AIR), asap.Reconstructor(sensor, prior)):
            with asap.collect_warnings():
                left = solver.solve(_noisy(clean, noise)).wavefront - truths
                values += [left.var(axis=1).mean(), solver.sample_error(1000).var(axis=1).mean()]
        cells(f"{noise:g}", *values)


def _record(
    sensor: asap.ShackHartmann, layers: Sequence[asap.Layer], rate: float, seed: int
) -> Floats:
    air = asap.Atmosphere(sensor.grid, _AIR, layers or _GALE, seed=seed)
    return _noisy(air.slopes(np.arange(FRAMES) / (rate or 1), sensor), _NOISE, seed)


def fits() -> None:
    """Print the bias of the fit to slopes, and how often its errors cover the truth."""
    sensor = _sensor(16)
    print_fits("16 × 16 lenslets", sensor, partial(_record, sensor), _NOISE, first_seed=11_000)


def main() -> None:
    """Print the tables."""
    speed()
    cost_of_frieds_model()
    fits()


if __name__ == "__main__":
    main()

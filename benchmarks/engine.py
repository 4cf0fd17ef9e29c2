"""The engine's operators, threads and largest jobs."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.sparse.linalg import spsolve_triangular

import asap_engine as asap
from asap_engine.support import work
from asap_engine.support.arrays import Floats

from .report import heading, in_turns, peak_memory, row, seconds

_TURBULENCE = asap.Kolmogorov()


def _factor(size: int, m: int) -> asap.Factor:
    return asap.learn(asap.automatic_structure(asap.pupil("square", size), m), _TURBULENCE)


def operators(factor: asap.Factor) -> None:
    """Print the speed of `colorize` and `whiten` beside SciPy's, and in batches."""
    R, order, rank = factor.R.copy(), factor.structure.permutation, factor.structure.rank
    batch = np.random.default_rng(0).standard_normal((64, rank.size))

    def solve(u: Floats) -> Floats:
        return np.asarray(spsolve_triangular(R, u[order])[rank])

    def multiply(x: Floats) -> Floats:
        return np.asarray((R @ x[order])[rank])

    for ours, theirs, name, least in (
        (factor.colorize, solve, "`spsolve_triangular`", 3),
        (factor.whiten, multiply, "a CSR product", 1),
    ):
        if not np.allclose(ours(batch[0]), theirs(batch[0]), atol=1e-6):
            raise RuntimeError("The two results differ")
        own, other = in_turns(partial(ours, batch[0]), partial(theirs, batch[0]), repeats=15)
        row(f"`{ours.__name__}`", 1000 * own, "ms")
        row(f"faster than {name}", other / own, "times", least=least)
        whole, singly = in_turns(partial(ours, batch), lambda: [ours(x) for x in batch])  # noqa: B023
        row("a batch of 64: faster than 64 calls", singly / whole, "times", least=3)


def threads(structure: asap.Structure) -> None:
    """Print what a second thread does for learning."""

    def learn(count: int) -> None:
        with patch.object(work, "THREADS", count):
            asap.learn(structure, _TURBULENCE)

    def side_by_side() -> None:
        with patch.object(work, "THREADS", 1), ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: asap.learn(structure, _TURBULENCE), range(2)))

    one, two, pair = in_turns(partial(learn, 1), partial(learn, 2), side_by_side, repeats=101)
    row("learning, on two threads", 1000 * two, "ms")
    row("faster than on one", one / two, "times", least=1.7)
    row("what the machine gives two separate runs at once", 2 * one / pair, "times")


def order_and_learn(size: int, m: int) -> float:
    """Return the time for a factor."""
    _factor(17, m)
    return seconds(lambda: _factor(size, m), 3)


def measure_error() -> float:
    """Return the time for the whitening error to 1 %, at 1025² and m = 10."""
    asap.whitening_rmse(_factor(17, 10), _TURBULENCE, method="estimate")
    return seconds(partial(asap.whitening_rmse, _factor(1025, 10), _TURBULENCE, rtol=0.01), 1)


def build_and_save(path: Path) -> float:
    """Return the time to order, learn and save 2049² nodes with m = 10."""
    asap.save_factor(_factor(17, 10), path)
    return seconds(lambda: asap.save_factor(_factor(2049, 10), path), 1)


def write_cube(path: Path) -> float:
    """Write 2 GB of frames on a 128² annulus, and return the file's size in GB."""
    grid = asap.pupil("annulus", 128)
    factor = asap.learn(asap.automatic_structure(grid, 8), asap.Kolmogorov())
    cube = np.lib.format.open_memmap(path, "w+", np.float32, (31_000, 128, 128))
    for start in range(0, len(cube), 500):
        cube[start : start + 500] = grid.to_image(factor.sample(500, seed=start))
    cube.flush()
    return path.stat().st_size / 1e9


def learn_from_cube(path: Path, mapped: bool) -> float:
    """Return the time to learn m = 10 from a file, given by its path or as a memory map."""
    frames = asap.Empirical(np.load(path, mmap_mode="r") if mapped else path)
    return seconds(lambda: asap.learn(asap.automatic_structure(frames.pupil(), 10), frames), 1)


def main() -> None:
    """Print the table."""
    heading("Using a factor, m = 10, 513²")
    operators(factor := _factor(513, 10))
    threads(factor.structure)
    heading("Large jobs")
    elapsed, peak = peak_memory(partial(order_and_learn, 1025, 5))
    row("1025², m = 5, ordered and learned", elapsed, "s", most=5)
    row("the same, peak memory of the process", peak, "GB", most=1)
    elapsed, peak = peak_memory(measure_error)
    row("1025², m = 10, the RMSE to 1 %", elapsed, "s", most=20)
    row("the same, peak memory of the process", peak, "GB", most=2)
    with tempfile.TemporaryDirectory() as folder:
        elapsed, peak = peak_memory(partial(build_and_save, path := Path(folder) / "factor.npz"))
        own = asap.load_factor(path).nbytes / 1e9
        row("2049², m = 10, ordered, learned and saved", elapsed, "s", most=60)
        row(f"its peak memory, over the factor's {own:.2f} GB", peak / own, "times", most=3)
        size, _ = peak_memory(partial(write_cube, path := Path(folder) / "cube.npy"))
        for mapped in (False, True):
            elapsed, peak = peak_memory(partial(learn_from_cube, path, mapped))
            row(
                f"learning from {size:.1f} GB of frames, as a {'memory map' if mapped else 'path'}",
                elapsed,
                "s",
            )
            row("the same, peak memory of the process", peak, "GB", most=1)


if __name__ == "__main__":
    main()

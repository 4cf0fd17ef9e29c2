"""Building a factor, beside other libraries and beside the paper's own algorithm."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gpboost
import numba
import numpy as np
from gpvecchia.vecchia import find_nn
from matplotlib.figure import Figure

import asap_engine as asap
from asap_engine.structure import reference
from asap_engine.support.arrays import Floats
from asap_engine.support.work import THREADS

from .report import cells, heading, in_turns, row, seconds

_M = 10
_SIZES = (65, 129, 257, 513)
_OUR_SIZES = (*_SIZES, 1025, 2049)
_PLOT = Path(__file__).parents[1] / "assets" / "scaling.png"
_RANDOM, _AUTOMATIC = "ASAP, random order", "ASAP, automatic order"
_GPBOOST, _GPVECCHIA = "GPBoost", "gpvecchia, search only"
_LOOKS = {_GPBOOST: "kD--", _GPVECCHIA: "C7o:", _AUTOMATIC: "C3s-", _RANDOM: "C2^-"}


def _points(grid: asap.Grid) -> Floats:
    return np.column_stack([grid.rows, grid.columns]).astype(float)


def _ours(grid: asap.Grid, is_automatic: bool) -> None:
    if is_automatic:
        structure = asap.automatic_structure(grid, _M)
    else:
        structure = asap.nearest_structure(grid, asap.random_order(grid), _M)
    asap.learn(structure, asap.Kolmogorov())


def _gpboost(grid: asap.Grid) -> None:
    # The exponential is its cheapest covariance.
    model = gpboost.GPModel(
        gp_coords=_points(grid),
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=_M - 1,
        vecchia_ordering="random",
        num_parallel_threads=THREADS,
    )
    model.neg_log_likelihood(np.array([1e-3, 1.0, 100.0]), np.ones(grid.n))


def _gpvecchia(grid: asap.Grid) -> None:
    find_nn(_points(grid)[asap.random_order(grid)], _M - 1, verbose=False, n_jobs=THREADS)


def build_times() -> dict[str, dict[int, float]]:
    """Return the seconds that each way takes, by the side of a square."""
    ours: dict[str, Callable[[asap.Grid], None]] = {
        _RANDOM: partial(_ours, is_automatic=False),
        _AUTOMATIC: partial(_ours, is_automatic=True),
    }
    times: dict[str, dict[int, float]] = {}
    for size in _OUR_SIZES:
        ways = ours | ({_GPBOOST: _gpboost, _GPVECCHIA: _gpvecchia} if size in _SIZES else {})
        works = [partial(way, asap.pupil("square", size)) for way in ways.values()]
        for name, time in zip(ways, in_turns(*works, repeats=3), strict=True):
            times.setdefault(name, {})[size] = time
    return times


def against_the_reference(size: int, m: int) -> tuple[float, float]:
    """Return the times of the compiled reference and of the engine, which must agree."""
    grid = asap.pupil("square", size)
    y, x = _points(grid).T.copy()
    distance = numba.njit(lambda i, j: np.sqrt((y[i] - y[j]) ** 2 + (x[i] - x[j]) ** 2))
    potential = numba.njit(lambda d: 1 / d)
    compiled: Any = numba.njit(reference.automatic_order)
    compiled(m, m, distance, potential, 0)
    results = []
    slow = seconds(
        lambda: results.append(compiled(grid.n, m, distance, potential, grid.central_node)), 3
    )
    if not np.array_equal(results[0][0], asap.automatic_structure(grid, m).permutation):
        raise RuntimeError("The two orderings differ")
    return slow, seconds(lambda: asap.automatic_structure(grid, m), 9)


def plot(times: dict[str, dict[int, float]]) -> None:
    """Draw time against the number of nodes."""
    figure = Figure((6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, look in _LOOKS.items():
        axes.loglog(np.square(list(times[name])), list(times[name].values()), look, label=name)
    axes.set(xlabel="nodes", ylabel="seconds", title=f"A factor with m = {_M}, on {THREADS} cores")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(_PLOT, dpi=110)
    print(f"\nThe plot is in {_PLOT.relative_to(_PLOT.parents[1])}")


def main() -> None:
    """Print the tables, and draw the plot."""
    times = build_times()
    heading(f"Seconds to build a factor, m = {_M}", "grid", *times)
    for size in _OUR_SIZES:
        cells(f"{size}²", *(each.get(size, "") for each in times.values()))
    heading("Beside the peers")
    for size in (257, 513):
        ratio = min(times[_GPBOOST][size], times[_GPVECCHIA][size]) / times[_RANDOM][size]
        row(f"random order, {size}²: faster than the faster peer", ratio, "times", least=10)
    ratio = times[_GPBOOST][513] / times[_AUTOMATIC][513]
    row("automatic order, 513²: faster than GPBoost", ratio, "times", least=4)
    slow, fast = against_the_reference(257, 5)
    row("the compiled reference, m = 5, 257²", slow, "s")
    row("`automatic_structure`: faster than that", slow / fast, "times", least=100)
    works = [partial(asap.automatic_structure, asap.pupil("square", s), 5) for s in (257, 1025)]
    small, large = in_turns(*works)
    row("the same at 1025², over its time at 257²", large / small, "times", most=25)
    plot(times)


if __name__ == "__main__":
    main()

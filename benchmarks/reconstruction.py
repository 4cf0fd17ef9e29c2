"""Reconstruction beside SciPy's sparse direct solver."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import splu

import asap_engine as asap
from asap_engine.support.arrays import Floats

from .report import cells, heading, in_turns, peak_memory, row, seconds

_NOISES = (1.0, 0.3, 0.05)
_NOISE = 0.3  # for the times
_FRAMES = 32
_SIZES = (33, 65, 129, 257)
_PLOT = Path(__file__).parents[1] / "assets" / "reconstruction.png"
_PUPILS: dict[str, Callable[[int], asap.Grid]] = {
    "square": partial(asap.pupil, "square"),
    "annulus": partial(asap.pupil, "annulus"),
    "six thick vanes": lambda size: asap.pupil("annulus", size, spiders=6, spider_width=size / 16),
    "GMT, in segments": partial(asap.pupil, "gmt"),
    "ELT": partial(asap.pupil, "elt"),
}
TUNED: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}
_OURS, _LOOKS = "ASAP", {"ASAP": "C3s-", "splu, tuned": "kD--", "splu, defaults": "C7o:"}
_COSTS = ("set-up (s)", "a frame (ms)", f"in batches of {_FRAMES} (ms)", "memory (MB)")


@cache
def _case(pupil: str, size: int) -> tuple[asap.Factor, Floats]:
    """Return the prior, and true wavefronts from a far better factor in another order."""
    grid = _PUPILS[pupil](size)
    turbulence = asap.Kolmogorov(r0=grid.step)
    other = asap.learn(asap.nearest_structure(grid, asap.random_order(grid), 32), turbulence)
    return asap.learn(asap.automatic_structure(grid, 10), turbulence), other.sample(_FRAMES)


def _iterations(pupil: str, size: int, noise: float) -> int:
    prior, truths = _case(pupil, size)
    sensor = asap.ShackHartmann(prior.structure.grid, noise)
    result = asap.Reconstructor(sensor, prior).solve(sensor.measure(truths, seed=1))
    if not result.converged:
        raise RuntimeError(result)
    return result.iterations


def iterations() -> None:
    """Print the iterations of the worst frame, with the defaults."""
    noises = " / ".join(f"{noise:g}" for noise in _NOISES)
    heading(f"Iterations at a noise of {noises}", "pupil", *(f"{size}²" for size in _SIZES[1:]))
    for pupil in _PUPILS:
        counts = ([_iterations(pupil, size, noise) for noise in _NOISES] for size in _SIZES[1:])
        cells(pupil, *(" / ".join(map(str, each)) for each in counts))


class Direct:
    """The same equations, formed and factored."""

    def __init__(self, sensor: asap.ShackHartmann, prior: asap.Factor, **options: Any) -> None:
        S, R = sensor.matrix, prior.R[:, prior.structure.rank]
        self._back = (S.T / _NOISE**2).tocsr()
        self.lu: Any = splu((self._back @ S + R.T @ R).tocsc(), **options)

    def solve(self, slopes: Floats) -> Floats:
        """Return the wavefronts."""
        return np.asarray(self.lu.solve(self._back @ slopes.T).T)


def costs(size: int) -> dict[str, list[float]]:
    """Return `_COSTS` for each way to the same wavefront, on a square."""
    prior, truths = _case("square", size)
    sensor = asap.ShackHartmann(prior.structure.grid, _NOISE)
    slopes, solvers = sensor.measure(truths, seed=1), dict[str, Any]()
    makers: dict[str, Callable[[], Any]] = {
        _OURS: partial(asap.Reconstructor, sensor, prior),
        "splu, tuned": partial(Direct, sensor, prior, **TUNED),
        "splu, defaults": partial(Direct, sensor, prior),
    }

    def set_up(name: str) -> None:  # with a first frame, for what is prepared only then
        solvers[name] = makers[name]()
        solvers[name].solve(slopes[0])

    set_ups = in_turns(*(partial(set_up, name) for name in makers), repeats=1 if size > 200 else 3)
    ours, *others = solvers.values()
    if np.ptp(others[0].solve(slopes[0]) - ours.solve(slopes[0]).wavefront) > 1e-2:
        raise RuntimeError("The two solutions differ")
    singly = in_turns(*(partial(each.solve, slopes[0]) for each in solvers.values()), repeats=15)
    batched = in_turns(*(partial(each.solve, slopes) for each in solvers.values()), repeats=3)
    # Each factor is held as it is saved and as it is swept, and one in single precision too.
    memory = [2 * prior.nbytes + 2.7 * ours.preconditioner.nbytes, *(12 * x.lu.nnz for x in others)]
    return {
        name: [set_ups[i], 1e3 * singly[i], 1e3 * batched[i] / _FRAMES, memory[i] / 1e6]
        for i, name in enumerate(makers)
    }


def plot(by_size: dict[int, dict[str, list[float]]]) -> None:
    """Draw the three times against the number of nodes."""
    figure = Figure((9, 3), layout="constrained")
    for column, axes in enumerate(figure.subplots(1, 3)):
        for name, look in _LOOKS.items():
            times = [each[name][column] for each in by_size.values()]
            axes.loglog(np.square(list(by_size)), times, look, label=name)
        axes.set(xlabel="nodes", title=_COSTS[column])
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    figure.savefig(_PLOT, dpi=100)


def set_up_and_solve(size: int) -> float:
    """Return the time for a reconstructor and its first frame, on a square."""
    prior = asap.learn(asap.automatic_structure(asap.pupil("square", size), 10), asap.Kolmogorov())
    sensor = asap.ShackHartmann(prior.structure.grid, _NOISE)
    slopes = sensor.measure(prior.sample(1)[0])
    return seconds(lambda: asap.Reconstructor(sensor, prior).solve(slopes), 1)


def main() -> None:
    """Print the tables, and draw the plot."""
    heading("Ways to reconstruct", "grid", "way", *_COSTS)
    by_size = {}
    for size in _SIZES:
        by_size[size] = costs(size)
        for name, values in by_size[size].items():
            cells(f"{size}²", name, *values)
    plot(by_size)
    heading("A million nodes")
    elapsed, peak = peak_memory(partial(set_up_and_solve, 1025))
    row("1025²: set-up and one frame", elapsed, "s", most=40)
    row("the same, peak memory of the process", peak, "GB", most=4)
    iterations()


if __name__ == "__main__":
    main()

"""The learned preconditioner beside a sparse direct solve and a dense product."""

import time
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.linalg import splu

import asap_engine as asap
from asap_engine.support.arrays import Floats

from .report import cells, heading, in_turns, number, seconds

_Result = TypeVar("_Result")
_TURBULENCE = asap.Kolmogorov(r0=1)
_MOST_ITERATIONS = {1.0: 20, 0.3: 20, 0.05: 30}
_FRAMES = 32
_MOST_DENSE = 5e9  # bytes


@cache
def _case(pupil: str, size: int) -> tuple[asap.Factor, Floats]:
    """Return the prior, and true wavefronts from a far better factor in another order."""
    grid = asap.pupil(pupil, size)
    other = asap.learn(asap.nearest_structure(grid, asap.random_order(grid), 32), _TURBULENCE)
    return asap.learn(asap.automatic_structure(grid, 10), _TURBULENCE), other.sample(_FRAMES)


@cache
def _learned(pupil: str, size: int, noise: float) -> tuple[asap.Reconstructor, float]:
    prior, _ = _case(pupil, size)
    return _timed(
        lambda: asap.Reconstructor(asap.ShackHartmann(prior.structure.grid, noise), prior)
    )


def _timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _matrix(solver: asap.Reconstructor) -> Any:
    S, R = solver.sensor.matrix, solver.factor.R[:, solver.factor.structure.rank]
    return (S.T @ S / solver.sensor.noise[0] ** 2 + R.T @ R).tocsc()


def _iterations(solver: asap.Reconstructor, wavefronts: Floats) -> int:
    result = solver.solve(solver.sensor.measure(wavefronts, seed=1))
    if not result.converged:
        raise RuntimeError(result)
    return result.iterations


def iterations() -> None:
    """Print the iterations of the worst frame, with the defaults."""
    noises = (f"noise {noise:g} (≤ {most})" for noise, most in _MOST_ITERATIONS.items())
    heading("Iterations to a residual of 1e-6", "pupil", *noises, "met")
    for pupil, size in product(("square", "annulus"), (65, 129, 257)):
        truths = _case(pupil, size)[1]
        counts = {s: _iterations(_learned(pupil, size, s)[0], truths) for s in _MOST_ITERATIONS}
        is_met = all(count <= _MOST_ITERATIONS[noise] for noise, count in counts.items())
        cells(f"{pupil} {size}²", *counts.values(), "yes" if is_met else "**no**")


def rivals(size: int) -> None:
    """Print the costs of three ways to the same wavefront, on a square with a noise of 0.3."""
    solver, learning = _learned("square", size, 0.3)
    S, slopes = solver.sensor.matrix, solver.sensor.measure(_case("square", size)[1], seed=1)
    symmetric: Any = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    lu, factoring = _timed(lambda: splu(_matrix(solver), "MMD_AT_PLUS_A", **symmetric))

    def direct(y: Floats) -> Floats:
        return np.asarray(lu.solve(S.T @ y.T / 0.3**2).T)

    if np.ptp(direct(slopes[0]) - solver.solve(slopes[0], 1e-10).wavefront) > 1e-4:
        raise RuntimeError("The two solutions differ")
    # Each factor is held twice: as it is saved, and as it is laid out for products.
    ours = 2 * (solver.factor.nbytes + solver.preconditioner.nbytes)
    ways: dict[str, tuple[Callable[[Floats], object], float, float]] = {
        "ASAP": (solver.solve, learning, ours),
        "sparse direct": (direct, factoring, 12 * lu.nnz),
    }
    if (dense := 8 * S.shape[0] * S.shape[1]) <= _MOST_DENSE:
        # The product's time does not depend on the values, and the set-up is a solve a slope.
        matrix = np.full(S.shape, 0.5)
        solves = factoring + S.shape[0] * seconds(lambda: direct(slopes)) / _FRAMES
        ways["dense product"] = (lambda y: y @ matrix, solves, dense)
    for name, (solve, set_up, memory) in ways.items():
        one, batch = in_turns(partial(solve, slopes[0]), partial(solve, slopes), repeats=7)
        cells(f"{size}²", name, set_up, 1000 * one, 1000 * batch / _FRAMES, memory / 1e6)
    if dense > _MOST_DENSE:
        cells(f"{size}²", "dense product", "", "", "", number(dense / 1e6))


def toward_ten() -> None:
    """Print the iterations with other parents and other sources, where ``A⁻¹`` can be formed."""
    prior, truths = _case("square", 65)
    grid, order = prior.structure.grid, prior.structure.permutation
    counts: dict[str, list[int]] = {}
    for noise in _MOST_ITERATIONS:
        solver, _ = _learned("square", 65, noise)
        inverse = np.linalg.inv(_matrix(solver).toarray())
        sources = {
            "1,024 solved draws": asap.Empirical(solver.sample_error(1024)),
            "the exact `A⁻¹`": asap.DenseCovariance((inverse + inverse.T) / 2),
        }
        factors = {
            f"nearest, m = {m}, learned in rounds": asap.Reconstructor(
                solver.sensor, prior, m=m
            ).preconditioner
            for m in (20, 30, 40)
        }
        for name, source in sources.items():
            for parents, structure in {
                "nearest": solver.preconditioner.structure,
                "conditional": asap.conditional_structure(grid, order, 20, source),
            }.items():
                factors[f"{parents}, m = 20, from {name}"] = asap.learn(structure, source)
        for name, factor in factors.items():
            trial = asap.Reconstructor(solver.sensor, prior, preconditioner=factor)
            counts.setdefault(name, []).append(_iterations(trial, truths))
    noises = (f"noise {noise:g}" for noise in _MOST_ITERATIONS)
    heading("Iterations on a square of 65²", "preconditioner", *noises)
    for name, each in counts.items():
        cells(name, *each)


def main() -> None:
    """Print the tables."""
    _iterations(_learned("square", 9, 1.0)[0], _case("square", 9)[1][:17])  # loads the kernels
    iterations()
    costs = ("set-up (s)", "a frame (ms)", f"in batches of {_FRAMES} (ms)", "memory (MB)")
    heading("Three ways to reconstruct", "grid", "way", *costs)
    for size in (65, 129, 257):
        rivals(size)
    toward_ten()


if __name__ == "__main__":
    main()

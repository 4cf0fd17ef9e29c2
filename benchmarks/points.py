"""Factors on points off a grid: beside GPBoost, on awkward clouds, and their estimated errors."""

from collections.abc import Callable
from functools import partial

import gpboost
import numpy as np

import asap_engine as asap
from asap_engine.support.arrays import Floats
from asap_engine.support.work import THREADS

from .report import cells, heading, in_turns, peak_memory, row, seconds

_M = 10
_TURBULENCE = asap.Kolmogorov(r0=0.02)
_SEEDS = 200


def _plane(n: int) -> Floats:
    return np.random.default_rng(0).random((n, 2))


def _clouds(n: int) -> dict[str, Floats]:
    generator, steps = np.random.default_rng(1), np.arange(n)
    return {
        "a plane": _plane(n),
        "a cube": generator.random((n, 3)),
        "a slanted line": np.outer(steps + generator.random(n) / 2, [1, 2]) / n,
        "100 clumps of width 1e-5": _plane(100)[steps % 100] + generator.normal(0, 1e-5, (n, 2)),
        "a plane, and outliers at 1e6": np.vstack([_plane(n - 9), 1e6 * _plane(9)]),
        "Cauchy's heavy tails": generator.standard_cauchy((n, 2)),
    }


def _factor(
    coordinates: Floats, order: str, m: int = _M, model: asap.Covariance = _TURBULENCE
) -> asap.Factor:
    """Do all the work, from the checks of the coordinates on."""
    points = asap.Points(coordinates)
    if order == "automatic":
        return asap.learn(asap.automatic_structure(points, m), model)
    permutation = getattr(asap, f"{order}_order")(points)
    return asap.learn(asap.nearest_structure(points, permutation, m), model)


def _gpboost(coordinates: Floats, **options: object) -> None:
    # The exponential is its cheapest covariance.
    model = gpboost.GPModel(
        gp_coords=coordinates,
        cov_function="exponential",
        gp_approx="vecchia",
        num_neighbors=_M - 1,
        **options,
    )
    model.neg_log_likelihood(np.array([1e-3, 1.0, 0.3]), np.ones(len(coordinates)))


def _a_million() -> float:
    _factor(_plane(100), "automatic")
    return seconds(partial(_factor, _plane(1_000_000), "automatic"), 3)


def beside_gpboost() -> None:
    """Print the times for 250,000 points, and for a million."""
    plane = _plane(250_000)
    ways: dict[str, Callable[[], object]] = {
        "GPBoost, defaults (a random order)": partial(_gpboost, plane),
        "GPBoost, one thread": partial(_gpboost, plane, num_parallel_threads=1),
        "GPBoost, no reordering": partial(
            _gpboost, plane, vecchia_ordering="none", num_parallel_threads=THREADS
        ),
        "ASAP, random order": partial(_factor, plane, "random"),
        "ASAP, automatic order": partial(_factor, plane, "automatic"),
        "ASAP, random order, von Kármán": partial(
            _factor, plane, "random", model=asap.VonKarman(0.02, 3)
        ),
    }
    times = in_turns(*ways.values(), repeats=3)
    heading(f"250,000 random points in a plane, m = {_M}")
    for name, time in zip(ways, times, strict=True):
        row(name, time, "s")
    best, random, automatic = min(times[:3]), times[3], times[4]
    row("random order: faster than GPBoost at its best", best / random, "times", least=8)
    row("automatic order: faster than that", best / automatic, "times", least=3)
    time, memory = peak_memory(_a_million)
    row("a million points, automatic order", time, "s", most=20)
    row("its memory", memory, "GB", most=1)


def awkward_clouds() -> None:
    """Print how the time grows with four times the points."""
    heading("Seconds for the automatic structure", "cloud", "62,500", "250,000", "ratio")
    for (name, few), many in zip(_clouds(62_500).items(), _clouds(250_000).values(), strict=True):
        small, large = in_turns(*(partial(_structure, each) for each in (few, many)), repeats=3)
        cells(name, small, large, large / small)
    squared = partial(_structure, _plane(62_500), asap.PowerPotential(2))
    cells("a plane, with the potential 1/d²", seconds(squared, 1), "", "")


def _structure(coordinates: Floats, potential: asap.PowerPotential | None = None) -> None:
    asap.automatic_structure(
        asap.Points(coordinates), _M, potential=potential or asap.PowerPotential()
    )


def estimated_errors() -> None:
    """Print how far the estimates of the whitening error are from the exact value."""
    columns = (
        "points, order, m",
        "exact",
        "stated error (%)",
        "RMS miss in stated errors",
        "seconds",
    )
    heading(f"The whitening error on 8,000 points, {_SEEDS} estimates each", *columns)
    clouds = _clouds(8000)
    for name, order, m in [
        ("a plane", "automatic", 10),
        ("a plane", "lexicographic", 5),
        ("a plane", "automatic", 30),
        ("a cube", "random", 10),
        ("100 clumps of width 1e-5", "automatic", 10),
        ("Cauchy's heavy tails", "random", 10),
    ]:
        measure = partial(asap.whitening_rmse, _factor(clouds[name], order, m), _TURBULENCE)
        exact, errors = measure(method="exact").value, [measure(seed=i) for i in range(_SEEDS)]
        misses = [(each.value - exact) / each.stderr for each in errors]
        stated = float(100 * np.mean([each.stderr for each in errors]) / exact)
        miss = float(np.sqrt(np.mean(np.square(misses))))
        cells(f"{name}, {order}, {m}", exact, stated, miss, seconds(measure, 1))
    measure = partial(asap.whitening_rmse, _factor(_plane(100_000), "automatic"), _TURBULENCE)
    heading("The whitening error on 100,000 points")
    row("the first estimate", seconds(measure, 1), "s")
    row("later ones, for the same points and covariance", seconds(measure, 3), "s")


def main() -> None:
    """Print the tables."""
    beside_gpboost()
    awkward_clouds()
    estimated_errors()


if __name__ == "__main__":
    main()

"""Small calls that have the engine compile its kernels, or load them from its cache.

As a program, it does those that its arguments name. It imports only the engine, to start quickly.
"""

import os
import sys
import threading
from collections.abc import Callable

import numpy as np

import asap_engine as asap

_SIZE = 9


def _structure() -> asap.Structure:
    """Return one that takes no search to make, so that each exercise has kernels of its own."""
    grid = asap.pupil("square", _SIZE)
    nodes = np.arange(grid.n)
    return asap.Structure(grid, nodes, np.arange(grid.n + 1), nodes)


def _ordering() -> None:
    asap.automatic_structure(asap.pupil("square", _SIZE), 5)


def _parents() -> None:
    grid = asap.pupil("square", _SIZE)
    asap.nearest_structure(grid, asap.random_order(grid), 5)


def _learning() -> None:
    asap.learn(_structure(), asap.Kolmogorov())


def _error() -> None:
    asap.whitening_rmse(asap.Factor(_structure(), np.ones(_SIZE**2)), asap.Kolmogorov())


def _radius() -> None:
    asap.radius_structure(asap.pupil("square", _SIZE), 1)


def _diagnosis() -> None:
    grid, truth = asap.pupil("square", _SIZE), asap.Kolmogorov()
    factor = asap.learn(structure := asap.automatic_structure(grid, 5), truth)
    asap.whitening_rmse(factor, truth, method="estimate")
    asap.potential_at_stage(structure, 10, 5, asap.PowerPotential(1))
    asap.count_nonzeros(structure, 0, 0, 3, 27)
    asap.kl_divergence(factor, truth)
    asap.cross_entropy(factor, truth)
    asap.structure_function(factor, truth)
    factor.sample(1, 0)


def _selection() -> None:
    grid, truth = asap.pupil("square", _SIZE), asap.Kolmogorov()
    asap.conditional_structure(grid, asap.random_order(grid), 5, truth, shared_budget=True)


def _wind() -> None:
    grid = asap.pupil("square", _SIZE)
    asap.Atmosphere(grid, asap.VonKarman(1, 100), [asap.Layer(1, 10, 30)]).phase(0.01)


def _skies() -> None:
    grid = asap.pupil("square", _SIZE)
    air = asap.Atmosphere(grid, asap.VonKarman(1, 100), [asap.Layer(1, 10, 30)])
    air.slopes(0, asap.ShackHartmann(grid))
    air.phase_at(0, 0, 0)


def _tomography() -> None:
    sensor = asap.ShackHartmann(asap.pupil("square", _SIZE))
    asap.Estimator(sensor, asap.Kolmogorov(), method="iterative")


def _reconstruction() -> None:
    grid = asap.pupil("square", _SIZE)
    factor = asap.learn(asap.automatic_structure(grid, 5), asap.Kolmogorov())
    sensor = asap.ShackHartmann(grid, noise=0.3)
    slopes = sensor.measure(factor.sample(17, 0))  # sixteen in lanes, and one by itself
    asap.Reconstructor(sensor, factor).solve(slopes)
    slopes[:, 0] = np.nan
    asap.Reconstructor(sensor, factor).solve(slopes)


def _frames() -> None:
    frames = asap.exact_frames(asap.pupil("square", _SIZE), asap.Kolmogorov(), 20, seed=0)
    asap.learn(_structure(), asap.Empirical(frames))


def _points() -> None:
    points = asap.Points(np.random.default_rng(0).random((_SIZE**2, 2)))
    asap.learn(asap.automatic_structure(points, 5), asap.Kolmogorov())
    asap.nearest_structure(points, asap.random_order(points), 5)


def _more_on_points() -> None:
    points, truth = asap.Points(np.random.default_rng(0).random((_SIZE**2, 2))), asap.Kolmogorov()
    factor = asap.learn(asap.nearest_structure(points, asap.maximin_order(points), 5), truth)
    asap.whitening_rmse(factor, truth)
    asap.radius_structure(points, 0.1)
    asap.potential_at_stage(factor.structure, 10, 5, asap.PowerPotential(1))
    asap.structure_function(factor, truth)


def _telescope() -> None:
    for size in (65, 80):  # of the default, and of the preset
        asap.pupil("elt", size)


EXERCISES: dict[str, Callable[[], None]] = {
    "ordering": _ordering,
    "learning": _learning,
    "parents": _parents,
    "error": _error,
    "radius": _radius,
    "diagnosis": _diagnosis,
    "wind": _wind,
    "reconstruction": _reconstruction,
    "skies": _skies,
    "tomography": _tomography,
    "selection": _selection,
    "frames": _frames,
    "telescope": _telescope,
    "points": _points,
    "more on points": _more_on_points,
}


def _end_with_parent() -> None:
    os.read(0, 1)  # a pipe from it, which closes however it ends
    os._exit(0)


def main(niceness: str, *names: str) -> None:
    """Do the exercises at a lower priority, and print the name of each that is done."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(int(niceness))
    for name in names:
        with asap.collect_warnings():
            EXERCISES[name]()
        print(name, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The modes of the graded budget beside those of the paper's structure, and the time they take."""

import sys
from typing import Any

import numpy as np

import asap_engine as asap

from .report import cells, heading, in_turns, row

_TURBULENCE = asap.VonKarman(r0=0.15, L0=25)
_DIAMETER = 8  # metres, of a disc or an annulus
_PUPILS = [(name, size) for name in ("disc", "annulus", "elt") for size in (64, 128)]
_M, _MODES = 10, 65


def _pupil(name: str, size: int) -> asap.Grid:
    return asap.pupil(name, size, step=None if name == "elt" else _DIAMETER / size)


def _structures(grid: asap.Grid) -> dict[str, asap.Structure]:
    def select(order: np.ndarray, **options: Any) -> asap.Structure:
        return asap.conditional_structure(
            grid, order, _M, _TURBULENCE, shared_budget=True, **options
        )

    paper, dithered = asap.automatic_structure(grid, _M), asap.dithered_order(grid)
    return {
        "the paper's": paper,
        "dithered, shared": select(dithered),
        "dithered, graded": select(dithered, graded=True),
        "automatic, graded, exchange": select(paper.permutation, graded=True, exchange=True),
    }


def accuracy() -> None:
    """Print exact errors, on pupils other than those on which the grading was tuned."""
    columns = "worst Zernike", "worst Karhunen-Loève", "structure function", "RMSE over the paper's"
    heading(f"Errors at m̄ = {_M}", "pupil", "structure", *columns)
    for name, size in _PUPILS:
        grid, rmses = _pupil(name, size), []
        zernike = asap.zernike_modes(grid, _MODES)
        karhunen_loeve = asap.karhunen_loeve_modes(grid, _TURBULENCE, _MODES)
        for label, structure in _structures(grid).items():
            factor = asap.learn(structure, _TURBULENCE)
            results = (
                asap.modal_variances(factor, _TURBULENCE, zernike),
                asap.modal_variances(factor, _TURBULENCE, karhunen_loeve),
                asap.structure_function(factor, _TURBULENCE, method="exact"),
            )
            rmses.append(asap.whitening_rmse(factor, _TURBULENCE, method="exact").value)
            worst = (f"{100 * np.abs(each.relative_error).max():.1f} %" for each in results)
            cells(f"{name} {size}²", label, *worst, f"{rmses[-1] / rmses[0]:.2f}")


def speed() -> None:
    """Print the times, on a disc of 129²."""
    grid = _pupil("disc", 129)
    order, modes = asap.dithered_order(grid), asap.zernike_modes(grid, _MODES)
    factor = asap.learn(asap.automatic_structure(grid, _M), _TURBULENCE)
    variances, zernike, karhunen_loeve, shared, graded = in_turns(
        lambda: asap.modal_variances(factor, _TURBULENCE, modes),
        lambda: asap.zernike_modes(grid, _MODES),
        lambda: asap.karhunen_loeve_modes(grid, _TURBULENCE, 200),
        lambda: asap.conditional_structure(grid, order, _M, _TURBULENCE, shared_budget=True),
        lambda: asap.conditional_structure(grid, order, _M, _TURBULENCE, graded=True),
        repeats=3,
    )
    heading("Modes on a disc of 129²")
    row("the variances of 65 modes", 1e3 * variances, "ms", most=50)
    row("65 Zernike modes", 1e3 * zernike, "ms")
    row("200 Karhunen-Loève modes", karhunen_loeve, "s", most=10)
    row("parents under a shared budget", 1e3 * shared, "ms")
    row("parents under a graded budget", 1e3 * graded, "ms")


def main() -> None:
    """Print the tables, or the one that is named: "accuracy" or "speed"."""
    for table in (accuracy, speed):
        if sys.argv[1:] in ([], [table.__name__]):
            table()


if __name__ == "__main__":
    main()

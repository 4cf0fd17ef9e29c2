"""The learned preconditioner beside its rivals, iteration by iteration."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..factor.triangular import Step, apply_in_place
from ..support import lanes
from ..support.arrays import Floats
from ..support.lanes import LANES
from ..support.work import report
from .equations import Equations
from .krylov import InPlace, conjugate_gradients
from .preconditioner import preconditioning
from .reconstructor import Reconstructor

_PROBES = 512  # for FRiM's diagonal, each entry of which is then known to 6 %


@dataclass(frozen=True)
class Convergence:
    """The course of a solve, from before its first iteration."""

    residuals: Floats
    seconds: Floats
    wavefront: Floats
    """The last iterate."""

    @property
    def iterations(self) -> int:
        """How many were made."""
        return self.residuals.size - 1


def _diagonal(equations: Equations) -> InPlace:
    diagonal = equations.diagonal()
    return lambda x: np.divide(x, diagonal, out=x)


def _frim(equations: Equations) -> InPlace:
    """Return ``K D⁻¹ Kᵀ``, which is to solve for ``K⁻¹ x``; ``D`` is the diagonal of ``Kᵀ A K``.

    ``D − 1`` is the variance of ``Kᵀ Sᵀ z / σ`` for white ``z``.
    """
    rows, sensor = equations.prior._rows, equations.sensor
    generator, diagonal = np.random.default_rng(0), np.ones(sensor.grid.n)
    noise = np.nan_to_num(sensor.noise, posinf=0)[:, np.newaxis]
    for done in range(0, _PROBES, LANES):
        report("Scaling FRiM's way", done / _PROBES)
        signs = 2 * generator.integers(0, 2, (noise.size, LANES), np.int8) - 1
        seen = apply_in_place(rows, equations.right_side(noise * signs), Step.SOLVE_TRANSPOSED)
        diagonal += np.einsum("nl,nl->n", seen, seen) / _PROBES

    def precondition(x: Floats) -> Floats:
        apply_in_place(rows, x, Step.SOLVE_TRANSPOSED)
        return apply_in_place(rows, np.divide(x, diagonal, out=x), Step.SOLVE)

    return precondition


PRECONDITIONERS: dict[str, Callable[[Reconstructor], InPlace]] = {
    "learned": lambda solver: preconditioning(solver.preconditioner),
    "frim": lambda solver: _frim(solver._equations),
    "diagonal": lambda solver: _diagonal(solver._equations),
    "none": lambda solver: lambda x: x,
}


def follow(
    solver: Reconstructor, precondition: InPlace, slopes: Floats, rtol: float, most: int
) -> Convergence:
    """Solve for one frame in up to `most` iterations. Times are this thread's own."""
    equations = solver._equations
    b, x = equations.right_side(solver.sensor._checked(slopes)), np.zeros(solver.sensor.grid.n)
    lanes.dot(b, precondition(equations.times(b, b.copy())))  # loads the kernels, off the clock
    start, residuals, seconds = time.thread_time(), [], []
    for residual in islice(conjugate_gradients(equations, precondition, b, x, rtol), most + 1):
        residuals.append(residual[0])
        seconds.append(time.thread_time() - start)
        report("Reconstructing", len(residuals) / (most + 1))
    solver._blind.settle(x)
    return Convergence(np.array(residuals), np.array(seconds), x)

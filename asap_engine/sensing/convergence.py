"""The preconditioner beside its rivals, iteration by iteration."""

import time
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from ..factor.factor import rows_of
from ..factor.triangular import Step, apply_in_place
from ..support.arrays import Floats
from ..support.forks import cached_property
from ..support.lanes import LANES
from ..support.work import report
from .equations import Equations
from .krylov import InPlace, conjugate_gradients
from .vectors import dot

_PROBES = 512  # for FRiM's diagonal, each entry of which is then known to 6 %


@dataclass(frozen=True)
class Convergence:
    """The course of a solve, from before its first iteration.

    Attributes
    ----------
    residuals : ndarray, shape (iterations + 1,)
        ``‖b − A x‖ / ‖b‖``, as the iterations keep it.
    seconds : ndarray, shape (iterations + 1,)
        The processor time that the calling thread had spent by then.
    wavefront : ndarray, shape (n,)
        The last iterate, in radians.
    """

    residuals: Floats
    seconds: Floats
    wavefront: Floats = field(repr=False)

    @property
    def iterations(self) -> int:
        """How many iterations were made."""
        return self.residuals.size - 1


class Rivals:
    """The preconditioners that a solver's own is compared with. Each is set up on first use."""

    NAMES = ("frim", "diagonal", "none")

    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    def named(self, name: str) -> InPlace:
        """Return one of `NAMES`. FRiM's is ``K D⁻¹ Kᵀ``, which is to solve for ``K⁻¹ x``."""
        if name == "none":
            return lambda x: x
        if name == "diagonal":
            diagonal = self._equations.diagonal()
            return lambda x: np.divide(x, diagonal, out=x)
        rows, diagonal = rows_of(self._equations.prior), self._whitened_diagonal

        def precondition(x: Floats) -> Floats:
            apply_in_place(rows, x, Step.SOLVE_TRANSPOSED)
            return apply_in_place(rows, np.divide(x, diagonal, out=x), Step.SOLVE)

        return precondition

    @cached_property
    def _whitened_diagonal(self) -> Floats:
        """``D``, the diagonal of ``Kᵀ A K``: 1 plus the variance of ``Kᵀ Sᵀ z / σ``, z white."""
        rows, sensor = rows_of(self._equations.prior), self._equations.sensor
        generator, diagonal = np.random.default_rng(0), np.ones(sensor.grid.n)
        noise = np.nan_to_num(sensor.noise, posinf=0)[:, np.newaxis]
        for done in range(0, _PROBES, LANES):
            report("Scaling FRiM's way", done / _PROBES)
            signs = 2 * generator.integers(0, 2, (noise.size, LANES), np.int8) - 1
            seen = self._equations.right_side(noise * signs)
            apply_in_place(rows, seen, Step.SOLVE_TRANSPOSED)
            diagonal += np.einsum("nl,nl->n", seen, seen) / _PROBES
        return diagonal


def timed_solve(
    equations: Equations, precondition: InPlace, b: Floats, rtol: float, most: int
) -> Convergence:
    """Solve for one frame in up to `most` iterations. Times are this thread's own."""
    x = np.zeros_like(b)
    dot(b, precondition(equations.times(b, b.copy())))  # loads the kernels, off the clock
    start, residuals, seconds = time.thread_time(), [], []
    for residual in islice(conjugate_gradients(equations, precondition, b, x, rtol), most + 1):
        residuals.append(residual[0])
        seconds.append(time.thread_time() - start)
        report("Reconstructing", len(residuals) / (most + 1))
    return Convergence(np.array(residuals), np.array(seconds), x)

"""Minimum-variance reconstruction of a wavefront from its slopes."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..factor.factor import Factor
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError, warn
from . import misfit
from .convergence import Convergence, Rivals, timed_solve
from .equations import Equations, check_pupil
from .gaps import warn_of_empty
from .krylov import InPlace
from .products import Preconditioner
from .sensor import LinearSensor
from .shack_hartmann import ShackHartmann
from .solver import Solver

_PRIOR_LOST = 1e11  # the sensor's weight over the prior's, beyond which rounding hides the prior
_SAME = 1e-4  # two steps are equal if their relative difference is below this
_ROUGHLY = 1e-3  # the misfit is judged only if the residual is this small
_OWN = "learned"  # another way to ask for the solver's own preconditioner


@dataclass(frozen=True)
class Reconstruction:
    """The outcome of a solve. For a batch, the figures are those of its worst frame.

    Attributes
    ----------
    wavefront : ndarray, shape (..., n)
        In radians, in node order.
    iterations : int
        The number of conjugate-gradient iterations.
    residual : float
        ``‖b − A x‖ / ‖b‖``, computed afresh from the wavefront.
    converged : bool
        Whether the residual is within the tolerance, and the modes that the sensor does not see
        have converged too.
    misfits : ndarray, shape (...)
        For each frame, the RMS of the slopes minus those of the wavefront, in units of the noise.
        It is about 0.7 if the slopes follow Fried's model and the noise is set correctly.
    """

    wavefront: Floats = field(repr=False)
    iterations: int
    residual: float
    converged: bool
    misfits: Floats = field(default_factory=lambda: np.zeros(()), repr=False, compare=False)

    @property
    def misfit(self) -> float:
        """The largest of the `misfits`."""
        return float(self.misfits.max(initial=0))


class Reconstructor:
    """Finds the most probable wavefront for a sensor's slopes.

    It solves ``(Sᵀ S / σ² + K⁻ᵀ K⁻¹) x = Sᵀ y / σ²`` by conjugate gradients. Their preconditioner
    is a factor too, built by an incomplete elimination of that matrix. A Shack-Hartmann sensor is
    taken in Fried's model, as in FRiM. `Estimator` is more accurate for real lenslets.

    Parameters
    ----------
    sensor : ShackHartmann or LinearSensor
        It gives ``S``, for its c slopes, and ``σ``.
    factor : Factor
        The prior, ``K``, on the sensor's mask and in radians.
    m : int, default 40
        The mean number of non-zeros that a row of the preconditioner may have.
    preconditioner : Factor, optional
        A preconditioner to reuse. By default one is built.
    seed : int, numpy.random.Generator or None, default 0
        It places the nodes of small islands in the preconditioner's order.

    Attributes
    ----------
    sensor, factor
        As given.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("disc", 24)
    >>> factor = asap.learn(asap.automatic_structure(grid, m=10), asap.Kolmogorov(r0=1))
    >>> sensor = asap.ShackHartmann(grid, noise=0.3)
    >>> result = asap.Reconstructor(sensor, factor).solve(sensor.measure(factor.sample(1)[0]))
    >>> result.converged, result.iterations < 12
    (True, True)
    """

    def __init__(
        self,
        sensor: LinearSensor,
        factor: Factor,
        *,
        m: int = 40,
        preconditioner: Factor | None = None,
        seed: int | np.random.Generator | None = 0,
    ) -> None:
        equations = Equations(sensor, factor)
        m, generator = checks.whole_number("m", m, 1), checks.generator(seed, "preconditioner")
        if preconditioner is not None:
            check_pupil("The preconditioner", preconditioner, sensor)
        if not math.isclose(step := factor.structure.grid.step, sensor.grid.step, rel_tol=_SAME):
            warn(
                f"The prior was learned for a step of {step:g}, and the sensor has one of "
                f"{sensor.grid.step:g}. Unless the prior's r0 is in its own cells, the turbulence "
                "is of the wrong strength; learn it on sensor.grid."
            )
        # All that a Shack-Hartmann sensor cannot see is solved for directly.
        if not isinstance(sensor, ShackHartmann) and equations.sensor_over_prior() > _PRIOR_LOST:
            warn(
                f"The noise, {sensor.noise.min():g}, is so small that the prior is lost in "
                "rounding, and what the sensor does not see may come out wrong. Use a larger one."
            )
        self.sensor, self.factor = sensor, factor
        self._solver = Solver(equations, m, preconditioner, generator)
        self._rivals = Rivals(equations)

    @property
    def preconditioner(self) -> Factor:
        """A factor of the covariance of the reconstruction error. It may be replaced."""
        return self._solver.precondition.factor

    @preconditioner.setter
    def preconditioner(self, factor: Factor) -> None:
        check_pupil("The preconditioner", factor, self.sensor)
        self._solver.precondition = Preconditioner(factor)

    def solve(
        self,
        slopes: ArrayLike,
        rtol: float = 1e-6,
        *,
        start: ArrayLike | None = None,
        max_iterations: int = 500,
    ) -> Reconstruction:
        """Reconstruct each frame of slopes.

        Parameters
        ----------
        slopes : array_like, shape (..., c)
            In the sensor's order and unit, as `read_slopes` gives them. NaN is a slope that is
            missing from its frame.
        rtol : float, default 1e-6
            The relative residual to reach.
        start : array_like, shape (n,) or (..., n), optional
            Where to iterate from, such as the last frame's wavefront; by default 0.
        max_iterations : int, default 500
            If these do not reach `rtol`, it warns, and the result says so.

        Returns
        -------
        Reconstruction
            The `wavefront`, and how it was reached.

        Warns
        -----
        AsapWarning
            If it has not converged, a frame has no slopes, or the `misfit` is far from 0.7.
        """
        rtol = checks.positive_number("rtol", rtol)
        most = checks.whole_number("max_iterations", max_iterations, 0)
        given = self.sensor.validate(slopes)
        frames = given.reshape(-1, given.shape[-1])
        wavefronts = self._starts(start, given.shape[:-1])
        flat = wavefronts.reshape(-1, wavefronts.shape[-1])
        outcomes = self._solver.solve(frames, flat, rtol, most)
        iterations, residual = (each.max(initial=0).item() for each in outcomes[:2])
        has_converged = residual <= rtol and not outcomes.is_cut_short.any()
        misfits = misfit.misfits(self.sensor, frames, flat)
        warn_of_empty(np.isnan(frames) | np.isinf(self.sensor.noise))
        if not has_converged:
            fault = "the modes that the sensor does not see are unsettled"
            if residual > rtol:
                fault = f"its residual is {residual:.2g}"
            warn(
                f"The reconstruction has not converged: {fault} after {iterations} iterations, and "
                f"rtol is {rtol:g}. Allow more iterations or a larger rtol, or build a "
                "preconditioner for this noise with a larger m."
            )
        elif rtol <= _ROUGHLY and (
            doubt := misfit.doubt(self.sensor, self.factor, frames, misfits)
        ):
            warn(doubt)
        misfits = misfits.reshape(given.shape[:-1])
        return Reconstruction(wavefronts, iterations, residual, has_converged, misfits)

    def convergence(
        self,
        slopes: ArrayLike,
        rtol: float = 1e-6,
        *,
        preconditioner: Factor | str | None = None,
        max_iterations: int = 500,
    ) -> Convergence:
        """Solve for one frame, and keep the residual and the time of every iteration.

        Parameters
        ----------
        slopes : array_like, shape (c,)
            As for `solve`.
        rtol : float, default 1e-6
            The relative residual to reach.
        preconditioner : Factor or {"frim", "diagonal", "none"}, optional
            A factor, or the name of a classical method, to try in place of this solver's own
            `preconditioner`. "frim" solves for the whitened wavefront, with diagonal scaling.
            "learned" is the same as the default.
        max_iterations : int, default 500
            It stops there without a warning, so that any iterate can be had.

        Returns
        -------
        Convergence
            The `residuals`, the `seconds` and the last `wavefront`.
        """
        rtol = checks.positive_number("rtol", rtol)
        most = checks.whole_number("max_iterations", max_iterations, 0)
        if (frame := self.sensor.validate(slopes)).ndim != 1:
            raise InputError(f"The slopes have shape {frame.shape}; give a single frame.")
        precondition = self._preconditioning(preconditioner)
        equations = self._solver.equations.without_missing(frame)
        course = timed_solve(equations, precondition, equations.right_side(frame), rtol, most)
        self._solver.blind.settle(course.wavefront)
        return course

    def sample_error(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Draw reconstruction errors (true minus reconstructed), assuming that the prior is right.

        Parameters
        ----------
        count : int
            How many to draw.
        seed : int, numpy.random.Generator or None, default 0
            A number gives a stream that no other call uses.

        Returns
        -------
        ndarray, shape (count, n)
            In radians, in node order.
        """
        generator = checks.generator(seed, "reconstruction error")
        wavefronts = self.factor.sample(count, generator)
        return wavefronts - self.solve(self.sensor.measure(wavefronts, generator), 1e-9).wavefront

    def __repr__(self) -> str:
        return (
            f"<Reconstructor {self.sensor.noise.size:,} slopes to {self.sensor.grid.n:,} nodes, "
            f"preconditioner m̄ = {self.preconditioner.structure.mean_nonzeros:.2f}>"
        )

    def _preconditioning(self, choice: Factor | str | None) -> InPlace:
        if isinstance(choice, Factor):
            check_pupil("The preconditioner", choice, self.sensor)
            return Preconditioner(choice)
        if choice is None or checks.one_of("preconditioner", choice, (*Rivals.NAMES, _OWN)) == _OWN:
            return self._solver.precondition
        return self._rivals.named(choice)

    def _starts(self, start: ArrayLike | None, batch: tuple[int, ...]) -> Floats:
        wavefronts = np.zeros((*batch, self.sensor.grid.n))
        if start is not None:
            values = checks.node_values("start", start, self.sensor.grid.n, self.factor.unit)
            if values.shape[:-1] not in ((), batch):
                raise InputError(
                    f"start has shape {values.shape}; give one wavefront, or one for each frame: "
                    f"{wavefronts.shape}."
                )
            wavefronts[:] = values
        return wavefronts

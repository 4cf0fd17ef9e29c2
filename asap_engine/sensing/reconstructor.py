"""Minimum-variance reconstruction of a wavefront from its slopes."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..factor.factor import Factor
from ..structure.nearest import nearest_structure
from ..support import batches, checks
from ..support.arrays import Floats
from ..support.errors import InputError, warn
from ..support.lanes import LANES
from ..support.work import in_chunks
from .blind import BlindModes
from .convergence import Convergence, Rivals, timed_solve
from .equations import Equations, check_pupil
from .krylov import conjugate_gradients
from .preconditioner import learn_preconditioner, preconditioning
from .sensor import ShackHartmann


@dataclass(frozen=True)
class Reconstruction:
    """The outcome of a solve. For a batch, the figures are those of its worst frame.

    Attributes
    ----------
    wavefront : ndarray, shape (..., n)
        In radians, in node order.
    iterations : int
        How many were made.
    residual : float
        ``‖b − A x‖ / ‖b‖``, computed afresh from the wavefront.
    converged : bool
        Whether that is within the tolerance.
    """

    wavefront: Floats = field(repr=False)
    iterations: int
    residual: float
    converged: bool


class Reconstructor:
    """Finds the most probable wavefront for a sensor's slopes.

    It solves ``(Sᵀ S / σ² + K⁻ᵀ K⁻¹) x = Sᵀ y / σ²`` by conjugate gradients. Their preconditioner
    is a factor too, in the prior's order, learned from draws of the reconstruction error;
    `track_progress` follows that.

    Parameters
    ----------
    sensor : ShackHartmann
        It gives ``S`` and ``σ``.
    factor : Factor
        The prior, ``K``, on the sensor's mask and in radians.
    m : int, default 20
        Non-zeros in a row of the preconditioner.
    preconditioner : Factor, optional
        One to reuse, in place of learning it.
    seed : int, numpy.random.Generator or None, default 0
        Of the draws.

    Attributes
    ----------
    sensor, factor
        As given.
    preconditioner : Factor
        A factor of the covariance of the reconstruction error.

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
        sensor: ShackHartmann,
        factor: Factor,
        *,
        m: int = 20,
        preconditioner: Factor | None = None,
        seed: int | np.random.Generator | None = 0,
    ) -> None:
        self._equations = Equations(sensor, factor)
        m, generator = checks.whole_number("m", m, 1), checks.generator(seed, "preconditioner")
        self._blind, self._rivals = BlindModes(sensor, factor), Rivals(self._equations)
        self.sensor, self.factor = sensor, factor
        if preconditioner is None:
            structure = nearest_structure(sensor.grid, factor.structure.permutation, m)
            preconditioner = learn_preconditioner(self._equations, structure, generator)
        check_pupil("The preconditioner", preconditioner, sensor)
        self.preconditioner: Factor = preconditioner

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
        slopes : array_like, shape (..., 2s)
            In radians across a subaperture: all x slopes, then all y slopes.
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
        """
        rtol = checks.positive_number("rtol", rtol)
        most = checks.whole_number("max_iterations", max_iterations, 0)
        given = self.sensor.validate(slopes)
        frames = given.reshape(-1, given.shape[-1])
        wavefronts = self._starts(start, given.shape[:-1])
        flat = wavefronts.reshape(-1, wavefronts.shape[-1])
        outcomes = [(0, 0.0)]

        def run(first: int, stop: int) -> None:
            part = flat[first:stop]
            pairs = zip(batches.packed(frames[first:stop]), batches.packed(part), strict=True)
            for (which, y), (_, x) in pairs:
                outcomes.append(self._improve(x, self._equations.right_side(y), rtol, most))
                batches.unpack(x, part[which])

        in_chunks(run, len(frames), LANES, "Reconstructing")
        iterations, residual = map(max, zip(*outcomes, strict=True))
        if residual > rtol:
            warn(
                f"The reconstruction has not converged: its residual is {residual:.2g} after "
                f"{iterations} iterations, and rtol is {rtol:g}. Allow more iterations or a larger "
                "rtol, or learn a preconditioner for this noise with a larger m."
            )
        return Reconstruction(wavefronts, iterations, residual, residual <= rtol)

    def convergence(
        self,
        slopes: ArrayLike,
        rtol: float = 1e-6,
        *,
        preconditioner: str = "learned",
        max_iterations: int = 500,
    ) -> Convergence:
        """Solve for one frame, and keep the residual and the time of every iteration.

        Parameters
        ----------
        slopes : array_like, shape (2s,)
            In radians across a subaperture: all x slopes, then all y slopes.
        rtol : float, default 1e-6
            The relative residual to reach.
        preconditioner : {"learned", "frim", "diagonal", "none"}, default "learned"
            This solver's own, or a rival to compare it with. "frim" solves for the whitened
            wavefront, with diagonal scaling.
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
        if checks.one_of("preconditioner", preconditioner, ("learned", *Rivals.NAMES)) == "learned":
            precondition = preconditioning(self.preconditioner)
        else:
            precondition = self._rivals.named(preconditioner)
        b = self._equations.right_side(frame)
        course = timed_solve(self._equations, precondition, b, rtol, most)
        self._blind.settle(course.wavefront)
        return course

    def sample_error(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Draw the wavefront less its reconstruction, as it is if the prior is right.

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

    def _improve(self, x: Floats, b: Floats, rtol: float, most: int) -> tuple[int, float]:
        """Solve in place, and return the iterations and the worst residual.

        The residual that the iterations keep drifts from the true one, so they are started again
        until the true one needs none.
        """
        precondition, done = preconditioning(self.preconditioner), 0
        while True:
            steps = conjugate_gradients(self._equations, precondition, b, x, rtol)
            first, *later = islice(steps, most - done + 1)
            done += len(later)
            if not later:
                return done, float(np.nan_to_num(first.max(), nan=math.inf))
            self._blind.settle(x)

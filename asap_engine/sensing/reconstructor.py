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
from .equations import Equations, check_pupil
from .krylov import conjugate_gradients
from .preconditioner import learn_preconditioner, preconditioning
from .sensor import ShackHartmann


@dataclass(frozen=True)
class Reconstruction:
    """The outcome of a solve. For a batch, the figures are those of its worst frame."""

    wavefront: Floats = field(repr=False)
    """In radians, with the nodes on the last axis."""
    iterations: int
    residual: float
    """``‖b − A x‖ / ‖b‖``, computed afresh from the wavefront."""
    converged: bool


class Reconstructor:
    """Finds the most probable wavefront for the slopes of `sensor`, with `factor` as the prior.

    It solves ``(Sᵀ S / σ² + K⁻ᵀ K⁻¹) x = Sᵀ y / σ²`` by conjugate gradients. Their preconditioner
    is a factor too, in the prior's order with `m` non-zeros a row, learned from draws of the
    reconstruction error; `track_progress` follows that. Pass a `preconditioner` to reuse one.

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
        self._blind = BlindModes(sensor, factor)
        self.sensor, self.factor = sensor, factor
        if preconditioner is None:
            structure = nearest_structure(sensor.grid, factor.structure.permutation, m)
            preconditioner = learn_preconditioner(self._equations, structure, generator)
        check_pupil("The preconditioner", preconditioner, sensor)
        self.preconditioner: Factor = preconditioner
        """A factor of the covariance of the reconstruction error."""

    def solve(
        self,
        slopes: ArrayLike,
        rtol: float = 1e-6,
        *,
        start: ArrayLike | None = None,
        max_iterations: int = 500,
    ) -> Reconstruction:
        """Reconstruct each frame of `slopes`, whose last axis is in the order of the sensor's.

        It iterates from `start`, such as the last frame's wavefront, until the relative residual
        is within `rtol`. If `max_iterations` do not get there, it warns, and the result says so.
        """
        rtol = checks.positive_number("rtol", rtol)
        most = checks.whole_number("max_iterations", max_iterations, 0)
        given = self.sensor._checked(slopes)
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

    def sample_error(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Return `count` draws of the wavefront less its reconstruction, if the prior is right."""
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
            values = checks.node_values("start", start, self.sensor.grid.n, "rad")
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

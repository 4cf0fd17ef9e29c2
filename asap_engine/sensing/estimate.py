"""What an estimator makes of some slopes: a wavefront, and from the same solve, any other."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..screens.star import Star, as_star
from ..support import checks
from ..support.arrays import Floats
from .lenslets.direct import DirectSolver
from .lenslets.iterative import IterativeSolver
from .lenslets.target import Target, layer_map
from .reconstructor import Reconstruction


class Solved(NamedTuple):
    """The `state` that a solve leaves, with the solver and the target that turn it into phases."""

    solver: DirectSolver | IterativeSolver
    target: Target
    state: Floats


@dataclass(frozen=True)
class Estimate(Reconstruction):
    """What `Estimator.solve` found. It is not made directly.

    Attributes
    ----------
    wavefront : ndarray, shape (..., n)
        In radians, in the order of the nodes of the estimator's grid. It has no piston, and no
        tilt if all the stars are lasers.
    iterations : int
        The number of iterations for the slowest frame; 0 for a dense factor.
    residual : float
        The worst frame's residual, relative to its slopes; 0 for a dense factor.
    converged : bool
        Whether every frame is as close to the best estimate as was asked.
    misfits : ndarray, shape (...)
        For each frame, the RMS of its slopes, whitened by their covariance with the noise. It is
        near 1 at any noise, if the slopes, the turbulence and the noise are right.
    """

    _solved: Solved = field(kw_only=True, repr=False, compare=False)

    def toward(self, star: Any, *, layer: int | None = None) -> Floats:
        """Return the estimate in another direction, without solving again.

        Parameters
        ----------
        star : Star or pair of angles, or a list of them
            A star with a height gives the phase in its cone.
        layer : int, optional
            The index of one layer to take alone.

        Returns
        -------
        ndarray, shape (..., n), or (..., directions, n) for a list
            As `wavefront` is.
        """
        solver, own, state = self._solved
        is_list = isinstance(star, list | tuple) and any(
            isinstance(x, Star | list | tuple) for x in star
        )
        index = None if layer is None else self._checked(layer)
        targets = [
            own.toward(as_star("star", each), index) for each in (star if is_list else [star])
        ]
        found = solver.estimates(solver.weights(state), targets)
        return found.reshape(*self.misfits.shape, *found.shape[1 if is_list else 2 :])

    def layer(self, index: int) -> tuple[Floats, Floats, Floats]:
        """Return the estimate of one layer, over the beams of all the guide stars.

        Parameters
        ----------
        index : int
            Its place in the estimator's `layers`.

        Returns
        -------
        x, y : ndarray, shapes (nx,) and (ny,)
            Where the map's columns and rows are, from the axis, in the unit of the sensor's step.
        phase : ndarray, shape (..., ny, nx)
            In radians, with a mean of 0. Lasers cannot measure its tilt.
        """
        solver, own, state = self._solved
        y, x, maps = layer_map(own.slopes, self._checked(index), solver.weights(state))
        maps -= maps.mean(axis=(1, 2), keepdims=True)
        step = own.slopes.sky.step
        return step * x, step * y, np.reshape(maps, (*self.misfits.shape, y.size, x.size))

    def _checked(self, layer: int) -> int:
        return checks.whole_number("layer", layer, 0, self._solved.target.shares.size - 1)

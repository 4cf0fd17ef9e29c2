"""The wavefront of least error, from the slopes of real lenslets."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..covariance.turbulence import Kolmogorov, VonKarman
from ..geometry.grid import Grid
from ..screens.layer import Layer
from ..screens.star import Star, as_star
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import warn
from ..support.forks import cached_property
from ..support.work import as_part
from .alarms import Alarms
from .estimate import Estimate, Solved
from .gaps import warn_of_empty
from .lenslets import arguments, waves
from .lenslets.direct import DirectSolver
from .lenslets.iterative import EXCESS, MOST_ITERATIONS, IterativeSolver
from .lenslets.sky import Sky, lenslets_of
from .lenslets.slopes import SlopeCovariance
from .lenslets.target import Target
from .sensor import check_slopes
from .shack_hartmann import ShackHartmann

_ON_AXIS = Star()
_MOST_DRAWN_DENSELY = 4_000  # nodes
_DRAWS_A_BATCH = 16


class Estimator:
    """Finds the wavefront of least error from lenslets that average the gradient over their area.

    With ``C`` the slopes' covariance, ``N`` the noise's, and ``X`` that of the wanted phases with
    the slopes, the estimate is ``X (C + N)⁻¹ s``. Unlike Fried's model in `Reconstructor`, this
    knows that a lenslet also responds to detail finer than itself, which is aliasing.

    Parameters
    ----------
    sensor : ShackHartmann
        Its s lenslets, and their noise. Each is as wide as the step of its grid.
    turbulence : Kolmogorov or VonKarman
        That of all the layers together.
    layers : list of Layer, optional
        Their fractions and altitudes; the wind plays no part. By default, one on the ground.
    stars : list of Star, optional
        Up to eight guide stars, each seen by such a sensor. By default, a natural one on the axis.
        A laser's mean slopes are not used, since it cannot measure tilt.
    toward : Star or pair of angles, default on the axis
        The direction in which the wavefront is wanted.
    subdivisions : int, default 1
        The cells of `grid` across a lenslet, up to 16. With 1, the nodes are the corners.
    noise : float or array_like, optional
        In place of the sensor's, in radians: one number, one for each star, or an array of shape
        ``(2s,)`` or ``(stars, 2s)``. ``inf`` ignores a slope.
    method : {"auto", "dense", "iterative"}, default "auto"
        A dense factor is exact, takes up to 16,000 slopes, and is the faster for many frames.
        Conjugate gradients take any number, for stars of one height. "auto" is dense up to 13,000
        slopes of one star, and up to 6,000 of several.

    Attributes
    ----------
    sensor, turbulence, toward
        As given.
    layers, stars : tuple
        As given, or their defaults.
    noise : ndarray, shape (stars, 2s)
        The standard deviation of each slope.
    grid : Grid
        The n nodes of the wavefront: the sensor's grid, or with `subdivisions`, a finer one.

    Examples
    --------
    >>> import asap_engine as asap
    >>> sensor = asap.ShackHartmann(asap.pupil("disc", 17, step=0.5), noise=0.3)
    >>> estimator = asap.Estimator(sensor, asap.VonKarman(r0=0.15, L0=25))
    >>> estimator.matrix().shape, round(float(estimator.error_variance().mean()), 1)
    ((225, 384), 1.3)
    """

    _FOR_MANY = True  # frames, for which it pays to compute the matrix

    def __init__(
        self,
        sensor: ShackHartmann,
        turbulence: Kolmogorov | VonKarman,
        layers: Sequence[Layer] | None = None,
        stars: Sequence[Star] | None = None,
        *,
        toward: Star | ArrayLike = _ON_AXIS,
        subdivisions: int = 1,
        noise: ArrayLike | None = None,
        method: str = "auto",
    ) -> None:
        arguments.check_model(sensor, turbulence)
        self.sensor, self.turbulence, self.toward = sensor, turbulence, as_star("toward", toward)
        self.stars = arguments.checked_stars(stars)
        self.layers = arguments.checked_sky(layers, [*self.stars, self.toward], sensor.grid.step)
        self.noise = arguments.checked_noise(noise, sensor, len(self.stars))
        self.grid: Grid = arguments.subdivided(sensor, subdivisions)
        self._has_axis_of_stars = len(self.stars) > 1
        self._may_have_axis_of_stars = isinstance(stars, list | tuple)
        self._is_ignored = np.isinf(self.noise) if np.isinf(self.noise).any() else None
        is_laser = [star.is_laser for star in self.stars]
        self._lasers = int(np.isfinite(self.noise[is_laser]).any(axis=1).sum())
        self._used = int(np.isfinite(self.noise).sum())
        is_dense = arguments.is_dense(method, self._used, self.stars)

        sky = Sky.over(sensor, turbulence, self.layers, [*self.stars, self.toward])
        slopes = SlopeCovariance(sky, lenslets_of(sensor), self.stars)
        self._target = Target(slopes, self.grid, int(subdivisions), self.toward)
        self._solver: DirectSolver | IterativeSolver
        if is_dense:
            self._solver = self._direct
            self._solver.prepare()
        else:
            self._solver = IterativeSolver(sensor, slopes, self.noise.ravel(), self._target)
        self._alarms = Alarms(sensor, slopes, self.noise)
        self._single = self._direct.for_single_frames() if is_dense else None

    @property
    def nbytes(self) -> int:
        """About how much memory it holds, in bytes."""
        return self._solver.nbytes

    def solve(
        self, slopes: ArrayLike, *, excess: float = EXCESS, max_iterations: int = MOST_ITERATIONS
    ) -> Estimate:
        """Estimate the wavefront from each frame of slopes.

        Parameters
        ----------
        slopes : array_like, shape (..., 2s), or (..., stars, 2s) for several stars
            In the sensor's order and in radians across a lenslet, as `read_slopes` gives them. NaN
            is a slope that is missing from its frame. If `stars` is a list of one, an axis of
            length 1 before the last is taken for that of the stars.
        excess : float, default 0.01
            Conjugate gradients stop when the error's variance exceeds the least possible by no
            more than this fraction.
        max_iterations : int, default 500
            If these are not enough, it warns, and the result says so.

        Returns
        -------
        Estimate
            The `wavefront` and each frame's misfit. It can also give other directions, and layers.

        Warns
        -----
        AsapWarning
            If it has not converged, a frame has no slopes, or the layout or a sign seems wrong. If
            r0 or the noise is far from the slopes' own, it gives the values that fit.
        """
        has_defaults = excess is EXCESS and max_iterations is MOST_ITERATIONS
        if has_defaults and (estimate := self._at_once(slopes)):
            return estimate
        excess = checks.positive_number("excess", excess)
        most = checks.whole_number("max_iterations", max_iterations, 0)
        frames, batch = self._frames(slopes)
        flat = frames.reshape(len(frames), self.noise.size)
        found = self._solver.solve(flat, excess, most)
        counts = self.noise.size
        if (is_missing := np.isnan(flat)).any():
            warn_of_empty(is_missing)
            counts -= is_missing.sum(axis=1)
        freedom = counts - 2 * self._lasers
        misfits = np.sqrt(found.squares * (freedom > 0) / np.maximum(freedom, 1))
        if not found.converged:
            warn(_of_no_convergence(found.iterations, most, excess))
        elif doubt := self._alarms.doubt(frames, misfits):
            warn(doubt)
        wavefront = found.wavefronts.reshape(*batch, self.grid.n)
        solved = Solved(self._solver, self._target, found.state)
        return Estimate(wavefront, *found[3:], misfits.reshape(batch), _solved=solved)

    def matrix(self) -> Floats:
        """Return the reconstruction matrix: ``matrix @ slopes`` is the estimate of a whole frame.

        Returns
        -------
        ndarray, shape (n, stars × 2s)
            Its columns go star after star. Those of ignored slopes are 0. It takes a dense factor,
            and so up to 16,000 slopes.
        """
        return self._direct.matrix()

    def error_variance(self, toward: Star | ArrayLike | None = None, *, draws: int = 32) -> Floats:
        """Return the variance of the estimation error at each node, aliasing included.

        Up to 16,000 slopes it is exact. Above that it is the mean square of some simulated errors,
        and a warning gives its precision.

        Parameters
        ----------
        toward : Star or pair of angles, optional
            Another direction than the estimator's own, as for `Estimate.toward`.
        draws : int, default 32
            How many errors to simulate, above 16,000 slopes. Each takes about two solves' time.

        Returns
        -------
        ndarray, shape (n,)
            In radians², for frames without gaps. It leaves out piston, and tilt too if all the
            stars are lasers.
        """
        draws = checks.whole_number("draws", draws, 2)
        target = self._target if toward is None else self._target.toward(as_star("toward", toward))
        if self._used <= arguments.MOST_DENSE:
            return self._direct.error_variance(target)
        squares = np.square(self._simulated_errors(target, draws, np.random.default_rng(0)))
        of_mean = squares.mean(axis=1).std(ddof=1) / squares.mean() / math.sqrt(draws)
        warn(
            f"With {self._used:,} slopes, the error's variance is estimated from {draws} draws. It "
            f"is good to {100 * math.sqrt(2 / draws):.0f} % at each node, and its mean to "
            f"{100 * of_mean:.1f} %. For more precision, give more draws."
        )
        return np.asarray(squares.mean(axis=0))

    def sample_error(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Draw estimation errors (true minus estimated), assuming the given turbulence and noise.

        Parameters
        ----------
        count : int
            How many to draw.
        seed : int, numpy.random.Generator or None, default 0
            A number gives a stream that no other call uses.

        Returns
        -------
        ndarray, shape (count, n)
            In radians, without the modes that `error_variance` leaves out.
        """
        count = checks.whole_number("count", count, 0)
        generator = checks.generator(seed, "estimation error")
        if isinstance(self._solver, DirectSolver) and self.grid.n <= _MOST_DRAWN_DENSELY:
            white = generator.standard_normal((count, self.grid.n))
            return self._target.without_unseen(white @ self._error_root.T)
        return self._simulated_errors(self._target, count, generator)

    def __repr__(self) -> str:
        stars = f" of {len(self.stars)} stars" if len(self.stars) > 1 else ""
        return f"<Estimator {self.noise.size:,} slopes{stars} to {self.grid.n:,} nodes>"

    def _parts_(self) -> tuple[DirectSolver | IterativeSolver, Target]:
        return self._solver, self._target

    @cached_property
    def _direct(self) -> DirectSolver:
        arguments.is_dense("dense", self._used, self.stars)  # which refuses too many slopes
        return DirectSolver(self._target.slopes, self.noise.ravel(), self._target, self._FOR_MANY)

    def _simulated_errors(
        self, target: Target, count: int, generator: np.random.Generator
    ) -> Floats:
        errors = np.empty((count, self.grid.n))
        spreads = np.nan_to_num(self.noise, posinf=0).ravel()
        for start in range(0, count, _DRAWS_A_BATCH):
            stop = min(start + _DRAWS_A_BATCH, count)
            with as_part("Simulating the error", start / count, stop / count):
                truths, slopes = waves.draw([target], stop - start, generator)
                found = self._solver.solve(slopes + spreads * generator.normal(size=slopes.shape))
                if target is not self._target:
                    weights = self._solver.weights(found.state)
                    found = found._replace(
                        wavefronts=self._solver.estimates(weights, [target])[:, 0]
                    )
            errors[start:stop] = truths[:, 0] - found.wavefronts
        return errors

    @cached_property
    def _error_root(self) -> Floats:
        covariance, unseen = self._direct.error_covariance(), self._target.unseen
        covariance += (covariance.trace() or 1) / self.grid.n * unseen @ unseen.T
        return np.asarray(np.linalg.cholesky(covariance), np.float64)

    def _at_once(self, slopes: Any) -> Estimate | None:
        """Return the estimate of a single frame that needs no checks and raises no alarm."""
        is_frame = type(slopes) is np.ndarray and slopes.shape == (self._used,)
        if not (self._single and is_frame and slopes.dtype.kind == "f"):
            return None
        frames = np.array(slopes, np.float64, ndmin=2)
        wavefront, squares = self._single.solve(frames[0])
        if not self._alarms.usual[0] < squares / self._used < self._alarms.usual[1]:
            return None
        solved = Solved(self._solver, self._target, frames)
        misfit = np.array(math.sqrt(squares / self._used))
        return Estimate(wavefront, 0, 0.0, True, misfit, _solved=solved)

    def _frames(self, slopes: Any) -> tuple[Floats, tuple[int, ...]]:
        """Return the slopes as (count, stars, 2s), NaN where ignored, and the batch's shape."""
        given = check_slopes(slopes, self.noise, "all x slopes, then all y slopes")
        if self._has_axis_of_stars or (self._may_have_axis_of_stars and given.shape[-2:-1] == (1,)):
            batch = given.shape[:-2]
        else:
            batch = given.shape[:-1]
        frames = given.reshape(-1, *self.noise.shape)
        if self._is_ignored is not None:
            frames = np.where(self._is_ignored, np.nan, frames)
        return frames, batch


def _of_no_convergence(iterations: int, most: int, excess: float) -> str:
    """Return the warning for a solve that ran out of iterations, or that stopped before that."""
    remedy = 'Allow more iterations, or give method="dense".'
    if iterations < most:
        remedy = (
            "Rounding stopped the iterations, as it does if stars nearly coincide and have very "
            'little noise. Give a larger noise, or method="dense".'
        )
    return (
        f"The estimate has not converged: after {iterations} iterations, its error may still be "
        f"more than {100 * excess:g} % above the minimum. {remedy}"
    )

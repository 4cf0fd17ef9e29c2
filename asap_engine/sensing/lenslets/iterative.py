"""The estimate by conjugate gradients on ``(C + N) w = s``, for stars of one height.

The preconditioner is the `BlockFactor`, plus a term for the slopes' curl: at large scales that has
no turbulence, which no short stencil can know. Some `SmoothModes` are solved for directly.

The estimate can stall for several iterations, so a small change in it is no sign of convergence.
What it still lacks is close to the least-squares wavefront of the residual, which the curl's term
computes anyway. The iterations stop when that wavefront is small beside the estimation error. The
size of that error comes from one simulated frame.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...screens.star import Star
from ...support.arrays import Floats, Mask
from ...support.work import as_part, checkpoint, in_chunks
from ..shack_hartmann import ShackHartmann
from . import waves
from .block_factor import BlockFactor
from .channels import Convolution, as_channels, as_flat, channel_table
from .direct import Solution
from .layer_maps import LayerMaps
from .least_squares import LeastSquares
from .slopes import SlopeCovariance
from .smooth_modes import SmoothModes, cosines
from .target import Target

EXCESS, MOST_ITERATIONS = 0.01, 500
"""The defaults of `Estimator.solve`."""
_STRUCTURE_AT_R0 = 6.88  # radians²; it turns the structure function at a lenslet into (d/r0)^(5/3)
_CAUTION = 0.4  # times the excess that is allowed, since one frame shows the error only roughly
_CURL = 1.5  # the variance that the curl's term assumes, beyond the noise, in (d/r0)^(5/3)
_LEAST_ERROR = 0.15  # in (d/r0)^(5/3): about what one star leaves without noise
_MOST_SQUARED_RESIDUAL = 0.01  # times the excess; for a target that the stars only extrapolate to
_FOR_THE_TRIAL = 0.05, 200  # the excess and the iterations of the simulated frame
_MOST_LAYERS_UNMAPPED = 1  # with more, the exact product with X is the slower way
_MOST_OF_MAPS = 0.003  # the share that their interpolation may add to the error's variance
_MOST_GROWTH = 2  # of the maps' side, for directions that lie beyond them
_UNUSED = 1e6  # the noise's variance in a channel without slopes, over the turbulence's


class Iterate(NamedTuple):
    """Where the iterations on one frame stand."""

    weights: Floats
    """As channels. The next step changes them in place."""
    excess: float
    """About how far the estimate's error variance is above the least, as a share of it."""
    residual: float
    """Relative to the slopes, in the preconditioner's norm."""


class IterativeSolver:
    """Solves for slopes with this `noise`, laid flat. A noise of inf ignores a slope."""

    def __init__(
        self, sensor: ShackHartmann, slopes: SlopeCovariance, noise: Floats, target: Target
    ) -> None:
        self._target, self._stars, sky = target, len(slopes.stars), slopes.sky
        variances = as_channels(np.square(noise), self._stars)
        self._is_used = np.isfinite(variances)
        self._variances = np.where(self._is_used, variances, 0)
        self._is_laser = slopes.stars[0].is_laser
        strength = float(sky.turbulence.structure_function(sky.step)) / _STRUCTURE_AT_R0
        usual = np.array(
            [
                np.median(each[used]) if used.any() else _UNUSED * strength
                for each, used in zip(variances.T, self._is_used.T, strict=True)
            ]
        )
        table = channel_table(slopes)
        self._covariance = Convolution(table, slopes.lenslets)
        self._factor = BlockFactor(table, usual, slopes.lenslets)
        self._least_squares = LeastSquares(sensor)
        self._of_curl = (usual.reshape(2, -1).mean(axis=0) + _CURL * strength) ** -1
        self._tilts = self._precision_of_tilts() if self._is_laser else None
        self._unseen = Target(slopes, sensor.grid, 1, slopes.stars[0]).unseen
        common = self._least_squares.weights_for(cosines(sensor.grid, self._unseen))
        vectors = np.repeat(common, self._stars, axis=2)
        for vector in vectors:
            vector[:] = self._within(vector, self._is_used)
        self._smooth = SmoothModes(vectors, lambda each: self._times(each, self._is_used))
        self._maps: LayerMaps | None = None
        self._maps_serve_all = True
        if len(sky.layers) > _MOST_LAYERS_UNMAPPED:
            beams = [target.beam, *(sky.beam(Star(star.x, star.y)) for star in slopes.stars)]
            self._maps = LayerMaps(slopes, target.nodes, beams)
        self._error = _LEAST_ERROR * strength
        with as_part("Trying the preconditioner", 0, 1):
            self._try_a_frame()

    @property
    def nbytes(self) -> int:
        """The memory of the spectra and the factor."""
        parts = self._covariance, self._factor, self._smooth, self._maps
        return sum(each.nbytes for each in parts if each)

    def solve(
        self, frames: Floats, excess: float = EXCESS, most: int = MOST_ITERATIONS
    ) -> Solution:
        """Return the estimates for `frames`, which have NaN where a slope is missing."""
        wavefronts, weights = np.empty((len(frames), self._target.grid.n)), np.empty(frames.shape)
        counts, residuals = np.zeros(len(frames), np.int64), np.zeros(len(frames))
        has_converged = np.zeros(len(frames), np.bool_)

        def improve(frame: int, _: int) -> None:
            for count, step in enumerate(islice(self.steps(frames[frame]), most + 1)):
                counts[frame], has_converged[frame] = count, is_close(step, excess)
                if has_converged[frame]:
                    break
            weights[frame], residuals[frame] = as_flat(step.weights), step.residual
            wavefronts[frame] = self.estimates(weights[frame : frame + 1], [self._target])[0, 0]

        in_chunks(improve, len(frames), 1, "Reconstructing")
        squares = np.vecdot(np.nan_to_num(frames), weights).clip(0)
        course = int(counts.max(initial=0)), float(residuals.max(initial=0))
        return Solution(wavefronts, squares, weights, *course, bool(has_converged.all()))

    def weights(self, state: Floats) -> Floats:
        """Return ``(C + N)⁻¹ s`` for each frame, which is the state itself."""
        return state

    def estimates(self, weights: Floats, targets: Sequence[Target]) -> Floats:
        """Return each of `targets` for each row of `weights`, shape (frames, targets, n)."""
        is_own = len(targets) == 1 and targets[0] is self._target
        if (maps := self._maps) is None or not (is_own or self._maps_serve_all):
            return np.stack([target.times(weights) for target in targets], axis=1)
        beams = [target.beam for target in targets]
        if not all(map(maps.covers, beams)):
            if len(targets) == 1 or maps.growth(beams) > _MOST_GROWTH:
                return np.stack([target.times(weights) for target in targets], axis=1)
            maps = LayerMaps(self._target.slopes, self._target.nodes, beams)
        out = np.empty((len(weights), len(targets), self._target.grid.n))
        for frame, flat in enumerate(weights):
            images = maps.maps(as_channels(flat, self._stars))
            for index, target in enumerate(targets):
                checkpoint()
                read = maps.read(images, target.beam, target.shares)
                out[frame, index] = target.without_unseen(read)
        return out

    def steps(self, frame: Floats, is_preconditioned: bool = True) -> Iterator[Iterate]:
        """Yield the start, and then each iteration, until nothing is left to do."""
        slopes = as_channels(frame, self._stars)
        is_present = self._is_used & ~np.isnan(slopes)
        residual = self._within(np.nan_to_num(slopes), is_present)
        size = float(np.abs(residual).max())  # single precision has little range
        weights, direction = np.zeros_like(residual), np.zeros_like(residual)
        if size == 0:
            yield Iterate(weights, 0.0, 0.0)
            return
        start = residual / size
        # The smooth modes were made for the slopes that a whole frame has.
        is_deflated = is_preconditioned and np.array_equal(is_present, self._is_used)
        first = self._smooth.solution(start) if is_deflated else weights
        residual, weights = start - self._times(first, is_present), size * first
        shares = is_present.reshape(-1, self._stars).mean(axis=0)
        explained, previous = _dot(start, first), 1.0  # sᵀw rises to sᵀ (C + N)⁻¹ s
        while True:
            checkpoint()
            wavefronts, search = self._preconditioned(residual)
            energy = _dot(residual, search := self._within(search, is_present))
            # Slopes that match the model add 1 each to sᵀw. For others the error scales with that.
            error = self._error * explained / is_present.sum()
            lacking = self._mean_square(wavefronts[:, shares > 0] / shares[shares > 0])
            left = math.sqrt(abs(energy) / (abs(energy) + explained or 1))
            yield Iterate(weights, lacking / error if error > 0 else math.inf, left)
            if not is_preconditioned:
                search, energy = residual, _dot(residual, residual)
            elif is_deflated:
                search = self._smooth.kept_out(search)
            direction = search + energy / previous * direction
            curvature = _dot(direction, product := self._times(direction, is_present))
            if not (energy > 0 and curvature > 0):
                return
            length = energy / curvature
            weights += size * length * direction
            residual -= length * product
            explained, previous = explained + length * _dot(start, direction), energy

    def _times(self, vector: Floats, is_present: Mask) -> Floats:
        return self._within(self._covariance.times(vector) + self._variances * vector, is_present)

    def _within(self, vector: Floats, is_present: Mask) -> Floats:
        """Return `vector` without what is missing, and for lasers, without each channel's mean."""
        vector = vector * is_present
        if self._is_laser:
            vector -= vector.sum(axis=0) / is_present.sum(axis=0).clip(1) * is_present
        return vector

    def _preconditioned(self, residual: Floats, has_tilts: bool = False) -> tuple[Floats, Floats]:
        """Return the residual's least-squares wavefronts, and the preconditioner times it."""
        wavefronts, curl = self._least_squares.split(residual)
        search = self._factor.precision_times(residual) + np.tile(self._of_curl, 2) * curl
        if not has_tilts and self._tilts:
            responses, inverse = self._tilts
            search -= np.einsum("t,tlc->lc", inverse @ search.sum(axis=0), responses)
        return wavefronts, search

    def _precision_of_tilts(self) -> tuple[Floats, Floats]:
        """Return ``M U`` and ``(Uᵀ M U)⁻¹``, for the preconditioner M and the lasers' tilts U."""
        count, channels = self._variances.shape
        tilts = np.broadcast_to(np.eye(channels)[:, np.newaxis], (channels, count, channels))
        responses = np.array([self._preconditioned(tilt.copy(), True)[1] for tilt in tilts])
        among = responses.sum(axis=1)
        return responses, np.asarray(np.linalg.inv((among + among.T) / 2), np.float64)

    def _mean_square(self, wavefronts: Floats) -> float:
        """Return the mean square of `wavefronts`, one in each column, without the unseen modes."""
        of_unseen = np.einsum("nm,ns->ms", self._unseen, wavefronts)
        return (_dot(wavefronts, wavefronts) - _dot(of_unseen, of_unseen)) / wavefronts.size

    def _try_a_frame(self) -> None:
        """Find the size of the error, and give the maps up if they would add too much to it.

        An estimate may later be read in any direction, so the iterations must be good enough where
        the error is smallest. That is amid the stars or toward one of them, so both are tried.
        """
        generator, stars = np.random.default_rng(0), self._target.slopes.stars
        middle = Star(*np.mean([(star.x, star.y) for star in stars], axis=0).tolist())
        targets = [self._target, *map(self._target.toward, (middle, Star(stars[0].x, stars[0].y)))]
        truths, frames = waves.draw(targets, 1, generator)
        frames += as_flat(np.sqrt(self._variances)) * generator.standard_normal(frames.shape)
        weights = self.solve(frames, *_FOR_THE_TRIAL).state
        errors = np.square(truths[0] - self.estimates(weights, targets)[0]).mean(axis=1)
        self._error = float(errors.min()) or self._error
        if maps := self._maps:
            images, are_read_well = maps.maps(as_channels(weights[0], self._stars)), []
            for target, error in zip(targets[::2], errors[::2], strict=True):
                nodes, exact = target.some_nodes(weights[0])
                read = maps.read(images, target.beam, target.shares)[nodes]
                are_read_well.append(np.var(read - exact) <= _MOST_OF_MAPS * error)
            self._maps = maps if are_read_well[0] else None
            self._maps_serve_all = all(are_read_well)


def is_close(step: Iterate, excess: float) -> bool:
    """Say whether the estimate's error variance is within this `excess` of the least."""
    return step.excess <= _CAUTION * excess and step.residual**2 <= _MOST_SQUARED_RESIDUAL * excess


def _dot(a: Floats, b: Floats) -> float:
    """Return the sum of the products. BLAS would leave its threads spinning beside ours."""
    return float(np.einsum("ij,ij->", a, b))

"""The turbulence and the noise that best explain the variances of the slopes' modes.

The weaker half of the modes hold only aliasing, which depends on detail far below a lenslet's size.
No instrument and no simulation has that exactly, and by plain likelihood it would decide half of
r0. So for r0 and L0 the modes are weighted as by their likelihood, but with a floor under each
variance. The noise comes from the very weakest modes, which have next to no turbulence.

Lengths are in lenslets. The parameters are:

``strength``
    ``r0^(−5/3)``.
``bend``
    ``log(1 + (2π width / L0)²)``. Without tilt, the variances are nearly linear in it at 0, which
    is Kolmogorov's. Below 0, the large scales gain what they would lose above.
``grain``
    The variance of the noise. It may fall below 0, for slopes with less aliasing than the model's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.work import as_part, report
from .likelihood import Trial
from .patches import Patch, Terms
from .search import Peak

_STAGE = "Fitting the turbulence"
_FLOOR = 2.0  # a variance, in units of the strength; six modes in ten have less
_FLOOR_FOR_NOISE = 0.01  # likewise; about one mode in twenty has less
_LOWEST_MODAL_BEND, _LEAST_OUTER_SCALE = -3, 2  # the bounds of the search; the latter in lenslets
_USUAL_BEND = 1.0  # where the search starts: an outer scale of about five pupils
_LONGEST_STEP = 1.0  # of the strength's logarithm, in a round
_NUDGE, _ROUNDING = 1e-3, 1e-12
_MOST_ROUNDS = 30
_SETTLED = 1e-4  # the relative change of any mode's variance in a round
_LEAST_SHARE = 0.1  # of its turbulence, in the variance by which a mode's gaps are filled
_LEAST_KNOWN = 1e-3  # of a mode, in what the gaps leave


class VarianceFit(NamedTuple):
    """The best parameters, and the modes' amplitudes over what those predict."""

    peak: Peak
    innovations: Floats
    """Shape (count, modes), from the strongest mode to the weakest. Each has a variance of 1, but
    for the floor's share, which is in `floors`."""
    floors: Floats


class ModalModel:
    """The variances of the modes of `patches`."""

    def __init__(self, terms: Terms, patches: Sequence[Patch]) -> None:
        self._terms, self._patches = terms, patches
        self._of_terms = np.vstack([patch.of_terms for patch in patches])
        self._width = max(terms.lenslets.shape)

    def outer_scale(self, bend: float) -> float:
        """Return L0, in lenslets."""
        return 2 * math.pi * self._width / math.sqrt(math.expm1(bend)) if bend > 0 else math.inf

    def variances(self, strength: float, bend: float, grain: float) -> Floats:
        """Return the variances of the modes, in radians²."""
        shape = self._of_terms @ self._terms.weights(self.outer_scale(abs(bend)))
        if bend < 0:
            shape = np.square(self._of_terms @ self._terms.weights(math.inf)) / shape
        return np.asarray(strength * shape + grain)

    def fit(self, frames: Floats) -> VarianceFit | None:
        """Fit `frames`, or return None if they show no turbulence."""
        shape = self.variances(1, _USUAL_BEND, 0)
        amplitudes, unknown = self._amplitudes(frames, shape)
        usual = float(np.median(np.square(amplitudes).mean(axis=0) / shape))
        if not usual > 0:
            return None
        trial, has_gaps = Trial(usual, _USUAL_BEND, 0), bool(unknown.any())
        for done in range(_MOST_ROUNDS):
            report(_STAGE, done / (done + 3))
            variances = self.variances(*trial)
            floor = _FLOOR * trial.strength - min(trial.grain, 0)
            filling = np.maximum(variances, _LEAST_SHARE * (variances - trial.grain))
            if has_gaps:
                amplitudes, unknown = self._amplitudes(frames, filling)
            known = (1 - unknown.mean(axis=0) / filling).clip(_LEAST_KNOWN)
            # The part of a mode that gaps hide is set to its expected value, so it adds no excess.
            excess = np.square(amplitudes) + unknown * (variances / filling) - variances
            measured = variances + excess.mean(axis=0) / known
            weights = known / np.square(variances + floor)
            for_noise = known / np.square(filling + _FLOOR_FOR_NOISE * trial.strength)
            trial, response = self._closest(measured, weights, for_noise / for_noise.sum(), trial)
            if np.abs((self.variances(*trial) - variances) / (variances + floor)).max() < _SETTLED:
                break

        response /= known
        covariance = (response * (2 * known * np.square(filling))) @ response.T
        if not _is_definite(covariance):
            return None
        order = np.argsort(-variances)
        innovations = amplitudes / np.sqrt(known * (variances + floor))
        floors = floor / (variances + floor)
        return VarianceFit(
            Peak(trial, excess @ response.T, covariance), innovations[:, order], floors[order]
        )

    def _amplitudes(self, frames: Floats, variances: Floats) -> tuple[Floats, Floats]:
        ends = np.cumsum([len(patch.of_terms) for patch in self._patches])
        parts = map(
            Patch.amplitudes, self._patches, [frames] * ends.size, np.split(variances, ends)
        )
        amplitudes, unknown = map(np.hstack, zip(*parts, strict=True))
        return amplitudes, unknown

    def _closest(
        self, measured: Floats, weights: Floats, for_noise: Floats, start: Trial
    ) -> tuple[Trial, Floats]:
        """Return the least-squares trial, and how each measured variance moves its parameters.

        The grain is the mean of what the turbulence leaves, with the weights `for_noise`.
        """
        from scipy.optimize import least_squares

        def left(point: Floats) -> Floats:
            return measured - self.variances(math.exp(point[0]), point[1], 0)

        def misses(point: Floats) -> Floats:
            return np.sqrt(weights) * ((each := left(point)) - for_noise @ each)

        most_bend = math.log1p((2 * math.pi * self._width / _LEAST_OUTER_SCALE) ** 2)
        first = np.array([math.log(start.strength), min(start.bend, most_bend)])
        bounds = (
            [first[0] - _LONGEST_STEP, _LOWEST_MODAL_BEND],
            [first[0] + _LONGEST_STEP, most_bend],
        )
        point = least_squares(misses, first, bounds=bounds).x
        trial = Trial(math.exp(point[0]), float(point[1]), float(for_noise @ left(point)))

        nudge = np.array([0, _NUDGE])
        by_bend = (left(point - nudge) - left(point + nudge)) / (2 * _NUDGE)
        slopes = np.array([self.variances(1, trial.bend, 0), by_bend])
        centred = slopes - (slopes @ for_noise)[:, np.newaxis]
        gram = (centred * weights) @ centred.T
        sizes = np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
        response = np.linalg.pinv(gram / sizes) / sizes @ (centred * weights)
        response -= np.outer(response.sum(axis=1), for_noise)
        return trial, np.vstack([response, for_noise - (slopes @ for_noise) @ response])


def _is_definite(covariance: Floats) -> bool:
    if not (np.isfinite(covariance).all() and (covariance.diagonal() > 0).all()):
        return False
    errors = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / np.outer(errors, errors)).min() > _ROUNDING)


def model_of(terms: Terms, patches: Sequence[np.ndarray], noise: Floats) -> ModalModel:
    """Return the model for the slopes of these `patches`."""
    made = []
    for done, slopes in enumerate(patches):
        with as_part("Finding the slopes' modes", done / len(patches), (done + 1) / len(patches)):
            made.append(Patch(terms, slopes, noise))
    return ModalModel(terms, made)

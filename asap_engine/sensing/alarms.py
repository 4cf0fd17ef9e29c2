"""Whether real lenslets' slopes are what an estimator was told to expect, and if not, what fits."""

import math

import numpy as np

from ..support.arrays import Floats
from ..support.forks import cached_property
from ..support.work import as_part
from . import misfit, misreadings
from .fitting.patches import Terms
from .fitting.slopes import SlopeFit, fit_modes
from .lenslets.slopes import SlopeCovariance
from .loops import PATTERNS, Loops
from .shack_hartmann import ShackHartmann

_BY_CHANCE = 4  # standard errors
_SUSPECT = 1.25  # a mean square that is off by this factor, and not by chance, is looked into
_INDEPENDENT = 0.6  # the share of the loops that count, since neighbours have slopes in common
_FAR_R0, _FAR_NOISE = 1.25, 1.5  # factors by which a value may be off without a word
_MODEL_ERROR = 0.015
"""A noise variance below this share of ``(d/r0)^(5/3)`` cannot be told from the small ways in
which any real lenslet differs from the model."""
_MOST_FRAMES, _MOST_PATCHES = 200, 5  # for the fit


class Alarms:
    """For slopes of this covariance and this `noise`, of shape ``(stars, 2s)``."""

    def __init__(self, sensor: ShackHartmann, slopes: SlopeCovariance, noise: Floats) -> None:
        self._sensor, self._slopes, self._noise = sensor, slopes, noise
        self._loops = Loops(sensor)
        around, variances = self._loops.slopes, []
        for star, of_star in enumerate(np.square(noise)):
            among = slopes.own(star, around[:, :, np.newaxis], around[:, np.newaxis])
            of_turbulence = np.einsum("lij,ip,jp->lp", among, PATTERNS, PATTERNS)
            variances.append(of_turbulence + of_star[around] @ np.square(PATTERNS))
        known = np.vstack(variances)
        known = known[np.isfinite(known[:, 0])]
        self._usual_loops, self._loop_count = known.sum(axis=0) / max(len(known), 1), len(known)
        self._count = int(np.isfinite(noise).sum())
        self._limit = misfit.limit_for(self._count)

    def doubt(self, frames: Floats, misfits: Floats) -> str:
        """Return what to warn of, for `frames` of shape ``(count, stars, 2s)``.

        They are NaN where a slope is missing or ignored. Right slopes pass three quick tests, and
        only the others are fitted.
        """
        if not (count := int(np.count_nonzero(misfits))):
            return ""
        some = frames[:: math.ceil(len(frames) / _MOST_FRAMES)]
        mean_square = float(misfits @ misfits) / count
        is_suspect = _is_off(mean_square, self._count * count, _SUSPECT)
        if self._loop_count and not is_suspect:
            ratios = self._loops.mean_squares(some) / self._usual_loops
            freedom = _INDEPENDENT * self._loop_count * len(some)
            is_suspect = any(_is_off(each, freedom, _SUSPECT) for each in ratios.tolist())
        is_high = misfits > self._limit
        if not is_suspect and not is_high.any():
            return ""

        if doubt := misreadings.advice(self._sensor, some) or misfit.doubt_of_size(
            some, self._noise
        ):
            return doubt
        is_usual = (misfits > 0) & (~is_high | (is_high.sum() > count / 2))
        usual = float(np.median(misfits[is_usual]))
        if is_suspect and (values := self._values_that_fit(frames[is_usual])):
            return f"The slopes' misfit is {usual:.2g}, where it should be near 1. {values}"
        if is_high.any():
            return (
                f"The slopes do not fit a wavefront{misfit.worst_of(misfits, is_high)}, where it "
                f"should be near 1. Likely causes are {self._causes(usual)}."
            )
        if len(self._noise) > 1 and mean_square > 1 and _is_off(mean_square, self._count, 2):
            return (
                f"The slopes' misfit is {usual:.2g}, where it should be near 1. Likely causes are "
                f"{self._causes(math.inf)}."
            )
        if _is_off(1 / mean_square, self._count, _FAR_R0**4) and mean_square < 1:
            return (
                f"The slopes' misfit is only {usual:.2g}, where it should be near 1. They are far "
                "weaker than this turbulence and this noise: check their unit, and that they are "
                "not the residuals of a closed loop."
            )
        return ""

    def _causes(self, usual: float) -> str:
        if usual <= self._limit:
            return "wild slopes in those frames, which are best given as NaN"
        if len(self._noise) > 1:
            return "stars in another order or in other directions, or layers at other altitudes"
        return f"{misfit.OTHER_ORDER}, or a wrong unit or scale"

    def _values_that_fit(self, frames: Floats) -> str:
        """Say which r0 and noise the slopes have, if either is far from what was given."""
        some = frames[:: math.ceil(len(frames) / _MOST_FRAMES)]
        for star, noise in enumerate(self._noise):
            own = some[:, star][np.nan_to_num(some[:, star]).any(axis=1)]
            with as_part(
                "Checking the slopes", star / len(self._noise), (star + 1) / len(self._noise)
            ):
                fit = fit_modes(self._terms, own, noise, _MOST_PATCHES) if len(own) else None
            if fit and (words := self._difference(star, fit)):
                return words
        return ""

    def _difference(self, star: int, fit: SlopeFit) -> str:
        sky = self._slopes.sky
        if getattr(sky.turbulence, "exponent", 5 / 3) != 5 / 3:
            return ""
        beam = sky.beam(self._slopes.stars[star])
        seen = float(sky.fractions @ (beam.sees * beam.scales ** (5 / 3)))  # less, within a cone
        (r0, r0_error), (variance, variance_error) = fit.r0, fit.noise_variance
        strength, r0 = r0 ** (-5 / 3), sky.step * r0 * seen ** (3 / 5)
        is_r0_far = abs(math.log(r0 / sky.turbulence.r0)) > max(
            math.log(_FAR_R0), _BY_CHANCE * r0_error
        )
        given = math.sqrt(np.square(self._noise[star][np.isfinite(self._noise[star])]).mean())
        noise, slack = math.sqrt(max(variance, 0)), _MODEL_ERROR * strength
        is_noise_far = not given / _FAR_NOISE < noise < given * _FAR_NOISE and abs(
            noise**2 - given**2
        ) > max(slack, _BY_CHANCE * variance_error)
        if not is_r0_far and not is_noise_far:
            return ""
        least = math.sqrt(min(2 * variance_error, slack))
        of_noise = f"{noise:.2g}" if noise > least else f"{least:.2g} or less"
        whose = f"Those of star {star}" if len(self._noise) > 1 else "They"
        hint = "check their unit and scale"
        if is_noise_far and noise > given:
            hint += ", and the order of the subapertures"
        return (
            f"{whose} fit r0 = {r0:.3g} and a noise of {of_noise}, and not the "
            f"{sky.turbulence.r0:g} and {given:.3g} that were given. Use those values, or {hint}."
        )

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self._slopes.lenslets)


def _is_off(ratio: float, freedom: float, factor: float) -> bool:
    """Say whether a mean of so many squares is off by more than a `factor`, and not by chance."""
    slack = factor * math.exp(_BY_CHANCE * math.sqrt(2 / freedom))
    return ratio > slack or ratio < 1 / slack

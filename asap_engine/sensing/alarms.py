"""Warnings for slopes that do not match an estimator's turbulence and noise."""

import math
from collections.abc import Iterator

import numpy as np

from ..support.arrays import Floats
from ..support.forks import cached_property
from ..support.work import as_part
from . import misfit, misreadings
from .fitting.patches import Terms
from .fitting.slopes import SlopeFit, fit_modes
from .gaps import never_vary
from .lenslets.slopes import SlopeCovariance
from .loops import PATTERNS, Loops
from .shack_hartmann import ShackHartmann

_BY_CHANCE = 4  # standard errors
_SUSPECT = 1.25  # a mean square that is off by this factor, and not by chance, is looked into
_INDEPENDENT = 0.6  # the share of the loops that count, since neighbours have slopes in common
_FAR_R0, _FAR_NOISE = 1.25, 1.5  # factors by which a value may be off without a warning
_FAR_TILT = 4  # a tilt of so many times the turbulence's has another cause
_LENSLETS_FOR_TILT = 200  # a sample of this size gives the turbulence's tilt
_UNEXPLAINED = (
    1.1  # the mean square misfit may exceed by this factor what the fitted values explain
)
_FAR_TOO_WEAK = 2.5  # a mean square misfit below one over this is reported, even if no values fit
_MODEL_ERROR = 0.015
"""A noise variance below this share of ``(d/r0)^(5/3)`` cannot be told from the small ways in
which any real lenslet differs from the model."""
_MOST_FRAMES, _MOST_PATCHES = 200, 5  # for the fit


class Alarms:
    """Checks frames against the slopes' covariance and their `noise`, of shape ``(stars, 2s)``."""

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
        slack = _SUSPECT * _by_chance(self._count)
        self.usual = 1 / slack, min(slack, self._limit**2)
        """The mean square misfits between which a single frame raises no alarm."""

    def doubt(self, frames: Floats, misfits: Floats) -> str:
        """Return what to warn of, for `frames` of shape ``(count, stars, 2s)``.

        They are NaN where a slope is missing or ignored. Quick tests of the misfit, the divergence
        and the curl come first; a single frame gets only the first. The slow fit of r0 and the
        noise runs only if one of them fails.
        """
        if not (count := int(np.count_nonzero(misfits))):
            return ""
        some = frames[:: math.ceil(len(frames) / _MOST_FRAMES)]
        mean_square = float(misfits @ misfits) / count
        is_suspect = _is_off(mean_square, self._count * count, _SUSPECT)
        if self._loop_count and count > 1 and not is_suspect:
            ratios = self._loops.mean_squares(some) / self._usual_loops
            freedom = _INDEPENDENT * self._loop_count * len(some)
            is_suspect = any(_is_off(each, freedom, _SUSPECT) for each in ratios.tolist())
        is_high = misfits > self._limit
        if not is_suspect and not is_high.any():
            return ""

        return (
            misreadings.advice(self._sensor, some)
            or misfit.doubt_of_size(some, self._noise)
            or _doubt_of_dead(frames)
            or self._diagnosis(frames, misfits, is_suspect)
        )

    def _diagnosis(self, frames: Floats, misfits: Floats, is_suspect: bool) -> str:
        """Look for the cause of a misfit: first in what all frames share, and then in a few."""
        usual, by_chance = float(np.median(misfits[misfits > 0])), _by_chance(self._count)
        is_wild = misfits > self._limit * max(usual, 1)
        ordinary = frames[(misfits > 0) & ~is_wild]
        fact, explained = f"The slopes' misfit is {usual:.2g}, where it should be near 1.", 1.0
        for own in self._own_values(ordinary) if is_suspect else ():
            if own.are_far():
                whose = "They" if len(self._noise) == 1 else "Those of a star"
                return f"{fact} {own.advice(whose)}"
            explained = max(explained, own.most_misfit() ** 2)

        is_high = misfits > self._limit
        is_unexplained = usual**2 > explained * _UNEXPLAINED * by_chance
        if (is_unexplained or is_high.any()) and (tilt := self._tilt(ordinary)) > _FAR_TILT:
            return (
                f"The mean slopes are {tilt:.2g} times as large as this turbulence makes them, and "
                f"raise the misfit to {misfits.max():.2g}. Likely causes are vibration, an offset "
                "of the star, or too small an L0. The error bars hold only without the tilt."
            )
        if is_unexplained and len(self._noise) > 1:
            return (
                f"{fact} Likely causes are stars in another order or in other directions, or "
                "layers at other altitudes."
            )
        if is_high.any():
            causes = f"{misfit.OTHER_ORDER}, or a wrong unit or scale"
            if not is_unexplained:
                causes = "outliers among the slopes of those frames, which are best given as NaN"
            return (
                f"The slopes do not fit a wavefront{misfit.worst_of(misfits, is_high)}, where it "
                f"should be near 1. Likely causes are {causes}."
            )
        if usual**2 * _FAR_TOO_WEAK * by_chance < 1:
            return (
                f"The slopes' misfit is only {usual:.2g}, where it should be near 1. They are far "
                "weaker than this turbulence and this noise: check their unit, and that they are "
                "not the residuals of a closed loop."
            )
        return ""

    def _tilt(self, frames: Floats) -> float:
        """Return the RMS of the natural stars' mean slopes, over what the turbulence gives."""
        natural = [k for k, star in enumerate(self._slopes.stars) if not star.is_laser]
        if not natural or not len(frames):
            return 0.0
        count = self._sensor.rows.size
        some = np.arange(0, count, math.ceil(count / _LENSLETS_FOR_TILT))
        expected = self._slopes.own(natural[0], some[:, np.newaxis], some).mean()
        channels = frames[:, natural].reshape(-1, count)
        known = (~np.isnan(channels)).sum(axis=1).clip(1)
        noise = np.median(np.nan_to_num(self._noise[natural], posinf=0))
        means = np.nansum(channels, axis=1) / known
        return math.sqrt(np.square(means).mean() / (expected + noise**2 / count))

    def _own_values(self, frames: Floats) -> Iterator["_OwnValues"]:
        """Fit each star's slopes by themselves."""
        sky, stars = self._slopes.sky, len(self._noise)
        if getattr(sky.turbulence, "exponent", 5 / 3) != 5 / 3:
            return
        some = frames[:: math.ceil(len(frames) / _MOST_FRAMES)]
        for star, noise in enumerate(self._noise):
            own = some[:, star][np.nan_to_num(some[:, star]).any(axis=1)]
            with as_part("Checking the slopes", star / stars, (star + 1) / stars):
                fit = fit_modes(self._terms, own, noise, _MOST_PATCHES) if len(own) else None
            if fit:
                beam = sky.beam(self._slopes.stars[star])
                seen = float(sky.fractions @ (beam.sees * beam.scales ** (5 / 3)))  # in a cone
                given = math.sqrt(np.square(noise[np.isfinite(noise)]).mean())
                yield _OwnValues(fit, sky.step * seen ** (3 / 5), sky.turbulence.r0, given)

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self._slopes.lenslets)


class _OwnValues:
    """The r0 and the noise of a `fit`, beside those that were given. Its r0 is in this `unit`."""

    def __init__(self, fit: SlopeFit, unit: float, given_r0: float, given_noise: float) -> None:
        (r0, self._r0_error), (variance, self._variance_error) = fit.r0, fit.noise_variance
        self._r0, self._noise = unit * r0, math.sqrt(max(variance, 0))
        self._given_r0, self._given_noise = given_r0, given_noise
        self._slack = _MODEL_ERROR * r0 ** (-5 / 3)

    def are_far(self) -> bool:
        """Say whether either is far from what was given."""
        is_r0_far = abs(math.log(self._r0 / self._given_r0)) > max(
            math.log(_FAR_R0), _BY_CHANCE * self._r0_error
        )
        return is_r0_far or self._is_noise_far()

    def most_misfit(self) -> float:
        """Return the largest misfit that their differences from what was given would explain."""
        of_noise = (self._noise**2 + self._slack) / (self._given_noise**2 + self._slack)
        return float(max((self._given_r0 / self._r0) ** (5 / 6), math.sqrt(of_noise)))

    def advice(self, whose: str) -> str:
        """Return the sentences that report the fitted values, with `whose` as their subject."""
        least = math.sqrt(min(2 * self._variance_error, self._slack))
        noise = f"{self._noise:.2g}" if self._noise > least else f"{least:.2g} or less"
        hint = "check their unit and scale"
        if self._is_noise_far() and self._noise > self._given_noise:
            hint += ", and the order of the subapertures"
        return (
            f"{whose} fit r0 = {self._r0:.3g} and a noise of {noise}, and not the "
            f"{self._given_r0:g} and {self._given_noise:.3g} that were given. Use those values, or "
            f"{hint}."
        )

    def _is_noise_far(self) -> bool:
        is_near = 1 / _FAR_NOISE < self._noise / self._given_noise < _FAR_NOISE
        difference = abs(self._noise**2 - self._given_noise**2)
        return not is_near and difference > max(self._slack, _BY_CHANCE * self._variance_error)


def _doubt_of_dead(frames: Floats) -> str:
    """Warn of slopes that never vary. They would spoil any values that were fitted."""
    is_dead = never_vary(frames[np.nan_to_num(frames).any(axis=(1, 2))])
    if not 0 < is_dead.sum() < is_dead.size:
        return ""
    return (
        f"{is_dead.sum():,} of the {is_dead.size:,} slopes never vary, and spoil the estimate. "
        "Leave their subapertures out of the map, or make them NaN."
    )


def _by_chance(freedom: float) -> float:
    """Return the factor by which chance may put a mean of so many squares off."""
    return math.exp(_BY_CHANCE * math.sqrt(2 / freedom))


def _is_off(ratio: float, freedom: float, factor: float) -> bool:
    """Say whether a mean of so many squares is off by more than a `factor`, and not by chance."""
    slack = factor * _by_chance(freedom)
    return ratio > slack or ratio < 1 / slack

"""The error of a fit to frames that may be correlated in time.

A frame's *pull* is how far that frame alone would move the parameters, and the fit's error is the
mean of the pulls. In a long record, the variance of that mean follows from the pulls' correlation
in time. In a short record the tilt hardly changes, so all frames pull the same way, and comparing
them cannot reveal that: blocks of 0.2 s of frozen flow give an error 5 to 15 times too small. But
the model knows how much the pulls should vary. The variance that they lack is common to all of
them, and is taken as the variance of their mean.

The rules for L0 come from simulations. ``benchmarks/outer_scale.py`` checks them on other ones.
"""

import math

import numpy as np

from ...support.arrays import Floats
from .search import Peak

_SLOWEST_FIRST = [1, 2, 0]  # the bend changes most slowly, then the grain, then the strength
_FEWEST_INDEPENDENT = 25  # a record that is worth fewer independent frames is short
_CORRELATED = 2  # frames are correlated if more than so many are worth one independent frame
_FAR_TOO_STEADY = 0.5  # pulls with less than this share of the model's variance mean a short record
_WHILE_IT_CROSSES = 1 / 3
"""The least variance of any mean pull, over that of the bend's. Fine detail stays on the pupil for
about as long as a tilt does, but the flicker of several layers hides that. From simulations."""
_WIDENING_FOR_FRAMES = 1.5  # under wind, times (L0 / width)^(1/3)
_MOST_WIDENING = 3
_WIDENING_FOR_SLOPES = 1.3  # under wind; it is less, since the slopes' tilt is not used
_BY_CHANCE = 3  # standard errors of the tilt's correlation from frame to frame
_FEWEST_FOR_OUTER_SCALE = 16
"""Under wind, L0 needs a record that is worth so many independent frames of its largest scales. In
a shorter one, the error looks small only where L0 happens to come out far too low."""


def covariance_of(peak: Peak) -> tuple[Floats, float]:
    """Return the covariance of the parameters, and how many independent frames would give it."""
    order = _SLOWEST_FIRST
    # Mixtures of the pulls that are independent, so that each has a pace of its own.
    mixing = np.linalg.cholesky(peak.covariance[np.ix_(order, order)])[np.argsort(order)]
    series = np.linalg.solve(mixing, peak.pulls.T)
    variances = np.array([_variance_of_mean(each) for each in series])
    variances = variances.clip(_WHILE_IT_CROSSES * variances[0])
    covariance = (mixing * variances) @ mixing.T
    return covariance, float(peak.covariance[0, 0] / covariance[0, 0])


def is_too_short_for_outer_scale(peak: Peak, covariance: Floats) -> bool:
    """Say whether the wind has carried too little across the pupil for L0's error to be trusted."""
    independent = peak.covariance[1, 1] / covariance[1, 1]
    return _is_correlated(peak, covariance) and bool(independent < _FEWEST_FOR_OUTER_SCALE)


def widening_for_frames(peak: Peak, covariance: Floats, tilts: Floats) -> float:
    """Return the factor by which the error of L0 exceeds what `covariance` gives.

    Under wind, eddies wider than the pupil make the tilt drift too slowly for the pulls to show it.
    A record that happens to lack such eddies gives a low L0, and a small error with it. At a low
    frame rate the pulls look independent, but the `tilts`, shape (count, 2), still show the wind.
    """
    correlation = np.vdot(tilts[1:], tilts[:-1]) / (np.vdot(tilts, tilts) or 1)
    has_wind = _is_correlated(peak, covariance) or correlation > _BY_CHANCE / math.sqrt(tilts.size)
    if not has_wind or peak.trial.bend <= 0:
        return 1.0
    return float(np.clip(_WIDENING_FOR_FRAMES / peak.trial.bend, 1, _MOST_WIDENING))


def widening_for_slopes(peak: Peak, covariance: Floats) -> float:
    """Return the same factor as `widening_for_frames`, for a fit to slopes."""
    return _WIDENING_FOR_SLOPES if _is_correlated(peak, covariance) else 1.0


def _is_correlated(peak: Peak, covariance: Floats) -> bool:
    """Say whether the largest scales last from one frame to the next."""
    return bool(covariance[1, 1] > _CORRELATED * peak.covariance[1, 1] / len(peak.pulls))


def _variance_of_mean(series: Floats) -> float:
    """Return the variance of the mean of a series, to which the model gives a variance of 1."""
    count = series.size
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * count)) ** 2
    by_lag = np.fft.irfft(power)[:count] / count
    seen = by_lag[0]
    # Sum over the lags up to the first pair that is not positive, after Geyer (1992).
    pairs = by_lag[: count - count % 2].reshape(-1, 2).sum(axis=1)
    over_all_lags = max(2 * pairs[np.cumprod(pairs > 0, dtype=bool)].sum() - seen, seen)
    variance = max(over_all_lags, 1) / count
    is_short = over_all_lags > seen * max(_CORRELATED, count / _FEWEST_INDEPENDENT)
    return float(max(variance, 1 - seen) if is_short or seen < _FAR_TOO_STEADY else variance)

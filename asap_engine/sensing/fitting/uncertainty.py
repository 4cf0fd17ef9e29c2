"""The error of a fit to frames that may be correlated in time.

The fit is off by the mean of the frames' pulls. If the record is long, the variance of that mean
follows from their correlation in time, as it would from blocks of frames. But a tilt outlasts a
short record, and then all frames pull the same way, which no comparison between them can show:
blocks of 0.2 s of frozen flow give an error 5 to 15 times too small. It does show beside the model,
which knows how much the pulls should vary. What they lack of that is common to all of them.
"""

import numpy as np

from ...support.arrays import Floats
from .search import Peak

_SLOWEST_FIRST = [1, 2, 0]  # of a trial's parameters: the bend, the grain, the strength
_FEWEST_INDEPENDENT = 25  # frames, for a record to be long
_CORRELATED = 2  # frames that are worth one, from which they count as correlated
_FAR_TOO_STEADY = 0.5  # of the variance that the model expects
_WHILE_IT_CROSSES = 1 / 3
"""The least variance of any mean, over that of the tilt's. Fine detail stays on the pupil for about
as long as a tilt does, but the flicker of several layers hides that. This is from simulations."""
_SLOW_TAIL, _MOST_WIDENING = 1.5, 3  # from simulations too, with L0 from 0.5 to 7.5 pupils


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


def is_correlated(peak: Peak, covariance: Floats) -> bool:
    """Say whether the largest scales last from one frame to the next."""
    return bool(covariance[1, 1] > _CORRELATED * peak.covariance[1, 1] / len(peak.pulls))


def widening_for_outer_scale(peak: Peak, covariance: Floats) -> float:
    """Return the factor by which the error of L0 exceeds what `covariance` gives.

    Under wind, eddies wider than the pupil leave a drift of the tilt that is too slow to show as
    correlation. A record that happens to lack them gives a low L0, and a small error with it.
    """
    if not is_correlated(peak, covariance) or peak.trial.bend <= 0:
        return 1.0
    return float(np.clip(_SLOW_TAIL / peak.trial.bend, 1, _MOST_WIDENING))


def _variance_of_mean(series: Floats) -> float:
    """Return it for a series whose variance is 1, if the model is right."""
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

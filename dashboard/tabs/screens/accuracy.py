"""Whether a factor's screens are true enough to be saved, and the m that makes them so."""

import numpy as np

import asap_engine as asap

from ...compute import results as factors
from ...compute.cache import CACHE
from ...drawing import words
from ...model.settings import Settings
from . import results

TOLERANCE = 0.02
"""Of the structure function, at its worst separation."""

_LIKELY_M = (20, 30, 40, 64)
_LESSER_M = (10, 5)  # for few frames, or more nodes than 20 non-zeros each are allowed
_MOST_EXACT = 70**2  # nodes for which the exact structure function takes under a second
_MOST_SHOWN_EXACTLY = 129**2
_LAGS = 10
_PAIRS_AT_ONCE = 16
_PAIRS_TIMES_NODES = 1 << 22  # for each lag


def accurate_settings(settings: Settings) -> Settings:
    """Return `settings` with the least likely m that is within the tolerance, or else the best."""
    tried: list[Settings] = []
    for m in _LIKELY_M:
        try:
            if abs(worst_error(settings.replace(m=m))) <= TOLERANCE:
                return settings.replace(m=m)
        except asap.AsapError:
            break
        tried.append(settings.replace(m=m))
    if tried:
        return min(tried, key=lambda each: abs(worst_error(each)))
    try:
        factors.build(lesser := settings.replace(m=_LESSER_M[0]))
        return lesser
    except asap.AsapError:
        return settings.replace(m=_LESSER_M[1])


def caution(settings: Settings, as_shown: bool = False) -> str:
    """Say how far off the screens are, if that is beyond the tolerance.

    `as_shown` takes the figure from the structure function that the page computes anyway.
    """
    error = worst_error(settings, _MOST_SHOWN_EXACTLY if as_shown else _MOST_EXACT)
    if abs(error) <= TOLERANCE:
        return ""
    remedy = "A larger m mends that" if settings.applies("m") else "More parents mend that"
    if settings.applies("m") and settings.m < _LIKELY_M[0]:
        remedy += f"; {_LIKELY_M[0]} is mostly enough"
    percent = words.number(100 * abs(error), 2)
    return (
        f"The structure function of these screens is up to {percent} % too "
        f"{'low' if error < 0 else 'high'}. {remedy}."
    )


def worst_error(settings: Settings, most_exact: int = _MOST_EXACT) -> float:
    """Return the relative error of the structure function where it is worst, with its sign."""

    def compute() -> np.ndarray:
        built = factors.build(settings)
        if built.grid.n > most_exact and settings.has_formula:
            return _errors_of_some_pairs(built.factor, factors.truth(settings))
        if not (built.grid.mask.sum(axis=0).max() > 1 or built.grid.mask.sum(axis=1).max() > 1):
            return np.zeros(1)  # no two nodes share a row or a column
        function = results.structure_function(settings)
        noise = 3 * function.stderr / function.theory  # only what is beyond doubt counts
        return np.asarray(function.relative_error - function.relative_error.clip(-noise, noise))

    errors = CACHE.get((factors.key("screen errors", settings), most_exact), compute)
    return float(max(np.nan_to_num(errors), key=abs, default=0))


def _errors_of_some_pairs(factor: asap.Factor, turbulence: asap.Covariance) -> np.ndarray:
    """Return the mean error over a few pairs of nodes at each of some lags.

    Draws would leave 3 % of noise. But the variance of one pair's difference ``d`` is exactly
    ``‖Kᵀ d‖²``, and pairs differ little.
    """
    assert isinstance(turbulence, asap.Kolmogorov | asap.VonKarman)
    grid, generator, errors = factor.structure.grid, np.random.default_rng(0), []
    for lag in np.unique(np.geomspace(1, max(grid.extent) - 1, _LAGS).round().astype(int)):
        nodes = grid.nodes
        first = np.concatenate([nodes[:-lag].ravel(), nodes[:, :-lag].ravel()])
        second = np.concatenate([nodes[lag:].ravel(), nodes[:, lag:].ravel()])
        if (pairs := np.flatnonzero((first >= 0) & (second >= 0))).size:
            batches = np.clip(_PAIRS_TIMES_NODES // (_PAIRS_AT_ONCE * grid.n), 1, 16)
            chosen = generator.choice(pairs, (batches, _PAIRS_AT_ONCE))
            model = np.mean([_variances(factor, first[each], second[each]) for each in chosen])
            errors.append(model / turbulence.structure_function(lag * grid.step) - 1)
    return np.array(errors)


def _variances(factor: asap.Factor, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the variance that `factor` gives the difference of each pair of nodes."""
    differences, pairs = np.zeros((first.size, factor.structure.grid.n)), np.arange(first.size)
    differences[pairs, first], differences[pairs, second] = 1, -1
    return np.asarray(np.square(factor.K.T @ differences.T).sum(axis=0))

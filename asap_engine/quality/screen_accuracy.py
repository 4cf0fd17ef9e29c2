"""The worst error of a factor's structure function at any size, and the m that keeps it small."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..covariance.base import Covariance
from ..covariance.turbulence import Kolmogorov, VonKarman
from ..factor.factor import Factor, variances_of
from ..structure.pairs import has_pairs, pairs_at_some_scales
from ..support.arrays import Floats, Indices
from ..support.errors import AsapError
from ..support.lanes import LANES
from .structure_function import StructureFunction, structure_function

STRUCTURE_TOLERANCE = 0.02
"""Of the structure function of screens, at its worst separation."""
LIKELY_M = (20, 30, 40, 64)
"""The values of m to try for screens; the first is mostly enough."""

_LESSER_M = (10, 5)  # for few frames, or more nodes than 20 non-zeros each are allowed
_MOST_EXACT = 70**2  # nodes for which the exact structure function takes under a second
_LAGS = 10
_PAIRS_TIMES_NODES = 1 << 22  # for each lag
_MOST_BATCHES = 16  # of pairs, for each lag
_BEYOND_DOUBT = 3  # standard errors


class WorstError(NamedTuple):
    """A relative error with its sign, and its standard error, which is 0 if it is exact."""

    value: float
    stderr: float


def worst_structure_error(factor: Factor, covariance: Covariance) -> WorstError:
    """Return the relative error of the structure function where it is worst, quickly."""
    grid = factor.structure.grid
    if not has_pairs(grid):
        return WorstError(0.0, 0.0)
    if grid.n > _MOST_EXACT and isinstance(covariance, Kolmogorov | VonKarman):
        return _worst_of_some_pairs(factor, covariance)
    return worst_error_of(structure_function(factor, covariance))


def worst_error_of(function: StructureFunction) -> WorstError:
    """Return the worst relative error. Of an estimate, only what is beyond doubt counts."""
    errors, stderrs = function.relative_error, function.stderr / function.theory
    errors = np.nan_to_num(errors - errors.clip(-_BEYOND_DOUBT * stderrs, _BEYOND_DOUBT * stderrs))
    worst = np.abs(errors).argmax()
    return WorstError(float(errors[worst]), float(np.nan_to_num(stderrs[worst])))


def m_for_screens(build: Callable[[int], Factor], covariance: Covariance) -> int:
    """Return the least likely m whose factor is within the tolerance, or else the best.

    ``build(m)`` returns the factor, or raises an `AsapError` if there is none.
    """
    errors: dict[int, float] = {}
    for m in LIKELY_M:
        try:
            errors[m] = abs(worst_structure_error(build(m), covariance).value)
        except AsapError:
            break
        if errors[m] <= STRUCTURE_TOLERANCE:
            return m
    if errors:
        return min(errors, key=errors.__getitem__)
    try:
        build(_LESSER_M[0])
    except AsapError:
        return _LESSER_M[1]
    return _LESSER_M[0]


def _worst_of_some_pairs(factor: Factor, turbulence: Kolmogorov | VonKarman) -> WorstError:
    """Return the worst mean error over a few pairs of nodes, at each of some lags.

    Draws would leave 3 % of noise. But the variance of one pair's difference ``d`` is exactly
    ``‖Kᵀ d‖²``, and pairs differ little.
    """
    grid, generator, found = factor.structure.grid, np.random.default_rng(0), []
    batches = np.clip(_PAIRS_TIMES_NODES // (LANES * grid.n), 1, _MOST_BATCHES)
    places = grid._places_
    for first, second in pairs_at_some_scales(grid, _LAGS):
        chosen = generator.choice(first.size, (batches, LANES))
        model = np.array([_variances(factor, first[each], second[each]) for each in chosen])
        lengths = grid.step * np.linalg.norm(places[first[chosen]] - places[second[chosen]], axis=2)
        errors = model / turbulence.structure_function(lengths) - 1
        found.append(WorstError(errors.mean(), errors.std(ddof=1) / errors.size**0.5))
    return max(found, key=lambda each: abs(each.value), default=WorstError(0.0, 0.0))


def _variances(factor: Factor, first: Indices, second: Indices) -> Floats:
    """Return the variance that `factor` gives the difference of each pair of nodes."""
    differences, pairs = np.zeros((first.size, factor.structure.grid.n)), np.arange(first.size)
    differences[pairs, first], differences[pairs, second] = 1, -1
    return variances_of(factor, differences)

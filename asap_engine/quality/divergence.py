"""The Kullback-Leibler divergence from the true Gaussian to a factor's."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..covariance.base import Covariance, on_grid
from ..covariance.blocks import Sites, entry
from ..covariance.dense import MOST_FACTORED, dense_cholesky
from ..factor.factor import Factor, check_factor
from ..factor.learning import learn
from ..factor.rounding import check_error
from ..geometry.grid import Grid
from ..structure.automatic import maximin_order
from ..structure.nearest import nearest_structure
from ..support.arrays import Floats, Indices
from ..support.work import in_chunks, kernel

_STAND_IN_M = 64
_MOST_STAND_IN = 70_000_000  # non-zeros


@dataclass(frozen=True)
class Divergence:
    """A divergence in nats. Unless `exact`, it is too small by the same amount for every factor."""

    value: float
    exact: bool


def kl_divergence(factor: Factor, covariance: Covariance) -> Divergence:
    """Return the divergence from ``N(0, C)`` to the factor's model.

    It needs ``log det C``. That is exact up to 5,000 nodes. Above, a factor with m = 64 stands in
    for the exact one, so the result is a lower bound, and differences between factors are exact.

    >>> import asap_engine as asap
    >>> covariance = asap.Kolmogorov(r0=1)
    >>> factor = asap.learn(asap.frim_structure(asap.pupil("square", 17)), covariance)
    >>> round(asap.kl_divergence(factor, covariance).value, 3)
    19.824
    """
    check_factor(factor)
    grid = factor.structure.grid
    floor = entropy(grid, covariance)
    value = cross_entropy(factor, covariance) - floor.value
    # A small divergence is a quarter of the squared error.
    check_error(factor, on_grid(covariance, grid), math.sqrt(4 * abs(value) / grid.n))
    return Divergence(value, floor.exact)


def entropy(grid: Grid, covariance: Covariance) -> Divergence:
    """Return ``½ log det C``, the least cross entropy that a factor can have."""
    if grid.n <= MOST_FACTORED:
        return Divergence(float(np.log(np.diag(dense_cholesky(grid, covariance))).sum()), True)
    m = min(_STAND_IN_M, _MOST_STAND_IN // grid.n)
    structure = nearest_structure(grid, maximin_order(grid), m)
    return Divergence(-float(np.log(learn(structure, covariance)._diagonal).sum()), False)


def cross_entropy(factor: Factor, covariance: Covariance) -> float:
    """Return ``½ (tr(R C Rᵀ) − n) − log det R``; for learned rows, the first term is 0."""
    structure = factor.structure
    nodes = on_grid(covariance, structure.grid)
    pattern = (structure.indptr, structure.indices)
    variances = np.empty(nodes.n)
    for entries, sites, start, stop in nodes.blocks(structure.permutation, *pattern):
        task = partial(
            _row_variances, entries, sites, nodes.variance, *pattern, factor._values, variances
        )
        in_chunks(task, stop, 1 << 14, "Measuring the divergence", start)
    return float((variances - 1).sum() / 2 - np.log(factor._diagonal).sum())


@kernel
def _row_variances(
    entries: Any,
    sites: Sites,
    variance: float,
    indptr: Indices,
    indices: Indices,
    values: Floats,
    variances: Floats,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        weights = values[indptr[row] : indptr[row + 1]]
        own = sites[indices[indptr[row] : indptr[row + 1]]]
        total = variance * weights.sum() ** 2
        for i in range(weights.size):
            for j in range(i + 1):
                total += (2 - (i == j)) * weights[i] * weights[j] * entry(entries, row, own, i, j)
        variances[row] = total

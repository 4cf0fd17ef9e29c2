"""The cross entropy of a factor's model, from the covariances within each of its rows."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..covariance.base import Covariance, on_grid
from ..covariance.blocks import Sites, entry
from ..factor.factor import Factor, check_factor, check_same_unit, diagonal_of
from ..support.arrays import Floats, Indices
from ..support.work import in_chunks, kernel

WHITE_ENTROPY = math.log(2 * math.pi * math.e) / 2
"""Of one standard normal value, in nats."""
_ROWS_A_CHUNK = 1 << 14


def cross_entropy(factor: Factor, covariance: Covariance) -> float:
    """Return the mean of ``−factor.log_likelihood(x)`` over true wavefronts, exactly.

    It exceeds `kl_divergence` by the entropy of ``C``, which is the same for every factor on a
    grid. So it compares factors without that costly term, in O(m² n) time.

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    covariance : Covariance
        The true statistics, ``C``.

    Returns
    -------
    float
        ``½ tr(R C Rᵀ) − log det R + (n/2) log 2π``, in nats; lower is better.
    """
    check_factor(factor)
    structure = factor.structure
    nodes = on_grid(covariance, structure.grid)
    check_same_unit(factor, covariance)
    pattern = (structure.indptr, structure.indices)
    variances = np.empty(nodes.n)
    for entries, sites, start, stop in nodes.blocks(structure.permutation, *pattern):
        task = partial(
            _row_variances, entries, sites, nodes.variance, *pattern, factor.values, variances
        )
        in_chunks(task, stop, _ROWS_A_CHUNK, "Measuring the divergence", start)
    excess = (variances - 1).sum() / 2  # 0 for rows that were learned from this covariance
    return float(excess - np.log(diagonal_of(factor)).sum()) + nodes.n * WHITE_ENTROPY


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
                copies = 1 if i == j else 2  # the block is symmetric
                total += copies * weights[i] * weights[j] * entry(entries, row, own, i, j)
        variances[row] = total

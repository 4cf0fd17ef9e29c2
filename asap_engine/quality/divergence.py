"""The Kullback-Leibler divergence from the true Gaussian to a factor's."""

import math
from dataclasses import dataclass

import numpy as np

from ..covariance.base import Covariance, on_grid
from ..covariance.dense import MOST_FACTORED, dense_cholesky
from ..factor.factor import Factor, check_factor, diagonal_of
from ..factor.learning import learn
from ..factor.rounding import check_error
from ..geometry.nodes import Nodes
from ..structure.automatic import maximin_order
from ..structure.nearest import nearest_structure
from .cross_entropy import WHITE_ENTROPY, cross_entropy

_STAND_IN_M = 64
_MOST_STAND_IN = 70_000_000  # non-zeros


@dataclass(frozen=True)
class Divergence:
    """What `kl_divergence` measured.

    Attributes
    ----------
    value : float
        In nats.
    exact : bool
        If not, `value` is too small, by the same amount for every factor on the grid.
    """

    value: float
    exact: bool


def kl_divergence(factor: Factor, covariance: Covariance) -> Divergence:
    """Return the Kullback-Leibler divergence from ``N(0, C)`` to the factor's model.

    It needs ``log det C``. That is exact up to 5,000 nodes. Above, a factor with m = 64 stands in
    for the exact one, so the result is a lower bound, and differences between factors are exact.

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    covariance : Covariance
        The true statistics, ``C``.

    Returns
    -------
    Divergence
        Its `value` in nats, and whether that is `exact`.

    Examples
    --------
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


def entropy(grid: Nodes, covariance: Covariance) -> Divergence:
    """Return ``½ log det(2πe C)``, the least cross entropy that a factor can have."""
    if is_exact := grid.n <= MOST_FACTORED:
        deviations = np.diag(dense_cholesky(grid, covariance))  # of each node, given the earlier
    else:
        m = min(_STAND_IN_M, _MOST_STAND_IN // grid.n)
        stand_in = learn(nearest_structure(grid, maximin_order(grid), m), covariance)
        deviations = 1 / diagonal_of(stand_in)
    return Divergence(float(np.log(deviations).sum()) + grid.n * WHITE_ENTROPY, is_exact)

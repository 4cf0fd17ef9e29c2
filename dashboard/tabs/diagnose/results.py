"""Where a factor falls short, and why."""

import math

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.cache import CACHE
from ...model.settings import Settings

_MOST_EXACT = 129**2  # cells of the nodes' bounding box


def error_shares(settings: Settings) -> asap.WhiteningError:
    """Return the error with each node's share: exact up to 129² cells, and estimated above."""
    built = results.build(settings)
    method = "exact" if math.prod(built.grid.extent) <= _MOST_EXACT else "estimate"
    return CACHE.get(
        results.key("shares", settings),
        lambda: asap.whitening_rmse(built.factor, results.truth(settings), method=method),
    )


def covariances(settings: Settings, node: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance of `node` with every node: the true one, and the model's."""
    built = results.build(settings)
    unit = np.eye(1, built.grid.n, node)
    true = results.truth(settings).operator(built.grid) @ unit[0]
    return true, built.factor.covariance @ unit[0]

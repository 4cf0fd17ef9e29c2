"""Where a factor falls short, and why."""

import math

import numpy as np

import asap_engine as asap
from asap_engine.covariance.base import on_grid
from asap_engine.structure.views import potential_at_stage
from asap_engine.support.arrays import Floats

from ..settings import Settings
from . import recipe, results
from .cache import CACHE

_MOST_EXACT = 129**2


def error_shares(settings: Settings) -> asap.WhiteningError:
    """Return the error with each node's share: exact up to 129² cells, and estimated above."""
    built = results.build(settings)
    method = "exact" if math.prod(built.grid.extent) <= _MOST_EXACT else "estimate"
    return CACHE.get(
        results.key("shares", settings),
        lambda: asap.whitening_rmse(built.factor, results.truth(settings), method=method),
    )


def covariances(settings: Settings, node: int) -> tuple[Floats, Floats]:
    """Return the covariance of `node` with every node: the true one, and the model's."""
    built = results.build(settings)
    unit = np.eye(1, built.grid.n, node)
    true = on_grid(results.truth(settings), built.grid).multiply(unit)[0]
    return true, built.factor.covariance @ unit[0]


def potential(settings: Settings, k: int) -> Floats:
    """Return what the automatic ordering would see after this factor's first `k` nodes."""
    structure = results.build(settings).structure
    m = settings.m if settings.applies("m") else max(round(structure.mean_nonzeros), 2)
    return potential_at_stage(structure, k, m, recipe.potential(settings).run(), settings.distance)

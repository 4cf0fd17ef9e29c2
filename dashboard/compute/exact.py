"""Wavefronts from the dense factor, which owe nothing to a sparse one."""

import hashlib
from collections.abc import Hashable

import numpy as np

import asap_engine as asap

from ..model.settings import Settings
from . import results
from .cache import CACHE

MOST_FACTORED = 5000
"""The engine's limit on the nodes of a dense factor."""
_SEEDS_AT_ONCE = 32  # a dense factor is too slow to make for each seed, and too large to keep


def has_exact(settings: Settings) -> bool:
    """Say whether exact screens can be afforded."""
    return settings.turbulence != "frames" and results.build(settings).n <= MOST_FACTORED


def exact_screen(settings: Settings, seed: int, order: np.ndarray) -> np.ndarray:
    """Return what the dense factor in this `order` makes of the noise of `seed`."""
    grid, first = results.build(settings).nodes, seed - seed % _SEEDS_AT_ONCE

    def compute() -> np.ndarray:
        seeds = range(first, first + _SEEDS_AT_ONCE)
        noise = np.array([np.random.default_rng(each).standard_normal(grid.n) for each in seeds])
        return asap.exact_colorize(grid, results.truth(settings), order, noise)

    key = statistics_key("exact", settings), hashlib.sha256(order.data).digest(), first
    return np.asarray(CACHE.get(key, compute)[seed - first])


def statistics_key(kind: str, settings: Settings) -> Hashable:
    """Return the cache key for a result that no ordering or parents have a part in."""
    return results.key(kind, settings, "Pupil", "Turbulence", "File")

"""Screens drawn from the factor, and wavefronts that owe nothing to it."""

import hashlib
from collections.abc import Hashable
from contextlib import suppress

import numpy as np

import asap_engine as asap
from asap_engine.covariance.base import on_grid
from asap_engine.covariance.dense import MOST_FACTORED
from asap_engine.covariance.empirical import SampleCovariance
from asap_engine.support.arrays import Floats, Indices

from ..settings import Settings
from . import results
from .cache import CACHE

_SEEDS_AT_ONCE = 32  # a dense factor is too slow to make for each seed, and too large to keep
_STAND_IN_M = 32
_STAND_IN_SEED = 2**32  # beyond those of the settings


def draw(settings: Settings, seed: int) -> tuple[Floats, Floats]:
    """Return the first screen of the cube that `seed` gives, and that screen whitened."""
    factor = results.build(settings).factor
    screen = factor.sample(1, seed)[0]
    return screen, factor.whiten(screen)


def has_exact(settings: Settings) -> bool:
    """Say whether exact screens can be afforded."""
    return settings.turbulence != "frames" and results.build(settings).grid.n <= MOST_FACTORED


def exact(settings: Settings, seed: int) -> Floats:
    """Return what the dense factor, in the same order, makes of the noise behind `draw`."""
    return _exact(settings, seed, results.build(settings).structure.permutation)


def structure_function(settings: Settings) -> asap.StructureFunction:
    """Return the factor's structure function, with the true one."""
    return CACHE.get(
        results.key("structure function", settings),
        lambda: asap.structure_function(results.build(settings).factor, results.truth(settings)),
    )


def true_wavefront(settings: Settings, seed: int) -> tuple[Floats, str]:
    """Return a wavefront that does not come from the factor, and say where it does come from."""
    grid, truth = results.build(settings).grid, results.truth(settings)
    if isinstance(samples := on_grid(truth, grid), SampleCovariance):
        index = seed % samples.count
        for batch in samples.centred("Reading a frame"):
            if index < len(batch):
                return batch[index].copy(), "one of the frames"
            index -= len(batch)
    if has_exact(settings):
        with suppress(asap.CovarianceError):  # a matrix without piston has no dense factor
            order = asap.lexicographic_order(grid)
            return _exact(settings, seed, order), "an exact draw"

    def stand_in() -> asap.Factor:
        order = asap.random_order(grid, _STAND_IN_SEED)
        return asap.learn(asap.nearest_structure(grid, order, _STAND_IN_M), truth)

    factor = CACHE.get(_key("stand-in", settings), stand_in)
    return factor.sample(1, seed)[0], f"another factor, m = {_STAND_IN_M}"


def _exact(settings: Settings, seed: int, order: Indices) -> Floats:
    grid, first = results.build(settings).grid, seed - seed % _SEEDS_AT_ONCE

    def compute() -> Floats:
        seeds = range(first, first + _SEEDS_AT_ONCE)
        noise = np.array([np.random.default_rng(each).standard_normal(grid.n) for each in seeds])
        return asap.exact_colorize(grid, results.truth(settings), order, noise)

    key = _key("exact", settings), hashlib.sha256(order.data).digest(), first
    return np.asarray(CACHE.get(key, compute)[seed - first])


def _key(kind: str, settings: Settings) -> Hashable:
    return results.key(kind, settings, "Pupil", "Turbulence", "File")

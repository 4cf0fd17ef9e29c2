"""Screens drawn from the factor."""

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.cache import CACHE
from ...compute.exact import exact_screen
from ...model.settings import Settings


def draw(settings: Settings, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first screen of the cube that `seed` gives, and that screen whitened."""
    factor = results.build(settings).factor
    screen = factor.sample(1, seed)[0]
    return screen, factor.whiten(screen)


def exact(settings: Settings, seed: int) -> np.ndarray:
    """Return what the dense factor, in the same order, makes of the noise behind `draw`."""
    return exact_screen(settings, seed, results.build(settings).structure.permutation)


def structure_function(settings: Settings) -> asap.StructureFunction:
    """Return the factor's structure function, with the true one."""
    return CACHE.get(
        results.key("structure function", settings),
        lambda: asap.structure_function(results.build(settings).factor, results.truth(settings)),
    )

"""What the automatic ordering sees on its way."""

import numpy as np

import asap_engine as asap

from ..model.settings import Settings
from . import recipe, results


def nearest_counted(settings: Settings) -> int:
    """Return the m of the potential; for a method without one, what its rows have on average."""
    if settings.applies("m"):
        return int(settings.m)
    return max(round(results.build(settings).structure.mean_nonzeros), 2)


def potential(settings: Settings, k: int) -> np.ndarray:
    """Return what the automatic ordering would see after this factor's first `k` nodes."""
    structure, function = results.build(settings).structure, recipe.potential(settings).run()
    m = nearest_counted(settings)
    return asap.potential_at_stage(structure, k, m, function, settings.distance)

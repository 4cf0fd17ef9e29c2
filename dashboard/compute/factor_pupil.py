"""A saved factor has its own pupil, which the settings must describe too."""

from contextlib import suppress
from typing import Any

import numpy as np

import asap_engine as asap

from ..model.parameters import SettingError
from ..model.settings import PLAIN_READING, Settings
from ..model.uploads import Upload
from . import recipe


def is_in(factor: asap.Factor, settings: Settings, at_any_step: bool = False) -> bool:
    """Say whether the pupil in `settings` is the factor's."""
    own = factor.structure.grid
    with suppress(asap.AsapError, SettingError):
        grid = recipe.grid(settings).run()
        if isinstance(own, asap.Grid) and isinstance(grid, asap.Grid):
            return (at_any_step or grid.step == own.step) and np.array_equal(grid.mask, own.mask)
        if isinstance(own, asap.Points) and isinstance(grid, asap.Points):
            return np.array_equal(grid.coordinates, own.coordinates)
    return False


def from_its_file(factor: asap.Factor, file: Upload) -> dict[str, Any]:
    """Return the changes of settings that read the pupil from the factor's `file`."""
    if isinstance(factor.structure.grid, asap.Points):
        return {"pupil": "points", "points": file, "point_columns": None, "painted": None}
    return PLAIN_READING | {"pupil": "file", "mask": file, "step": None}

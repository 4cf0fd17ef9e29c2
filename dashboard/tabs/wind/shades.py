"""A shot as one byte a pixel, for what moves: the film in the page, and a saved animation."""

import math
from typing import NamedTuple

import numpy as np

from ...drawing import palette
from ...drawing.resample import MOST_PIXELS
from .figures import STARLIGHT
from .results import Film, Shot

_SHADES = 127
COLORS = (*palette.SIGNED[1:-1:2], *STARLIGHT[1:-1:2])
"""Those of the phase, then those of the images."""
BLANK = len(COLORS)
"""The shade outside the pupil."""


class Panel(NamedTuple):
    """Indices into `COLORS`, and the edges of their columns and of their rows in the figure."""

    shades: np.ndarray
    x: tuple[float, float]
    y: tuple[float, float]


def panels(film: Film, shot: Shot) -> list[Panel]:
    """Return the phase, the short exposure and the long one, on the scales of their figures."""
    grid, camera = film.built.grid, film.camera
    phase = np.full(grid.shape, BLANK, np.uint8)
    phase[grid.mask] = _shades((shot.phase - shot.phase.mean()) / (2 * film.reach) + 0.5)
    side = math.ceil(max(grid.shape) / MOST_PIXELS)
    phase = phase[::side, ::side]
    y, x = ((-0.5, side * count - 0.5) for count in phase.shape)

    def exposure(intensity: np.ndarray) -> Panel:
        low, high = camera.limits
        levels = np.log(np.maximum(intensity / low, 1)) / math.log(high / low)
        return Panel(_SHADES + _shades(levels), camera.edges, camera.edges)

    return [Panel(phase, x, y), exposure(shot.short), exposure(shot.long)]


def _shades(levels: np.ndarray) -> np.ndarray:
    return np.asarray((levels * _SHADES).clip(0, _SHADES - 1), np.uint8)

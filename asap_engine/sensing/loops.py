"""The slopes' divergence and curl around some nodes: quick measures of turbulence and of noise.

Unlike the slopes' own variance, they hardly depend on the outer scale, and not at all on vibration.
"""

import numpy as np

from ..support.arrays import Floats
from .misreadings import loops
from .shack_hartmann import ShackHartmann

PATTERNS = np.array([[-1, 1, -1, 1, -1, -1, 1, 1], [1, 1, -1, -1, -1, 1, -1, 1]]).T / np.sqrt(8)
"""The weights of a loop's slopes in its divergence and in its curl. White noise keeps its variance
in both."""
_DIVERGENCE_AT_R0 = 4.0  # its variance for real lenslets as wide as r0, from their tables


class Loops:
    """A sample of nodes. Each row of `slopes` numbers the eight slopes around one of them."""

    def __init__(self, sensor: ShackHartmann) -> None:
        self.slopes = loops(sensor)

    def mean_squares(self, frames: Floats) -> Floats:
        """Return the mean squares of the divergence and the curl, or NaN if no loop is whole."""
        values = PATTERNS.T @ frames.take(self.slopes, -1).reshape(-1, len(PATTERNS)).T
        if np.isnan(sums := np.vecdot(values, values)).any():
            values = values[:, ~np.isnan(values[0])]
            sums = np.vecdot(values, values)
        return np.asarray(sums / values.shape[1] if values.size else sums * np.nan)

    def strength(self, frames: Floats, noise: Floats | float) -> float:
        """Return ``(d / r0)^(5/3)`` for lenslets of width d, roughly; 0 if it cannot be told."""
        if not self.slopes.size:
            return 0.0
        of_noise = np.square(np.broadcast_to(noise, frames.shape[-1])[self.slopes]).mean()
        return float(np.fmax(self.mean_squares(frames)[0] - of_noise, 0) / _DIVERGENCE_AT_R0)

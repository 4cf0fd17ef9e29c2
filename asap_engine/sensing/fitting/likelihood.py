"""The likelihood of frames without piston, under von Kármán turbulence plus white noise.

A factor of fixed structure is learned afresh for each trial. Lengths are in cells. The three
parameters are chosen so that the likelihood is smooth in them, with no edge near a usual answer:

``strength``
    The logarithm of ``r0^(−5/3)``.
``bend``
    ``(width / L0)^(1/3)``, in which the structure function is linear for a large outer scale. At 0
    that is Kolmogorov's, and below 0 it has more tilt, as from a shaking telescope.
``grain``
    A measure of the white noise. Its variance may fall somewhat below 0, for frames that are
    smoother than point samples, as interpolated ones are. Held at 0, it would bias r0.
"""

import math
from typing import NamedTuple

import numpy as np

from ...covariance.table import IsotropicTable
from ...covariance.turbulence import VonKarman
from ...factor.factor import Factor, diagonal_of
from ...factor.learning import learned_values
from ...geometry.grid import Grid, as_grid
from ...structure.automatic import automatic_structure
from ...support.arrays import Floats
from ..lenslets.gaussians import VON_KARMAN_AT_R0

_M = 20
_UNKNOWN_PISTON = 1e100  # a variance, with which each row is learned on differences alone
_FIRST_ORDER = 1.4853  # D(r) is Kolmogorov's times 1 − 1.4853 (r / L0)^(1/3), for a large L0
_LINEAR_BELOW = 0.01  # for a smaller bend, that first order is exact to 12 digits
_LEAST_POWER = 0.37  # the minimum of the spectrum of point samples, for an r0 of one cell


class Trial(NamedTuple):
    """The parameters of a model. They are defined here for wavefronts, in `modal` for slopes."""

    strength: float
    bend: float
    grain: float


class Likelihood:
    """Judges models by `frames`, of shape ``(count, n)`` and in radians."""

    def __init__(self, grid: Grid, frames: Floats) -> None:
        self.frames, self.width = frames, max(grid.extent)
        self._structure = automatic_structure(Grid(grid.mask), _M)
        self._known: dict[tuple[float, float], tuple[float, Floats]] = {}

    def outer_scale(self, bend: float) -> float:
        """Return L0, in cells."""
        return self.width / bend**3 if bend > 0 else math.inf

    def noise_variance(self, trial: Trial) -> float:
        """Return the noise's variance in radians². It is never below minus the least power."""
        least_power = _LEAST_POWER * math.pow(1 + 2 / self.outer_scale(trial.bend) ** 2, -11 / 6)
        return math.exp(trial.strength) * (math.exp(trial.grain) - least_power)

    def structure_function(self, trial: Trial, r: Floats) -> Floats:
        """Return the structure function in radians², noise included, at `r` cells."""
        if trial.bend > _LINEAR_BELOW:
            shape = VonKarman(1, self.outer_scale(trial.bend)).structure_function(r)
        else:
            shape = (
                VON_KARMAN_AT_R0
                * r ** (5 / 3)
                * (1 - _FIRST_ORDER * trial.bend * np.cbrt(r / self.width))
            )
        return math.exp(trial.strength) * shape + 2 * self.noise_variance(trial) * (r > 0)

    def innovations(self, trial: Trial) -> Floats:
        """Return the whitened frames by rank, shape ``(count, n − 1)``, without the first node."""
        return self._factor(trial).whiten(self.frames)[:, self._structure.permutation[1:]]

    def of_each_frame(self, trial: Trial) -> Floats:
        """Return the logarithm of the likelihood, but for a constant."""
        log_determinant, squares = self._terms(trial.bend, trial.grain)
        scaling = (self.frames.shape[1] - 1) * trial.strength
        return np.asarray(log_determinant - (scaling + squares / math.exp(trial.strength)) / 2)

    def strongest(self, bend: float, grain: float) -> Trial:
        """Complete a trial with the strength that suits it best, which has a closed form."""
        _, squares = self._terms(bend, grain)
        return Trial(math.log(squares.mean() / (self.frames.shape[1] - 1)), bend, grain)

    def _terms(self, bend: float, grain: float) -> tuple[float, Floats]:
        if (bend, grain) not in self._known:
            factor = self._factor(Trial(0, bend, grain))
            white = factor.whiten(self.frames)
            white[:, self._structure.permutation[0]] = 0
            squares = np.einsum("fn,fn->f", white, white)
            self._known[bend, grain] = float(np.log(diagonal_of(factor)[1:]).sum()), squares
        return self._known[bend, grain]

    def _factor(self, trial: Trial) -> Factor:
        grid = as_grid(self._structure.grid)
        table = IsotropicTable(grid, _UNKNOWN_PISTON, lambda r: self.structure_function(trial, r))
        return Factor(self._structure, learned_values(self._structure, table))

"""The modes that a sensor cannot see, such as piston and waffle on each island of the pupil.

Only the prior decides them. With little noise it weighs next to nothing in the residual, and the
iterations would stop with these modes still far out. There are few, so they are solved directly.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..factor.factor import Factor
from ..support.arrays import Floats, Indices
from ..support.forks import cached_property
from .sensor import LinearSensor

_MOST_LONE = 2000  # nodes; more would make the direct solve the larger part of the work
_ROUNDING = 1e-12


def coupled_groups(sensor: LinearSensor) -> Indices:
    """Return a number for each node, which it shares with the nodes that ``Sᵀ S`` ties it to.

    In Fried geometry the ties along the axes cancel, so an island has two groups, like the colours
    of a chessboard.
    """
    matrix = sensor.matrix
    ties = matrix.T @ matrix
    if np.isinf(sensor.noise).any():  # a tie that cancels still does, with one slope of a pair
        used = abs(matrix[np.isfinite(sensor.noise)])
        ties = ties.multiply(used.T @ used)
    groups: Indices = connected_components(ties, directed=False)[1]
    is_lone = np.bincount(groups)[groups] == 1
    if is_lone.sum() > _MOST_LONE:
        groups[is_lone] = groups[is_lone.argmax()]
    return np.unique(groups, return_inverse=True)[1].astype(np.int32)


class BlindModes:
    """The `groups` of nodes whose common piston the sensor cannot see."""

    def __init__(self, sensor: LinearSensor, prior: Factor, groups: Indices) -> None:
        n, used = sensor.grid.n, sensor.matrix[np.isfinite(sensor.noise)]
        members = sparse.csr_array((np.ones(n), (np.arange(n), groups)))
        signal, greatest = abs(used @ members).sum(axis=0), abs(used).sum(axis=0) @ members
        blind = members[:, np.flatnonzero(signal <= _ROUNDING * greatest)]
        if blind.shape[1]:
            # Piston stands in for the first group, or its huge variance would be lost in rounding.
            piston = sparse.csr_array(blind.sum(axis=1)[:, np.newaxis])
            blind = sparse.hstack([piston, blind[:, 1:]], "csr")
        self._modes = blind
        whitened = prior.R @ blind[prior.structure.permutation]
        self._pull = (prior.R.T @ whitened).tocsr()[prior.structure.rank].T
        self._stiffness = sparse.csc_array(whitened.T @ whitened)

    def settle(self, x: Floats) -> None:
        """Give these modes their most probable values, in place, in one wavefront or in lanes."""
        if self._modes.shape[1]:
            x -= self._modes @ self._factored.solve(self._pull @ x)

    @cached_property
    def _factored(self) -> Any:
        return splu(self._stiffness)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factored"}

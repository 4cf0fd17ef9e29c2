"""The modes that the sensor cannot see: piston and waffle, on each island of the pupil.

Only the prior decides them. With little noise it weighs next to nothing in the residual, and the
iterations would stop with these modes still far out. There are few, so they are solved directly.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..factor.factor import Factor
from ..support.arrays import Floats
from .sensor import ShackHartmann


class BlindModes:
    """Finds the most probable values of the blind modes, given the rest of a wavefront."""

    def __init__(self, sensor: ShackHartmann, prior: Factor) -> None:
        n = sensor.grid.n
        is_used = np.isfinite(sensor.noise).reshape(2, -1).any(axis=0)
        a, b, c, d = sensor.matrix.indices.reshape(2, -1, 4)[0, is_used].T
        # Both slopes of a subaperture `a b / c d` vanish just when opposite corners agree.
        ends = np.append(a, b), np.append(d, c)
        count, group = connected_components(sparse.coo_array((np.ones(ends[0].size), ends), (n, n)))
        groups = sparse.csr_array((np.ones(n), (np.arange(n), group)), (n, count))
        # Piston stands in for the first group, or its huge variance would be lost in rounding.
        self._modes = sparse.hstack([sparse.csr_array(np.ones((n, 1))), groups[:, 1:]], "csr")
        whitened = prior.R @ self._modes[prior.structure.permutation]
        self._pull = (prior.R.T @ whitened).tocsr()[prior.structure.rank].T
        self._stiffness = sparse.csc_array(whitened.T @ whitened)  # its LU would not pickle

    def settle(self, x: Floats) -> None:
        """Set them in place, in one vector or in lanes."""
        x -= self._modes @ splu(self._stiffness).solve(self._pull @ x)

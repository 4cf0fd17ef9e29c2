"""Each star's slopes, split into those of a wavefront in Fried's model, and their curl."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...support.arrays import Floats
from ...support.forks import cached_property
from ..shack_hartmann import ShackHartmann

_RIDGE = 1e-9  # regularises the modes that no slope measures: piston and waffle


class LeastSquares:
    """For vectors of channels. One sparse factor serves all the stars."""

    def __init__(self, sensor: ShackHartmann) -> None:
        by_lenslet = np.arange(sensor.noise.size).reshape(2, -1).T.ravel()
        self._matrix = sensor.matrix[by_lenslet]
        self._transposed = self._matrix.T.tocsr()

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the wavefronts that fit best, shape (nodes, stars), and what they leave."""
        slopes = vector.reshape(2 * len(vector), -1)
        wavefronts = self._factored.solve(self._transposed @ slopes)
        return wavefronts, (slopes - self._matrix @ wavefronts).reshape(vector.shape)

    def weights_for(self, modes: Floats) -> Floats:
        """Return the weights of one star's slopes that measure each column of `modes`.

        They have the shape (modes, lenslets, 2).
        """
        weights = (self._matrix @ self._factored.solve(modes)).T
        return np.asarray(weights.reshape(len(weights), self._matrix.shape[0] // 2, 2))

    @cached_property
    def _factored(self) -> Any:
        normal = self._transposed @ self._matrix
        normal += _RIDGE * sparse.eye_array(normal.shape[0])
        symmetric = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        options: dict[str, Any] = symmetric | {"diag_pivot_thresh": 0.0}
        return splu(normal.tocsc(), **options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factored"}

"""The normal equations of minimum-variance reconstruction."""

import numpy as np

from ..factor.factor import Factor, check_factor, rows_of
from ..factor.triangular import Rows, add_gram_product
from ..support import checks
from ..support.arrays import Floats, frozen
from ..support.errors import InputError
from .sensor import ShackHartmann


class Equations:
    """``A x = Sᵀ y / σ²``, where ``A = Sᵀ S / σ² + K⁻ᵀ K⁻¹``. ``A`` is never formed."""

    def __init__(self, sensor: ShackHartmann, prior: Factor) -> None:
        checks.instance("sensor", sensor, ShackHartmann)
        check_pupil("The prior factor", prior, sensor)
        self.sensor, self.prior, matrix = sensor, prior, sensor.matrix
        scaled = frozen((matrix.data.reshape(-1, 4) / sensor.noise[:, np.newaxis]).ravel())
        self._terms = Rows(matrix.indptr, matrix.indices, scaled), rows_of(prior)

    def times(self, x: Floats, out: Floats) -> Floats:
        """Return ``A x`` in `out`, for one vector or for lanes."""
        out[:] = 0
        for rows in self._terms:
            add_gram_product(*rows, x, out)
        return out

    def right_side(self, slopes: Floats) -> Floats:
        """Return ``Sᵀ y / σ²`` for slopes of shape ``(count,)`` or ``(count, LANES)``."""
        weighted = (slopes.T / self.sensor.noise**2).T
        return np.ascontiguousarray(self.sensor.matrix.T @ weighted)

    def diagonal(self) -> Floats:
        """Return the diagonal of ``A``."""
        n = self.sensor.grid.n
        seen, prior = (np.bincount(rows.nodes, rows.values**2, n) for rows in self._terms)
        return np.asarray(seen + prior, np.float64)


def check_pupil(name: str, factor: Factor, sensor: ShackHartmann) -> None:
    """Refuse a factor that is for another pupil than the sensor's."""
    check_factor(factor, name)
    if not np.array_equal(factor.structure.grid.mask, sensor.grid.mask):
        raise InputError(
            f"{name} is for {factor.structure.grid!r}, and the sensor for {sensor.grid!r}; "
            "make both on the same mask."
        )

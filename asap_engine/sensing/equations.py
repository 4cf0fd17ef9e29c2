"""The normal equations of minimum-variance reconstruction."""

import copy
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse

from ..factor.factor import Factor, check_factor, rows_of
from ..factor.triangular import Rows, Step, apply_in_place
from ..support import lanes
from ..support.arrays import Floats, Indices, frozen
from ..support.errors import InputError
from ..support.work import kernel
from .sensor import LinearSensor, check_sensor
from .vectors import dot, side_by_side


class Equations:
    """``A x = Sᵀ y / σ²``, where ``A = Sᵀ S / σ² + K⁻ᵀ K⁻¹``. ``A`` is never formed.

    Of the sensor, they know only its matrix and its noise. Vectors have shape ``(n,)``, or
    ``(n, LANES)`` for sixteen frames at once.
    """

    def __init__(self, sensor: LinearSensor, prior: Factor) -> None:
        check_sensor(sensor)
        check_pupil("The prior factor", prior, sensor)
        self.sensor, self.prior, matrix = sensor, prior, sensor.matrix
        scaled = frozen(matrix.data / np.repeat(sensor.noise, np.diff(matrix.indptr)))
        self._seen = Rows(matrix.indptr, matrix.indices, scaled)
        self._present: Floats | None = None

    def without_missing(self, slopes: Floats) -> Self:
        """Return the equations of one frame, or of lanes, in which NaN slopes are missing."""
        equations = copy.copy(self)
        if (is_missing := np.isnan(slopes)).any():
            equations._present = np.where(is_missing, 0.0, 1.0)  # noqa: SLF001
        return equations

    def times(self, x: Floats, out: Floats) -> Floats:
        """Return ``A x`` in `out`."""
        out[:] = 0
        of_prior = np.zeros_like(out) if x.ndim == 1 else out
        side_by_side(
            x,
            partial(_add_gram_product, *rows_of(self.prior), None, x, of_prior),
            partial(_add_gram_product, *self._seen, self._present, x, out),
        )
        return out if of_prior is out else np.add(out, of_prior, out=out)

    def right_side(self, slopes: Floats) -> Floats:
        """Return ``Sᵀ y / σ²``, to which missing slopes add nothing."""
        b = np.zeros((self.sensor.grid.n, *slopes.shape[1:]))
        in_units_of_noise = np.where(np.isnan(slopes), 0, slopes).T / self.sensor.noise
        _add_transposed_product(*self._seen, np.ascontiguousarray(in_units_of_noise.T), b)
        return b

    def errors(self, x: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return ``‖r‖ / ‖b‖`` for the residual ``r = b − A x``, and a bound on the error of `x`.

        ``A`` exceeds the prior's term, so the error ``e`` has ``‖K⁻¹ e‖ ≤ ‖Kᵀ r‖``. The bound is
        that over ``‖K⁻¹ x‖``. Each has a value for every lane, and is infinite in place of NaN.
        """
        residual, whitened = b - self.times(x, np.empty_like(x)), x.copy()
        relative = _length_over(residual, b)
        side_by_side(
            x,
            partial(apply_in_place, rows_of(self.prior), residual, Step.SOLVE_TRANSPOSED),
            partial(apply_in_place, rows_of(self.prior), whitened, Step.MULTIPLY),
        )
        return relative, _length_over(residual, whitened)

    def square_root(self) -> sparse.csr_array:
        """Return ``S / σ`` above ``K⁻¹``: the ``G`` for which ``A = Gᵀ G``."""
        n = self.sensor.grid.n
        blocks = [
            sparse.csr_array((rows.values, rows.nodes, rows.indptr), (rows.indptr.size - 1, n))
            for rows in (self._seen, rows_of(self.prior))
        ]
        return sparse.vstack(blocks, format="csr")

    def diagonal(self) -> Floats:
        """Return the diagonal of ``A``."""
        return self._diagonal_of(self._seen) + self._diagonal_of(rows_of(self.prior))

    def sensor_over_prior(self) -> float:
        """Return how many times the sensor's term outweighs the prior's, where it weighs most."""
        usual_prior = np.median(self._diagonal_of(rows_of(self.prior)))
        return float(self._diagonal_of(self._seen).max() / usual_prior)

    def _diagonal_of(self, rows: Rows) -> Floats:
        return np.asarray(np.bincount(rows.nodes, rows.values**2, self.sensor.grid.n), np.float64)


def check_pupil(name: str, factor: Factor, sensor: LinearSensor) -> None:
    """Refuse a factor that is for another pupil than the sensor's."""
    check_factor(factor, name)
    (kind, own), (sensors_kind, sensors) = (
        factor.structure.grid._definition_,
        sensor.grid._definition_,
    )
    if kind != sensors_kind or not np.array_equal(own, sensors):
        raise InputError(
            f"{name} is for {factor.structure.grid!r}, and the sensor for {sensor.grid!r}; "
            "make both on the same mask, or the same points."
        )


def _length_over(a: Floats, b: Floats) -> Floats:
    top, bottom = dot(a, a).ravel(), dot(b, b).ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            top == 0, 0, np.nan_to_num(np.sqrt(top / bottom), nan=np.inf, posinf=np.inf)
        )


@kernel
def _add_gram_product(
    indptr: Indices, nodes: Indices, values: Floats, weights: Floats | None, x: Floats, y: Floats
) -> None:
    """Add ``Gᵀ W G x`` to `y`, in one pass over the rows of ``G``. ``W`` weighs them, if given."""
    for row in range(indptr.size - 1):
        first, end = np.uintp(indptr[row]), np.uintp(indptr[row + 1])
        if first == end:
            continue
        product = values[first] * lanes.get(x, nodes[first])
        for entry in range(first + np.uintp(1), end):
            product += values[entry] * lanes.get(x, nodes[entry])
        if weights is not None:
            product *= lanes.get(weights, row)
        for entry in range(first, end):
            lanes.put(y, nodes[entry], lanes.get(y, nodes[entry]) + values[entry] * product)


@kernel
def _add_transposed_product(
    indptr: Indices, nodes: Indices, values: Floats, u: Floats, y: Floats
) -> None:
    """Add ``Gᵀ u`` to `y`."""
    for row in range(indptr.size - 1):
        own = lanes.get(u, row)
        for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            lanes.put(y, nodes[entry], lanes.get(y, nodes[entry]) + values[entry] * own)

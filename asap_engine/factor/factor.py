"""The factor, and what it does to wavefronts."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ..covariance.base import Covariance
from ..formats.units import same_unit
from ..structure.structure import Structure, check_structure
from ..support import checks
from ..support.arrays import Floats, frozen, on_columns
from ..support.errors import InputError, warn
from ..support.work import in_chunks
from .triangular import (
    Rows,
    Step,
    apply,
    apply_to_batch,
    first_unusable_row,
    sweeping_rows,
    vectors_a_chunk,
)


class Factor:
    """A permutation ``P`` and a sparse lower triangular ``R``, with ``C⁻¹ ≈ Pᵀ Rᵀ R P``.

    This is the model of the paper's section 2 (equation 9). ``K = Pᵀ R⁻¹ P`` turns white noise into
    a wavefront. Methods take and return values in node order, with the n nodes on the last axis.
    Wavefronts are in radians, or in the unit of the frames that the factor was learned from.
    `learn` and `load_factor` make factors.

    Parameters
    ----------
    structure : Structure
        The ordering and the pattern of ``R``.
    values : array_like, shape (non-zeros,)
        The non-zeros of ``R``, in the order of ``structure.indices``. The diagonal is positive.
    settings : dict, optional
        A record of what made them, which is saved with the factor.

    Attributes
    ----------
    structure, values, settings
        As given; `values` is read-only.

    Examples
    --------
    >>> import asap_engine as asap
    >>> structure = asap.automatic_structure(asap.pupil("disc", 32), m=8)
    >>> factor = asap.learn(structure, asap.Kolmogorov(r0=4))
    >>> noise = factor.whiten(factor.sample(100, seed=0))
    >>> noise.shape, round(float(noise.std()), 2)
    ((100, 812), 1.0)
    """

    def __init__(
        self, structure: Structure, values: ArrayLike, settings: Mapping[str, Any] | None = None
    ) -> None:
        check_structure(structure)
        array = checks.real_array("values", values)
        if array.shape != structure.indices.shape:
            raise InputError(
                f"R has values of shape {array.shape}; give one for each of the structure's "
                f"{structure.indices.size} non-zeros."
            )
        self.structure = structure
        self.values = frozen(array.astype(np.float64, order="C", copy=array.flags.writeable))
        self.settings = checks.settings(settings)
        if (row := first_unusable_row(structure.indptr, self.values)) is not None:
            if not np.isfinite(self.values).all():
                raise InputError("R holds NaN or infinity; all its values must be finite.")
            raise InputError(
                f"R has {diagonal_of(self)[row]:g} on the diagonal of row {row}; "
                "the diagonal must be positive."
            )

    @property
    def R(self) -> csr_array:
        """The triangular factor, n × n, rows and columns in rank order. It is read-only."""
        return self._sparse(self.values)

    @property
    def A(self) -> csr_array:
        """The same factor as a recursion, n × n in rank order (the paper's equations 3 and 6).

        ``x_k = A_kk u_k + Σ A_kj x_j``, summed over the parents.
        """
        diagonal, indptr = diagonal_of(self), self.structure.indptr
        values = -self.values / np.repeat(diagonal, np.diff(indptr))
        values[indptr[1:] - 1] = 1 / diagonal
        return self._sparse(values)

    @property
    def unit(self) -> str:
        """The unit of its wavefronts: "rad", or that of the frames or the matrix behind it."""
        record = self.settings.get("covariance")
        unit = record.get("unit") if isinstance(record, Mapping) else None
        return str(unit or "rad")

    @property
    def nbytes(self) -> int:
        """The bytes of memory that ``R`` and the permutation take."""
        structure = self.structure
        arrays = (self.values, structure.indices, structure.indptr, structure.permutation)
        return sum(array.nbytes for array in arrays)

    def weights(self, node: int) -> Floats:
        """Return the weights, from ``A``, with which a node's parents predict it.

        Parameters
        ----------
        node : int
            From 0 to n − 1.

        Returns
        -------
        ndarray
            One for each of ``structure.parents(node)``.
        """
        row = self.structure.rank[checks.whole_number("node", node, 0, self._n - 1)]
        values = self.values[self.structure.indptr[row] : self.structure.indptr[row + 1]]
        weights: Floats = -values[:-1] / values[-1]
        return weights

    def whiten(self, x: ArrayLike) -> Floats:
        """Return ``K⁻¹ x``, in O(m n) time.

        Parameters
        ----------
        x : array_like, shape (..., n)
            Wavefronts.

        Returns
        -------
        ndarray, shape (..., n)
            Nearly white noise of unit variance, if `x` follows the model.
        """
        return self._apply("x", x, self.unit, Step.MULTIPLY)

    def colorize(self, u: ArrayLike) -> Floats:
        """Return ``K u``, in O(m n) time (the paper's equations 1 and 4).

        Parameters
        ----------
        u : array_like, shape (..., n)
            White noise of unit variance.

        Returns
        -------
        ndarray, shape (..., n)
            Wavefronts.
        """
        return self._apply("u", u, "", Step.SOLVE)

    def sample(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Draw wavefronts: ``colorize(default_rng(seed).standard_normal((count, n)))``.

        Parameters
        ----------
        count : int
            How many to draw.
        seed : int, numpy.random.Generator or None, default 0
            The same number gives the same wavefronts; a generator or None gives new ones each time.

        Returns
        -------
        ndarray, shape (count, n)
            Independent wavefronts.
        """
        screens = np.empty((checks.whole_number("count", count, 0), self._n))
        generator, rows, turn = checks.generator(seed), rows_of(self), threading.Lock()
        size = vectors_a_chunk(rows)
        starts = iter(range(0, count, size))

        # The noise must come in order, so one thread draws while the others colour theirs.
        def draw(*_: int) -> None:
            with turn:
                start = next(starts)
                part = screens[start : start + size]
                generator.standard_normal(out=part)
            apply_to_batch(rows, part, part, Step.SOLVE)

        in_chunks(draw, count, size)
        return screens

    def log_likelihood(self, x: ArrayLike) -> Floats:
        """Return the logarithm of the model's Gaussian density.

        Parameters
        ----------
        x : array_like, shape (..., n)
            Wavefronts.

        Returns
        -------
        ndarray, shape (...)
            In nats, for each wavefront.
        """
        constant = np.log(diagonal_of(self)).sum() - self._n / 2 * math.log(2 * math.pi)
        likelihood: Floats = constant - np.square(self.whiten(x)).sum(axis=-1) / 2
        return likelihood

    @property
    def K(self) -> "LinearOperator[np.float64]":
        """``K`` (equation 5), as a SciPy operator. Like all of those, it takes *columns*."""
        return self._operator([Step.SOLVE], [Step.SOLVE_TRANSPOSED])

    @property
    def covariance(self) -> "LinearOperator[np.float64]":
        """The model's covariance ``K Kᵀ`` (equation 7), as a SciPy operator in node order."""
        steps = [Step.SOLVE_TRANSPOSED, Step.SOLVE]
        return self._operator(steps, steps)

    @property
    def precision(self) -> "LinearOperator[np.float64]":
        """Its inverse ``K⁻ᵀ K⁻¹`` (equation 8), as a SciPy operator in node order."""
        steps = [Step.MULTIPLY, Step.MULTIPLY_TRANSPOSED]
        return self._operator(steps, steps)

    def __repr__(self) -> str:
        return (
            f"<Factor {self._n:,} nodes, m̄ = {self.structure.mean_nonzeros:.2f}, "
            f"{self.nbytes / 1e6:.3g} MB>"
        )

    @property
    def _n(self) -> int:
        return self.structure.grid.n

    def _apply(self, name: str, vectors: ArrayLike, unit: str, *steps: Step) -> Floats:
        checked = checks.node_values(name, vectors, self._n, unit)
        return apply(rows_of(self), checked, *steps)

    def _sparse(self, values: Floats) -> csr_array:
        pattern = (self.structure.indices, self.structure.indptr)
        return csr_array((values, *pattern), shape=(self._n, self._n))

    def _operator(self, steps: list[Step], adjoint: list[Step]) -> "LinearOperator[np.float64]":
        def product(steps: list[Step]) -> Callable[[Any], Floats]:
            unit = self.unit if steps[0] == Step.MULTIPLY else ""
            return lambda x: self._apply("x", x.T, unit, *steps).T

        return on_columns(self._n, product(steps), product(adjoint))


_layouts: WeakKeyDictionary[Factor, Rows] = WeakKeyDictionary()


def rows_of(factor: Factor) -> Rows:
    """Return the rows as the kernels sweep them. They are laid out once, on first use."""
    if (rows := _layouts.get(factor)) is None:
        rows = _layouts[factor] = sweeping_rows(factor.structure, factor.values)
    return rows


def diagonal_of(factor: Factor) -> Floats:
    """Return the diagonal of ``R``, with which each row ends."""
    return factor.values[factor.structure.indptr[1:] - 1]


def variances_of(factor: Factor, sums: Floats) -> Floats:
    """Return the variance of ``f · x`` in the screens ``x``, for each row ``f`` of `sums`."""
    rows, variances = rows_of(factor), np.empty(len(sums))

    def measure(start: int, stop: int) -> None:
        whitened = np.empty(sums[start:stop].shape)
        apply_to_batch(rows, sums[start:stop], whitened, Step.SOLVE_TRANSPOSED)
        variances[start:stop] = np.einsum("ij,ij->i", whitened, whitened)  # ‖Kᵀ f‖²

    in_chunks(measure, len(sums), vectors_a_chunk(rows))
    return variances


def check_factor(factor: Factor, name: str = "factor") -> None:
    """Refuse anything else in place of a factor."""
    checks.instance(name, factor, Factor, "Make one with learn(structure, covariance).")


def check_same_unit(factor: Factor, covariance: Covariance) -> None:
    """Warn if a factor is about to be judged by a covariance in another unit."""
    if not same_unit(factor.unit, covariance.unit):
        warn(
            f"The factor is in {factor.unit} and the covariance in {covariance.unit}, so comparing "
            "them means nothing. Judge it by the data that it was learned from."
        )

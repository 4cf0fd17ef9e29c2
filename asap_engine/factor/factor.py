"""The factor, and what it does to wavefronts."""

import math
import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ..structure.structure import Structure, check_structure
from ..support import checks
from ..support.arrays import Floats, frozen
from ..support.errors import InputError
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

    ``K = Pᵀ R⁻¹ P`` turns white noise into a wavefront. Methods take and return values in node
    order, with the nodes on the last axis and any batch axes before it. `values` are the
    non-zeros of ``R`` in the order of ``structure.indices``; `settings` records what made them.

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
        self._values = frozen(array.astype(np.float64, order="C", copy=array.flags.writeable))
        self.settings = checks.settings(settings)
        if (row := first_unusable_row(structure.indptr, self._values)) is not None:
            if not np.isfinite(self._values).all():
                raise InputError("R holds NaN or infinity; all its values must be finite.")
            raise InputError(
                f"R has {self._diagonal[row]:g} on the diagonal of row {row}; "
                "the diagonal must be positive."
            )

    @property
    def R(self) -> csr_array:
        """The triangular factor, rows and columns in rank order. It is read-only."""
        return self._sparse(self._values)

    @property
    def A(self) -> csr_array:
        """The same factor as a recursion: ``x_k = A_kk u_k + Σ A_kj x_j`` over the parents."""
        diagonal, indptr = self._diagonal, self.structure.indptr
        values = -self._values / np.repeat(diagonal, np.diff(indptr))
        values[indptr[1:] - 1] = 1 / diagonal
        return self._sparse(values)

    @property
    def nbytes(self) -> int:
        """The memory that ``R`` and the permutation take."""
        structure = self.structure
        arrays = (self._values, structure.indices, structure.indptr, structure.permutation)
        return sum(array.nbytes for array in arrays)

    def weights(self, node: int) -> Floats:
        """Return the weights, from ``A``, with which ``structure.parents(node)`` predict `node`."""
        row = self.structure.rank[checks.whole_number("node", node, 0, self._n - 1)]
        values = self._values[self.structure.indptr[row] : self.structure.indptr[row + 1]]
        weights: Floats = -values[:-1] / values[-1]
        return weights

    def whiten(self, x: ArrayLike) -> Floats:
        """Return ``K⁻¹ x``, which is nearly white noise if `x` is a wavefront."""
        return self._apply(checks.node_values("x", x, self._n, unit_of(self)), Step.MULTIPLY)

    def colorize(self, u: ArrayLike) -> Floats:
        """Return ``K u``, which is a wavefront if `u` is white noise."""
        return self._apply(checks.node_values("u", u, self._n), Step.SOLVE)

    def sample(self, count: int, seed: int | np.random.Generator | None = 0) -> Floats:
        """Return `count` wavefronts: ``colorize(default_rng(seed).standard_normal((count, n)))``.

        The same seed gives the same wavefronts; pass a generator or None for new ones each time.
        """
        screens = np.empty((checks.whole_number("count", count, 0), self._n))
        generator, rows, turn = checks.generator(seed), self._rows, threading.Lock()
        size = vectors_a_chunk(rows)
        starts = iter(range(0, count, size))

        # The noise must come in order, so one thread draws while the others colour theirs.
        def draw(*_: int) -> None:
            with turn:
                part = screens[(start := next(starts)) : start + size]
                generator.standard_normal(out=part)
            apply_to_batch(rows, part, part, Step.SOLVE)

        in_chunks(draw, count, size)
        return screens

    def log_likelihood(self, x: ArrayLike) -> Floats:
        """Return the logarithm of the model's Gaussian density at each wavefront of `x`."""
        constant = np.log(self._diagonal).sum() - self._n / 2 * math.log(2 * math.pi)
        likelihood: Floats = constant - np.square(self.whiten(x)).sum(axis=-1) / 2
        return likelihood

    @property
    def K(self) -> "LinearOperator[np.float64]":
        """``K``, as a SciPy operator. Like all of those, it takes vectors as *columns*."""
        return self._operator([Step.SOLVE], [Step.SOLVE_TRANSPOSED])

    @property
    def covariance(self) -> "LinearOperator[np.float64]":
        """The model's covariance ``K Kᵀ``, as a SciPy operator."""
        steps = [Step.SOLVE_TRANSPOSED, Step.SOLVE]
        return self._operator(steps, steps)

    @property
    def precision(self) -> "LinearOperator[np.float64]":
        """The inverse of the model's covariance, ``K⁻ᵀ K⁻¹``, as a SciPy operator."""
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

    @property
    def _diagonal(self) -> Floats:
        return self._values[self.structure.indptr[1:] - 1]

    @cached_property
    def _rows(self) -> Rows:
        return sweeping_rows(self.structure, self._values)

    def _apply(self, vectors: Floats, *steps: Step) -> Floats:
        return apply(self._rows, vectors, *steps)

    def _sparse(self, values: Floats) -> csr_array:
        pattern = (self.structure.indices, self.structure.indptr)
        return csr_array((values, *pattern), shape=(self._n, self._n))

    def _operator(self, steps: list[Step], adjoint: list[Step]) -> "LinearOperator[np.float64]":
        unit = unit_of(self) if steps[0] == Step.MULTIPLY else ""

        def on_columns(steps: list[Step]) -> Callable[[Any], Floats]:
            return lambda x: self._apply(checks.node_values("x", x.T, self._n, unit), *steps).T

        forward, backward = on_columns(steps), on_columns(adjoint)
        return LinearOperator(
            (self._n, self._n),
            matvec=forward,
            rmatvec=backward,
            matmat=forward,
            rmatmat=backward,
            dtype=np.float64,
        )


def check_factor(factor: Factor, name: str = "factor") -> None:
    """Refuse anything else in place of a factor."""
    checks.instance(name, factor, Factor, "Make one with learn(structure, covariance).")


def unit_of(factor: Factor) -> str:
    """Return the unit of the factor's wavefronts: that of the frames behind it, or radians."""
    record = factor.settings.get("covariance")
    return str((isinstance(record, Mapping) and record.get("unit")) or "rad")

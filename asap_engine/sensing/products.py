"""The product with a preconditioner's covariance, ``K Kᵀ``, which is most of an iteration's work.

Sixteen frames go through it in lanes. A single frame is limited by memory bandwidth, so it reads
the factor in single precision. That rounding is far below what the factor leaves out anyway, and
the iterations correct both. A row's parents go four at a time; SIMD gathers are no faster.

A single frame also takes two threads. The *trunk* is the nodes that have descendants in both halves
of the pupil. Given those, each half is a system of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..factor.factor import Factor, diagonal_of, rows_of
from ..factor.triangular import Rows, Step, apply_in_place
from ..support.arrays import Floats, Indices, Integers, Reals
from ..support.forks import cached_property
from ..support.work import kernel
from .vectors import dot, side_by_side

_WIDEST_RANGE = 1e4  # of the diagonal; beyond it, large modes would round the small ones away
AT_ONCE = 4  # parents
_ONE, _TWO, _THREE, _FOUR = np.arange(1, AT_ONCE + 1, dtype=np.uintp)
_TRUNK, _UPPER, _LOWER = range(3)


class _Padded(NamedTuple):
    """The rows of ``R`` over their diagonals, without these, and padded to whole fours."""

    indptr: Integers
    parents: NDArray[np.uint32]
    """Padding points to a spare place after the last node."""
    weights: Reals
    nodes: Indices
    """Each row's own."""
    variances: Reals
    """One over the square of each row's diagonal, as a share of the largest."""


class Preconditioner:
    """Multiplies one vector, or lanes, by the covariance of `factor`, in place."""

    def __init__(self, factor: Factor) -> None:
        self.factor = factor

    def __call__(self, x: Floats) -> Floats:
        """Return `x`, changed."""
        if x.ndim > 1 or self._single is None:
            return apply_in_place(rows_of(self.factor), x, Step.SOLVE_TRANSPOSED, Step.SOLVE)
        return self._single.times(x)

    @cached_property
    def _single(self) -> "_InSinglePrecision | None":
        diagonal = diagonal_of(self.factor)[1:]
        is_suited = diagonal.size and diagonal.max() <= _WIDEST_RANGE * diagonal.min()
        return _InSinglePrecision(self.factor) if is_suited else None


class _InSinglePrecision:
    """A factor, laid out for one vector: the trunk's rows, the upper half's, the lower half's."""

    def __init__(self, factor: Factor) -> None:
        rows, n = rows_of(factor), factor.structure.grid.n
        # The first column of K is mostly piston, whose variance has no bound. It is kept apart.
        first_node = factor.structure.permutation[0]
        self._first_column = apply_in_place(rows, np.eye(1, n, first_node)[0], Step.SOLVE)
        self._largest = float(diagonal_of(factor)[1:].min() ** -2)
        parts = _part_of_each_row(rows)
        self._starts = np.cumsum([0, *np.bincount(parts, minlength=3)]).tolist()
        self._rows = _padded(rows, parts.argsort(kind="stable"), first_node, self._largest)

    def times(self, x: Floats) -> Floats:
        """Return `x`, multiplied by the covariance."""
        length, along_first = np.sqrt(dot(x, x)[0]), dot(self._first_column, x)[0]
        if length == 0:
            return x
        rows, (_, upper, lower, n) = self._rows, self._starts
        # Both halves subtract from the trunk, so the lower has a vector of its own.
        z, of_lower = _split(x, 1 / length, rows.nodes[lower:])
        side_by_side(
            x,
            lambda: _solve_transposed(rows, upper, lower, z),
            lambda: _solve_transposed(rows, lower, n, of_lower),
        )
        z += of_lower
        _solve_transposed(rows, 0, upper, z)
        _solve(rows, 0, upper, z)
        side_by_side(x, lambda: _solve(rows, upper, lower, z), lambda: _solve(rows, lower, n, z))
        _join(z, length * self._largest, self._first_column, along_first, x)
        return x


@kernel
def _part_of_each_row(rows: Rows) -> Indices:
    n = rows.indptr.size - 1
    of_nodes, of_rows = np.where(np.arange(n) < n // 2, _UPPER, _LOWER), np.empty(n, np.int32)
    for k in range(n - 1, -1, -1):  # children first
        of_rows[k] = of_nodes[rows.nodes[rows.indptr[k + 1] - 1]]
        for parent in rows.nodes[rows.indptr[k] : rows.indptr[k + 1] - 1]:
            if of_nodes[parent] != of_rows[k]:
                of_nodes[parent] = _TRUNK
    return of_rows


@kernel
def _padded(rows: Rows, order: Integers, first_node: int, largest: float) -> _Padded:
    n = order.size
    indptr = np.zeros(n + 1, np.int64)
    for k, row in enumerate(order):
        parents = rows.indptr[row + 1] - rows.indptr[row] - 1
        indptr[k + 1] = indptr[k] + (parents + AT_ONCE - 1) // AT_ONCE * AT_ONCE
    padded = _Padded(
        indptr,
        np.full(indptr[n], n, np.uint32),
        np.zeros(indptr[n], np.float32),
        np.empty(n, np.int32),
        np.empty(n, np.float32),
    )
    for k, row in enumerate(order):
        first, last = rows.indptr[row], rows.indptr[row + 1] - 1
        node, diagonal = rows.nodes[last], rows.values[last]
        for i in range(last - first):
            padded.parents[indptr[k] + i] = rows.nodes[first + i]
            padded.weights[indptr[k] + i] = rows.values[first + i] / diagonal
        padded.nodes[k] = node
        padded.variances[k] = 0.0 if node == first_node else 1 / (diagonal**2 * largest)
    return padded


@kernel
def _split(x: Floats, scale: float, apart: Indices) -> tuple[Reals, Reals]:
    """Return `x` times a `scale` that brings it in range, as two terms: the second has `apart`."""
    first, second = np.zeros(x.size + 1, np.float32), np.zeros(x.size + 1, np.float32)
    for i in range(x.size):
        first[i] = scale * x[i]
    for node in apart:
        first[np.uintp(node)], second[np.uintp(node)] = 0, first[np.uintp(node)]
    return first, second


@kernel
def _join(z: Reals, scale: float, column: Floats, weight: float, x: Floats) -> None:
    for i in range(x.size):
        x[i] = scale * z[i] + weight * column[i]


@kernel
def _solve_transposed(rows: _Padded, start: int, stop: int, z: Reals) -> None:
    """Take the rows from `stop` down to `start` out of `z`, and weigh their nodes by variance."""
    indptr, parents, weights, nodes, variances = rows
    for k in range(stop - 1, start - 1, -1):
        own = z[np.uintp(nodes[k])]
        z[np.uintp(nodes[k])] = own * variances[k]
        at, end = np.uintp(indptr[k]), np.uintp(indptr[k + 1])
        while at < end:
            z[parents[at]] -= weights[at] * own
            z[parents[at + _ONE]] -= weights[at + _ONE] * own
            z[parents[at + _TWO]] -= weights[at + _TWO] * own
            z[parents[at + _THREE]] -= weights[at + _THREE] * own
            at += _FOUR


@kernel
def _solve(rows: _Padded, start: int, stop: int, z: Reals) -> None:
    indptr, parents, weights, nodes, _ = rows
    for k in range(start, stop):
        a = b = c = d = np.float32(0)  # four sums at once hide the time that an addition takes
        at, end = np.uintp(indptr[k]), np.uintp(indptr[k + 1])
        while at < end:
            a += weights[at] * z[parents[at]]
            b += weights[at + _ONE] * z[parents[at + _ONE]]
            c += weights[at + _TWO] * z[parents[at + _TWO]]
            d += weights[at + _THREE] * z[parents[at + _THREE]]
            at += _FOUR
        z[np.uintp(nodes[k])] -= (a + b) + (c + d)

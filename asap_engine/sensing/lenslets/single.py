"""A fast path for single, complete frames of a small sensor, as in a control loop.

At such sizes a frame's time is that of reading the matrices from the processor's cache, and of
Python's calls. So one kernel does all the work, and the misfit, which needs few digits, takes a
factor in single precision. Most sensors also look the same in a mirror. A frame then splits into an
even and an odd part, which are independent. Each mirror thus halves the matrices.
"""

import numpy as np
from scipy.linalg import hadamard

from ...support.arrays import Floats, Integers, Reals
from ...support.work import kernel
from .mirrors import leaders, symmetries_of
from .sky import Lattice

MOST_SLOPES = 2048
_RIDGE = 1e-12  # relative; keeps rounding from making a matrix indefinite
_LANES = 16  # single floats; rows of a whole number of these leave the vector loop no remainder


class SingleFrame:
    """From the reconstruction `matrix`, and a `whitener` whose ``Wᵀ W`` is ``(C + N)⁻¹``."""

    def __init__(self, matrix: Floats, whitener: Floats, nodes: Lattice, lenslets: Lattice) -> None:
        moves = symmetries_of(matrix, np.square(whitener).sum(axis=0), nodes, lenslets)
        rows, columns = leaders(moves.nodes), leaders(moves.slopes)
        self._nodes, self._slopes = moves.nodes.take(rows, 1), moves.slopes.take(columns, 1)
        self._signs, self._n = moves.signs.take(columns, 1), len(matrix)
        self._parities = hadamard(len(self._slopes), np.float64)
        repeats = (self._slopes == columns).sum(axis=0)
        shares = self._signs / (len(self._slopes) * repeats)

        def parts(whole: Floats) -> Floats:
            """Return what `whole` makes of each part of a frame, shape (parts, rows, columns)."""
            images = whole.T[self._slopes] * shares[..., np.newaxis]
            return np.tensordot(self._parities, images, 1).mT

        self._matrices = np.ascontiguousarray(parts(matrix[rows]))
        self._roots = np.array([_packed_root(each.T @ each) for each in parts(whitener)])

    def solve(self, frame: Floats) -> tuple[Floats, float]:
        """Return the wavefront, and ``sᵀ (C + N)⁻¹ s``, which is not finite for a NaN or huge s."""
        wavefront = np.empty(self._n)
        squares = _solve(
            frame, self._slopes, self._signs, self._parities,
            self._matrices, self._roots, self._nodes, wavefront,
        )  # fmt: skip
        return wavefront, squares


def _packed_root(gram: Floats) -> Reals:
    """Return the lower triangular ``L`` for which ``L Lᵀ`` is `gram`, row after padded row."""
    size, diagonal = len(gram), gram.diagonal()
    # A slope on a mirror's axis is its own image, so one of its parts is always 0.
    lower = np.linalg.cholesky(gram + np.diag(np.where(diagonal > 0, _RIDGE * diagonal, 1)))
    is_kept = np.arange(size + _LANES) // _LANES <= np.arange(size)[:, np.newaxis] // _LANES
    return np.pad(lower, ((0, 0), (0, _LANES)))[is_kept].astype(np.float32)


@kernel
def _solve(
    frame: Floats,
    slopes: Integers,
    signs: Floats,
    parities: Floats,
    matrices: Floats,
    roots: Reals,
    nodes: Integers,
    wavefront: Floats,
) -> float:
    """Split `frame` into its parts, multiply each, and join the results in `wavefront`."""
    squares, count = 0.0, len(parities)
    part, estimates = np.empty(slopes.shape[1]), np.empty((count, nodes.shape[1]))
    for p in range(count):
        part[:] = 0
        for image in range(count):
            for k in range(part.size):
                part[k] += parities[p, image] * signs[image, k] * frame[slopes[image, k]]
        np.dot(matrices[p], part, estimates[p])
        squares += _squared_length(roots[p], part)
    for image in range(count):
        for k in range(nodes.shape[1]):
            total = 0.0
            for p in range(count):
                total += parities[p, image] * estimates[p, k]
            wavefront[nodes[image, k]] = total
    return squares


@kernel
def _squared_length(root: Reals, part: Floats) -> float:
    """Return ``|Lᵀ part|²``, for the ``L`` that `_packed_root` gave."""
    white, start = np.zeros(part.size + _LANES, np.float32), 0
    for k in range(part.size):
        width, value = (k // _LANES + 1) * _LANES, np.float32(part[k])
        row = root[start : start + width]
        for j in range(width):
            white[j] += value * row[j]
        start += width
    return float(np.dot(white, white))

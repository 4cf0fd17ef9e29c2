"""A fast path for single, complete frames of a small sensor, as in a control loop.

At such sizes a frame's time is that of reading the matrices from the processor's cache, and of
Python's calls. So the misfit, which needs few digits, takes a factor in single precision. And most
sensors look the same after a half turn, which halves both matrices.
"""

import numpy as np
from scipy.linalg.blas import ddot, dgemv, sdot, stpmv

from ...support.arrays import Floats, Integers

MOST_SLOPES = 2048
_LARGEST_SQUARE = 1e30  # well within single precision
_ROUNDING = 1e-9  # of the matrix's largest entry; a greater asymmetry is real
_RIDGE = 1e-14  # relative; a central lenslet is its own opposite, and has no difference from it


class SingleFrame:
    """From the reconstruction `matrix` and the lower triangular `whitener`."""

    def __init__(self, matrix: Floats, whitener: Floats) -> None:
        slopes = np.arange(len(whitener)).reshape(2, -1)  # x and y
        opposites = slopes[:, ::-1]
        # A half turn reverses the order of the nodes and of the lenslets, and negates the slopes.
        asymmetry = np.abs(matrix[::-1] + matrix[:, opposites.ravel()]).max()
        self._products: _Whole | _Halved
        if asymmetry <= _ROUNDING * np.abs(matrix).max():
            half = (slopes.shape[1] + 1) // 2
            pairs = np.stack([slopes[:, :half].ravel(), opposites[:, :half].ravel()])
            self._products = _Halved(matrix, whitener, pairs)
        else:
            self._products = _Whole(matrix, whitener)

    def solve(self, frame: Floats) -> tuple[Floats, float]:
        """Return the wavefront, and ``sᵀ (C + N)⁻¹ s``, which is NaN if a slope is NaN or huge."""
        if not ddot(frame, frame) < _LARGEST_SQUARE:
            return frame, np.nan
        return self._products.times(frame)


class _Whole:
    """The products with a `matrix`, and with a lower triangular `whitener`."""

    def __init__(self, matrix: Floats, whitener: Floats) -> None:
        self._transposed, self._size = np.ascontiguousarray(matrix).T, len(whitener)
        self._packed = whitener[np.tril_indices(self._size)].astype(np.float32)

    def times(self, frame: Floats) -> tuple[Floats, float]:
        """Return the first product, and the squared length of the second."""
        white = stpmv(self._size, self._packed, frame, trans=1)
        return dgemv(1.0, self._transposed, frame, trans=1), sdot(white, white)


class _Halved:
    """The same products for a symmetric sensor, whose opposite slopes are the columns of `pairs`.

    Their differences give the even part of the wavefront, and their sums the odd part. The two are
    independent, so each has matrices of a quarter of the size.
    """

    def __init__(self, matrix: Floats, whitener: Floats, pairs: Integers) -> None:
        self._pairs, self._lower_nodes = pairs, len(matrix) // 2
        upper = matrix[: len(matrix) - self._lower_nodes]
        shares = np.where(pairs[0] == pairs[1], 1 / 4, 1 / 2)  # a central slope comes twice

        def part(sign: int) -> _Whole:
            rows, white = (
                (x[:, pairs[0]] + sign * x[:, pairs[1]]) * shares for x in (upper, whitener)
            )
            return _Whole(rows, _lower_root(white.T @ white))

        self._even, self._odd = part(-1), part(1)

    def times(self, frame: Floats) -> tuple[Floats, float]:
        """Return what `_Whole` does."""
        paired = frame.take(self._pairs).astype(np.float64, copy=False)
        own, opposite = paired[0], paired[1]
        even, even_squares = self._even.times(own - opposite)
        odd, odd_squares = self._odd.times(own + opposite)
        lower = (even - odd)[self._lower_nodes - 1 :: -1]
        return np.concatenate((even + odd, lower)), even_squares + odd_squares


def _lower_root(gram: Floats) -> Floats:
    """Return the lower triangular ``W`` for which ``Wᵀ W`` is `gram`."""
    ridged = gram + _RIDGE * (gram.diagonal().max() or 1) * np.eye(len(gram))
    return np.asarray(np.linalg.cholesky(ridged[::-1, ::-1]).T[::-1, ::-1], np.float64)

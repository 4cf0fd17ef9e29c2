"""A smooth function of the distance between points, as short polynomials.

A product with a covariance on points takes n² values, and a Bessel function costs a hundred times
what a polynomial does. The pieces follow the bits of the squared distance, so they are equally
fine at all scales, and their error is that of rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from ..support.work import kernel

_TERMS = 8
_BITS_WITHIN = 47  # of a float's 52: that leaves 32 pieces between one power of two and the next


class Radial(NamedTuple):
    """The polynomial of each piece, highest power first, in a variable from −1 to 1."""

    coefficients: Floats
    first_piece: int


def radial(function: Callable[[Floats], Floats], shortest: float, longest: float) -> Radial:
    """Return `function` for distances from `shortest` to `longest`."""
    first, last = np.square([shortest, longest]).view(np.int64) >> _BITS_WITHIN
    edges = (np.arange(first - 1, last + 3) << _BITS_WITHIN).view(np.float64)
    places = np.polynomial.chebyshev.chebpts1(_TERMS)
    squares = edges[:-1] + np.outer((places + 1) / 2, np.diff(edges))
    coefficients = np.linalg.solve(np.vander(places), function(np.sqrt(squares)))
    return Radial(np.ascontiguousarray(coefficients.T), int(first - 1))


@kernel
def between(function: Radial, these: Floats, those: Floats, out: Floats) -> None:
    """Put the value for each pair of points in `out`, and 0 for a point and itself.

    `these` and `those` have a row for each axis, and `out` a row for each of `these`.
    """
    for i, row in enumerate(out):
        row[:] = 0.0
        for axis in range(len(these)):
            own, others = these[axis, i], those[axis]
            for j in range(row.size):
                row[j] += (others[j] - own) * (others[j] - own)
        for j, bits in enumerate(row.view(np.int64)):
            if bits:
                piece = np.uintp((bits >> _BITS_WITHIN) - function.first_piece)
                place = (bits & ((1 << _BITS_WITHIN) - 1)) * 2.0 ** (1 - _BITS_WITHIN) - 1
                value = function.coefficients[piece, 0]
                for term in range(1, _TERMS):
                    value = value * place + function.coefficients[piece, term]
                row[j] = value

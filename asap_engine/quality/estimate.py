"""The squared whitening error of each node, estimated from products with random vectors.

``‖E‖²`` is the mean of ``‖E z‖²`` over random signs ``z``. When a few eigenvalues dominate ``E``
(lexicographic order, or few parents), that mean has heavy tails and its standard error misleads.
So a sketch finds the dominant directions, they are summed exactly, and only the rest is sampled:
Hutch++ (Meyer, Musco, Musco and Woodruff, 2021).
"""

import numpy as np

from ..covariance.base import Products
from ..factor.factor import Factor
from ..support.arrays import Floats
from ..support.lanes import LANES
from ..support.work import checkpoint, report
from .exact import times_error

STAGE = "Estimating the error"
_MOST_PROBES = 4096
_USUAL_BATCHES = 3  # the sketch, the dominant directions, and one of probes
_ONLY_ROUNDING = 1e-20  # of a vector's squared length


def estimated_squares(
    factor: Factor,
    nodes: Products,
    rtol: float,
    generator: np.random.Generator,
    fewest: int = LANES,
) -> tuple[Floats, float]:
    """Return the sum of squares of each node's row of the error, and the total's standard error.

    It takes `fewest` probes, and more until the standard error of the total's square root is below
    `rtol` of it.
    """
    batches = 0

    def error_times(vectors: Floats) -> Floats:
        nonlocal batches
        report(STAGE, batches / max(batches + 1, _USUAL_BATCHES))
        batches += 1
        return times_error(factor, nodes, vectors)

    def signs() -> Floats:
        return np.asarray(2 * generator.integers(0, 2, (LANES, nodes.n), np.int8) - 1, np.float64)

    basis = _orthonormal(error_times(signs()))
    dominant = np.square(error_times(basis)).sum(axis=0)
    sampled = np.zeros(nodes.n)
    totals: list[float] = []
    while True:
        checkpoint()
        squares = np.square(error_times(_without(basis, signs())))
        sampled += squares.sum(axis=0)
        totals.extend(squares.sum(axis=1))
        stderr = float(np.std(totals, ddof=1) / np.sqrt(len(totals)))
        is_close = stderr <= 2 * rtol * (dominant.sum() + np.mean(totals))
        if (is_close and len(totals) >= fewest) or len(totals) >= _MOST_PROBES:
            return dominant + sampled / len(totals), stderr


# These two use einsum rather than BLAS, whose threads spin between calls and slow the engine's.


def _without(basis: Floats, vectors: Floats) -> Floats:
    """Take from `vectors`, in place, their parts along the orthonormal rows of `basis`."""
    vectors -= np.einsum("vb,bn->vn", np.einsum("vn,bn->vb", vectors, basis), basis)
    return vectors


def _orthonormal(vectors: Floats) -> Floats:
    """Make the rows of `vectors` orthonormal in place; a row that adds nothing becomes zero."""
    for i, vector in enumerate(vectors):
        checkpoint()
        before = np.square(vector).sum()
        for _ in range(2):  # once more removes what rounding left
            _without(vectors[:i], vector[np.newaxis])
        after = np.square(vector).sum()
        vector *= after**-0.5 if after > _ONLY_ROUNDING * before else 0.0
    return vectors

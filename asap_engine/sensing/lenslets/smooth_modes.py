"""A few smooth modes that are solved for directly, and kept out of the iterations (deflation).

They hold most of a wavefront's variance but little of the equations' energy, so conjugate gradients
would come to them last. Without them, a solve takes up to three times the iterations.
"""

from collections.abc import Callable

import numpy as np

from ...geometry.grid import Grid
from ...support.arrays import Floats
from ...support.work import checkpoint

_MOST_HALF_WAVES = 8  # across the pupil, which gives about 55 modes
_LEAST_NODES_A_HALF_WAVE = 3
_ROUNDING = 1e-6  # of the largest eigenvalue of ZᵀKZ
_INDEPENDENT = 1e-3  # the least singular value of a mode that is kept, over piston's


def cosines(grid: Grid, unseen: Floats) -> Floats:
    """Return orthonormal smooth wavefronts without the `unseen` modes, one in each column."""
    most = min(_MOST_HALF_WAVES, max(grid.extent) // _LEAST_NODES_A_HALF_WAVE)
    down, across = np.nonzero(np.hypot(*np.ogrid[:most, :most]) < most)
    modes = np.cos(np.pi * np.outer(grid.rows - grid.rows.min(), down) / grid.extent[0])
    modes *= np.cos(np.pi * np.outer(grid.columns - grid.columns.min(), across) / grid.extent[1])
    basis, sizes, _ = np.linalg.svd(modes - unseen @ (unseen.T @ modes), full_matrices=False)
    return np.asarray(basis[:, sizes > _INDEPENDENT * np.sqrt(grid.n)])


class SmoothModes:
    """The span ``Z`` of some `vectors` of weights, given the product with ``K = C + N``."""

    def __init__(self, vectors: Floats, times: Callable[[Floats], Floats]) -> None:
        lengths = np.sqrt(np.square(vectors).sum(axis=(1, 2), keepdims=True))
        vectors = vectors / np.where(lengths > 0, lengths, 1)
        products = np.empty_like(vectors)
        for vector, product in zip(vectors, products, strict=True):
            checkpoint()
            product[:] = times(vector)
        # Mix them so that Zᵀ K Z is the identity.
        among = np.tensordot(vectors, products, ([1, 2], [1, 2]))
        values, mixtures = np.linalg.eigh((among + among.T) / 2)
        is_kept = values > _ROUNDING * values.max(initial=0)
        mixing = (mixtures[:, is_kept] / np.sqrt(values[is_kept])).T
        self._vectors, self._products = (
            np.tensordot(mixing, each, 1).astype(np.float32) for each in (vectors, products)
        )

    @property
    def nbytes(self) -> int:
        """The memory of the vectors."""
        return 2 * self._vectors.nbytes

    def solution(self, slopes: Floats) -> Floats:
        """Return the best weights within the span."""
        return self._mixed(np.einsum("mlc,lc->m", self._vectors, slopes.astype(np.float32)))

    def kept_out(self, search: Floats) -> Floats:
        """Return `search` changed within the span, so that it leaves the span's solution alone."""
        return search - self._mixed(
            np.einsum("mlc,lc->m", self._products, search.astype(np.float32))
        )

    def _mixed(self, amounts: np.ndarray) -> Floats:
        return np.asarray(np.einsum("m,mlc->lc", amounts, self._vectors), np.float64)

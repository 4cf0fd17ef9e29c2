"""The slopes' covariance with their noise, ``C + N``, factored densely."""

from collections.abc import Callable

import numpy as np

from ...support.arrays import Floats, Integers
from ...support.errors import CovarianceError
from ...support.work import checkpoint, report
from ..gaps import alike_rows

_BLOCK = 256  # rows
_RIDGE = 1e-13  # relative; for gaps that no other slope constrains, such as a whole laser's


class Whitener:
    """``W``, the inverse of the Cholesky factor of ``C + N``: an ASAP factor with all parents.

    It is learned some rows at a time, by products alone. LAPACK would need twice the memory, and
    through SciPy it can neither be cancelled nor let a server's other threads run.

    Parameters
    ----------
    rows : callable
        ``rows(start, stop)`` gives those rows of ``C + N``, up to the column `stop`.
    ignored : ndarray, shape (patterns, slopes)
        Patterns of slopes that mean nothing, such as a laser's tilt. Any amount of them is fitted
        and taken out, which is to give them an infinite variance.
    """

    def __init__(self, rows: Callable[[int, int], Floats], ignored: Floats) -> None:
        self.size = ignored.shape[1]
        self._blocks: list[Floats] = []
        for start in range(0, self.size, _BLOCK):
            report("Factoring the slopes' covariance", (start / self.size) ** 3)
            block = rows(start, min(start + _BLOCK, self.size))
            explained = self._times(block[:, :start])
            own = np.linalg.inv(cholesky(block[:, start:] - explained @ explained.T))
            self._blocks.append(np.hstack([self._transposed_times(-own @ explained), own]))
        self._ignored = np.linalg.qr(self._times(ignored[ignored.any(axis=1)]).T)[0].T

    @property
    def nbytes(self) -> int:
        """The memory of the factor."""
        return sum(block.nbytes for block in self._blocks)

    def matrix(self) -> Floats:
        """Return ``W``."""
        return self._columns(np.arange(self.size)).T

    def whiten(self, frames: Floats) -> Floats:
        """Return ``W s`` for each row, without the ignored patterns."""
        return self._without_ignored(self._times(frames))

    def weights(self, whitened: Floats) -> Floats:
        """Return ``(C + N)⁻¹ s`` for each row of what `whiten` gave."""
        return self._transposed_times(whitened)

    def fill_gaps(self, frames: Floats) -> Floats:
        """Return `frames` with the most probable value for each NaN.

        Those values add no information, so the estimate from them is that from the other slopes.
        """
        is_missing = np.isnan(frames)
        filled = np.where(is_missing, 0, frames)
        gappy = np.flatnonzero(is_missing.any(axis=1) & ~is_missing.all(axis=1))
        whitened = self.whiten(filled[gappy])
        for alike in alike_rows(is_missing[gappy]):
            checkpoint()
            gaps = np.flatnonzero(is_missing[gappy[alike[0]]])
            effects = self._without_ignored(self._columns(gaps))
            gram = effects @ effects.T
            gram[np.diag_indices_from(gram)] += _RIDGE * (gram.diagonal().max() or 1)
            values = np.linalg.solve(gram, effects @ whitened[alike].T)
            filled[np.ix_(gappy[alike], gaps)] = -values.T
        return filled

    def _without_ignored(self, whitened: Floats) -> Floats:
        if len(self._ignored):
            whitened -= (whitened @ self._ignored.T) @ self._ignored
        return whitened

    def _times(self, vectors: Floats) -> Floats:
        out = np.empty(vectors.shape)
        for block in self._blocks:
            count, stop = block.shape
            np.matmul(vectors[:, :stop], block.T, out=out[:, stop - count : stop])
        return out

    def _transposed_times(self, vectors: Floats) -> Floats:
        out = np.zeros(vectors.shape)
        for block in self._blocks:
            count, stop = block.shape
            out[:, :stop] += vectors[:, stop - count : stop] @ block
        return out

    def _columns(self, which: Integers) -> Floats:
        out = np.zeros((which.size, self.size))
        for block in self._blocks:
            count, stop = block.shape
            within = which[which < stop]
            out[: within.size, stop - count : stop] = block[:, within].T
        return out


def cholesky(covariance: Floats) -> Floats:
    """Return the lower factor of some slopes' covariance with their noise."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), np.float64)
    except np.linalg.LinAlgError:
        raise CovarianceError(
            "Some slopes follow from the others to within rounding. That happens if two stars are "
            "in the same direction and have almost no noise. Give a larger noise."
        ) from None

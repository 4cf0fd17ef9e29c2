"""The estimate by a dense factor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.forks import cached_property
from ...support.work import as_part
from .dense import Whitener
from .single import MOST_SLOPES, SingleFrame
from .slopes import SlopeCovariance
from .target import Target

_MOST_KEPT = 40_000_000  # entries; a larger reconstruction matrix is not kept for solving
_MOST_ENTRIES = 250_000_000  # of a matrix that is asked for
_FRAMES_A_BATCH = 512


class Solution(NamedTuple):
    """What a solver makes of some frames."""

    wavefronts: Floats
    squares: Floats
    """``sᵀ (C + N)⁻¹ s`` for each frame."""
    state: Floats
    """What the solver's ``weights`` needs to give ``(C + N)⁻¹ s``."""
    iterations: int = 0
    residual: float = 0.0
    converged: bool = True


class DirectSolver:
    """Solves exactly for slopes with this `noise`, laid flat. A noise of inf ignores a slope.

    If it is `for_many` frames, it keeps the reconstruction matrix, unless that is too large.
    """

    def __init__(
        self, slopes: SlopeCovariance, noise: Floats, target: Target, for_many: bool
    ) -> None:
        self._used = used = np.flatnonzero(np.isfinite(noise))
        self._size, self._target = noise.size, target

        def rows(start: int, stop: int) -> Floats:
            block = slopes.between(used[start:stop], used[:stop])
            block[np.arange(stop - start), np.arange(start, stop)] += noise[used[start:stop]] ** 2
            return block

        self._whitener = Whitener(rows, slopes.laser_tilts()[:, used])
        self._is_kept = for_many and target.grid.n * used.size <= _MOST_KEPT

    @property
    def nbytes(self) -> int:
        """The memory of the factor, and of the matrix if that is kept."""
        return self._whitener.nbytes + self._is_kept * 8 * self._target.grid.n * self._used.size

    def prepare(self) -> None:
        """Compute the reconstruction matrix ahead of the first frame, if it is to be kept."""
        if self._is_kept:
            _ = self._kept

    def for_single_frames(self) -> SingleFrame | None:
        """Return the fast path, for a small sensor that uses all of one natural star's slopes."""
        stars = self._target.slopes.stars
        is_plain = len(stars) == 1 and not stars[0].is_laser and self._used.size == self._size
        if is_plain and self._is_kept and self._size <= MOST_SLOPES:
            lattices = self._target.nodes, self._target.slopes.lenslets
            return SingleFrame(self._kept[0], self._whitener.matrix(), *lattices)
        return None

    def solve(self, frames: Floats, *_: float) -> Solution:
        """Return the estimates for `frames`, NaN where a slope is missing. It ignores limits."""
        if len(frames) > _FRAMES_A_BATCH:
            parts = []
            for start in range(0, len(frames), _FRAMES_A_BATCH):
                stop = min(start + _FRAMES_A_BATCH, len(frames))
                with as_part("Reconstructing", start / len(frames), stop / len(frames)):
                    parts.append(self.solve(frames[start:stop])[:3])
            wavefronts, squares, state = map(np.concatenate, zip(*parts, strict=True))
            return Solution(wavefronts, squares, state)
        if self._used.size < self._size:
            frames = frames[:, self._used]
        if np.isnan(frames).any():
            frames = self._whitener.fill_gaps(frames)
        whitened = self._whitener.whiten(frames)
        if self._is_kept:
            wavefronts = frames @ self._kept[0].T
        else:
            wavefronts = self._target.times(self._widened(self._whitener.weights(whitened)))
        return Solution(wavefronts, np.vecdot(whitened, whitened), frames.copy())

    def weights(self, state: Floats) -> Floats:
        """Return ``(C + N)⁻¹ s`` for each frame, with 0 for the unused slopes."""
        return self._widened(self._whitener.weights(self._whitener.whiten(state)))

    def estimates(self, weights: Floats, targets: Sequence[Target]) -> Floats:
        """Return each of `targets` for each row of `weights`, shape (frames, targets, n)."""
        return np.stack([target.times(weights) for target in targets], axis=1)

    def matrix(self) -> Floats:
        """Return the matrix that takes all the slopes to the estimate."""
        if (entries := self._target.grid.n * self._size) > _MOST_ENTRIES:
            raise InputError(
                f"The matrix would take {8e-9 * entries:,.1f} GB, above the limit of "
                f"{8e-9 * _MOST_ENTRIES:g} GB; use fewer subdivisions, or solve without it."
            )
        return self._widened((self._kept if self._is_kept else self._rows())[0])

    def error_variance(self, target: Target) -> Floats:
        """Return the variance of the error in a `target`, at each node."""
        if self._is_kept and target is self._target:
            explained = self._kept[1]
        else:
            parts = (self._whitened(rows) for _, rows in target.blocks())
            explained = np.concatenate([np.vecdot(each, each) for each in parts])
        return np.asarray((target.variances() - explained).clip(0))

    def error_covariance(self) -> Floats:
        """Return the covariance of the error, shape (n, n)."""
        whitened = np.vstack([self._whitened(rows) for _, rows in self._target.blocks()])
        return np.asarray(self._target.covariance() - whitened @ whitened.T)

    @cached_property
    def _kept(self) -> tuple[Floats, Floats]:
        return self._rows()

    def _rows(self) -> tuple[Floats, Floats]:
        """Return the matrix for the used slopes, and the variance of its estimate at each node."""
        n = self._target.grid.n
        matrix, explained = np.empty((n, self._used.size)), np.empty(n)
        for nodes, rows in self._target.blocks():
            whitened = self._whitened(rows)
            matrix[nodes] = self._whitener.weights(whitened)
            explained[nodes] = np.vecdot(whitened, whitened)
        return matrix, explained

    def _whitened(self, rows: Floats) -> Floats:
        return self._whitener.whiten(rows if self._used.size == self._size else rows[:, self._used])

    def _widened(self, rows: Floats) -> Floats:
        if self._used.size == self._size:
            return rows.copy()
        wide = np.zeros((len(rows), self._size))
        wide[:, self._used] = rows
        return wide

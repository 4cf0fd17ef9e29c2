"""The structure function of frames, over all pairs of nodes."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...geometry.grid import Grid
from ...support.arrays import Floats, Integers
from ...support.work import checkpoint
from ..gaps import alike_rows

_BINS_AN_OCTAVE = 4


class Offsets(NamedTuple):
    """The offsets between nodes, in bins of their length."""

    dy: Integers
    dx: Integers
    lengths: Floats
    """In cells."""
    pairs: Floats
    """How many pairs of values have each."""
    bins: Integers

    def mean(self, values: Floats) -> Floats:
        """Return the mean over the pairs of each bin, of `values` that go by offset."""
        return np.bincount(self.bins, values * self.pairs) / np.bincount(self.bins, self.pairs)


def squared_differences(grid: Grid, frames: Floats) -> tuple[Offsets, Floats]:
    """Return the offsets, and the mean squared difference of `frames` at each, leaving NaN out."""
    shape = [fft.next_fast_len(2 * side - 1, real=True) for side in grid.shape]

    def spectrum(values: Floats) -> Floats:
        return np.asarray(fft.rfft2(grid.to_image(values, fill=0), shape))

    # Σ (a − b)² = Σ a² + Σ b² − 2 Σ a b, and each sum over the pairs is a correlation.
    of_sums, of_pairs = np.zeros((2, shape[0], shape[1] // 2 + 1))
    for which in alike_rows(np.isnan(frames)):
        pupil = spectrum(np.isfinite(frames[which[0]]).astype(np.float64))
        squares = np.zeros(grid.n)
        for frame in which:
            checkpoint()
            known = np.nan_to_num(frames[frame])
            of_sums -= 2 * np.abs(spectrum(known)) ** 2
            squares += known**2
        of_sums += 2 * (spectrum(squares) * pupil.conj()).real
        of_pairs += len(which) * np.abs(pupil) ** 2
    sums, pairs = fft.irfft2(of_sums, shape), fft.irfft2(of_pairs, shape).round()

    signed = (fft.fftfreq(side, 1 / side).round().astype(np.int64) for side in shape)
    dy, dx = np.meshgrid(*signed, indexing="ij")
    exists = (pairs > 0) & ((dy != 0) | (dx != 0))
    dy, dx, pairs = dy[exists], dx[exists], pairs[exists]
    lengths = np.hypot(dy, dx)
    bins = np.unique((_BINS_AN_OCTAVE * np.log2(lengths)).round(), return_inverse=True)[1]
    return Offsets(dy, dx, lengths, pairs, bins), sums[exists] / pairs

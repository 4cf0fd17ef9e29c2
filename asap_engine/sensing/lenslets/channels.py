"""The slopes of stars of one height as one image with many channels, and products by FFT.

A vector has a row for each lenslet, and a column for each channel: the x slopes of all the stars,
and then their y slopes. Two channels' covariance depends only on the offset between the lenslets.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...support.arrays import Floats, Reals
from ...support.work import THREADS
from .sky import Lattice
from .slopes import SlopeCovariance

Spectra = NDArray[np.complex64]


def as_channels(flat: Reals, stars: int) -> Reals:
    """Return the slopes of one frame, which go star after star, as a vector."""
    return flat.reshape(stars, 2, -1).T.reshape(-1, 2 * stars)


def as_flat(vector: Reals) -> Reals:
    """Undo `as_channels`."""
    return vector.reshape(len(vector), 2, -1).T.ravel()


def channel_table(slopes: SlopeCovariance) -> Floats:
    """Return the covariance by offset, with 0 in the middle: (dy, dx, channels, channels)."""
    stars, (height, width) = len(slopes.stars), slopes.lenslets.shape
    table = np.empty((2 * height - 1, 2 * width - 1, 2 * stars, 2 * stars))
    for (a, b), (values, _) in slopes.tables.items():
        for p, q in product(range(2), repeat=2):
            table[..., p * stars + a, q * stars + b] = values[p + q]
            table[..., q * stars + b, p * stars + a] = values[p + q, ::-1, ::-1]
    return table


def spectra_of(vector: Reals, lenslets: Lattice, periods: tuple[int, int]) -> Spectra:
    """Return the transform of a vector's image, padded to `periods`: (fy, fx, channels)."""
    image = np.zeros((lenslets.shape[0], periods[1], vector.shape[1]), np.float32)
    image[lenslets.rows, lenslets.columns] = vector
    along_x = fft.rfft(image, axis=1, workers=THREADS)
    return np.asarray(fft.fft(along_x, periods[0], axis=0, workers=THREADS), np.complex64)


def convolved(
    kernels: Spectra, spectra: Spectra, periods: tuple[int, int], rows: int
) -> NDArray[np.float32]:
    """Return the first `rows` of the images that `kernels`, (fy, fx, images, channels), make."""
    mixed = np.matmul(kernels, spectra[..., np.newaxis])[..., 0]
    along_x = fft.ifft(mixed, axis=0, overwrite_x=True, workers=THREADS)[:rows]
    return np.asarray(fft.irfft(along_x, periods[1], axis=1, workers=THREADS), np.float32)


def periods_for(lengths: tuple[int, int]) -> tuple[int, int]:
    """Return the least fast lengths of an FFT that are no shorter."""
    return fft.next_fast_len(lengths[0]), fft.next_fast_len(lengths[1], real=True)


class Convolution:
    """Products with the covariance in a `channel_table`, whatever the number of layers.

    They are in single precision. Its rounding is white and relative to the slopes, so it is far
    below their noise and their aliasing.
    """

    def __init__(self, table: Floats, lenslets: Lattice) -> None:
        self._lenslets, self._periods = lenslets, periods_for((len(table), table.shape[1]))
        height, width = lenslets.shape
        self._kernels = np.empty(
            (self._periods[0], self._periods[1] // 2 + 1, *table.shape[2:]), np.complex64
        )
        wrapped = np.zeros((*self._periods, table.shape[3]))
        offsets = np.ix_(np.arange(1 - height, height), np.arange(1 - width, width))
        for channel in range(table.shape[2]):
            wrapped[offsets] = table[:, :, channel]
            self._kernels[:, :, channel] = fft.rfft2(wrapped, axes=(0, 1), workers=THREADS)

    @property
    def nbytes(self) -> int:
        """The memory of the spectra."""
        return self._kernels.nbytes

    def times(self, vector: Floats) -> Floats:
        """Return ``C w``."""
        lenslets = self._lenslets
        spectra = spectra_of(vector, lenslets, self._periods)
        image = convolved(self._kernels, spectra, self._periods, lenslets.shape[0])
        return image[lenslets.rows, lenslets.columns].astype(np.float64)

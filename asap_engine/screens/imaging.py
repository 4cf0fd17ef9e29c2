"""The image of a star through a wavefront."""

import numpy as np

from ..geometry.grid import Grid


class Imager:
    """Takes a star's Fraunhofer images, scaled so that a flat wavefront's peak is 1.

    Parameters
    ----------
    grid : Grid
        The pupil.
    field : float
        The width of an image in λ/D, where D is the pupil's larger extent. Beyond as many λ/D as
        D has cells, the image repeats.
    pixels : int
        An even number of pixels along each side. Pixel ``pixels // 2`` is on the axis.

    Attributes
    ----------
    angles : ndarray of shape (pixels,)
        The middle of each row or column, in λ/D.
    """

    def __init__(self, grid: Grid, field: float, pixels: int) -> None:
        from scipy.signal import ZoomFFT  # which is slow to import

        self._grid = grid
        self.angles = (np.arange(pixels) - pixels // 2) * field / pixels
        # As products of matrices, these would wake BLAS's threads, which then spin between frames.
        self._down, self._along = (
            ZoomFFT(side, [-field / 2, field / 2], pixels, fs=max(grid.extent))
            for side in grid.shape
        )

    def image(self, phase: np.ndarray) -> np.ndarray:
        """Return the intensity, of shape (pixels, pixels), for n phases in radians."""
        centred = (phase - phase.mean()).astype(np.float32)  # a large piston would cost digits
        light = np.zeros(self._grid.shape, np.complex64)
        light[self._grid.mask] = np.cos(centred) + 1j * np.sin(centred)
        amplitude = self._down(self._along(light, axis=1), axis=0) / self._grid.n
        return np.asarray(np.abs(amplitude) ** 2, np.float32)


def strehl_ratio(phase: np.ndarray) -> float:
    """Return the intensity on the axis over that of a flat wavefront, for n phases in radians."""
    return float(abs(np.exp(1j * phase).mean()) ** 2)

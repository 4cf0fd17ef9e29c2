"""The image of a star through a wavefront."""

import numpy as np

import asap_engine as asap

from ...drawing import words

PIXELS = 96
_SPECKLES_ACROSS = 8  # the pupil's width over r0, at most, at the default wavelength
_CELLS_IN_R0 = 4  # at least, likewise
_ALIASED_BELOW = 2  # cells in r0
_HALOS_ACROSS, _LEAST_FIELD = 5, 24  # the field, in λ/r0 and in λ/D
_DECADES = 3


class Camera:
    """Takes Fraunhofer images, in which a flat wavefront's peak is 1.

    `wavelength` is over that of `r0`. Angles are in λ/D, where D is the pupil's larger extent.
    """

    def __init__(self, grid: asap.Grid, r0: float, wavelength: float | None) -> None:
        from scipy.signal import ZoomFFT

        width, cells_in_r0 = max(grid.extent), r0 / grid.step
        wanted = max(width / _SPECKLES_ACROSS, _CELLS_IN_R0)
        self.wavelength = wavelength or float(f"{max(wanted / cells_in_r0, 1) ** (5 / 6):.2g}")
        self._cells_in_r0 = cells_in_r0 * self.wavelength ** (6 / 5)
        halo = width / self._cells_in_r0
        field = min(max(_HALOS_ACROSS * halo, _LEAST_FIELD), width)  # beyond, the image repeats
        self.angles = (np.arange(PIXELS) - PIXELS // 2) * field / PIXELS
        self.edges = self.angles[0] - field / PIXELS / 2, self.angles[-1] + field / PIXELS / 2
        brightest = min(4 / halo**2, 1.0)
        self.limits = brightest / 10**_DECADES, brightest
        self._grid = grid
        # As products of matrices, these would wake BLAS's threads, which then spin between frames.
        self._down, self._along = (
            ZoomFFT(side, [-field / 2, field / 2], PIXELS, fs=width) for side in grid.shape
        )

    @property
    def caution(self) -> str:
        """What to know of the images, if anything."""
        if self._cells_in_r0 >= _ALIASED_BELOW:
            return ""
        return (
            f"At this wavelength r₀ is {words.number(self._cells_in_r0, 2)} cells, so the images "
            "are aliased; use a longer one, or a finer grid."
        )

    def image(self, phase: np.ndarray) -> np.ndarray:
        """Return the image through `phase`, given on the nodes at the wavelength of r0."""
        turned = ((phase - phase.mean()) / self.wavelength).astype(np.float32)
        light = np.zeros(self._grid.shape, np.complex64)
        light[self._grid.mask] = np.cos(turned) + 1j * np.sin(turned)
        amplitude = self._down(self._along(light, axis=1), axis=0) / self._grid.n
        return np.asarray(np.abs(amplitude) ** 2, np.float32)

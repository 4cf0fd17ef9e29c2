"""The wavelength, the field and the range of brightness at which a star's speckles show well."""

import numpy as np

import asap_engine as asap
from asap_engine.internal import Imager

from ...drawing import words

PIXELS = 96
_SPECKLES_ACROSS = 8  # the pupil's width over r0, at most, at the default wavelength
_CELLS_IN_R0 = 4  # at least, likewise
_ALIASED_BELOW = 2  # cells in r0
_HALOS_ACROSS, _LEAST_FIELD = 5, 24  # the field, in λ/r0 and in λ/D
_SPECKLE_OVER_HALO = 4  # the top of the colour scale, over the peak of a long exposure
_DECADES = 3  # of the colour scale


class Camera:
    """Takes images at a `wavelength`, which is given as a multiple of that of `r0`.

    Angles are in λ/D, where D is the pupil's larger extent. A flat wavefront's peak is 1.
    """

    def __init__(self, grid: asap.Grid, r0: float, wavelength: float | None) -> None:
        width, cells_in_r0 = max(grid.extent), r0 / grid.step
        wanted = max(width / _SPECKLES_ACROSS, _CELLS_IN_R0)
        self.wavelength = wavelength or float(f"{max(wanted / cells_in_r0, 1) ** (5 / 6):.2g}")
        self._cells_in_r0 = cells_in_r0 * self.wavelength ** (6 / 5)
        halo = width / self._cells_in_r0
        field = min(max(_HALOS_ACROSS * halo, _LEAST_FIELD), width)  # beyond, the image repeats
        self._imager = Imager(grid, field, PIXELS)
        self.angles = self._imager.angles
        self.edges = self.angles[0] - field / PIXELS / 2, self.angles[-1] + field / PIXELS / 2
        brightest = min(_SPECKLE_OVER_HALO / halo**2, 1.0)
        self.limits = brightest / 10**_DECADES, brightest

    @property
    def caution(self) -> str:
        """A warning if the images are aliased, or else nothing."""
        if self._cells_in_r0 >= _ALIASED_BELOW:
            return ""
        return (
            f"At this wavelength r₀ is only {words.number(self._cells_in_r0, 2)} cells, so the "
            "images are aliased. Use a longer wavelength or a finer grid."
        )

    def image(self, phase: np.ndarray) -> np.ndarray:
        """Return the image through `phase`, given on the nodes at the wavelength of r0."""
        return self._imager.image(phase / self.wavelength)

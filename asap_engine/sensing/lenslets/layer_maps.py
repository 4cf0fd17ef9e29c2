"""The estimate in any direction, for many layers and stars of one height.

With lasers, ``X`` is no convolution: the cone shrinks the lenslets in each layer, and not the
nodes. So each layer is estimated by FFT on a lattice that is shrunk like them, with two points a
lenslet, and a direction is read from those maps by interpolation.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...support.arrays import Floats
from ...support.work import in_chunks
from .channels import Spectra, convolved, periods_for, spectra_of
from .gaussians import integrals
from .sky import Beam, Lattice
from .slopes import SlopeCovariance

_FINENESS = 2  # points a lenslet
_TAPS = 6  # of Lagrange's polynomial, which is exact for the strong, smooth part of a layer
_MARGIN = 2  # lenslets, for the taps


class LayerMaps:
    """Maps of the layers that reach as far as the `nodes` do in any of the `beams`."""

    def __init__(self, slopes: SlopeCovariance, nodes: Lattice, beams: Sequence[Beam]) -> None:
        sky, lenslets = slopes.sky, slopes.lenslets
        self._lenslets, self._nodes = lenslets, nodes
        guides = [sky.beam(star) for star in slopes.stars]
        self._scales = guides[0].scales
        self._layers = np.flatnonzero(guides[0].sees & (sky.fractions > 0))
        places = [np.hstack([self._places(beam, axis) for beam in beams]) for axis in (0, 1)]
        self._firsts = np.floor([each.min(axis=1) for each in places]) - _MARGIN
        spans = np.array([each.max(axis=1) for each in places]) - self._firsts
        self._sides = [math.ceil(each.max()) + _MARGIN + 1 for each in spans]
        lengths = np.add(self._sides, lenslets.shape) - 1
        self._periods = periods_for((int(lengths[0]), int(lengths[1])))

        frequencies = self._periods[0], self._periods[1] // 2 + 1
        images = len(self._layers), _FINENESS, _FINENESS
        kernels = np.empty((*frequencies, *images, 2, len(guides)), np.complex64)
        widths, weights = sky.gaussians

        def fill(index: int, _: int) -> None:
            layer = self._layers[index]
            scale = self._scales[layer]
            of_terms = (-weights * sky.fractions[layer] / scale).astype(np.float32)
            own = np.empty(
                (2, len(guides), frequencies[0] * _FINENESS, frequencies[1] * _FINENESS),
                np.complex64,
            )
            for star, guide in enumerate(guides):
                (across_y, along_y), (across_x, along_x) = (
                    self._transforms(axis, index, guide.shifts[axis, layer], widths)
                    for axis in (0, 1)
                )
                own[0, star] = (along_y.T * of_terms) @ across_x
                own[1, star] = (across_y.T * of_terms) @ along_x
            shaped = own.reshape(2, len(guides), frequencies[0], _FINENESS, -1, _FINENESS)
            kernels[:, :, index] = shaped.transpose(2, 4, 3, 5, 0, 1)

        in_chunks(fill, len(self._layers), 1, "Tabling the layers")
        self._kernels = kernels.reshape(*frequencies, math.prod(images), -1)

    @property
    def nbytes(self) -> int:
        """The memory of the spectra."""
        return self._kernels.nbytes

    def covers(self, beam: Beam) -> bool:
        """Say whether the nodes lie on the maps in this `beam`."""
        within = [self._places(beam, axis) - self._firsts[axis, :, np.newaxis] for axis in (0, 1)]
        return all(
            each.min() >= _MARGIN and each.max() <= side - _MARGIN - 1
            for each, side in zip(within, self._sides, strict=True)
        )

    def growth(self, beams: Sequence[Beam]) -> float:
        """Return how many times as wide as these maps those for other `beams` would be."""
        places = (np.hstack([self._places(beam, axis) for beam in beams]) for axis in (0, 1))
        return float(max(np.ptp(each, axis=1).max() for each in places) / max(self._sides))

    def maps(self, weights: Floats) -> Floats:
        """Return an image of each layer, for one frame's `weights` as channels."""
        (height, width), spectra = self._sides, spectra_of(weights, self._lenslets, self._periods)
        images = convolved(self._kernels, spectra, self._periods, height)[:, :width]
        images = images.reshape(height, width, -1, _FINENESS, _FINENESS).transpose(2, 0, 3, 1, 4)
        return images.astype(np.float64, order="C").reshape(
            -1, _FINENESS * height, _FINENESS * width
        )

    def read(self, maps: Floats, beam: Beam, shares: Floats) -> Floats:
        """Return the sum of the `maps` at the nodes, in a `beam`. Each counts with its share."""
        y, x = (
            _interpolation(
                _FINENESS * (self._places(beam, axis) - self._firsts[axis, :, np.newaxis]),
                _FINENESS * side,
            )
            for axis, side in enumerate(self._sides)
        )
        image = np.tensordot(shares[self._layers], y @ maps @ x.mT, 1)
        return np.asarray(image[self._nodes.rows, self._nodes.columns])

    def _places(self, beam: Beam, axis: int) -> Floats:
        """Return where the nodes' lines lie, in shrunken lenslets from the first one's edge."""
        places = beam.places(self._nodes, axis) / self._scales[:, np.newaxis]
        return np.asarray(places[self._layers] - self._lenslets.lines[axis][0])

    def _transforms(self, axis: int, index: int, shift: float, widths: Floats) -> list[Spectra]:
        """Return the two factors of ``X`` along an axis, as (terms, frequencies × phases)."""
        count, period = self._lenslets.shape[axis], self._periods[axis]
        steps = np.arange(-count, self._sides[axis])  # from an edge of a lenslet to a point
        places = self._firsts[axis, index] + np.add.outer(steps, np.arange(_FINENESS) / _FINENESS)
        offsets = self._scales[self._layers[index]] * places - shift
        transforms = []
        for values in integrals(offsets, widths[:, np.newaxis, np.newaxis]):
            wrapped = np.zeros((widths.size, period, _FINENESS))
            wrapped[:, steps[1:]] = -np.diff(values, axis=1)
            transform = (fft.rfft if axis else fft.fft)(wrapped, axis=1)
            transforms.append(transform.reshape(widths.size, -1).astype(np.complex64))
        return transforms


def _interpolation(places: Floats, count: int) -> Floats:
    """Return weights of shape ``(*places.shape, count)``, for points at 0, 1, 2 and so on."""
    points = np.floor(places).astype(np.int64)[..., np.newaxis] + np.arange(_TAPS) - _TAPS // 2 + 1
    distances, weights = places[..., np.newaxis] - points, np.ones(points.shape)
    for own, other in np.ndindex(_TAPS, _TAPS):
        if own != other:
            weights[..., own] *= distances[..., other] / (own - other)
    matrices = np.zeros((*places.shape, count))
    np.put_along_axis(matrices, points, weights, axis=-1)
    return matrices

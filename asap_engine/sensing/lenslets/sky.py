"""Where each star's beam crosses each layer. Lengths are in lenslets, and pairs are (y, x)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.grid import Grid
from ...screens.layer import Layer
from ...screens.star import Star, tangents
from ...support.arrays import Floats, Integers, Mask
from ..shack_hartmann import ShackHartmann
from .gaussians import Gaussians, Turbulence, gaussians_of

_LEAST_FIELD = 3e-4  # radians, or a minute of arc; an estimate may be asked for anywhere in it


class Lattice(NamedTuple):
    """Points or lenslets on a square lattice, cropped to their bounding box."""

    rows: Integers
    columns: Integers
    lines: tuple[Floats, Floats]
    """Where the rows and the columns are, from the middle of the mask. For lenslets these are
    their edges, of which there is one more."""

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return int(self.rows.max()) + 1, int(self.columns.max()) + 1


def lenslets_of(sensor: ShackHartmann) -> Lattice:
    """Return the lenslets, in the order of their slopes."""
    return _cropped(sensor.rows, sensor.columns, sensor.grid.shape, spacing=1, beyond=1)


def nodes_of(grid: Grid, subdivisions: int) -> Lattice:
    """Return the nodes of a grid that has so many cells a lenslet."""
    return _cropped(grid.rows, grid.columns, grid.shape, spacing=1 / subdivisions, beyond=0)


def _cropped(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int], spacing: float, beyond: int
) -> Lattice:
    y, x = (
        spacing * (np.arange(each.min(), each.max() + 1 + beyond) - (side - 1) / 2)
        for each, side in zip((rows, columns), shape, strict=True)
    )
    rows, columns = (each.astype(np.int64) - each.min() for each in (rows, columns))
    return Lattice(rows, columns, (y, x))


class Beam(NamedTuple):
    """In each layer, the point ``r`` of the pupil lies at ``scales × r + shifts``."""

    scales: Floats
    shifts: Floats
    """Shape (2, layers)."""
    sees: Mask
    """False for a layer that is not below a laser. Its scale is then 1, and means nothing."""

    def places(self, lattice: Lattice, axis: int) -> Floats:
        """Return where the lattice's lines along an `axis` lie, shape (layers, lines)."""
        return np.outer(self.scales, lattice.lines[axis]) + self.shifts[axis, :, np.newaxis]


@dataclass(frozen=True, eq=False)
class Sky:
    """Turbulence in layers, above lenslets of this `step`.

    Each of the `layers` has the same `gaussians`, times its fraction.
    """

    turbulence: Turbulence
    layers: tuple[Layer, ...]
    step: float
    gaussians: Gaussians

    @classmethod
    def over(
        cls,
        sensor: ShackHartmann,
        turbulence: Turbulence,
        layers: Sequence[Layer],
        stars: Sequence[Star],
    ) -> "Sky":
        """Return the sky, with terms that hold as far apart as the beams of `stars` ever are."""
        step = sensor.grid.step
        highest = max(abs(layer.altitude) for layer in layers) / step
        spread = 2 * highest * max(_LEAST_FIELD, *(np.hypot(*tangents(star)) for star in stars))
        reach = float(np.hypot(*sensor.grid.shape) + spread)
        return cls(turbulence, tuple(layers), step, gaussians_of(turbulence, step, reach))

    @property
    def fractions(self) -> Floats:
        """Each layer's share of the variance."""
        return np.array([layer.fraction for layer in self.layers], np.float64)

    def beam(self, star: Star) -> Beam:
        """Return where the light of `star` crosses the layers."""
        altitudes = np.array([layer.altitude for layer in self.layers], np.float64)
        sees = altitudes < star.height
        scales = np.where(sees, 1 - altitudes / star.height, 1.0)
        return Beam(scales, np.outer(tangents(star)[::-1], altitudes / self.step), sees)

    def weights(self, of_layers: Floats) -> Floats:
        """Return the weight of each term in each layer, times its `of_layers`, laid flat."""
        return np.outer(self.fractions * of_layers, self.gaussians.weights).ravel()

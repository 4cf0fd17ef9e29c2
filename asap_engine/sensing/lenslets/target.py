"""The phase that is wanted: its covariance with itself, and ``X``, that with the slopes."""

import math
from collections.abc import Iterator

import numpy as np

from ...covariance.table import IsotropicTable
from ...geometry.grid import Grid
from ...screens.star import Star
from ...support.arrays import Floats, Integers
from ...support.forks import cached_property
from ...support.work import checkpoint, in_chunks
from .gaussians import integrals
from .sky import Beam, Lattice, nodes_of
from .slopes import SlopeCovariance

_NODES_A_BLOCK = 512
_LINES_OF_A_SAMPLE = 10
_MOST_LINES_OF_A_MAP = 1024
_RANK_TOLERANCE = 1e-9

Factors = tuple[tuple[Floats, Floats], tuple[Floats, Floats]]
"""For the x slopes and for the y slopes, a factor along y and one along x, each of the shape
(terms, lines of points, lines of lenslets). ``X`` is the sum over the terms of their products."""


class Target:
    """The phase toward a `star` on the nodes of `grid`, without the modes that no slope sees.

    Those are piston, and tilt too if all the guide stars are lasers. With `layer`, it is that
    layer's part alone.
    """

    def __init__(
        self,
        slopes: SlopeCovariance,
        grid: Grid,
        subdivisions: int,
        star: Star,
        layer: int | None = None,
    ) -> None:
        self.slopes, self.grid, self._subdivisions = slopes, grid, subdivisions
        self.nodes, self.beam = nodes_of(grid, subdivisions), slopes.sky.beam(star)
        is_wanted = True if layer is None else np.arange(self.beam.sees.size) == layer
        self.shares = (self.beam.sees & is_wanted).astype(np.float64)
        """1 for each layer that is part of it, and 0 for the others."""
        has_tilt = not all(each.is_laser for each in slopes.stars)
        modes = np.array([np.ones(grid.n), *([] if has_tilt else [grid.rows, grid.columns])])
        basis, sizes, _ = np.linalg.svd(modes.T, full_matrices=False)
        self.unseen: Floats = basis[:, sizes > _RANK_TOLERANCE * sizes[0]]

    def toward(self, star: Star, layer: int | None = None) -> "Target":
        """Return the target on the same nodes in another direction."""
        return Target(self.slopes, self.grid, self._subdivisions, star, layer)

    def without_unseen(self, wavefronts: Floats) -> Floats:
        """Return `wavefronts`, of shape (..., n), without those modes."""
        return wavefronts - (wavefronts @ self.unseen) @ self.unseen.T

    def times(self, weights: Floats) -> Floats:
        """Return ``X w`` for each row of `weights`, without forming ``X``."""
        images = separable_product(self._factors, self.slopes.lenslets, weights)
        return self.without_unseen(images[:, self.nodes.rows, self.nodes.columns])

    def some_nodes(self, weights: Floats) -> tuple[Integers, Floats]:
        """Return the nodes on a few rows and columns, and ``X w`` there, with the unseen modes."""
        nodes = self.nodes
        stride = max(max(nodes.shape) // _LINES_OF_A_SAMPLE, 1) | 1  # odd, to suit subdivisions
        top, left = (each[each.size // 2] % stride for each in (nodes.rows, nodes.columns))
        y, x = (self.beam.places(nodes, axis) for axis in (0, 1))
        factors = factors_of(self.slopes, (y[:, top::stride], x[:, left::stride]), self.shares)
        image = separable_product(factors, self.slopes.lenslets, weights[np.newaxis])[0]
        which = np.flatnonzero((nodes.rows % stride == top) & (nodes.columns % stride == left))
        return which, image[nodes.rows[which] // stride, nodes.columns[which] // stride]

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield some nodes at a time, and their rows of ``X``."""
        if self.grid.n <= 4 * _NODES_A_BLOCK:
            whole = np.vstack([rows for _, rows in self._raw_blocks()])
            yield slice(0, self.grid.n), whole - self.unseen @ (self.unseen.T @ whole)
            return
        of_unseen = sum(self.unseen[nodes].T @ rows for nodes, rows in self._raw_blocks())
        for nodes, rows in self._raw_blocks():
            yield nodes, rows - self.unseen[nodes] @ of_unseen

    def variances(self) -> Floats:
        """Return the variance of the phase at each node."""
        unseen, with_unseen = self.unseen, self._table.multiply(self.unseen.T).T
        among = unseen.T @ with_unseen
        return np.asarray(np.vecdot(unseen @ among - 2 * with_unseen, unseen))

    def covariance(self) -> Floats:
        """Return the covariance of the phase, shape (n, n)."""
        return self.without_unseen(self.without_unseen(self._table.matrix()).T)

    @cached_property
    def _table(self) -> IsotropicTable:
        """The covariance less its variance, which is all in the piston."""
        sky, beam = self.slopes.sky, self.beam
        scales, layer_of = np.unique(beam.scales, return_inverse=True)
        fractions = np.bincount(layer_of, sky.fractions * self.shares)
        widths, weights = sky.gaussians

        def structure_function(r: Floats) -> Floats:
            ratios = np.square(np.divide.outer(r / sky.step, widths))
            total = np.zeros(r.shape)
            for scale, fraction in zip(scales, fractions, strict=True):
                total -= 2 * fraction * np.expm1(-(scale**2) * ratios) @ weights
            return total

        return IsotropicTable(self.grid, 0.0, structure_function)

    @cached_property
    def _factors(self) -> list[Factors]:
        places = self.beam.places(self.nodes, 0), self.beam.places(self.nodes, 1)
        return factors_of(self.slopes, places, self.shares)

    def _raw_blocks(self) -> Iterator[tuple[slice, Floats]]:
        nodes, lenslets = self.nodes, self.slopes.lenslets
        height, width = nodes.shape
        starts = np.searchsorted(nodes.rows, np.arange(height + 1))
        channels = [each for of_star in self._factors for each in of_star]
        together = max(_NODES_A_BLOCK // width, 1)
        for top in range(0, height, together):
            checkpoint()
            bottom = min(top + together, height)
            which = slice(starts[top], starts[bottom])
            rows, columns = nodes.rows[which] - top, nodes.columns[which]
            block = np.empty((rows.size, len(channels), lenslets.rows.size))
            # A table has the axes (row of nodes, row of lenslets, column of nodes, of lenslets).
            a_row = width * lenslets.shape[1]
            of_nodes = rows * lenslets.shape[0] * a_row + columns * lenslets.shape[1]
            places = np.add.outer(of_nodes, lenslets.rows * a_row + lenslets.columns)
            for channel, (y, x) in enumerate(channels):
                table = y[:, top:bottom].reshape(len(y), -1).T @ x.reshape(len(x), -1)
                block[:, channel] = table.take(places)
            yield which, block.reshape(rows.size, len(channels) * lenslets.rows.size)


def layer_map(
    slopes: SlopeCovariance, layer: int, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the rows' and the columns' places in lenslets, and a layer's ``X w`` there.

    The map covers all the stars' beams, with two points to the smallest of their lenslets.
    """
    sky, lines = slopes.sky, []
    beams = [sky.beam(star) for star in slopes.stars]
    spacing = min(beam.scales[layer] for beam in beams) / 2
    for axis in (0, 1):
        edges = np.array([beam.places(slopes.lenslets, axis)[layer] for beam in beams])
        spacing = max(spacing, float(np.ptp(edges)) / _MOST_LINES_OF_A_MAP)
        lines.append(edges)
    y, x = (
        each.min() + spacing * np.arange(math.ceil(np.ptp(each) / spacing - 1e-9) + 1)
        for each in lines
    )
    places = np.tile(y, (len(sky.layers), 1)), np.tile(x, (len(sky.layers), 1))
    factors = factors_of(slopes, places, (np.arange(len(sky.layers)) == layer).astype(np.float64))
    return y, x, separable_product(factors, slopes.lenslets, weights)


def factors_of(
    slopes: SlopeCovariance, places: tuple[Floats, Floats], shares: Floats
) -> list[Factors]:
    """Return each star's `Factors`, for points with rows and columns at `places` in the layers.

    Each layer is weighted by its entry in `shares`, and left out if that is 0.
    """
    sky, lenslets, is_used = slopes.sky, slopes.lenslets, shares != 0
    widths, made = sky.gaussians.widths[:, np.newaxis, np.newaxis], {}

    def along(axis: int, beam: Beam) -> list[Floats]:
        points, edges = places[axis][is_used], beam.places(lenslets, axis)[is_used]
        offsets = points[:, np.newaxis, :, np.newaxis] - edges[:, np.newaxis, np.newaxis]
        shape = len(points) * len(widths), points.shape[1], edges.shape[1] - 1
        return [np.diff(each).reshape(shape) for each in integrals(offsets, widths)]

    def make(star: int, _: int) -> None:
        beam = sky.beam(slopes.stars[star])
        weights = -sky.weights(shares * beam.sees / beam.scales).reshape(len(shares), -1)[is_used]
        (across_y, along_y), (across_x, along_x) = along(0, beam), along(1, beam)
        weights = weights.reshape(-1, 1, 1)
        made[star] = (weights * along_y, across_x), (weights * across_y, along_x)

    in_chunks(make, len(slopes.stars), 1)
    return [made[star] for star in range(len(slopes.stars))]


def separable_product(factors: list[Factors], lenslets: Lattice, weights: Floats) -> Floats:
    """Return ``X w`` as an image of all the factors' points, for each row of `weights`."""
    channels = [each for of_star in factors for each in of_star]
    (terms, height, _), width = channels[0][0].shape, channels[0][1].shape[1]
    images, of_lenslets = np.zeros((len(weights), height, width)), np.zeros(lenslets.shape)
    by_channel = weights.reshape(len(weights), len(channels), lenslets.rows.size)
    for channel, (y, x) in enumerate(channels):
        y = y.transpose(1, 0, 2).reshape(height * terms, lenslets.shape[0])
        x = x.transpose(0, 2, 1).reshape(terms * lenslets.shape[1], width)
        for image, values in zip(images, by_channel[:, channel], strict=True):
            checkpoint()
            of_lenslets[lenslets.rows, lenslets.columns] = values
            image += (y @ of_lenslets).reshape(height, terms * lenslets.shape[1]) @ x
    return images

"""The covariance of real lenslets' slopes, within one star and between stars.

An x slope is the mean phase along a lenslet's right edge, less that along its left edge. So it is
a difference along x and an integral along y, and each covariance is a difference of `integrals`
between the edges of two lenslets.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from ...screens.star import Star
from ...support.arrays import Floats, Integers
from ...support.forks import cached_property
from ...support.work import in_chunks
from .gaussians import integrals, second_integral
from .sky import Beam, Lattice, Sky

ORDERS = ((2, 0), (1, 1), (0, 2))
"""How often the Gaussian is integrated along y and along x, for the tables xx, xy and yy."""


class Tables(NamedTuple):
    """The covariances of one star's slopes with another's. That of y with x is that of x with y."""

    values: Floats
    """Shape (3, P, Q), for xx, xy and yy. For stars of one height, the axes are the offsets in
    rows and in columns, with 0 in the middle. Otherwise they are all pairs of each."""
    keys: tuple[Integers, Integers]
    """A number for each lenslet of each star. Two add up to their place in a table laid flat."""


class SlopeCovariance:
    """Slopes are numbered star after star, and within a star all x and then all y."""

    def __init__(self, sky: Sky, lenslets: Lattice, stars: Sequence[Star]) -> None:
        self.sky, self.lenslets, self.stars = sky, lenslets, tuple(stars)

    @cached_property
    def tables(self) -> dict[tuple[int, int], Tables]:
        """The tables of each pair of stars ``a ≤ b``."""
        pairs = list(combinations_with_replacement(range(len(self.stars)), 2))
        # A star's own tables depend on its height alone.
        heights = [star.height for star in self.stars]
        alike = {(a, b): (heights.index(heights[a]),) * 2 if a == b else (a, b) for a, b in pairs}
        needed, made = list(dict.fromkeys(alike.values())), {}

        def make(index: int, _: int) -> None:
            a, b = (self.sky.beam(self.stars[each]) for each in needed[index])
            made[needed[index]] = _tables(self.sky, self.lenslets, a, b)

        in_chunks(make, len(needed), 1, "Tabling the slopes' covariance")
        return {pair: made[alike[pair]] for pair in pairs}

    def between(self, these: Integers, those: Integers) -> Floats:
        """Return the covariance of some slopes with some others. Both lists must rise."""
        out = np.empty((these.size, those.size))
        for (a, p, rows, i), (b, q, columns, j) in product(self._runs(these), self._runs(those)):
            values, keys = self.tables[min(a, b), max(a, b)]
            of_a, of_b = keys if a <= b else keys[::-1]
            out[rows, columns] = values[p + q].take(np.add.outer(of_a[i], of_b[j]))
        return out

    def own(self, star: int, these: Integers, those: Integers) -> Floats:
        """Return the covariances of `these` slopes of a star with `those`, element by element."""
        values, (of_a, of_b) = self.tables[star, star]
        (p, i), (q, j) = (np.divmod(each, self.lenslets.rows.size) for each in (these, those))
        return np.asarray(values.reshape(3, -1)[p + q, of_a[i] + of_b[j]])

    def laser_tilts(self) -> Floats:
        """Return two rows for each laser: one with 1 at its x slopes, and one at its y slopes."""
        is_laser = np.repeat([star.is_laser for star in self.stars], 2)
        return np.repeat(np.eye(is_laser.size)[is_laser], self.lenslets.rows.size, axis=1)

    def _runs(self, slopes: Integers) -> list[tuple[int, int, slice, Integers]]:
        """Return the star, the axis, the place in `slopes` and the lenslets of each channel."""
        count = self.lenslets.rows.size
        starts = np.searchsorted(slopes, count * np.arange(2 * len(self.stars) + 1))
        runs = map(slice, starts[:-1], starts[1:])
        return [
            (*divmod(channel, 2), run, slopes[run] % count)
            for channel, run in enumerate(runs)
            if run.stop > run.start
        ]


def by_offset(widths: Floats, side: int, scales: Floats, shifts: Floats) -> list[Floats]:
    """Return the three integrals' differences between lenslets that are up to `side` − 1 apart.

    Each has a row for each term of each layer, and a column for each offset.
    """
    edges = np.outer(scales, np.arange(-side, side + 1)) + shifts[:, np.newaxis]
    found = _three_integrals(edges[:, np.newaxis], widths[:, np.newaxis])
    return [-np.diff(each, 2).reshape(-1, 2 * side - 1) for each in found]


def offset_keys(lenslets: Lattice) -> tuple[Integers, Integers]:
    """Return the `Tables.keys` for tables by offset."""
    height, width = lenslets.shape
    keys = lenslets.rows * (2 * width - 1) + lenslets.columns
    return keys, (height - 1) * (2 * width - 1) + width - 1 - keys


def _by_pair(widths: Floats, of_a: Floats, of_b: Floats) -> list[Floats]:
    """As `by_offset`, for lenslets of two sizes, with a column for each pair of them."""
    edges = of_a[:, np.newaxis, :, np.newaxis] - of_b[:, np.newaxis, np.newaxis]
    found = _three_integrals(edges, widths[:, np.newaxis, np.newaxis])
    pairs = (of_a.shape[1] - 1) ** 2
    return [np.diff(np.diff(each), axis=-2).reshape(-1, pairs) for each in found]


def _three_integrals(offsets: Floats, widths: Floats) -> tuple[Floats, Floats, Floats]:
    drop, first = integrals(offsets, widths)
    return drop, first, second_integral(offsets, widths, drop, first)


def _tables(sky: Sky, lenslets: Lattice, a: Beam, b: Beam) -> Tables:
    widths, (height, width) = sky.gaussians.widths, lenslets.shape
    if np.array_equal(a.scales, b.scales):
        y, x = (
            by_offset(widths, side, a.scales, a.shifts[axis] - b.shifts[axis])
            for axis, side in enumerate(lenslets.shape)
        )
        keys = offset_keys(lenslets)
    else:
        y, x = (
            _by_pair(widths, a.places(lenslets, axis), b.places(lenslets, axis)) for axis in (0, 1)
        )
        in_rows = lenslets.rows * width**2
        keys = in_rows * height + lenslets.columns * width, in_rows + lenslets.columns
    weights = -sky.weights((a.sees & b.sees) / (a.scales * b.scales))
    return Tables(np.array([(y[i].T * weights) @ x[j] for i, j in ORDERS]), keys)

"""Slopes as the amplitudes of modes that are independent of each other.

The modes are the eigenvectors of the slopes' covariance under Kolmogorov turbulence, without the
mean x and y slope. The variance of each is known exactly for any outer scale, so a fit to them is
unbiased. A large sensor is cut into tiles, each with modes of its own, and one more patch of
widely spaced lenslets keeps the large scales.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ...support.arrays import Floats, Integers, Mask
from ...support.work import checkpoint
from ..gaps import alike_rows
from ..lenslets.gaussians import VON_KARMAN_AT_R0, WIDTHS, unit_weights
from ..lenslets.sky import Lattice
from ..lenslets.slopes import ORDERS, by_offset

_LARGEST_WHOLE, _TILE = 22, 12  # lenslets along a side
_FEWEST_SLOPES = 8  # in a patch
_NARROWEST, _WIDEST = 0.01, 100  # in lenslets, and in pupils: other terms do not show in the modes
_RIDGE = 1e-9  # relative; for a frame that has none of a patch's x slopes, or y slopes


class Terms:
    """The Gaussian terms that slopes can see, and their integrals between any two lenslets."""

    def __init__(self, lenslets: Lattice) -> None:
        self.lenslets, self._side = lenslets, max(lenslets.shape)
        self._is_seen = (WIDTHS > _NARROWEST) & (_WIDEST * self._side > WIDTHS)
        self._by_offset = by_offset(WIDTHS[self._is_seen], self._side, np.ones(1), np.zeros(1))

    def weights(self, outer_scale: float) -> Floats:
        """Return their weights for an r0 of one lenslet. The outer scale is in lenslets too."""
        return np.asarray(VON_KARMAN_AT_R0 * unit_weights(outer_scale)[self._is_seen])

    def factors(self, dy: Integers, dx: Integers) -> list[tuple[Floats, Floats]]:
        """Return for xx, xy and yy a factor at `dy` and one at `dx`, with the terms first."""
        y, x = dy + self._side - 1, dx + self._side - 1
        return [(-self._by_offset[i][:, y], self._by_offset[j][:, x]) for i, j in ORDERS]


class Patch:
    """The modes of some `slopes`, whose noise is in proportion to `noise`.

    Attributes
    ----------
    of_terms : ndarray, shape (modes, terms)
        The variance that each term gives each mode. A noise of 1 gives each a variance of 1.
    """

    def __init__(self, terms: Terms, slopes: Integers, noise: Floats) -> None:
        self.slopes, lenslets = slopes, terms.lenslets
        axes, which = np.divmod(slopes, lenslets.rows.size)
        (ys, rows), (xs, columns) = (
            np.unique(each[which], return_inverse=True)
            for each in (lenslets.rows, lenslets.columns)
        )
        factors = terms.factors(np.subtract.outer(ys, ys), np.subtract.outer(xs, xs))
        weights = terms.weights(math.inf)[:, np.newaxis, np.newaxis]
        tables = np.array([np.tensordot(weights * y, x, (0, 0)) for y, x in factors])
        covariance = tables[
            np.add.outer(axes, axes), *np.ix_(rows, rows), *np.ix_(columns, columns)
        ]
        self._modes = _modes(covariance, axes, noise[slopes])

        images = np.zeros((2, ys.size, len(self._modes), xs.size))
        images[axes, rows, :, columns] = self._modes.T
        self.of_terms = np.zeros((len(self._modes), len(weights)))
        for (a, b, times), (y, x) in zip(((0, 0, 1), (0, 1, 2), (1, 1, 1)), factors, strict=True):
            for term in range(len(weights)):
                blurred = np.tensordot(y[term], images[b], 1).reshape(-1, xs.size) @ x[term].T
                products = np.einsum("ymx,ymx->m", images[a], blurred.reshape(images[a].shape))
                self.of_terms[:, term] += times * products

    def amplitudes(self, frames: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return each mode's amplitude in each frame, and the variance that gaps leave it.

        A missing slope takes its most probable value, if the modes have these `variances`.
        """
        values = frames[:, self.slopes]
        is_missing = np.isnan(values)
        amplitudes = np.where(is_missing, 0, values) @ self._modes.T
        unknown = np.zeros_like(amplitudes)
        gappy = np.flatnonzero(is_missing.any(axis=1))
        for alike in alike_rows(is_missing[gappy]):
            checkpoint()
            which = gappy[alike]
            effects = self._modes[:, is_missing[which[0]]]
            weighted = effects.T / variances
            gram = weighted @ effects
            gram[np.diag_indices_from(gram)] += _RIDGE * gram.diagonal().max()
            responses = np.linalg.solve(gram, effects.T)
            amplitudes[which] -= (amplitudes[which] @ weighted.T) @ responses
            unknown[which] = np.einsum("mg,gm->m", effects, responses)
        return amplitudes, unknown


def _modes(covariance: Floats, axes: Integers, noise: Floats) -> Floats:
    """Return rows that take slopes to amplitudes, from the weakest mode to the strongest."""
    means = np.array([(axes == axis) / noise for axis in np.unique(axes)])
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    scaled = covariance / np.outer(noise, noise)
    for _ in range(2):
        scaled = (scaled - (scaled @ means.T) @ means).T
    vectors = np.linalg.eigh(scaled - scaled.trace() * means.T @ means)[1]
    return np.ascontiguousarray(vectors[:, len(means) :].T / noise)


def patches_of(lenslets: Lattice, is_used: Mask) -> list[Integers]:
    """Return the slopes of each patch: that of the whole pupil, and then the fullest tiles."""
    found = [np.flatnonzero(np.tile(each, 2) & is_used) for each in _regions(lenslets)]
    found[1:] = sorted(found[1:], key=len, reverse=True)
    return [each for each in found if each.size >= _FEWEST_SLOPES]


def _regions(lenslets: Lattice) -> Iterator[Mask]:
    rows, columns, side = lenslets.rows, lenslets.columns, max(lenslets.shape)
    stride = math.ceil(side / _LARGEST_WHOLE)
    yield (rows % stride == stride // 2) & (columns % stride == stride // 2)
    if stride > 1:
        down, across = (math.ceil(each / _TILE) for each in lenslets.shape)
        height, width = lenslets.shape
        for i, j in product(range(down), range(across)):
            yield (rows * down // height == i) & (columns * across // width == j)

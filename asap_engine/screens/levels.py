"""The rows of a factor on the whole plane, which the dithered order reduces to a few stencils.

Level l is the lattice of spacing 2^l cells. It is paved with squares of 4 × 4 points, and a point's
place in its square is its class. Classes 0 to 3 are the points of level l + 1. Each of the other
twelve has its parents in earlier classes only, so that one stencil serves the whole class. The top
level is so coarse that its points are independent: all sixteen classes are noise. Levels below 0
add detail between the cells, and change nothing above them.

Lengths are in cells, and r0 is one cell.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..covariance.turbulence import VonKarman
from ..support.arrays import Floats, Integers, Reals, frozen

SIDE, CLASSES, INHERITED = 4, 16, 4
CLASS_AT = frozen(np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]))
"""Bayer's matrix: the class of each point of a square."""
PLACE_OF = frozen(np.stack(np.divmod(np.argsort(CLASS_AT, axis=None), SIDE), axis=1))
"""The row and the column of each class in its square."""

_PARENTS = 28
_CANDIDATES = 4 * _PARENTS
_REACH = 12  # points: far enough to find the candidates where they are sparsest
_TOP_SPACING = 2  # outer scales; neighbours there have a correlation of 1e-5
_TIE = 1e-7  # mirror images tie, and rounding must not choose between them
_NEGLIGIBLE = 1e-9  # a weight; far smaller ones would make subnormal numbers, which are slow
_SINGLE_PRECISION_UP_TO = 1e6
"""The outer scale at which rounding to float32 adds 1e-4 to the relative error of D(1 cell)."""


class Level(NamedTuple):
    """The stencils of one level, by class: a point is ``weights · parents + scale × noise``."""

    number: int
    first_class: int  # those before it are inherited from the coarser level
    offsets: Integers  # (classes, parents, 2): rows and columns, in points of this level
    weights: Reals  # (classes, parents)
    scales: Reals  # (classes,)
    margins: Integers  # (classes, 4): the squares beyond a window in which each class is needed
    margin: tuple[int, ...]  # the most of those: above, left, below and right


@lru_cache(maxsize=16)
def learn_levels(outer_scale: float) -> tuple[Level, ...]:
    """Return the levels for an outer scale in cells, from that of the cells to the top."""
    top = max(math.ceil(math.log2(_TOP_SPACING * outer_scale)), 0)
    return tuple(_level(outer_scale, number, is_top=number == top) for number in range(top + 1))


@lru_cache(maxsize=64)
def finer_level(outer_scale: float, depth: int) -> Level:
    """Return the level that is `depth` below that of the cells."""
    return _level(outer_scale, -depth, is_top=False)


def _level(outer_scale: float, number: int, is_top: bool) -> Level:
    turbulence = VonKarman(1.0, outer_scale)
    variance = float(turbulence.structure_function(100 * outer_scale)) / 2
    is_single = outer_scale * 2 ** max(-number, 0) <= _SINGLE_PRECISION_UP_TO
    precision = np.float32 if is_single else np.float64
    first, parents = (0, 0) if is_top else (INHERITED, _PARENTS)
    offsets = np.zeros((CLASSES, parents, 2), np.int64)
    weights = np.zeros((CLASSES, parents), precision)
    scales = np.full(CLASSES, math.sqrt(variance), precision)
    if parents:
        points, squared = _candidates()
        distances = np.sqrt(np.arange(squared.max() + 1))
        semivariances = turbulence.structure_function(distances * 2.0**number) / 2
        picks, weights[first:], scales[first:] = _learn(semivariances[squared], variance)
        offsets[first:] = np.take_along_axis(points, picks[..., np.newaxis], axis=1)
    margins = _margins(offsets, first)
    arrays = frozen(offsets), frozen(weights), frozen(scales), frozen(margins)
    return Level(number, first, *arrays, tuple(margins.max(axis=0).tolist()))


@cache
def _candidates() -> tuple[Integers, Integers]:
    """Return each class's point and its candidates, and the squared distances among them."""
    points = np.stack([_point_and_candidates(each) for each in range(INHERITED, CLASSES)])
    return points, np.square(points[:, :, np.newaxis] - points[:, np.newaxis]).sum(axis=-1)


def _point_and_candidates(of_class: int) -> Integers:
    """Return the offset 0, then those of the nearest points of earlier classes, nearest first."""
    offsets = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1).T
    earlier = offsets[CLASS_AT[*((PLACE_OF[of_class] + offsets) % SIDE).T] < of_class]
    nearest = np.argsort(np.square(earlier).sum(axis=1), kind="stable")[:_CANDIDATES]
    return np.vstack([(0, 0), earlier[nearest]])


def _learn(semivariances: Floats, variance: float) -> tuple[Integers, Floats, Floats]:
    """Return each class's parents, their weights, and its scale, from ``D/2`` between its points.

    Point 0 is the class's own, and point 1 its nearest candidate, which is always a parent. The
    covariances given that parent follow from D without the cancellation that a large variance
    brings.
    """
    to_nearest = semivariances[:, 1]
    a, b = to_nearest[:, :, np.newaxis], to_nearest[:, np.newaxis]
    covariances = a + b - semivariances - a * b / variance
    others = _select(covariances, _PARENTS - 1)

    each = np.arange(len(others))[:, np.newaxis]
    among = covariances[each[..., np.newaxis], others[:, :, np.newaxis], others[:, np.newaxis]]
    with_point = covariances[each, 0, others]
    weights = np.linalg.solve(among, with_point[..., np.newaxis])[..., 0]
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    scales = np.sqrt(covariances[:, 0, 0] - np.vecdot(weights, with_point))
    correlations = 1 - to_nearest / variance
    of_nearest = correlations[:, 0] - np.vecdot(weights, correlations[each, others])
    return np.insert(others, 0, 1, axis=1), np.column_stack([of_nearest, weights]), scales


def _select(covariances: Floats, count: int) -> Integers:
    """Pick, `count` times, the candidate that most lowers the variance left in point 0.

    This is the rule of `conditional_structure`, but with ties settled alike on every machine: a
    seed must give the same screen everywhere.
    """
    classes, points, _ = covariances.shape
    each = np.arange(classes)
    variances = covariances.diagonal(axis1=1, axis2=2).copy()
    with_point = covariances[:, 0].copy()
    is_free = np.tile(np.arange(points) > 1, (classes, 1))
    cholesky, picks = np.zeros((classes, points, count)), np.empty((classes, count), np.int64)
    for turn in range(count):
        gains = np.divide(with_point**2, variances, out=-np.ones_like(variances), where=is_free)
        worthless = _NEGLIGIBLE**2 * variances[:, :1]
        as_good = gains.max(axis=1, keepdims=True) * (1 - _TIE) - worthless
        pick = picks[:, turn] = np.argmax(is_free & (gains >= as_good), axis=1)
        is_free[each, pick] = False
        column = covariances[each, pick] - np.vecdot(cholesky, cholesky[each, pick, np.newaxis])
        column /= np.sqrt(variances[each, pick, np.newaxis])
        cholesky[:, :, turn] = column
        variances -= column**2
        with_point -= column * column[:, :1]
    return picks


def _margins(offsets: Integers, first_class: int) -> Integers:
    """Follow the stencils back from the last class, to see how far beyond a window each is read."""
    margins = np.zeros((CLASSES, 4), np.int64)
    for child in range(CLASSES - 1, first_class - 1, -1):
        squares, places = np.divmod(PLACE_OF[child] + offsets[child], SIDE)
        np.maximum.at(margins, CLASS_AT[*places.T], margins[child] + np.hstack([-squares, squares]))
    return margins

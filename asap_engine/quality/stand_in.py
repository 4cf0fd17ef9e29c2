"""The squared whitening error, estimated where a product with the covariance would take O(n²).

That is so on many points, which have no FFT. There a far more accurate factor stands in for the
covariance, and `estimate` measures the error against it. What the stand-in gets wrong is then
measured too, on a random sample of rows of the true error. So the sum is unbiased however poor the
stand-in is, and a poor one only takes more rows, or leaves a larger standard error.
"""

import math
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from ..covariance.base import Covariance, NodeCovariance, Products
from ..factor.factor import Factor, rows_of
from ..factor.learning import learned_values
from ..factor.triangular import Rows, Step, apply, sweeping_rows
from ..geometry.nodes import Nodes
from ..structure.automatic import maximin_order
from ..structure.nearest import nearest_structure
from ..support.arrays import Floats, Indices
from ..support.errors import CovarianceError
from ..support.lanes import LANES
from ..support.work import as_part, report
from .estimate import STAGE, estimated_squares
from .exact import row_squares

_M = 48
_MOST_NONZEROS = 32_000_000
_FEWEST_PROBES = 2 * LANES
_FEWEST_ROWS, _MOST_ROWS = 4 * LANES, 2048
_FIRST_ENTRIES = 1 << 22  # of the error; among fewer nodes, a few early rows weigh more
_NO_ERROR = 1e-12  # the square of a whitening error that is nothing but rounding

_kept: WeakKeyDictionary[Nodes, tuple[Covariance, Rows]] = WeakKeyDictionary()
"""The last stand-in on some nodes, since a sweep measures many factors against one covariance."""


class _StandIn(Products):
    """The covariance ``K Kᵀ`` of a factor."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self.n = rows, rows.indptr.size - 1

    def multiply(self, vectors: Floats) -> Floats:
        return apply(self._rows, vectors, Step.SOLVE_TRANSPOSED, Step.SOLVE)


def corrected_squares(
    factor: Factor,
    covariance: Covariance,
    nodes: NodeCovariance,
    rtol: float,
    generator: np.random.Generator,
) -> tuple[Floats, float]:
    """Return what `estimated_squares` does, with no product of `nodes` but for a few rows."""
    with as_part(STAGE, 0, 0.5):
        stand_in = _StandIn(_accurate_rows(factor, covariance, nodes))
    with as_part(STAGE, 0.5, 0.8):
        squares, spread = estimated_squares(factor, stand_in, rtol / 2, generator, _FEWEST_PROBES)
    chances = _chances(squares, factor.structure.rank)
    fewest = min(max(_FIRST_ENTRIES // nodes.n, _FEWEST_ROWS), _MOST_ROWS // 4)
    true, modelled = np.empty(0), np.empty(0)
    while True:
        report(STAGE, 0.8 + 0.2 * true.size / _MOST_ROWS)
        drawn = generator.choice(nodes.n, max(true.size, fewest), p=chances)
        true = np.append(true, row_squares(factor, nodes, drawn) / chances[drawn])
        modelled = np.append(modelled, row_squares(factor, stand_in, drawn) / chances[drawn])
        total = float(squares.sum() + (true - modelled).mean())
        stderr = math.hypot(spread, _standard_error(true - modelled))
        if total <= 0 or _standard_error(true) < stderr:  # the stand-in is of no help
            total, stderr = float(true.mean()), _standard_error(true)
        is_enough = stderr <= max(2 * rtol * total, _NO_ERROR * nodes.n)
        if is_enough or true.size >= _MOST_ROWS:
            shares = squares / squares.sum() if squares.any() else chances
            return total * shares, stderr


def _chances(squares: Floats, rank: Indices) -> Floats:
    """Return how likely each row is to be drawn, so that no few rows can hide a large correction.

    In equal parts, that is by its share of the error, by nothing, and by how early it is: the first
    rows see the large scales, where the stand-in errs the most.
    """
    weights = squares + _NO_ERROR, np.ones(rank.size), 1 / (rank + 1.0)
    return np.asarray(np.mean([each / each.sum() for each in weights], axis=0))


def _standard_error(samples: Floats) -> float:
    return float(samples.std(ddof=1) / math.sqrt(samples.size))


def _accurate_rows(factor: Factor, covariance: Covariance, nodes: NodeCovariance) -> Rows:
    """Return the rows of the stand-in, or if none can be learned, those of `factor` itself."""
    grid = factor.structure.grid
    if (kept := _kept.get(grid)) and kept[0] == covariance:
        return kept[1]
    m = min(_M, max(_MOST_NONZEROS // grid.n, 2))
    structure = nearest_structure(grid, maximin_order(grid), m)
    with suppress(CovarianceError):  # a very smooth covariance has no factor with so many parents
        rows = sweeping_rows(structure, learned_values(structure, nodes))
        _kept[grid] = covariance, rows
        return rows
    return rows_of(factor)

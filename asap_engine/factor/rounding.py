"""Warnings that a result comes from the rounding of a covariance's entries, not from the entries.

A row of ``R`` takes small differences of large entries. If those have independent errors of RMS
``δ``, entry ``(i, j)`` of ``R C Rᵀ`` has one of ``δ ‖R_i‖ ‖R_j‖``.
"""

import math

import numpy as np

from ..covariance.base import NodeCovariance
from ..support.arrays import Floats
from ..support.errors import warn
from .factor import Factor

_MOST_IN_A_ROW = 0.003  # of its variance; this adds about 0.01 to the whitening error, in squares
_MOST_OF_AN_ERROR = 0.3  # in squares, this adds 5 %
_NEGLIGIBLE_ERROR = 1e-3
_REMEDY = (
    "Compute and store the covariance in float64 with all its digits, or take a constant from "
    "every entry before rounding."
)


def check_rows(factor: Factor, nodes: NodeCovariance) -> None:
    """Warn if rounding decides a row that was learned from `nodes`."""
    doubts = _doubts(factor, nodes)
    if doubts.max() > _MOST_IN_A_ROW:
        warn(
            f"Rounding decides {(doubts > _MOST_IN_A_ROW).sum():,} of {nodes.n:,} rows: the "
            "covariance's entries are large beside their differences, and have too few digits. "
            f"The variance of node {factor.structure.permutation[doubts.argmax()]} given its "
            f"parents is uncertain by {100 * doubts.max():.2g} %. {_REMEDY}"
        )


def check_error(factor: Factor, nodes: NodeCovariance, rmse: float) -> None:
    """Warn if rounding accounts for much of a whitening error that was measured against `nodes`."""
    floor = _doubts(factor, nodes).sum() / math.sqrt(nodes.n)
    if floor > max(_MOST_OF_AN_ERROR * rmse, _NEGLIGIBLE_ERROR):
        warn(
            "Rounding of the covariance's entries alone gives a whitening error of about "
            f"{floor:.2g}, so this factor may be better than it measures. {_REMEDY}"
        )


def check_product(factor: Factor, nodes: NodeCovariance, rmse: float) -> None:
    """Warn if nodes are so unevenly spread that float64 cannot give their whitening error."""
    if not (rounding := nodes.product_rounding()):
        return
    squares = np.add.reduceat(np.square(factor.values), factor.structure.indptr[:-1])
    of_all_pairs = max(squares.sum() ** 2 - squares @ squares, 0)  # a row with itself has no error
    floor = rounding * math.sqrt(of_all_pairs / nodes.n)
    if floor > max(_MOST_OF_AN_ERROR * rmse, _NEGLIGIBLE_ERROR):
        warn(
            f"Rounding alone may give a whitening error of {floor:.2g}, so this factor may be "
            "better than it measures. Its points lie in clumps that are too small beside the "
            "distances between them; measure one clump at a time."
        )


def _doubts(factor: Factor, nodes: NodeCovariance) -> Floats:
    """Return the RMS error of each entry on the diagonal of ``R C Rᵀ``, which should be 1."""
    if nodes.rounding is None:
        return np.zeros(1)
    return np.asarray(factor.R.power(2) @ nodes.rounding[factor.structure.permutation])

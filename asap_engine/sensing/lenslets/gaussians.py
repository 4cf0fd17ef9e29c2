"""Turbulence as a sum of Gaussian covariances.

Kolmogorov's and von Kármán's structure functions are both ``D(r) = 2 Σ w (1 − exp(−r²/ℓ²))``,
for widths ``ℓ`` in a geometric series and weights ``w = ℓ^(5/3) exp(−(π ℓ / L0)²)`` up to a factor.
About thirty terms give five digits. That form has two uses:

- A Gaussian is a function of x times one of y, and its integrals are known. So the mean over a
  lenslet's edge needs no quadrature, and a table over all offsets is one product of matrices.
- Each term is a covariance in its own right. So the tables are positive definite whatever the
  noise, which tables from a quadrature of ``D`` would not be.

Lengths are in lenslets.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...covariance.turbulence import Kolmogorov, VonKarman
from ...support.arrays import Floats

Turbulence = Kolmogorov | VonKarman

VON_KARMAN_AT_R0 = 2 * (4.8 * math.gamma(1.2)) ** (5 / 6)
"""6.88, with the digits that von Kármán's formula has for it."""
_SPACING = 0.75  # of the logarithm of ℓ². The series' relative error is about exp(−π² / spacing).
WIDTHS = np.exp(np.arange(-40, 90, _SPACING) / 2)
"""Enough for any outer scale. Most are merged or left out before they are used."""
_NARROWEST = 0.03  # narrower terms are all alike to a lenslet: white noise on its edges
_WIDEST = 5  # times the largest separation; wider terms are all alike: tilt, with a slight bend
_NEGLIGIBLE = 1e-14  # of the largest weight


class Gaussians(NamedTuple):
    """The terms of a covariance ``Σ weights × exp(−r² / widths²)``."""

    widths: Floats
    weights: Floats


def unit_weights(outer_scale: float, exponent: float = 5 / 3) -> Floats:
    """Return the weights of `WIDTHS` for a structure function that starts as ``r^exponent``."""
    half = exponent / 2
    weights = _SPACING * half / math.gamma(1 - half) / 2 * WIDTHS**exponent
    # The end terms stand for the rest of the series: in variance below, and in tilt above.
    weights[0] /= -math.expm1(-half * _SPACING)
    weights[-1] /= -math.expm1((half - 1) * _SPACING)
    return np.asarray(weights * np.exp(-np.square(math.pi * WIDTHS / outer_scale)))


def gaussians_of(turbulence: Turbulence, step: float, reach: float) -> Gaussians:
    """Return the terms for lenslets of this `step`, at separations of up to `reach` of them."""
    if isinstance(turbulence, VonKarman) and math.isfinite(turbulence.L0):
        at_one_lenslet = VON_KARMAN_AT_R0 * (step / turbulence.r0) ** (5 / 3)
        weights = at_one_lenslet * unit_weights(turbulence.L0 / step)
    else:
        exponent = getattr(turbulence, "exponent", 5 / 3)
        weights = float(turbulence.structure_function(step)) * unit_weights(math.inf, exponent)

    is_narrow, is_wide = WIDTHS < _NARROWEST, _WIDEST * reach < WIDTHS
    is_kept = ~is_narrow & ~is_wide
    is_kept &= weights > _NEGLIGIBLE * weights[~is_wide].max()
    terms = list(zip(WIDTHS[is_kept], weights[is_kept], strict=True))
    # One term has the narrow ones' variance, at a point and along an edge.
    variance = weights[is_narrow].sum()
    terms.insert(0, (weights[is_narrow] @ WIDTHS[is_narrow] / variance, variance))
    # Another has the wide ones' terms in r² and r⁴.
    tilt, bend = (weights[is_wide] @ WIDTHS[is_wide] ** -power for power in (2, 4))
    if bend > 0 and tilt > _NEGLIGIBLE * variance:
        terms.append((math.sqrt(tilt / bend), tilt**2 / bend))
    return Gaussians(*np.array(terms).T)


def integrals(offsets: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return ``exp(−t²/ℓ²) − 1`` at the `offsets` t, and the integral of the Gaussian from 0 to t.

    Only differences of the first are used. Without the 1, a wide term would lose them in rounding.
    """
    ratios = offsets / widths
    return np.expm1(-np.square(ratios)), math.sqrt(math.pi) / 2 * widths * erf(ratios)


def second_integral(offsets: Floats, widths: Floats, drop: Floats, first: Floats) -> Floats:
    """Return the Gaussian integrated twice from 0, given what `integrals` returns."""
    return offsets * first + np.square(widths) / 2 * drop

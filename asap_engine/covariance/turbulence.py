"""Models of atmospheric turbulence. Lengths are in the unit of the grid's step."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..geometry.grid import as_grid
from ..geometry.nodes import Nodes
from ..geometry.points import Points
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError
from .base import Covariance, NodeCovariance
from .scattered import IsotropicPoints
from .table import IsotropicTable

_NU = 5 / 6
_SOLID = 1.05  # a full cube needs up to 1.03 times the variance that is safe in a plane
_POWERS = np.arange(12)  # of the series of x^ν K_ν(x): enough for 16 digits below x = 1
_ODD = 1 / (special.factorial(_POWERS) * special.gamma(_POWERS + 1 + _NU))
_EVEN = (_POWERS > 0) / (special.factorial(_POWERS) * special.gamma(_POWERS + 1 - _NU))
_MOST_RATIO = 1e15  # of two lengths; more is a mistake of units
_VON_KARMAN = math.gamma(11 / 6) / (2**_NU * math.pi ** (8 / 3)) * (4.8 * math.gamma(1.2)) ** _NU
_AT_ZERO = 2 ** (_NU - 1) * math.gamma(_NU)  # the limit of x^ν K_ν(x)


@dataclass(frozen=True)
class Kolmogorov(Covariance):
    """Phase with the structure function ``D(r) = 6.88 (r/r0)^exponent``.

    A power law defines no variance, and ``C(r) = σ² − D(r)/2`` needs one.

    Parameters
    ----------
    r0 : float or Quantity, default 1
        Fried's parameter, in the unit of the grid's step or of the points' coordinates; a quantity
        becomes metres.
    variance : float, optional
        ``σ²``, in radians². By default it is ``D(L)``, with ``L`` the diagonal of the nodes'
        bounding box; above Kolmogorov's exponent, it grows as needed to stay positive definite on
        every pupil.
    exponent : float, default 5/3
        Above 0 and below 2.

    Examples
    --------
    >>> float(Kolmogorov(r0=0.1).structure_function(0.1))
    6.88
    """

    r0: float = 1.0
    _: KW_ONLY
    variance: float | None = None
    exponent: float = 5 / 3

    def __post_init__(self) -> None:
        exponent = checks.real_number(
            "exponent", self.exponent, "above 0 and below 2", lambda x: 0 < x < 2
        )
        checks.keep_plain(self, r0=checks.length("r0", self.r0), exponent=exponent)
        if self.variance is not None:
            variance = checks.positive_number("variance", self.variance, "rad2")
            checks.keep_plain(self, variance=variance)

    def structure_function(self, r: ArrayLike) -> Floats:
        """Return the mean squared difference of phase between two points.

        Parameters
        ----------
        r : array_like or Quantity
            Their separation, in the unit of `r0`; a quantity becomes metres.

        Returns
        -------
        ndarray
            In radians², in the shape of `r`.
        """
        return 6.88 * (_separations(r) / self.r0) ** self.exponent

    def _on_grid_(self, grid: Nodes) -> NodeCovariance:
        _check_units(grid, r0=self.r0)
        across = float(self.structure_function(_diagonal(grid)))
        safe = _safe_fraction(self.exponent)
        variance = float(self.variance or across * max(1, safe / _safe_fraction(5 / 3)))
        nodes = _isotropic(grid, variance, self.structure_function)
        safe *= _SOLID if len(grid._sides_) == 3 else 1
        if variance < safe * across:
            nodes.caution = (
                f"The variance {variance:.4g} is below {safe * across:.4g}, the least that is "
                "positive definite on every pupil of this extent. Rows may still be learned for a "
                "covariance that is not one; use a larger variance, or the default."
            )
        return nodes

    def _settings_(self) -> dict[str, Any]:
        variance = self.variance and float(self.variance)
        numbers = {"r0": float(self.r0), "variance": variance, "exponent": float(self.exponent)}
        return {"model": "kolmogorov", **numbers}


@dataclass(frozen=True)
class VonKarman(Covariance):
    """Turbulence with an outer scale.

    Parameters
    ----------
    r0 : float or Quantity
        Fried's parameter, in the unit of the grid's step or of the points' coordinates; a quantity
        becomes metres.
    L0 : float or Quantity
        The outer scale, likewise. With ``inf``, the model is `Kolmogorov`.

    Examples
    --------
    >>> round(float(VonKarman(r0=0.15, L0=25).structure_function(1.0)), 1)
    80.8
    """

    r0: float
    L0: float

    def __post_init__(self) -> None:
        L0 = checks.real_number("L0", self.L0, "a number above 0, or inf", lambda x: x > 0, "m")
        checks.keep_plain(self, r0=checks.length("r0", self.r0), L0=L0)

    def structure_function(self, r: ArrayLike) -> Floats:
        """Return the mean squared difference of phase between two points.

        Parameters
        ----------
        r : array_like or Quantity
            Their separation, in the unit of `r0`; a quantity becomes metres.

        Returns
        -------
        ndarray
            In radians², in the shape of `r`.
        """
        if math.isinf(self.L0):
            return Kolmogorov(self.r0).structure_function(r)
        return 2 * self._scale * _bessel_fall(2 * math.pi * _separations(r) / self.L0)

    @property
    def _scale(self) -> float:
        return float(_VON_KARMAN * (self.L0 / self.r0) ** (5 / 3))

    def _on_grid_(self, grid: Nodes) -> NodeCovariance:
        if math.isinf(self.L0):
            return Kolmogorov(self.r0)._on_grid_(grid)
        _check_units(grid, r0=self.r0, L0=self.L0)
        return _isotropic(grid, self._scale * _AT_ZERO, self.structure_function)

    def _settings_(self) -> dict[str, Any]:
        if math.isinf(self.L0):
            return Kolmogorov(self.r0)._settings_()
        return {"model": "von_karman", "r0": float(self.r0), "L0": float(self.L0)}


def _isotropic(
    grid: Nodes, variance: float, structure_function: Callable[[Floats], Floats]
) -> NodeCovariance:
    if isinstance(grid, Points):
        return IsotropicPoints(grid, variance, structure_function)
    return IsotropicTable(as_grid(grid), variance, structure_function)


def _diagonal(grid: Nodes) -> float:
    """Return that of the nodes' bounding box, or for a single node, one step."""
    return (math.hypot(*grid._sides_[::-1]) or 1) * grid.step


def _separations(r: ArrayLike) -> Floats:
    return np.abs(checks.real_array("r", r, "m").astype(np.float64, copy=False))


def _safe_fraction(exponent: float) -> float:
    """Return the least ``σ² / D(L)`` that is valid on a disc of diameter L, so on any pupil."""
    return float(math.gamma(1 - exponent / 2) * math.gamma(1 + exponent / 2) / 2 ** (1 + exponent))


def _bessel_fall(x: Floats) -> Floats:
    """Return how far ``x^ν K_ν(x)`` is below its value at 0, without subtracting the two."""
    fall = np.full_like(x, np.nan)
    far, near = x[x >= 1], x[x < 1] / 2
    fall[x >= 1] = _AT_ZERO - far**_NU * special.kv(_NU, far)
    series = near ** (2 * _NU) * _polynomial(_ODD, near**2) - _polynomial(_EVEN, near**2)
    fall[x < 1] = 2**_NU * math.pi / (2 * math.sin(_NU * math.pi)) * series
    return fall


def _polynomial(coefficients: Floats, x: Floats) -> Floats:
    """Return what `numpy.polyval` would for rising powers, with no temporary arrays."""
    value = np.zeros_like(x)
    for coefficient in coefficients[::-1]:
        value *= x
        value += coefficient
    return value


def _check_units(grid: Nodes, **lengths: float) -> None:
    is_scattered = isinstance(grid, Points)
    what, scale = ("points span", _diagonal(grid)) if is_scattered else ("step", grid.step)
    for name, length in lengths.items():
        if not 1 / _MOST_RATIO < length / scale < _MOST_RATIO:
            raise InputError(
                f"{name} is {length:g} and the {what} {scale:g}; give both in the same unit."
            )

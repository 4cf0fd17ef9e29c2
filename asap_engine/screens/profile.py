"""Turbulence against altitude: what it does to an image, and how it looks away from the zenith."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg

from ..covariance.turbulence import Kolmogorov, VonKarman
from ..formats.phase import wavelength_in_metres
from ..formats.units import RADIANS
from ..support import checks
from ..support.errors import InputError
from .layer import Layer, checked_layers

_Turbulence = TypeVar("_Turbulence", Kolmogorov, VonKarman)

WAVELENGTH = 500e-9
"""The wavelength at which a profile states its r0, in metres."""
_SEEING = 0.976  # the width at half height of a long exposure, in wavelengths over r0
_ONE_RADIAN = 6.88 ** (-3 / 5)  # the separation, in r0, at which the structure function is 1 rad²
_POINTS_A_FRAME = 1.25  # of a layer's lattice; a shift by so many has 97 % of its variance
_GOLDEN_ANGLE = 137.5  # degrees; no two of many layers then blow the same way


class Profile(list[Layer]):
    """A list of layers, with what is known of their site. Lengths are in metres.

    `profile` and `at_zenith_angle` return one. Its seeing, isoplanatic angle and coherence time
    are those of Kolmogorov turbulence, as is the custom: they ignore the outer scale.

    Parameters
    ----------
    layers : list of Layer
        Their fractions sum to 1.
    r0 : float, optional
        Fried's parameter at 500 nm, where the source gives it. Kept as an attribute.
    L0 : float, optional
        The outer scale that is used with it. Kept as an attribute.
    citation : str, optional
        Where it is from. Kept as an attribute.

    Examples
    --------
    >>> import asap_engine as asap
    >>> site = asap.profile("eso-35")
    >>> site.r0, round(site.seeing(), 2), round(1000 * site.coherence_time(), 2)
    (0.157, 0.64, 5.36)
    """

    def __init__(
        self,
        layers: Iterable[Layer],
        r0: float | None = None,
        L0: float | None = None,
        citation: str = "",
    ) -> None:
        super().__init__(layers)
        self.r0, self.L0, self.citation = r0, L0, citation

    def seeing(self, r0: float | None = None, wavelength: float = WAVELENGTH) -> float:
        """Return the FWHM of a long exposure, ``0.976 wavelength / r0``.

        Parameters
        ----------
        r0 : float or Quantity, optional
            In metres, at the `wavelength`. By default it is the profile's own, scaled to that.
        wavelength : float or Quantity, default 500e-9
            In metres.

        Returns
        -------
        float
            In arcseconds.
        """
        angle = _SEEING * wavelength_in_metres(wavelength) / self._r0(r0, wavelength)
        return angle / RADIANS["arcsec"]

    def isoplanatic_angle(self, r0: float | None = None, wavelength: float = WAVELENGTH) -> float:
        """Return the angle between two stars whose phases differ by 1 rad², ``0.314 r0 / h``.

        Parameters
        ----------
        r0, wavelength
            As for `seeing`.

        Returns
        -------
        float
            In arcseconds; ``inf`` if all turbulence is on the ground. ``h`` is the mean of the
            altitudes to the power 5/3.
        """
        altitudes = [abs(layer.altitude) for layer in self]
        return self._decorrelation(self._r0(r0, wavelength), altitudes) / RADIANS["arcsec"]

    def coherence_time(self, r0: float | None = None, wavelength: float = WAVELENGTH) -> float:
        """Return the time in which the phase changes by 1 rad², ``0.314 r0 / v``.

        Parameters
        ----------
        r0, wavelength
            As for `seeing`.

        Returns
        -------
        float
            In seconds; ``inf`` without wind. ``v`` is the mean of the speeds to the power 5/3.
        """
        return self._decorrelation(self._r0(r0, wavelength), [layer.speed for layer in self])

    def _r0(self, given: float | None, wavelength: float) -> float:
        wavelength = wavelength_in_metres(wavelength)
        if given is not None:
            return checks.length("r0", given)
        if self.r0 is None:
            raise InputError(
                "This profile has only the layers' shares, and no r0 of its own; give one in "
                "metres, as in r0=0.15."
            )
        return float(self.r0 * (wavelength / WAVELENGTH) ** (6 / 5))

    def _decorrelation(self, r0: float, rates: Sequence[float]) -> float:
        """Return the angle or time in which the phase changes by 1 rad², for layers at `rates`."""
        mean = _mean(self, rates)
        return float(_ONE_RADIAN * r0 / mean) if mean else math.inf


def layers_of(
    altitudes: ArrayLike,
    strengths: ArrayLike,
    speeds: ArrayLike | None = None,
    directions: ArrayLike | None = None,
) -> list[Layer]:
    """Return layers from the columns of a table, whose `strengths` may have any sum."""
    fractions = np.divide(strengths, np.sum(np.asarray(strengths)))
    if speeds is None:
        speeds = np.zeros(fractions.size)
    if directions is None:
        directions = _GOLDEN_ANGLE * np.arange(fractions.size) % 360
    rows = np.array([fractions, speeds, directions, altitudes], np.float64).T
    return [Layer(*row) for row in rows.tolist()]


def oversampling_for(layers: Sequence[Layer], step: float, rate: float) -> int:
    """Return the least oversampling at which the change between frames is true to 5 %."""
    speed = _mean(layers, [layer.speed for layer in layers])
    points = _POINTS_A_FRAME * step * rate / speed if speed else 0
    return 1 << math.ceil(math.log2(max(points, 2)))


def _mean(layers: Sequence[Layer], values: Sequence[float]) -> float:
    """Return the mean to the power 5/3 of one value for each layer, weighted by their strengths."""
    fractions = [layer.fraction for layer in checked_layers(layers)]
    return float(np.dot(fractions, np.power(values, 5 / 3)) ** (3 / 5))


def airmass(angle: float) -> float:
    """Return how many times longer the path through flat layers is at a zenith `angle`."""
    wanted = "a zenith angle in degrees, from 0 to below 90"
    return 1 / float(
        cosdg(checks.real_number("angle", angle, wanted, lambda x: 0 <= x < 90, "deg"))
    )


def at_zenith_angle(
    turbulence: _Turbulence, layers: Sequence[Layer], angle: float
) -> tuple[_Turbulence, Profile]:
    """Return the turbulence and the layers along a line of sight away from the zenith.

    ``r0`` is multiplied by ``cos(angle)^(3/5)``, and altitudes by ``1 / cos(angle)``. The outer
    scale and the winds stay. A laser is farther too: give it ``height=90e3 / cos(angle)``.

    Parameters
    ----------
    turbulence : Kolmogorov or VonKarman
        At the zenith.
    layers : list of Layer
        With their altitudes above the telescope.
    angle : float or Quantity
        In degrees from the zenith, below 90.

    Returns
    -------
    turbulence : Kolmogorov or VonKarman
        Along the line of sight.
    layers : Profile
        With their distances from the pupil as their altitudes.

    Examples
    --------
    >>> import asap_engine as asap
    >>> turbulence, layers = asap.at_zenith_angle(asap.VonKarman(0.2, 20), asap.profile("keck"), 60)
    >>> round(turbulence.r0, 3), round(layers[-1].altitude)
    (0.132, 29600)
    """
    checks.instance("turbulence", turbulence, (Kolmogorov, VonKarman))
    path = airmass(angle)
    slanted = Profile(replace(x, altitude=x.altitude * path) for x in checked_layers(layers))
    if isinstance(layers, Profile):
        slanted.r0 = layers.r0 and layers.r0 * path ** (-3 / 5)
        slanted.L0, slanted.citation = layers.L0, layers.citation
    # The structure function grows with the path, whatever its exponent.
    changes = {"r0": turbulence.r0 * path ** (-1 / getattr(turbulence, "exponent", 5 / 3))}
    if variance := getattr(turbulence, "variance", None):
        changes["variance"] = variance * path
    return replace(turbulence, **changes), slanted

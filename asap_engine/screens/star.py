"""A source of light, and where its beam crosses a layer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formats.units import RADIANS
from ..support import checks
from ..support.errors import InputError, warn

_RIGHT_ANGLE = 90 * 3600  # arcseconds
_FAR_TOO_LOW = 0.1  # a laser's height, over the highest layer's; a Rayleigh star has 0.4 or more


@dataclass(frozen=True)
class Star:
    """A natural star, or a laser guide star at a finite height.

    The point ``r`` of the pupil, counted from the middle of the mask, looks through the layer at
    the altitude ``h`` at ``r (1 − h / height) + h tan(θ)``, where ``θ`` is the star's direction.

    Parameters
    ----------
    x, y : float or Quantity, default 0
        The direction, in arcseconds from the axis: toward rising columns, and toward rising rows.
    height : float or Quantity, default inf
        A laser's distance from the pupil, in the unit of the grid's step; a quantity becomes
        metres. A laser does not see the layers at its height or above.

    Examples
    --------
    >>> Star(10, 0, height=90_000).is_laser
    True
    """

    x: float = 0.0
    y: float = 0.0
    height: float = math.inf

    def __post_init__(self) -> None:
        def angle(name: str) -> float:
            wanted = "an angle in arcseconds, less than 90° from the axis"
            return checks.real_number(
                name, getattr(self, name), wanted, lambda x: abs(x) < _RIGHT_ANGLE, "arcsec"
            )

        wanted = "above 0, or inf for a natural star"
        height = checks.real_number("height", self.height, wanted, lambda x: x > 0, "m")
        checks.keep_plain(self, x=angle("x"), y=angle("y"), height=height)

    @property
    def is_laser(self) -> bool:
        """Whether it has a finite height."""
        return math.isfinite(self.height)


def as_star(name: str, given: Any) -> Star:
    """Return a `Star` as it is, or the natural star at two angles."""
    if isinstance(given, Star):
        return given
    angles = checks.real_array(name, given, "arcsec").astype(np.float64)
    if angles.shape != (2,) or not np.abs(angles).max() < _RIGHT_ANGLE:
        raise InputError(
            f"{name} is {checks.shown(given)}; give a Star, or two angles in arcseconds, along x "
            "and along y, each less than 90° from the axis."
        )
    return Star(*angles.tolist())


def tangents(star: Star) -> tuple[float, float]:
    """Return how far the beam moves along x and along y, for each unit of altitude."""
    x, y = np.tan(np.array([star.x, star.y], np.float64) * RADIANS["arcsec"]).tolist()
    return x, y


def warn_of_low_laser(height: float, altitudes: Sequence[float]) -> None:
    """Warn of a `height` that seems to be in another unit than the layers' `altitudes`."""
    remedy = "Give it in the unit of their altitudes, such as 90e3 for 90 km in metres."
    if height <= min(altitudes):
        warn(
            f"A star has the height {height:g}, and sees no turbulence, as all layers are above "
            f"it. {remedy}"
        )
    elif height < _FAR_TOO_LOW * max(altitudes):
        warn(
            f"A star has the height {height:g}, far below the layers, which reach "
            f"{max(altitudes):g}. {remedy}"
        )

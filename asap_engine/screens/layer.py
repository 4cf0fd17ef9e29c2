"""What describes one layer of an atmosphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy.special import cosdg, sindg

from ..support import checks
from ..support.errors import InputError

ROUNDING = 0.01 + 1e-9
"""How far from 1 the sum of rounded fractions may be."""
_EXACT = 1e-6  # fractions whose sum is so near to 1 are used as they are


@dataclass(frozen=True)
class Layer:
    """A thin sheet of frozen turbulence that the wind carries along.

    Parameters
    ----------
    fraction : float
        Its share of the variance (of Cn²), from 0 to 1.
    speed : float or Quantity
        In the unit of the grid's step per second. A quantity is converted to m/s.
    direction : float or Quantity
        Where the wind blows to, in degrees from +x (rising columns) to +y (rising rows).
    altitude : float or Quantity, default 0
        Its distance from the pupil, in the unit of the step; a quantity becomes metres.

    Examples
    --------
    >>> Layer(0.3, speed=20, direction=90, altitude=10_000).velocity
    (0.0, 20.0)
    """

    fraction: float
    speed: float
    direction: float
    altitude: float = 0.0

    def __post_init__(self) -> None:
        share, speed = "from 0 to 1", "finite and at least 0; the direction has the sign"
        checks.keep_plain(
            self,
            fraction=checks.real_number("fraction", self.fraction, share, lambda x: 0 <= x <= 1),
            speed=checks.real_number(
                "speed", self.speed, speed, lambda x: 0 <= x < math.inf, "m/s"
            ),
            direction=checks.real_number("direction", self.direction, "a finite angle", unit="deg"),
            altitude=checks.real_number("altitude", self.altitude, "a finite length", unit="m"),
        )

    @property
    def velocity(self) -> tuple[float, float]:
        """The wind along x and along y."""
        angle = self.direction % 360
        x, y = self.speed * float(cosdg(angle)), self.speed * float(sindg(angle))
        return x + 0.0, y + 0.0  # without a negative zero


def checked_layers(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Return `layers` as a tuple, if their fractions sum to 1. A sum near 1 is rescaled."""
    remedy = "Give at least one, as in [Layer(1, speed=10, direction=0)]."
    checks.instance("layers", layers, (list, tuple), remedy)
    if not layers:
        raise InputError(f"layers is empty. {remedy}")
    for index, layer in enumerate(layers):
        checks.instance(f"layers[{index}]", layer, Layer)
    total = math.fsum(layer.fraction for layer in layers)
    if abs(total - 1) > ROUNDING:
        raise InputError(
            f"The fractions of the layers sum to {total:.7g}; they share out the variance, so they "
            f"must sum to 1. {f'Divide each by {total:.7g}' if total else 'Raise one'}."
        )
    if abs(total - 1) > _EXACT:
        return tuple(replace(layer, fraction=layer.fraction / total) for layer in layers)
    return tuple(layers)

"""Potentials, by which the automatic ordering measures how crowded a node's surroundings are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.distances import ByOffset, Distance, distance_table, distances_within
from ..support import checks
from ..support.arrays import Floats
from ..support.callables import evaluate
from ..support.errors import InputError

Potential = Callable[[Any], Any]
"""A positive, decreasing function of the distance in grid steps."""

_ROUNDING = 1e-12  # a rise this small, relative to the value, is the function's rounding error
_LARGEST = 1e300  # sums of larger values could overflow
_UNDERFLOW = 1e-200  # a zero that follows a value this small is float64 running out


@dataclass(frozen=True)
class PowerPotential:
    """``V(d) = 1 / d^exponent``, to be called with distances in cells.

    Parameters
    ----------
    exponent : float, default 1
        Above 0. The default is the paper's (equation 18).
    """

    exponent: float = 1.0

    def __post_init__(self) -> None:
        exponent = checks.positive_number("The potential's exponent", self.exponent)
        checks.keep_plain(self, exponent=exponent)

    def __call__(self, distance: ArrayLike) -> Floats:
        """Return the potential at `distance`."""
        return 1 / _in_steps(distance) ** self.exponent


RECIPROCAL = PowerPotential()


@dataclass(frozen=True)
class _ScaledPotential:
    scale: float

    def __post_init__(self) -> None:
        checks.keep_plain(self, scale=checks.positive_number("The potential's scale", self.scale))


class ExponentialPotential(_ScaledPotential):
    """``V(d) = exp(−d / scale)``, to be called with distances in cells.

    Parameters
    ----------
    scale : float
        In cells. Far below the pupil's size, the potential rounds to zero across it.
    """

    def __call__(self, distance: ArrayLike) -> Floats:
        """Return the potential at `distance`."""
        return np.exp(-_in_steps(distance) / self.scale)


class GaussianPotential(_ScaledPotential):
    """``V(d) = exp(−d² / (2 scale²))``, to be called with distances in cells.

    Parameters
    ----------
    scale : float
        In cells. Far below the pupil's size, the potential rounds to zero across it.
    """

    def __call__(self, distance: ArrayLike) -> Floats:
        """Return the potential at `distance`."""
        return np.exp(-0.5 * (_in_steps(distance) / self.scale) ** 2)


def _in_steps(distance: ArrayLike) -> Floats:
    return checks.real_array("distance", distance).astype(np.float64, copy=False)


def is_reciprocal(potential: Potential) -> bool:
    """Say whether it is ``1/d``: the one potential that NumPy and a kernel round alike."""
    return isinstance(potential, PowerPotential) and potential.exponent == 1


def potentials_within(
    extent: tuple[int, int], distance: Distance, potential: Potential
) -> ByOffset:
    """Return `potential` for the offsets within a box of `extent` cells."""
    if is_reciprocal(potential):
        near = distances_within(extent, distance)
        return ByOffset(potential_table(near.table, potential), near.formula, is_reciprocal=True)
    return ByOffset(potential_table(distance_table(extent, distance), potential))


def potential_table(distances: Floats, potential: Potential) -> Floats:
    """Return `potential` at each entry of a table of `distances`, and infinity at distance 0."""
    levels, level_of = np.unique(distances, return_inverse=True)
    levels = levels[1:]
    values = evaluate("potential", potential, levels)
    check_potential(levels, values)
    values = np.minimum.accumulate(np.concatenate([[np.inf], values]))
    return values[level_of].reshape(distances.shape)


def check_potential(distances: Floats, values: Floats) -> None:
    """Refuse `values` at rising `distances` that are not finite, positive and decreasing."""

    def refuse(fault: str, *where: int) -> InputError:
        shown = " and ".join(f"V({distances[i]:g}) = {values[i]:g}" for i in where)
        return InputError(
            f"The potential {fault}: {shown}. It must be finite, positive and decreasing over the "
            "distances between the nodes, as 1/d is; if it has a scale, use one nearer the pupil's "
            "size."
        )

    previous = np.concatenate([[np.inf], values])[:-1]
    positive = (values > 0) | ((values == 0) & (previous < _UNDERFLOW))
    if not (valid := positive & (values < _LARGEST)).all():
        raise refuse("is not a finite positive number", int(valid.argmin()))
    if (rising := values > previous * (1 + _ROUNDING)).any():
        raise refuse("rises", int(rising.argmax()) - 1, int(rising.argmax()))
    if values.size > 1 and values[-1] >= values[0]:
        raise refuse("is constant", 0, -1)

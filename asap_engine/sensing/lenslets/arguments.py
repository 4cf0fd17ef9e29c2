"""Checks of what an estimator is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...covariance.turbulence import Kolmogorov, VonKarman
from ...geometry.grid import Grid
from ...screens.layer import Layer, checked_layers
from ...screens.star import Star, as_star, warn_of_low_laser
from ...support import checks
from ...support.arrays import Floats, frozen
from ...support.errors import InputError, warn
from ...support.units import SLOPE_UNIT
from ..sensor import noise_of_each
from ..shack_hartmann import ShackHartmann

MOST_DENSE = 16_000
"""The most slopes for a dense factor, which then takes 1 GB."""
_DENSE_FOR_ONE = 13_000  # a full sensor of 80 × 80 has 12,800
_DENSE_FOR_SEVERAL = 6_000  # stars of one height, for which iterating soon wins
_MOST_STARS = 8
_MOST_SUBDIVISIONS = 16
ON_THE_GROUND = (Layer(1, 0, 0),)


def check_model(sensor: ShackHartmann, turbulence: Kolmogorov | VonKarman) -> None:
    """Refuse a sensor that has no lenslets, or turbulence that is not known between the nodes."""
    checks.instance("sensor", sensor, ShackHartmann, "For a sensor's matrix, use Reconstructor.")
    remedy = "Lenslets need a model that holds between the nodes. For others, use Reconstructor."
    checks.instance("turbulence", turbulence, (Kolmogorov, VonKarman), remedy)
    turbulence._on_grid_(sensor.grid)  # which refuses lengths that cannot be in the step's unit


def checked_stars(stars: Any) -> tuple[Star, ...]:
    """Return the guide stars, from a list of them, a single one, or None."""
    if stars is None or isinstance(stars, Star):
        return (stars or Star(),)
    checks.instance("stars", stars, (list, tuple), "Give one as in [Star(10, 0), Star(-10, 0)].")
    if not 1 <= len(stars) <= _MOST_STARS:
        raise InputError(f"There are {len(stars)} stars; give from 1 to {_MOST_STARS}.")
    return tuple(as_star(f"stars[{index}]", star) for index, star in enumerate(stars))


def checked_sky(layers: Any, stars: Sequence[Star], step: float) -> tuple[Layer, ...]:
    """Return the layers, after any warning about how `stars` look through them."""
    are_apart = len(set(stars)) > 1
    if layers is None:
        if are_apart:
            warn(
                "No layers were given, so all the turbulence is taken to be on the ground, and "
                "every star sees the same wavefront. Give layers with their altitudes."
            )
        return ON_THE_GROUND
    checked = checked_layers(layers)
    altitudes = [layer.altitude for layer in checked if layer.fraction]
    if (height := min(star.height for star in stars)) <= min(altitudes):
        raise InputError(
            f"A star has the height {height:g}, and no layer is below it. Give heights and "
            "altitudes in the unit of the sensor's step, such as 90e3 for 90 km in metres."
        )
    warn_of_low_laser(height, altitudes)
    if are_apart and max(altitudes) > 0 and step == 1:
        warn(
            "A lenslet is taken to be 1 wide in the unit of the altitudes, since the sensor's step "
            "is 1. If it is not, give its width on the telescope, such as step=0.5."
        )
    return checked


def checked_noise(noise: ArrayLike | None, sensor: ShackHartmann, stars: int) -> Floats:
    """Return the noise of each slope of each star."""
    shape = stars, sensor.noise.size
    given = sensor.noise if noise is None else checks.real_array("The noise", noise, SLOPE_UNIT)
    if given.shape == (stars,) != sensor.noise.shape:
        given = given[:, np.newaxis]
    if given.shape not in ((), shape[1:], (stars, 1), shape):
        raise InputError(
            f"The noise has shape {given.shape}; give one number, one for each star, one for each "
            f"of the {shape[1]:,} slopes, or an array of shape {shape}."
        )
    flat = np.broadcast_to(given, shape).ravel()
    return frozen(noise_of_each(flat if given.ndim else given, flat.size).reshape(shape))


def is_dense(method: str, count: int, stars: Sequence[Star]) -> bool:
    """Say whether to factor the covariance of `count` slopes densely, or refuse what cannot be."""
    checks.one_of("method", method, ("auto", "dense", "iterative"))
    has_one_height = len({star.height for star in stars}) == 1
    if not has_one_height and (method == "iterative" or count > MOST_DENSE):
        raise InputError(
            f"The stars have different heights, which takes a dense factor of up to {MOST_DENSE:,} "
            f'slopes, and there are {count:,} with method="{method}". Give the stars one height, '
            "or use fewer slopes with the default method."
        )
    if method == "dense" and count > MOST_DENSE:
        raise InputError(
            f"There are {count:,} slopes, and a dense factor or a matrix takes up to "
            f"{MOST_DENSE:,}. Use fewer slopes, or the estimator's solve with the default method."
        )
    most = _DENSE_FOR_ONE if len(stars) == 1 else _DENSE_FOR_SEVERAL
    return method == "dense" or (method == "auto" and (count <= most or not has_one_height))


def subdivided(sensor: ShackHartmann, subdivisions: int) -> Grid:
    """Return the sensor's nodes, and those within its lenslets or on their edges."""
    parts = checks.whole_number("subdivisions", subdivisions, 1, _MOST_SUBDIVISIONS)
    if parts == 1:
        return sensor.grid
    height, width = (parts * side for side in sensor.subapertures.shape)
    if (height + 1) * (width + 1) > checks.MAX_CELLS:
        raise InputError(
            f"With {parts} subdivisions the grid would be {height + 1} × {width + 1}, above the "
            f"limit of {checks.MAX_SIZE}²; use fewer."
        )
    mask = np.zeros((height + 1, width + 1), np.bool_)
    mask[::parts, ::parts] = sensor.grid.mask
    for i, j in np.ndindex(parts + 1, parts + 1):
        mask[i + parts * sensor.rows, j + parts * sensor.columns] = True
    return Grid(mask, sensor.grid.step / parts)

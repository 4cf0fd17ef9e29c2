"""Pupils by name."""

import math

import numpy as np

from ..support import checks
from ..support.arrays import Floats, Mask
from ..support.errors import InputError
from .grid import Grid
from .telescopes import DIAMETERS, telescope_mask

SHAPES = ("square", "disc", "annulus")
_ROUNDING = 1e-9  # keeps sines and cosines from deciding about a cell on the edge of a vane


def pupil(
    name: str,
    size: int,
    *,
    obscuration: float | None = None,
    spiders: int | None = None,
    spider_width: float = 1.0,
    spider_angle: float = 0.0,
    step: float | None = None,
    diameter: float | None = None,
) -> Grid:
    """Return a simple shape or a telescope's pupil.

    A shape's cell is judged by its centre, at a distance ``r`` from the middle of the array: round
    pupils keep ``obscuration · size/2 ≤ r ≤ size/2``. A telescope is drawn by HCIPy, and its cell
    is a node when at least half of it is open.

    Parameters
    ----------
    name : str
        A shape: "square", "disc" or "annulus". Or a telescope: "vlt", "elt", "gmt", "tmt", "keck",
        "subaru", "scexao", "magellan", "hale", "jwst", "hst", "luvoir_a", "luvoir_b", "habex",
        "eac2" or "hicat".
    size : int
        Cells along each side, up to 4097.
    obscuration : float, optional
        Of a shape, as a fraction of the diameter; by default 0.3 for an annulus and 0 otherwise.
    spiders : int or bool, optional
        How many evenly spaced vanes a shape has: none by default, and four for True. A telescope
        has its own, unless this is False.
    spider_width : float, default 1
        Of a shape's vanes, in cells.
    spider_angle : float or Quantity, default 0
        Of a shape's first vane, in degrees from +x (columns) to +y (rows).
    step : float or Quantity, optional
        The side of a cell. By default it is 1, or for a telescope its diameter in metres over
        `size`.
    diameter : float or Quantity, optional
        Of a shape, in place of `step`, which is then `diameter` over `size`. A square's is its
        side.

    Returns
    -------
    Grid
        Of `size` × `size` cells.

    Examples
    --------
    >>> pupil("annulus", 32).n, pupil("annulus", 32, spiders=4).n
    (736, 648)
    """
    name = checks.one_of("The pupil's name", name, (*SHAPES, *DIAMETERS))
    size = checks.whole_number("size", size, 1, checks.MAX_SIZE)
    if obscuration is not None:
        obscuration = checks.real_number(
            "obscuration", obscuration, "a fraction of the diameter below 1", lambda x: 0 <= x < 1
        )
    if isinstance(spiders, bool | np.bool_):
        spiders = (1 if name in DIAMETERS else 4) if spiders else 0
    if spiders is not None:
        spiders = checks.whole_number("spiders", spiders, 0, 64)
    spider_width = checks.positive_number("spider_width", spider_width)
    spider_angle = checks.real_number(
        "spider_angle", spider_angle, "a finite angle in degrees", unit="deg"
    )
    if diameter is not None:
        diameter = checks.length("diameter", diameter)
        if step is not None or name in DIAMETERS:
            other = f"The {name} has its own" if step is None else "The step sets it too"
            raise InputError(f"diameter is {diameter:g}. {other}; leave the diameter out.")
        step = diameter / size
    if name in DIAMETERS:
        if (obscuration, spider_width, spider_angle) != (None, 1, 0) or spiders not in (None, 0, 1):
            raise InputError(f"The {name} has its own geometry; give only spiders=True or False.")
        if size == 1:
            raise InputError(f"size is 1, and one cell cannot show the {name}; use a larger size.")
        mask, usual_step = telescope_mask(name, size, spiders != 0), DIAMETERS[name] / size
    else:
        mask = _shape_mask(name, size, obscuration, spiders or 0, spider_width, spider_angle)
        usual_step = 1.0
    if not mask.any():
        other_remedies = "" if name in DIAMETERS else ", a smaller obscuration or thinner vanes"
        raise InputError(
            f"No cell of this {size} × {size} {name} is open; use a larger size{other_remedies}."
        )
    return Grid(mask, usual_step if step is None else step)


def _shape_mask(
    name: str, size: int, obscuration: float | None, vanes: int, width: float, angle: float
) -> Mask:
    if obscuration is None:
        obscuration = 0.3 if name == "annulus" else 0.0
    x = np.arange(size, dtype=np.float64) - (size - 1) / 2
    y = x[:, np.newaxis]
    r = np.sqrt(y**2 + x**2)
    mask = r >= obscuration * size / 2
    if name != "square":
        mask &= r <= size / 2
    for vane in range(vanes):
        mask &= ~_vane(y, x, math.radians(angle + 360 * vane / vanes), width)
    return mask


def _vane(y: Floats, x: Floats, angle: float, width: float) -> Mask:
    along = x * math.cos(angle) + y * math.sin(angle)
    across = y * math.cos(angle) - x * math.sin(angle)
    return (along >= -_ROUNDING) & (np.abs(across) <= width / 2 + _ROUNDING)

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
) -> Grid:
    """Return a "square", a "disc", an "annulus" or a telescope on `size` × `size` cells.

    A cell is judged by its centre, at a distance ``r`` from the middle of the array. Round pupils
    keep ``obscuration · size/2 ≤ r ≤ size/2``; the obscuration is 0.3 for an annulus and 0
    otherwise, unless given. `spiders` evenly spaced vanes, `spider_width` cells wide, run outward
    from the middle, the first `spider_angle` degrees from the x axis. `step` is 1 unless given.

    The telescopes are "vlt", "elt", "gmt", "tmt", "keck", "subaru", "jwst" and "hst". A cell of
    theirs is a node when at least half of it is open, `spiders` is True or False, and the step is
    the diameter over `size`, in metres.

    >>> pupil("annulus", 32).n, pupil("annulus", 32, spiders=4).n
    (736, 648)
    """
    name = checks.one_of("The pupil", name, (*SHAPES, *DIAMETERS))
    size = checks.whole_number("size", size, 1, checks.MAX_SIZE)
    if name in DIAMETERS:
        if (obscuration, spider_width, spider_angle) != (None, 1, 0) or spiders not in (None, 0, 1):
            raise InputError(f"The {name} has its own geometry; give only spiders=True or False.")
        mask = telescope_mask(name, size, spiders is None or bool(spiders))
        return Grid(mask, DIAMETERS[name] / size if step is None else step)
    if spiders is None or isinstance(spiders, bool):
        spiders = 4 if spiders else 0
    if obscuration is None:
        obscuration = 0.3 if name == "annulus" else 0.0
    obscuration = checks.real_number(
        "obscuration", obscuration, "a fraction of the diameter below 1", lambda x: 0 <= x < 1
    )
    spiders = checks.whole_number("spiders", spiders, 0, 64)
    spider_width = checks.positive_number("spider_width", spider_width)
    spider_angle = checks.real_number("spider_angle", spider_angle, "a finite angle in degrees")

    x = np.arange(size, dtype=np.float64) - (size - 1) / 2
    y = x[:, np.newaxis]
    r = np.sqrt(y**2 + x**2)
    mask = r >= obscuration * size / 2
    if name != "square":
        mask &= r <= size / 2
    for vane in range(spiders):
        mask &= ~_vane(y, x, math.radians(spider_angle + 360 * vane / spiders), spider_width)
    if not mask.any():
        raise InputError(
            f"No cell of this {size} × {size} {name} is open; "
            "use a larger size, a smaller obscuration or thinner vanes."
        )
    return Grid(mask, 1.0 if step is None else step)


def _vane(y: Floats, x: Floats, angle: float, width: float) -> Mask:
    along = x * math.cos(angle) + y * math.sin(angle)
    across = y * math.cos(angle) - x * math.sin(angle)
    return (along >= -_ROUNDING) & (np.abs(across) <= width / 2 + _ROUNDING)

"""Real telescopes, as HCIPy draws them."""

from functools import cache, lru_cache
from itertools import count
from typing import Any

import numpy as np

from ..support.arrays import Mask, frozen
from ..support.work import report

DIAMETERS = {
    "vlt": 8.0,
    "elt": 39.14634,
    "gmt": 25.448,
    "tmt": 30.0,
    "keck": 10.95,
    "subaru": 7.95,
    "jwst": 6.603464,
    "hst": 2.4,
    "magellan": 6.5,
    "hale": 5.08,
    "luvoir_a": 15.0,
    "luvoir_b": 8.0,
    "habex": 4.0,
    "eac2": 6.0,
    "hicat": 0.019725,  # a testbed's mask
    "scexao": 7.95,
}
"""In metres: the length by which HCIPy normalises each aperture."""

_OPTIONS: dict[str, dict[str, Any]] = {"keck": {"gap_padding": 1}}  # its default widens the gaps
_WITHOUT_SPIDERS = ("luvoir_b", "habex", "eac2")  # off-axis designs


@lru_cache(maxsize=8)
def telescope_mask(name: str, size: int, spiders: bool) -> Mask:
    """Return the cells that are at least half open, with rows in HCIPy's order (y upward)."""
    import hcipy

    aperture = _aperture(name, spiders)
    samples = 8 if size <= 256 else 4  # along each side of a cell
    cells = hcipy.make_pupil_grid(size, DIAMETERS[name])
    done = count()

    def sample(points: Any) -> Any:
        report("Drawing the pupil", next(done) / samples**2)
        return aperture(points)

    open_fraction = hcipy.evaluate_supersampled(sample, cells, samples)
    return frozen(np.asarray(open_fraction).reshape(size, size) >= 0.5)


@cache
def _aperture(name: str, spiders: bool) -> Any:
    """Return HCIPy's function of position, which takes seconds to make for the ELT."""
    import hcipy

    vanes = {} if name in _WITHOUT_SPIDERS else {"with_spiders": spiders}
    return getattr(hcipy, f"make_{name}_aperture")(**vanes, **_OPTIONS.get(name, {}))

"""Real telescopes, as HCIPy draws them."""

import threading
import zlib
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.writing import writing
from ..support.arrays import Floats, Mask, frozen
from ..support.errors import FileError
from ..support.kernel_cache import cache_folder, source_key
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
_STAGE = "Drawing the pupil"
_POINTS_AT_ONCE = 1 << 20


@lru_cache(maxsize=8)
def telescope_mask(name: str, size: int, spiders: bool) -> Mask:
    """Return the cells that are at least half open, with rows in HCIPy's order (y upward).

    Masks are kept with the compiled kernels, since just to import HCIPy takes seconds.
    """
    if (folder := cache_folder(_draw)) is None:
        return frozen(_draw(name, size, spiders))
    version = f"{source_key(Path(__file__))}-{metadata.version('hcipy')}"
    file = folder / f"{name}-{size}-{spiders:d}-{version}.mask"
    with suppress(OSError, ValueError, zlib.error):  # zlib has a checksum
        return frozen(np.frombuffer(zlib.decompress(file.read_bytes()), bool).reshape(size, size))
    mask = _draw(name, size, spiders)
    with suppress(OSError, FileError):
        with writing(file) as stream:
            stream.write(zlib.compress(mask.tobytes()))
        for outdated in set(folder.glob("*.mask")) - set(folder.glob(f"*-{version}.mask")):
            outdated.unlink()
    return frozen(mask)


def _draw(name: str, size: int, spiders: bool) -> Mask:
    """Sample each cell at the places that ``hcipy.evaluate_supersampled`` would.

    That function goes through all the segments for each place in a cell, 64 times over.
    """
    hcipy = _import_hcipy()
    samples = 8 if size <= 256 else 4  # along each side of a cell
    centres = hcipy.make_pupil_grid(size, DIAMETERS[name]).separated_coords[0]
    offsets = hcipy.make_uniform_grid([samples], 1).separated_coords[0]
    places: Floats = centres[:, np.newaxis] + offsets * np.gradient(centres)[:, np.newaxis]
    mask, rows = np.empty((size, size), bool), max(_POINTS_AT_ONCE // (size * samples**2), 1)
    for top in range(0, size, rows):
        report(_STAGE, top / size)
        band = hcipy.SeparatedCoords([places.ravel(), places[top : top + rows].ravel()])
        light = np.asarray(_aperture(name, spiders)(hcipy.CartesianGrid(band)))
        mask[top : top + rows] = light.reshape(-1, samples, size, samples).mean((1, 3)) >= 0.5
    return mask


def _import_hcipy() -> Any:
    """Import it on another thread, so that the wait can be cancelled."""

    def load() -> None:
        with suppress(Exception):  # the second import raises it, for the caller to see
            import_module("hcipy")

    (loading := threading.Thread(target=load, name="import-hcipy")).start()
    while loading.is_alive():
        report(_STAGE, 0)
        loading.join(0.05)
    return import_module("hcipy")


@cache
def _aperture(name: str, spiders: bool) -> Any:
    """Return HCIPy's function of position."""
    import hcipy

    vanes = {} if name in _WITHOUT_SPIDERS else {"with_spiders": spiders}
    return getattr(hcipy, f"make_{name}_aperture")(**vanes, **_OPTIONS.get(name, {}))

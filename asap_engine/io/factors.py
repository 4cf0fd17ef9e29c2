"""Saving and loading factors. The formats are specified in ``docs/formats.md``."""

import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO

from ..factor.factor import Factor
from ..formats.source import File, Source
from ..formats.writing import format_of, writing
from ..geometry.grid import Grid, as_grid
from ..structure.structure import Structure
from ..support import checks
from ..support.arrays import frozen
from ..support.errors import FileError
from . import factor_fits, factor_mtx, factor_npz
from .saved import NODES_OF_VERSION, Saved

_WRITERS: dict[str, Callable[[Factor, BinaryIO], None]] = {
    "npz": factor_npz.write,
    "fits": factor_fits.write,
    "zip": factor_mtx.write,
}
FACTOR_FORMATS = tuple(_WRITERS)


def save_factor(factor: Factor, file: File, *, format: str | None = None) -> None:
    """Write a factor, with its grid or points and its settings, atomically.

    A factor on a grid is in format 1, and one on points in format 2.

    Parameters
    ----------
    factor : Factor
        What to write.
    file : path or binary file
        A name ends in ``.npz``, ``.fits``, or ``.zip`` for Matrix Market.
    format : {"npz", "fits", "zip"}, optional
        For an open file, which by default gets "npz".
    """
    checks.instance("factor", factor, Factor)
    write = _WRITERS[format_of(file, format, FACTOR_FORMATS)]
    with writing(file) as stream:
        write(factor, stream)


def load_factor(file: File) -> Factor:
    """Read a factor that `save_factor` wrote. Everything is checked, and nothing is unpickled.

    Parameters
    ----------
    file : path or binary file
        In any of the three formats, compressed or not.

    Returns
    -------
    Factor
        With its grid or points, and its settings.
    """
    source = Source(file)
    with source.blamed():
        saved = _open(source)
        grid, settings = saved.nodes(), saved.settings()
        indptr, indices, values = saved.matrix(grid.n)
        structure = Structure(
            grid, saved.permutation(grid.n), indptr, frozen(indices), settings.get("structure")
        )
        return Factor(structure, frozen(values), settings)


def is_factor(source: Source) -> bool:
    """Say whether a file is marked as a saved factor."""
    return _find(source) is not None


def stored_grid(source: Source) -> Grid:
    """Return the grid of a saved factor."""
    with source.blamed():
        return as_grid(_open(source).nodes(), "A mask")


def _find(source: Source) -> Saved | None:
    kind: Any = None
    if source.format == "FITS":
        kind = factor_fits
    elif source.format == "zip":
        with source.open() as stream:
            kind = factor_mtx if "R.mtx" in zipfile.ZipFile(stream).namelist() else factor_npz
    return kind.find(source) if kind else None


def _open(source: Source) -> Saved:
    if (saved := _find(source)) is None:
        raise FileError("It is not an ASAP factor; give a file that save_factor wrote.")
    if saved.version not in list(NODES_OF_VERSION):
        raise FileError(
            f"It is in format {saved.version!r}, and this version reads up to "
            f"{max(NODES_OF_VERSION)}; upgrade ASAP Explorer."
        )
    return saved

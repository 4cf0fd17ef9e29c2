"""A factor as a zip of Matrix Market files. As that format requires, indices count from 1."""

import io
import json
import zipfile
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..factor.factor import Factor
from ..formats.streams import Source
from ..support import checks
from ..support.errors import FileError
from .saved import FORMAT_VERSION, MOST_SETTINGS, Saved

_LONGEST_LINE = 64  # bytes for one entry, with room to spare


def write(factor: Factor, stream: BinaryIO) -> None:
    """Write `factor`."""
    from scipy.io import mmwrite

    structure = factor.structure
    about = {
        "asap_format": FORMAT_VERSION,
        "step": structure.grid.step,
        "settings": factor.settings,
    }
    matrices: dict[str, tuple[Any, str]] = {
        "R.mtx": (factor.R, "R, rows and columns by rank"),
        "permutation.mtx": (
            structure.permutation[:, np.newaxis] + 1,
            "the node of each rank, from 1",
        ),
        "mask.mtx": (
            structure.grid.mask.astype(np.int32),
            "nodes are its ones, numbered row by row",
        ),
    }
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("factor.json", json.dumps(about, indent=2))
        for name, (matrix, comment) in matrices.items():
            text = io.BytesIO()
            mmwrite(text, matrix, comment=f" ASAP factor: {comment}", symmetry="general")
            archive.writestr(name, text.getbuffer())


def find(source: Source) -> Saved:
    """Return the factor in `source`."""

    def read(name: str, most_bytes: int, start_only: bool = False) -> bytes:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            if name not in archive.namelist():
                raise FileError(f"It lacks {name}; save it again.")
            if not start_only and archive.getinfo(name).file_size > most_bytes:
                raise FileError(f"Its {name} is longer than it says; save it again.")
            return archive.open(name).read(most_bytes)

    def matrix(name: str, most_side: int, most_entries: int) -> Any:
        from scipy.io import mmread

        lines = read(name, MOST_SETTINGS, start_only=True).splitlines()
        sizes = [int(word) for word in next(line for line in lines if line[:1] != b"%").split()]
        entries = sizes[2] if len(sizes) > 2 else sizes[0] * sizes[1]
        if max(sizes[:2]) > most_side or entries > most_entries:
            raise FileError(
                f"Its {name} has sizes {sizes}, above the limit; save a smaller factor."
            )
        text = read(name, MOST_SETTINGS + _LONGEST_LINE * entries)
        if b"\0" in text:  # SciPy's reader would crash
            raise FileError(f"Its {name} is not text; save it again.")
        return mmread(io.BytesIO(text + b"\n"), spmatrix=False)

    def triangle(n: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        R = matrix("R.mtx", n, checks.MAX_NONZEROS).tocsr()
        R.sort_indices()
        return R.indptr, R.indices, R.data

    about = json.loads(read("factor.json", MOST_SETTINGS))
    return Saved(
        about["asap_format"],
        about.get("step"),
        lambda: dict(about["settings"]),
        lambda: matrix("mask.mtx", checks.MAX_CELLS, checks.MAX_CELLS),
        lambda n: matrix("permutation.mtx", n, n).ravel() - 1,
        triangle,
    )

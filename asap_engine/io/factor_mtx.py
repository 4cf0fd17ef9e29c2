"""A factor as a zip of Matrix Market files. As that format requires, indices count from 1."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..factor.factor import Factor
from ..formats import matrix_market
from ..formats.source import Source
from ..support import checks
from ..support.errors import FileError
from .saved import MOST_SETTINGS, Saved, nodes_to_save

_NUMBERING = {
    "mask": "nodes are its ones, numbered row by row",
    "coordinates": "a row for each node: x, y and a third",
}


def write(factor: Factor, stream: BinaryIO) -> None:
    """Write `factor`."""
    from scipy.io import mmwrite

    structure = factor.structure
    version, name, nodes = nodes_to_save(factor)
    about = {
        "asap_format": version,
        "step": structure.grid.step,
        "settings": factor.settings,
    }
    matrices: dict[str, tuple[Any, str]] = {
        "R.mtx": (factor.R, "R, rows and columns by rank"),
        "permutation.mtx": (
            structure.permutation[:, np.newaxis] + 1,
            "the node of each rank, from 1",
        ),
        f"{name}.mtx": (nodes.astype(np.result_type(nodes, np.int32)), _NUMBERING[name]),
    }
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("factor.json", json.dumps(about, indent=2))
        for name, (matrix, comment) in matrices.items():
            text = io.BytesIO()
            mmwrite(text, matrix, comment=f" ASAP factor: {comment}", symmetry="general")
            archive.writestr(name, text.getbuffer())


def find(source: Source) -> Saved:
    """Return the factor in `source`."""

    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            if name not in archive.namelist():
                raise FileError(f"It lacks {name}; save it again.")
            yield archive.open(name)

    def matrix(name: str, most_side: int, most_entries: int) -> Any:
        with member(name) as stream:
            sizes = matrix_market.read_sizes(stream)
            if max(sizes.shape) > most_side or sizes.entries > most_entries:
                raise FileError(
                    f"Its {name} has the shape {sizes.shape} and {sizes.entries:,} entries, above "
                    "the limit; save a smaller factor."
                )
            stream.seek(0)
            return matrix_market.read_matrix(stream, sizes)

    def triangle(n: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        R = matrix("R.mtx", n, checks.MAX_NONZEROS).tocsr()
        R.sort_indices()
        return R.indptr, R.indices, R.data

    with member("factor.json") as stream:
        about = json.loads(stream.read(MOST_SETTINGS))
    return Saved(
        about["asap_format"],
        about.get("step"),
        lambda: dict(about["settings"]),
        lambda name, most: matrix(f"{name}.mtx", most, most),
        lambda n: matrix("permutation.mtx", n, n).ravel() - 1,
        triangle,
    )

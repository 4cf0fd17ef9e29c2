"""A factor as a NumPy archive."""

import json
from typing import BinaryIO

import numpy as np

from ..factor.factor import Factor
from ..formats.numpy_files import npz_arrays
from ..formats.source import Source
from .saved import NamedArrays, Saved, nodes_to_save


def write(factor: Factor, stream: BinaryIO) -> None:
    """Write `factor`."""
    structure = factor.structure
    version, name, nodes = nodes_to_save(factor)
    np.savez(
        stream,
        asap_format=version,
        **{name: nodes},  # type: ignore[arg-type]
        step=structure.grid.step,
        permutation=structure.permutation,
        settings=json.dumps(factor.settings),
        # These are the names under which scipy.sparse.load_npz finds R.
        format=b"csr",
        shape=factor.R.shape,
        data=factor.R.data,
        indices=structure.indices,
        indptr=structure.indptr,
    )


def find(source: Source) -> Saved | None:
    """Return the factor in `source`, if it is marked as one."""
    arrays = NamedArrays(npz_arrays(source))
    if "asap_format" not in arrays.by_name:
        return None
    step = arrays.read("step", 1).item() if "step" in arrays.by_name else None
    return arrays.saved(
        arrays.read("asap_format", 1).item(),
        step,
        lambda: dict(json.loads(arrays.read("settings", 1).item())),
    )

"""A user's sensor matrix, from an array or a file, in the one form that the kernels trust."""

from typing import Any

import numpy as np
from scipy import sparse

from ..formats.arrays import find_array
from ..formats.source import Source, is_file
from ..formats.stored import checked
from ..formats.tables import without_counters
from ..geometry.nodes import Nodes
from ..support import checks
from ..support.arrays import frozen
from ..support.errors import InputError

LARGEST = 1e40
"""The limit on a weight, a slope, a noise and its inverse, so that no sum of squares overflows."""


def sensor_matrix(given: Any, grid: Nodes, array: str | int | None) -> sparse.csr_array:
    """Return a read-only copy, with a column for each node, and no zeros or duplicates stored."""
    if not is_file(given):
        if array is not None:
            raise InputError(f"array is {checks.shown(array)}, but the matrix is not a file.")
        return _for_grid(given, grid)
    source = Source(given)
    stored = find_array(source, array, axes=(2,))
    with source.blamed():
        if stored.decode_sparse:
            return _for_grid(stored.decode_sparse(), grid)
        values = stored.read_filled(checks.MAX_NONZEROS)
        if source.format == "text" and values.shape[1] != grid.n:
            values = without_counters(values)
        return _for_grid(values, grid)


def _for_grid(given: Any, grid: Nodes) -> sparse.csr_array:
    matrix, mask = _compressed(given, grid), grid._layout_
    if matrix.shape[1] != grid.n:
        if (is_outside := ~mask.ravel()[matrix.indices]).any():
            row, column = divmod(int(matrix.indices[is_outside.argmax()]), mask.shape[1])
            raise InputError(
                f"The sensor matrix measures the cell in row {row} and column {column}, which is "
                "outside the pupil; its columns must go through the mask row by row."
            )
        matrix = matrix[:, np.flatnonzero(mask)]
    if not matrix.nnz:
        raise InputError("The sensor matrix is 0 throughout; it must measure something.")
    if not (valid := np.abs(matrix.data) <= LARGEST).all():
        row = int(np.searchsorted(matrix.indptr, valid.argmin(), "right")) - 1
        raise InputError(
            f"The sensor matrix has {matrix.data[valid.argmin()]:g} in row {row}; "
            f"its values must be finite, and within {LARGEST:g}."
        )
    indices, indptr = (frozen(each.astype(np.int32)) for each in (matrix.indices, matrix.indptr))
    return sparse.csr_array((frozen(matrix.data), indices, indptr), matrix.shape)


def _compressed(given: Any, grid: Nodes) -> sparse.csr_array:
    """Return a copy in compressed rows, if the type and the shape are right."""
    is_sparse: bool = sparse.issparse(given)
    if not is_sparse:
        given = checks.real_array("The sensor matrix", given)
    elif given.dtype.kind not in "biuf":
        raise InputError(f"The sensor matrix holds values of type {given.dtype}; give real ones.")
    shape, widths = given.shape, (grid.n, grid._layout_.size)
    if len(shape) != 2 or shape[1] not in widths:
        is_turned = len(shape) == 2 and shape[0] in widths
        raise InputError(
            f"The sensor matrix has shape {shape}; it must have a row for each measurement, and a "
            f"column for each of the {grid.n:,} nodes. "
            + ("Transpose it." if is_turned else "Check that the pupil is the sensor's.")
        )
    if max(shape[0], given.size) > checks.MAX_NONZEROS:
        raise InputError(f"The sensor matrix has over {checks.MAX_NONZEROS:,} rows or values.")
    try:
        matrix = sparse.csr_array(checked(given.astype(np.float64)))  # which copies
    except ValueError as error:
        raise InputError(f"The sensor matrix is malformed ({error}); build it again.") from error
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix

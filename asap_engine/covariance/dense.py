"""A covariance given entry by entry, and exact draws from one."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..formats.arrays import find_array, warn_of_unused_array
from ..formats.images import squeezed
from ..formats.notes import Notes, chosen_unit
from ..formats.source import File, Source, is_file
from ..formats.tables import without_counters
from ..formats.units import root_of
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Floats, Indices, digest, frozen
from ..support.errors import CovarianceError, InputError, warn
from ..support.units import ANY_UNIT
from .base import Covariance, NodeCovariance, on_grid
from .blocks import Blocks, Matrix
from .rounding import rounding_errors

MOST_FACTORED = 5000
"""Nodes up to which a dense Cholesky factor takes about a second."""

_LEAST_SLACK = 1e-10  # of the largest entry: what the arithmetic that made a matrix may have lost
_LEAST_SHARE = 1e-13  # of the variance; what is left of it then has three digits
_SWAMPED = (
    "A variance that is far above the differences between neighbours can do this, as with a huge "
    "outer scale or a point that lies far from all others."
)
_MOST_ASYMMETRY = 1e-5  # of the largest entry, however coarse its type is


class DenseCovariance(Covariance):
    """A covariance given entry by entry.

    Keep all the digits of a matrix whose variance is large: `learn` and the measures warn when its
    rounding, to float32 or in a text file, decides their result.

    Parameters
    ----------
    matrix : array_like or Quantity of shape (n, n), path or binary file
        Rows and columns in node order. It must be symmetric, and up to 5,000 nodes it is checked to
        have no negative eigenvalue. A zero one, as when the piston is removed, is allowed. A file
        may be in any format of `read_mask`.
    array : str or int, optional
        Chooses among a file's arrays.
    unit : str, optional
        The unit of the wavefronts, such as "nm" for a matrix in nm². The default follows from the
        file's or the quantity's, or is "rad".
    """

    def __init__(
        self, matrix: ArrayLike | File, *, array: str | int | None = None, unit: str | None = None
    ) -> None:
        if array is not None:
            checks.instance("array", array, (str, Integral), "Give the name or number of one.")
        entries: Any = matrix
        name, notes = "The covariance matrix", Notes(str(getattr(matrix, "unit", None) or ""))
        if is_file(matrix):
            source = Source(matrix)
            name, (entries, notes) = source.name, _read(source, array)
        else:
            warn_of_unused_array(array)
        self.unit = chosen_unit(name, replace(notes, unit=root_of(notes.unit or "")), unit)
        given = checks.real_array("The covariance matrix", entries, ANY_UNIT)
        if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
            raise InputError(f"The covariance matrix has shape {given.shape}; it must be n × n.")
        values = checks.node_values("The covariance", given, len(given))
        # Rounding errors of the type that it came in, summed along a row.
        eps = np.finfo(given.dtype if given.dtype.kind == "f" else float).eps
        slack = max(len(values) * float(eps), _LEAST_SLACK) * np.abs(values).max()
        i, j = np.unravel_index(np.abs(values - values.T).argmax(), values.shape)
        if abs(values[i, j] - values[j, i]) > min(slack, _MOST_ASYMMETRY * np.abs(values).max()):
            raise InputError(
                f"The covariance is not symmetric: entry ({i}, {j}) is {values[i, j]:g} and "
                f"({j}, {i}) is {values[j, i]:g}. If that is noise, pass (C + C.T) / 2."
            )
        self._nodes = _DenseNodes(frozen((values + values.T) / 2))
        self._nodes.rounding = rounding_errors(given, np.diag(values))
        if len(values) <= MOST_FACTORED:
            remedy = (
                "Check the matrix. Rounding to float32 or to text can do this; keep all digits."
            )
            _cholesky(self._nodes.values + slack * np.eye(len(values)), remedy)

    def _on_grid_(self, grid: Nodes) -> NodeCovariance:
        if grid.n != self._nodes.n:
            raise InputError(
                f"The covariance is for {self._nodes.n:,} nodes and the pupil has {grid.n:,}; "
                "use the pupil that it was made for."
            )
        return self._nodes

    def _settings_(self) -> dict[str, Any]:
        return {"model": "matrix"} | ({} if self.unit == "rad" else {"unit": self.unit})

    def _digest_(self) -> str:
        return digest(self._nodes.values)

    def __repr__(self) -> str:
        return f"<DenseCovariance {self._nodes.n:,} nodes>"


def _read(source: Source, array: str | int | None) -> tuple[Any, Notes]:
    """Return the matrix of a file, and what the file says of its entries."""
    stored = find_array(source, array, axes=(2,))
    with source.blamed():
        values = stored.read_filled(checks.MAX_NONZEROS)
        values = values.reshape(squeezed(values.shape, 2))
    if source.format == "text":
        is_symmetric = len(values) == values.shape[1] and np.allclose(values, values.T)
        has_labels = not is_symmetric or (len(values) > 3 and values[0, 0] == 0)
        values = without_counters(values) if has_labels else values
    return values, stored.notes


class _DenseNodes(NodeCovariance):
    def __init__(self, values: Floats) -> None:
        self.values, self.n = values, len(values)

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        yield Blocks(Matrix(self.values), order.astype(np.int64), 0, self.n)

    def multiply(self, vectors: Floats) -> Floats:
        return vectors @ self.values

    def matrix(self) -> Floats:
        return self.values.copy()


def exact_frames(grid: Nodes, covariance: Covariance, count: int, seed: int = 0) -> Floats:
    """Draw wavefronts through the dense Cholesky factor.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes, up to 5,000.
    covariance : Covariance
        The true statistics, ``C``.
    count : int
        How many to draw.
    seed : int, default 0
        With one seed, a longer series starts with the frames of a shorter one.

    Returns
    -------
    ndarray, shape (count, n)
        In radians, in node order.
    """
    check_nodes(grid)
    shape = (checks.whole_number("count", count, 1), grid.n)
    return checks.generator(seed).standard_normal(shape) @ dense_cholesky(grid, covariance).T


def dense_cholesky(grid: Nodes, covariance: Covariance, order: Indices | None = None) -> Floats:
    """Return the lower Cholesky factor of the whole covariance, in node order or in `order`."""
    if grid.n > MOST_FACTORED:
        raise InputError(
            f"There are {grid.n:,} nodes, and the exact factor takes up to {MOST_FACTORED:,}; "
            "use fewer, such as a grid of 65 or less."
        )
    nodes = on_grid(covariance, grid)
    matrix = nodes.matrix() if order is None else nodes.matrix()[np.ix_(order, order)]
    largest = matrix.diagonal().max()
    factor = _cholesky(matrix, nodes.caution or f"Check the covariance. {_SWAMPED}")
    if (share := factor.diagonal().min() ** 2 / largest) < _LEAST_SHARE:
        warn(
            f"Rounding decides part of the exact factor: given the nodes before it, one node has "
            f"only {share:.1g} of the variance left. {_SWAMPED}"
        )
    return factor


def _cholesky(matrix: Floats, remedy: str) -> Floats:
    factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise CovarianceError(
            f"The covariance is not positive definite: node {failed - 1} has no variance left, "
            f"given the nodes before it. {remedy}"
        )
    return np.asarray(factor)

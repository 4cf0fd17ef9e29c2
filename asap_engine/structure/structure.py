"""The sparse structure of a factor: an ordering, and each node's parents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Indices, frozen
from ..support.errors import InputError
from ..support.forks import cached_property
from ..support.work import kernel
from .orders import as_permutation, rank_of


class Structure:
    """An ordering of some nodes, and for each node its parents, all of lower rank.

    Functions such as `automatic_structure` make those of the paper's section 3.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    permutation : array_like, shape (n,)
        The node of each rank.
    indptr, indices : array_like of int, shapes (n + 1,) and (non-zeros,)
        The pattern of ``R`` in compressed rows. Rows and columns are ranks, and each row ascends,
        so it ends on the diagonal.
    settings : dict, optional
        A record of how it was made.

    Attributes
    ----------
    grid, permutation, indptr, indices, settings
        As given; the arrays are read-only int32.
    """

    def __init__(
        self,
        grid: Nodes,
        permutation: ArrayLike,
        indptr: ArrayLike,
        indices: ArrayLike,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        check_nodes(grid)
        self.grid = grid
        self.permutation = frozen(as_permutation(permutation, grid.n, name="The permutation"))
        self.indptr = frozen(_index_array("indptr", indptr, checks.MAX_NONZEROS))
        self.indices = frozen(_index_array("indices", indices, grid.n - 1))
        self.settings = checks.settings(settings)
        spans_all = self.indptr[0] == 0 and self.indptr[-1] == self.indices.size
        if self.indptr.size != grid.n + 1 or not spans_all or (np.diff(self.indptr) < 1).any():
            raise InputError(
                f"indptr does not divide the {self.indices.size} non-zeros among {grid.n} rows; "
                "it must start at 0 and give each row at least its diagonal."
            )
        if (row := _first_bad_row(self.indptr, self.indices)) >= 0:
            raise InputError(
                f"Row {row} is not lower triangular; its columns must ascend and end at {row}."
            )

    @cached_property
    def rank(self) -> Indices:
        """Each node's position in the ordering, shape (n,): the inverse of `permutation`."""
        return frozen(rank_of(self.permutation))

    @property
    def mean_nonzeros(self) -> float:
        """The mean number of non-zeros in a row, m̄, the diagonal included."""
        return self.indices.size / self.grid.n

    def parents(self, node: int) -> Indices:
        """Return the parents of a node.

        Parameters
        ----------
        node : int
            From 0 to n − 1.

        Returns
        -------
        ndarray of int32
            Node numbers, earliest first.
        """
        row = self.rank[checks.whole_number("node", node, 0, self.grid.n - 1)]
        return self.permutation[self.indices[self.indptr[row] : self.indptr[row + 1] - 1]]

    def __repr__(self) -> str:
        method = self.settings.get("method", "custom")
        return f"<Structure {method}, {self.grid.n:,} nodes, m̄ = {self.mean_nonzeros:.2f}>"


def check_structure(structure: Structure) -> None:
    """Refuse anything else in place of a structure."""
    checks.instance(
        "structure", structure, Structure, "Make one with automatic_structure(grid, m)."
    )


def row_pointers(lengths: NDArray[np.integer]) -> Indices:
    """Return the ``indptr`` of rows with these `lengths`, if they are within the limit."""
    checks.nonzero_count(int(lengths.sum(dtype=np.int64)))
    indptr = np.zeros(lengths.size + 1, np.int32)
    np.cumsum(lengths, out=indptr[1:])
    return indptr


def _index_array(name: str, values: ArrayLike, most: int) -> Indices:
    array = checks.real_array(name, values)
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.size == 0:
        raise InputError(f"{name} must be a list of integers, not {array.dtype} {array.shape}.")
    if array.min() < 0 or array.max() > most:
        raise InputError(
            f"{name} runs from {array.min()} to {array.max()}; it must stay within 0 to {most}."
        )
    # An array that its owner can still write to is copied; a frozen one is safe to share.
    return array.astype(np.int32, order="C", copy=array.flags.writeable)


@kernel
def _first_bad_row(indptr: Indices, indices: Indices) -> int:
    for row in range(indptr.size - 1):
        last = indptr[row + 1] - 1
        valid = indices[last] == row
        for entry in range(indptr[row], last):
            valid &= indices[entry] < indices[entry + 1]
        if not valid:
            return row
    return -1

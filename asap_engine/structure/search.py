"""What the searches of a grid and of points share."""

from typing import Any, Protocol

from ..support.arrays import Floats, Indices
from ..support.work import inlined


class Search(Protocol):
    """Finds a node's nearest among the nodes of low rank; on a tie, the earliest."""

    def fill_rows(
        self, count: int, indptr: Indices, indices: Indices, start: int, stop: int
    ) -> None:
        """Give some nodes up to `count` parents. From 0 to n, the calls reach each node once."""

    def find(self, nodes: Indices, limit: int, count: int) -> tuple[Indices, Floats]:
        """Return the `count` nearest to each of `nodes` among the ranks below `limit`.

        There must be so many. On a grid, none of `nodes` may be among them. The ranks and the
        distances have shape (nodes, count), with the nearest first.
        """


@inlined
def write_row(parents: Indices, count: int, rank: Any, indptr: Indices, indices: Indices) -> None:
    """Write the row of `rank`: the first `count` of `parents` in rising order, and then itself."""
    # Counting the smaller ranks sorts without a branch, which beats swapping at these lengths.
    first = indptr[rank]
    for i in range(count):
        smaller = 0
        for j in range(count):
            smaller += parents[j] < parents[i]
        indices[first + smaller] = parents[i]
    indices[first + count] = rank

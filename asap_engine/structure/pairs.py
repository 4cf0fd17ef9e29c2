"""The pairs over which the structure function of a grid, or of points, is taken."""

from collections.abc import Iterator

import numpy as np

from ..geometry.axis_pairs import AxisPairs, pairs_at
from ..geometry.binned_pairs import BinnedPairs
from ..geometry.grid import as_grid
from ..geometry.nodes import Nodes
from ..geometry.pairs import Pairs
from ..geometry.points import Points
from ..support.arrays import Indices


def has_pairs(nodes: Nodes) -> bool:
    """Say whether there are any: on a grid, whether two nodes share a row or a column."""
    if isinstance(nodes, Points):
        return nodes.n > 1
    mask = as_grid(nodes).mask
    return bool(max(mask.sum(axis=0).max(), mask.sum(axis=1).max()) > 1)


def pairs_of(nodes: Nodes) -> Pairs:
    """Return the pairs along the axes of a grid, or a sample of those of points."""
    return BinnedPairs(nodes) if isinstance(nodes, Points) else AxisPairs(as_grid(nodes))


def pairs_at_some_scales(nodes: Nodes, count: int) -> Iterator[tuple[Indices, Indices]]:
    """Yield the ends of up to `count` classes of pairs, from the shortest to the longest."""
    if isinstance(nodes, Points):
        pairs = BinnedPairs(nodes)
        yield from map(
            pairs.ends, np.unique(np.linspace(0, pairs.sizes.size - 1, count, dtype=int))
        )
        return
    grid = as_grid(nodes)
    for lag in np.unique(np.geomspace(1, max(grid.extent) - 1, count).round().astype(int)):
        if (ends := pairs_at(grid, lag))[0].size:
            yield ends

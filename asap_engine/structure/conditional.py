"""Parents chosen by what they add, rather than by how near they are.

Conditional selection is due to Huan, Guinness, Katzfuss, Owhadi and Schäfer.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..geometry.distances import Distance, distance_table, distances_within
from ..geometry.grid import Grid, check_grid
from ..geometry.quadtree import quadtree
from ..support import checks
from ..support.arrays import Floats, Indices, frozen
from ..support.callables import describe
from ..support.work import in_chunks
from .budget import share_budget
from .nearest import nearest_pattern
from .orders import as_order
from .selection import select_rows
from .structure import Structure, row_pointers

_CANDIDATES = 4  # times m
_WORK_A_CHUNK = 1 << 22  # picks² times candidates


class ConditionalStructure(Structure):
    """A structure that remembers how its parents were selected. A saved factor does not."""

    _turns: NDArray[np.uint16]
    _distance: Distance

    def picks(self, node: int) -> Indices:
        """Return the parents of `node` in the order in which they were picked."""
        parents, first = self.parents(node), self.indptr[self.rank[node]]
        return parents[np.argsort(self._turns[first : first + parents.size])]

    def candidates(self, node: int) -> Indices:
        """Return the nodes among which the parents of `node` were picked, nearest first."""
        grid, count = self.grid, _CANDIDATES * self.settings["m"]
        rank = self.rank[checks.whole_number("node", node, 0, grid.n - 1)]
        y, x, reach = grid.rows[node], grid.columns[node], 8
        while True:  # a window that doubles until nothing beyond it can be nearer
            near = grid.nodes[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
            near = near[near >= 0]
            near = near[self.rank[near] < rank]
            table = distance_table((reach + 1, reach + 1), self._distance)
            apart = table[np.abs(grid.rows[near] - y), np.abs(grid.columns[near] - x)]
            if (apart < min(table[-1, 0], table[0, -1])).sum() >= count or reach == max(grid.shape):
                return np.asarray(near[np.lexsort((self.rank[near], apart))[:count]])
            reach = min(2 * reach, max(grid.shape))


def conditional_structure(
    grid: Grid,
    order: ArrayLike,
    m: int,
    covariance: Covariance,
    *,
    shared_budget: bool = False,
    exchange: bool = False,
    distance: Distance = "euclidean",
) -> ConditionalStructure:
    """Pick parents among the ``4m`` nearest earlier nodes, each the one that explains the most.

    Each node gets ``m − 1`` parents. With a `shared_budget` it gets up to ``2m``, where they help
    most, and m̄ stays at or below `m`. With `exchange`, after each pick, parents are traded for
    better candidates for as long as that helps.

    >>> import asap_engine as asap
    >>> grid, covariance = asap.pupil("disc", 24), asap.Kolmogorov()
    >>> order = asap.maximin_order(grid)
    >>> asap.conditional_structure(grid, order, 8, covariance, shared_budget=True).mean_nonzeros
    8.0
    """
    check_grid(grid)
    shared_budget = checks.flag("shared_budget", shared_budget)
    exchange = checks.flag("exchange", exchange)
    m = min(checks.whole_number("m", m, 1), grid.n)
    permutation, nodes = as_order(grid, order), on_grid(covariance, grid)
    distances = distances_within(grid.extent, distance)
    pattern = nearest_pattern(grid, quadtree(grid), permutation, _CANDIDATES * m + 1, distances)
    select = partial(_select, nodes, permutation, *pattern, exchange)

    wanted = np.minimum(np.arange(grid.n, dtype=np.int32), m - 1)
    if shared_budget and 1 < m < grid.n:
        wanted = np.minimum(np.arange(grid.n, dtype=np.int32), 2 * m)
        gains, picks = select(wanted, True, not exchange)
        wanted = share_budget(gains, (m - 1) * grid.n)
        # Greedy picks are a prefix of a longer run's; exchanged ones are not.
        picks = select(wanted, False, True)[1] if exchange else picks
    else:
        picks = select(wanted, False, True)[1]

    own = np.arange(grid.n, dtype=np.int32)[:, np.newaxis]
    picks[np.arange(picks.shape[1]) >= wanted[:, np.newaxis]] = grid.n
    entries = np.hstack([picks, own])
    turns = np.empty(entries.shape, np.uint16)

    def sort(start: int, stop: int) -> None:
        turns[start:stop] = np.argsort(entries[start:stop])
        entries[start:stop].sort()

    in_chunks(sort, grid.n, _WORK_A_CHUNK // entries.shape[1] ** 2)
    kept = entries <= own
    settings = {
        "method": "conditional",
        "m": m,
        "shared_budget": shared_budget,
        "exchange": exchange,
        "distance": describe(distance),
    }
    indptr = row_pointers(kept.sum(axis=1))
    structure = ConditionalStructure(grid, permutation, indptr, frozen(entries[kept]), settings)
    structure._turns, structure._distance = turns[kept], distance
    return structure


def _select(
    nodes: NodeCovariance,
    permutation: Indices,
    indptr: Indices,
    indices: Indices,
    exchange: bool,
    wanted: Indices,
    with_gains: bool,
    with_picks: bool,
) -> tuple[Floats, Indices]:
    """Return each row's gains, padded with −∞, and its picks, padded with n; or no columns."""
    most = max(int(wanted.max()), 1)
    gains = np.full((nodes.n, most * with_gains), -np.inf)
    picks = np.full((nodes.n, most * with_picks), nodes.n, np.int32)
    chunk = _WORK_A_CHUNK // (most**2 * int(indptr[-1] - indptr[-2]))
    for entries, sites, start, stop in nodes.blocks(permutation, indptr, indices):
        task = partial(
            select_rows,
            entries,
            sites,
            nodes.variance,
            indptr,
            indices,
            exchange,
            wanted,
            gains,
            picks,
        )
        in_chunks(task, stop, chunk, "Selecting parents", start)
    return gains, picks

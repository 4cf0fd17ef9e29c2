"""Parents chosen by what they add, rather than by how near they are.

Conditional selection is due to Huan, Guinness, Katzfuss, Owhadi and Schäfer.
"""

from functools import partial
from typing import Any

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
_MOST_PARENTS = 2  # times m, under a shared budget
_FIRST_REACH = 8  # cells
_WORK_A_CHUNK = 1 << 22  # picks² times candidates


class ConditionalStructure(Structure):
    """A `Structure` that remembers how its parents were selected. A saved factor does not.

    `conditional_structure` makes it; its constructor is not part of the interface.
    """

    def __init__(self, *arguments: Any, turns: NDArray[np.uint16], distance: Distance) -> None:
        super().__init__(*arguments)
        self._turns, self._distance = turns, distance  # each non-zero's place among the picks

    def picks(self, node: int) -> Indices:
        """Return a node's parents in the order in which they were picked.

        Parameters
        ----------
        node : int
            From 0 to n − 1.

        Returns
        -------
        ndarray of int32
            Node numbers.
        """
        parents, first = self.parents(node), self.indptr[self.rank[node]]
        return parents[np.argsort(self._turns[first : first + parents.size])]

    def candidates(self, node: int) -> Indices:
        """Return the nodes among which a node's parents were picked.

        Parameters
        ----------
        node : int
            From 0 to n − 1.

        Returns
        -------
        ndarray of int32
            Up to ``4m`` node numbers, nearest first.
        """
        grid, count = self.grid, _CANDIDATES * self.settings["m"]
        rank = self.rank[checks.whole_number("node", node, 0, grid.n - 1)]
        y, x, reach = grid.rows[node], grid.columns[node], _FIRST_REACH
        while True:  # a window that doubles until nothing beyond it can be nearer
            near = grid.nodes[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]
            near = near[near >= 0]
            near = near[self.rank[near] < rank]
            table = distance_table((reach + 1, reach + 1), self._distance)
            apart = table[np.abs(grid.rows[near] - y), np.abs(grid.columns[near] - x)]
            to_edge = min(table[-1, 0], table[0, -1])
            if (apart < to_edge).sum() >= count or reach == max(grid.shape):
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

    This is not in the paper. Near m = 10, it halves the whitening error of the nearest parents.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    order : array_like, shape (n,) or that of the mask
        The node of each rank, or a map of ranks. Either may count from 0 or from 1.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    covariance : Covariance
        The statistics by which candidates are judged.
    shared_budget : bool, default False
        Give a node up to ``2m`` parents, where they help most, while m̄ stays at or below `m`.
    exchange : bool, default False
        After each pick, trade parents for better candidates for as long as that helps.
    distance : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", or a function of ``(|dy|, |dx|)`` in cells that is 0 at the
        origin and never falls as either grows.

    Returns
    -------
    ConditionalStructure
        It also tells each node's `picks` and `candidates`.

    Examples
    --------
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

    earlier = np.arange(grid.n, dtype=np.int32)  # how many nodes come before each rank
    if shared_budget and 1 < m < grid.n:
        # Greedy picks are a prefix of a longer run's, so one run serves. Exchanged ones are not.
        most = np.minimum(earlier, _MOST_PARENTS * m)
        gains, picks = select(most, with_gains=True, with_picks=not exchange)
        wanted = share_budget(gains, (m - 1) * grid.n)
        if exchange:
            _, picks = select(wanted)
        picks[np.arange(picks.shape[1]) >= wanted[:, np.newaxis]] = grid.n
    else:
        _, picks = select(np.minimum(earlier, m - 1))

    settings = {
        "method": "conditional",
        "m": m,
        "shared_budget": shared_budget,
        "exchange": exchange,
        "distance": describe(distance),
    }
    indptr, indices, turns = _sorted_rows(picks)
    return ConditionalStructure(
        grid, permutation, indptr, indices, settings, turns=turns, distance=distance
    )


def _sorted_rows(picks: Indices) -> tuple[Indices, Indices, NDArray[np.uint16]]:
    """Return the pattern of `picks` padded with n, and the turn at which each entry was picked."""
    own = np.arange(len(picks), dtype=np.int32)[:, np.newaxis]
    entries = np.hstack([picks, own])
    turns = np.empty(entries.shape, np.uint16)

    def sort(start: int, stop: int) -> None:
        turns[start:stop] = np.argsort(entries[start:stop])
        entries[start:stop].sort()

    in_chunks(sort, len(picks), _WORK_A_CHUNK // entries.shape[1] ** 2)
    kept = entries <= own  # the padding sorts after the node itself
    return row_pointers(kept.sum(axis=1)), frozen(entries[kept]), turns[kept]


def _select(
    nodes: NodeCovariance,
    permutation: Indices,
    indptr: Indices,
    indices: Indices,
    exchange: bool,
    wanted: Indices,
    with_gains: bool = False,
    with_picks: bool = True,
) -> tuple[Floats, Indices]:
    """Return each row's gains, padded with −∞, and its picks, padded with n; or no columns."""
    most = max(int(wanted.max()), 1)
    gains = np.full((nodes.n, most if with_gains else 0), -np.inf)
    picks = np.full((nodes.n, most if with_picks else 0), nodes.n, np.int32)
    longest = int(indptr[-1] - indptr[-2])
    rows = indptr, indices, exchange, wanted, gains, picks
    for entries, sites, start, stop in nodes.blocks(permutation, indptr, indices):
        task = partial(select_rows, entries, sites, nodes.variance, *rows)
        in_chunks(task, stop, _WORK_A_CHUNK // (most**2 * longest), "Selecting parents", start)
    return gains, picks

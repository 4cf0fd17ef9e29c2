"""Parents chosen by what they add, rather than by how near they are.

Conditional selection is due to Huan, Guinness, Katzfuss, Owhadi and Schäfer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..geometry.distances import Distance
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Floats, Indices, frozen
from ..support.callables import describe
from ..support.forks import cached_property
from ..support.work import in_chunks
from .budget import share_budget
from .nearest import earliest_pattern, nearest_pattern
from .orders import as_order
from .search import Search
from .selection import select_rows
from .spaces import space_of
from .structure import Structure, row_pointers

_CANDIDATES = 4  # times m
_MOST_PARENTS = 2  # times m, under a shared budget
_WORK_A_CHUNK = 1 << 22  # picks² times candidates

# The graded budget. The earliest rows decide the large scales, and are few enough to be long.
# These were tuned at m = 10; docs/modes.md names the pupils, and has the errors on others.
_GRADE = 1.5  # the gains of the k-th row weigh (n / k) to this power
_EARLY_ROWS = 1024
_EARLY_PARENTS = 5  # times m
_ENOUGH_PARENTS = 48


class _Tier(NamedTuple):
    """The rows `start` to `stop`, the `most` parents of each, and the pattern of its candidates."""

    start: int
    stop: int
    most: int
    indptr: Indices
    indices: Indices

    def allowed(self) -> Indices:
        """Return how many parents each rank from 0 may have: no more than come before it."""
        return np.minimum(np.arange(self.stop, dtype=np.int32), self.most)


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
            Node numbers, nearest first: up to ``4m``, or more early in a graded budget.
        """
        m = self.settings["m"]
        rank = int(self.rank[checks.whole_number("node", node, 0, self.grid.n - 1)])
        is_early = self.settings.get("graded") and m > 1 and rank < _EARLY_ROWS
        count = min(_early_candidates(m) if is_early else _CANDIDATES * m, rank)
        (ranks,), (distances,) = self._search.find(self.permutation[rank : rank + 1], rank, count)
        return np.asarray(self.permutation[ranks[np.lexsort((ranks, distances))]])

    @cached_property
    def _search(self) -> Search:
        space = space_of(self.grid, self._distance)
        return space.search(self.permutation, _CANDIDATES * self.settings["m"])


def conditional_structure(
    grid: Nodes,
    order: ArrayLike,
    m: int,
    covariance: Covariance,
    *,
    shared_budget: bool = False,
    graded: bool = False,
    exchange: bool = False,
    distance: Distance = "euclidean",
) -> ConditionalStructure:
    """Pick parents among the ``4m`` nearest earlier nodes, each the one that explains the most.

    This is not in the paper. Near m = 10, it halves the whitening error of the nearest parents.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    order : array_like, shape (n,) or that of the mask
        The node of each rank, or a map of ranks. Either may count from 0 or from 1.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    covariance : Covariance
        The statistics by which candidates are judged.
    shared_budget : bool, default False
        Give a node up to ``2m`` parents, where they help most, while m̄ stays at or below `m`.
    graded : bool, default False
        Share the budget in favour of the early nodes, which decide the large scales. That keeps
        the variances of the modes, for a slightly larger whitening error. It implies
        `shared_budget`, and suits an order that goes from coarse to fine, such as `dithered_order`.
    exchange : bool, default False
        After each pick, trade parents for better candidates for as long as that helps.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.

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
    check_nodes(grid)
    graded = checks.flag("graded", graded)
    shared_budget = checks.flag("shared_budget", shared_budget) or graded
    exchange = checks.flag("exchange", exchange)
    m = min(checks.whole_number("m", m, 1), grid.n)
    permutation, nodes = as_order(grid, order), on_grid(covariance, grid)
    space, shares = space_of(grid, distance), shared_budget and 1 < m < grid.n
    first_late = min(_EARLY_ROWS, grid.n) if graded and shares else 0
    tiers = []
    if first_late:
        longest = _early_candidates(m) + 1
        pattern = earliest_pattern(space, permutation, longest, first_late)
        tiers.append(_Tier(0, first_late, _early_parents(m), *pattern))
    if first_late < grid.n:
        pattern = nearest_pattern(space, permutation, _CANDIDATES * m + 1)
        tiers.append(_Tier(first_late, grid.n, _MOST_PARENTS * m if shares else m - 1, *pattern))

    select = partial(_select, nodes, permutation, exchange)
    if shares:
        picks = _picks_within_budget(select, tiers, (m - 1) * grid.n, graded, exchange)
    else:
        picks = [select(tier, tier.allowed())[1] for tier in tiers]

    settings = {
        "method": "conditional",
        "m": m,
        "shared_budget": shared_budget,
        "exchange": exchange,
        "distance": describe(distance),
    }
    if graded:
        settings["graded"] = True
    rows = [_sorted_rows(each, tier.start) for each, tier in zip(picks, tiers, strict=True)]
    lengths, indices, turns = map(np.concatenate, zip(*rows, strict=True))
    pattern = row_pointers(lengths), frozen(indices)
    return ConditionalStructure(
        grid, permutation, *pattern, settings, turns=turns, distance=distance
    )


def _early_parents(m: int) -> int:
    """Return how many parents an early row may have under a graded budget."""
    return max(min(_EARLY_PARENTS * m, _ENOUGH_PARENTS), _MOST_PARENTS * m)


def _early_candidates(m: int) -> int:
    """Return among how many nodes an early row picks them."""
    return _CANDIDATES * max(min(_EARLY_PARENTS * m, _ENOUGH_PARENTS), m)


def _picks_within_budget(
    select: Callable[..., tuple[Floats, Indices]],
    tiers: list[_Tier],
    budget: int,
    graded: bool,
    exchange: bool,
) -> list[Indices]:
    """Return the picks of each tier, padded with n, with at most `budget` of them in all."""
    n = tiers[-1].stop
    # Greedy picks are a prefix of a longer run's, so one run serves. Exchanged ones are not.
    runs = [select(t, t.allowed(), with_gains=True, with_picks=not exchange) for t in tiers]
    if graded:
        for tier, (gains, _) in zip(tiers, runs, strict=True):
            gains *= (n / np.arange(tier.start + 1, tier.stop + 1)[:, np.newaxis]) ** _GRADE
    wanted, kept = share_budget([gains for gains, _ in runs], budget), []
    for tier, (_, greedy) in zip(tiers, runs, strict=True):
        picks = select(tier, wanted[: tier.stop])[1] if exchange else greedy
        picks[np.arange(picks.shape[1]) >= wanted[tier.start : tier.stop, np.newaxis]] = n
        kept.append(picks)
    return kept


def _sorted_rows(picks: Indices, first: int) -> tuple[Indices, Indices, NDArray[np.uint16]]:
    """Return the lengths and the entries of the rows from rank `first`, and each entry's turn.

    `picks` are padded with n.
    """
    own = np.arange(first, first + len(picks), dtype=np.int32)[:, np.newaxis]
    entries = np.hstack([picks, own])
    turns = np.empty(entries.shape, np.uint16)

    def sort(start: int, stop: int) -> None:
        turns[start:stop] = np.argsort(entries[start:stop])
        entries[start:stop].sort()

    in_chunks(sort, len(picks), _WORK_A_CHUNK // entries.shape[1] ** 2)
    kept = entries <= own  # the padding sorts after the node itself
    return kept.sum(axis=1), entries[kept], turns[kept]


def _select(
    nodes: NodeCovariance,
    permutation: Indices,
    exchange: bool,
    tier: _Tier,
    wanted: Indices,
    with_gains: bool = False,
    with_picks: bool = True,
) -> tuple[Floats, Indices]:
    """Return the tier's gains, padded with −∞, and its picks, padded with n; or no columns.

    `wanted` is the number of parents for each rank from 0.
    """
    most = max(int(wanted[tier.start :].max()), 1)
    gains = np.full((tier.stop, most if with_gains else 0), -np.inf)
    picks = np.full((tier.stop, most if with_picks else 0), nodes.n, np.int32)
    longest = int(tier.indptr[tier.stop] - tier.indptr[tier.stop - 1])
    rows = tier.indptr, tier.indices, exchange, wanted, gains, picks
    for entries, sites, start, stop in nodes.blocks(permutation, tier.indptr, tier.indices):
        first, end = max(start, tier.start), min(stop, tier.stop)
        if first < end:
            task = partial(select_rows, entries, sites, nodes.variance, *rows)
            in_chunks(task, end, _WORK_A_CHUNK // (most**2 * longest), "Selecting parents", first)
    return gains[tier.start :], picks[tier.start :]

"""Nearest earlier nodes as parents, for a given order: Algorithms 1 and 2 in near-linear time.

Most nodes find their parents by walking a short list of offsets, nearest first. The rest (the
earliest nodes, and those in sparse parts of the mask) search a quadtree whose quads know the
least rank below them. The walk is bounded, so no mask or order makes it quadratic.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.distances import NEAR, ByOffset, Distance, distances_within, value_at
from ..geometry.grid import Grid, check_grid
from ..geometry.quadtree import TILE, Quadtree, at_quarters, quadtree
from ..support import checks
from ..support.arrays import Floats, Indices, frozen
from ..support.callables import describe
from ..support.lanes import LANES
from ..support.work import in_chunks, inlined, kernel
from .orders import as_order, rank_of
from .structure import Structure, row_pointers

_NO_RANK = np.iinfo(np.int32).max
_WALK = 32  # offsets tried for each parent before the quadtree takes over
_PARENTS_A_CHUNK = 1 << 16
_STACK = 128  # three siblings wait at each of at most 24 levels


class _Walk(NamedTuple):
    """The ranks as a flat, padded image, and the steps in it to the nearest cells."""

    ranks: Indices
    positions: Indices
    steps: Indices
    distances: Floats


class _Search(NamedTuple):
    """A quadtree with the rank in each cell and the least rank in each quad."""

    tree: Quadtree
    ranks: Indices
    least: Indices
    distances: ByOffset


def nearest_structure(
    grid: Grid, order: ArrayLike, m: int, *, distance: Distance = "euclidean"
) -> Structure:
    """Give each node its nearest earlier nodes as parents; on a tie, the earliest.

    This is the paper's Algorithms 1 and 2 (section 3.2), in near-linear time.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    order : array_like, shape (n,) or that of the mask
        The node of each rank, or a map of ranks. Either may count from 0 or from 1.
    m : int
        Non-zeros in a row: the node and ``m − 1`` parents.
    distance : str or callable, default "euclidean"
        Or "manhattan", "chebyshev", or a function of ``(|dy|, |dx|)`` in cells that is 0 at the
        origin and never falls as either grows.

    Returns
    -------
    Structure
        In the given order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 5)
    >>> asap.nearest_structure(grid, asap.lexicographic_order(grid), m=4).parents(12).tolist()
    [6, 7, 11]
    """
    check_grid(grid)
    m = checks.whole_number("m", m, 1)
    permutation = as_order(grid, order)
    distances = distances_within(grid.extent, distance)
    indptr, indices = nearest_pattern(grid, quadtree(grid), permutation, m, distances)
    settings = {"method": "nearest", "m": m, "distance": describe(distance)}
    return Structure(grid, permutation, indptr, indices, settings)


def nearest_pointers(n: int, m: int) -> Indices:
    """Return the ``indptr`` of `n` rows of `m` non-zeros, or of as many as a row can hold."""
    return row_pointers(np.minimum(np.arange(1, n + 1, dtype=np.int32), min(m, n)))


def nearest_pattern(
    grid: Grid, tree: Quadtree, permutation: Indices, m: int, distances: ByOffset
) -> tuple[Indices, Indices]:
    """Return ``indptr`` and ``indices`` for the nearest parents under `distances`."""
    m = min(m, grid.n)
    indptr = nearest_pointers(grid.n, m)
    indices = np.empty(indptr[-1], np.int32)
    search = NearestSearch(grid, tree, permutation, m - 1, distances)
    task = partial(_find_parents, *search.arguments, indptr, indices)
    in_chunks(task, grid.n, _PARENTS_A_CHUNK // m, "Finding parents")
    return indptr, frozen(indices)


def earliest_pattern(
    grid: Grid, tree: Quadtree, permutation: Indices, m: int, distances: ByOffset, rows: int
) -> tuple[Indices, Indices]:
    """Return `nearest_pattern` for the first `rows` ranks, and no parents for the others."""
    m, ranks = min(m, rows), np.arange(grid.n, dtype=np.int32)
    lengths = np.where(ranks < rows, np.minimum(ranks + 1, m), 1)
    indptr, indices = row_pointers(lengths), np.repeat(ranks, lengths)
    search = NearestSearch(grid, tree, permutation, m - 1, distances)
    for node in permutation[:rows].tolist():
        _find_parents(*search.arguments, indptr, indices, node, node + 1)
    return indptr, frozen(indices)


class NearestSearch:
    """All that kernels need to find `count` nearest earlier nodes."""

    def __init__(
        self, grid: Grid, tree: Quadtree, permutation: Indices, count: int, distances: ByOffset
    ) -> None:
        rank, self._count = rank_of(permutation), count
        walk = _plan_walk(grid, rank, distances, _WALK * (count + 1))
        tile_ranks = np.where(tree.tiles >= 0, rank[tree.tiles], np.int32(grid.n))
        search = _Search(tree, tile_ranks, _least_ranks(tree, tile_ranks), distances)
        self.arguments = (grid.rows, grid.columns, walk, search, count)

    def distances_to_first(self, k: int, start: int, stop: int) -> Floats:
        """Return how far nodes `start` to `stop` are from the nearest of the first `k` ranks."""
        distances = np.ones((stop - start, self._count))
        _find_distances(*self.arguments, k, distances, start, stop)
        return distances


def _plan_walk(grid: Grid, rank: Indices, function: ByOffset, length: int) -> _Walk:
    """List about `length` offsets, and with them every other offset that is as near."""
    distances = function.table
    quadrant = min(length // 4, distances.size - 1)  # the table holds a quarter of the offsets
    near = distances[: quadrant + 1, : quadrant + 1]
    limit = np.partition(near, quadrant, axis=None)[quadrant]
    if function.has_formula:
        limit = min(limit, NEAR - 1)
    pad_y, pad_x = int((distances[:, 0] <= limit).sum()), int((distances[0] <= limit).sum())
    dy, dx = np.mgrid[1 - pad_y : pad_y, 1 - pad_x : pad_x].reshape(2, -1)
    lengths = distances[np.abs(dy), np.abs(dx)]
    nearest_first = np.argsort(lengths)[1 : (lengths <= limit).sum()]  # without the node itself

    width = grid.shape[1] + 2 * pad_x
    positions = (grid.rows + pad_y) * width + grid.columns + pad_x
    ranks = np.full((grid.shape[0] + 2 * pad_y) * width, grid.n, np.int32)
    ranks[positions] = rank
    steps = (dy * width + dx)[nearest_first].astype(np.int32)
    return _Walk(ranks, positions, steps, lengths[nearest_first])


@kernel
def _least_ranks(tree: Quadtree, ranks: Indices) -> Indices:
    # Plain loops, since NumPy's functions are slow to compile.
    least = np.empty(len(tree.boxes) + 1, np.int32)
    least[-1] = _NO_RANK
    for quad in range(len(tree.boxes) - 1, -1, -1):
        least[quad] = _NO_RANK
        if quad >= tree.first_tile:
            for rank in ranks[quad - tree.first_tile]:
                least[quad] = min(least[quad], rank)
        else:
            for child in tree.children[quad]:
                least[quad] = min(least[quad], least[child])
    return least


@kernel
def _find_parents(
    rows: Indices,
    columns: Indices,
    walk: _Walk,
    search: _Search,
    wanted: int,
    indptr: Indices,
    indices: Indices,
    start: int,
    stop: int,
) -> None:
    """Fill in the rows of nodes `start` to `stop`. Taking them by number keeps the walk cached."""
    found, found_at, stack, stack_at = _scratch(walk, wanted)
    for node in range(start, stop):
        rank = walk.ranks[walk.positions[node]]
        count = min(wanted, rank)
        if count and not _walk(walk, walk.positions[node], rank, count, found, found_at):
            y, x = rows[node], columns[node]
            _search(search, y, x, rank, count, found, found_at, stack, stack_at)
        # Counting the smaller ranks sorts without a branch, which beats swapping at these lengths.
        first = indptr[rank]
        for i in range(count):
            smaller = 0
            for j in range(count):
                smaller += found[j] < found[i]
            indices[first + smaller] = found[i]
        indices[first + count] = rank


@kernel
def _find_distances(
    rows: Indices,
    columns: Indices,
    walk: _Walk,
    search: _Search,
    count: int,
    k: int,
    distances: Floats,
    start: int,
    stop: int,
) -> None:
    found, found_at, stack, stack_at = _scratch(walk, count)
    for node in range(start, stop):
        if count and walk.ranks[walk.positions[node]] >= k:
            if not _walk(walk, walk.positions[node], k, count, found, found_at):
                y, x = rows[node], columns[node]
                _search(search, y, x, k, count, found, found_at, stack, stack_at)
            for i in range(count):
                distances[node - start, i] = found_at[i]


@inlined
def _scratch(walk: _Walk, count: int) -> tuple[Indices, Floats, Indices, Floats]:
    """Return room for the ranks found and their distances, and for the quads yet to search."""
    size = max(walk.steps.size, count) + 1
    return np.empty(size, np.int32), np.empty(size), np.empty(_STACK, np.int32), np.empty(_STACK)


@inlined
def _walk(
    walk: _Walk, position: int, rank: int, count: int, found: Indices, found_at: Floats
) -> bool:
    """Put the `count` best parents first in `found`, and say whether the walk reached so many."""
    ranks, steps, distances = walk.ranks, walk.steps, walk.distances
    seen = 0
    step = 0
    while step < steps.size and (seen < count or distances[step] == distances[step - 1]):
        other = ranks[np.uintp(position + steps[np.uintp(step)])]
        found[np.uintp(seen)] = other
        found_at[np.uintp(seen)] = distances[np.uintp(step)]
        seen += other < rank  # keeps what was just written, with no branch to mispredict
        step += 1
    if seen > count:  # the last ring gave too many: keep its earliest
        for i in range(seen):
            if found_at[i] == found_at[seen - 1]:
                _insert(found, found_at, i, found[i], found_at[i])
    return seen >= count


@kernel
def _search(
    search: _Search,
    y: int,
    x: int,
    rank: int,
    count: int,
    found: Indices,
    found_at: Floats,
    stack: Indices,
    stack_at: Floats,
) -> None:
    """Put the `count` best parents first in `found`, by branch and bound, nearest quad first."""
    tree, distances = search.tree, search.distances
    worst = count - 1
    found[:count] = rank
    found_at[:count] = np.inf
    stack[0], stack_at[0] = 0, 0.0
    height = 1
    while height:
        height -= 1
        quad = stack[height]
        if stack_at[height] > found_at[worst]:
            continue
        if quad >= tree.first_tile:
            top, left = tree.boxes[quad, 0] - y, tree.boxes[quad, 1] - x
            for lane in range(LANES):
                other = search.ranks[quad - tree.first_tile, lane]
                if other < rank:
                    d = value_at(distances, abs(top + lane // TILE), abs(left + lane % TILE))
                    if d < found_at[worst] or (d == found_at[worst] and other < found[worst]):
                        _insert(found, found_at, worst, other, d)
            continue
        siblings = height
        for quarter, d in enumerate(at_quarters(distances, tree.boxes, quad, y, x)):
            child = tree.children[quad, quarter]
            if search.least[child] < rank:
                place = height
                while place > siblings and stack_at[place - 1] < d:
                    stack[place], stack_at[place] = stack[place - 1], stack_at[place - 1]
                    place -= 1
                stack[place], stack_at[place] = child, d
                height += 1


@inlined
def _insert(found: Indices, found_at: Floats, place: int, rank: int, distance: float) -> None:
    """Overwrite `place` in a list sorted by (distance, rank), and move up to keep it sorted."""
    while place and (
        distance < found_at[place - 1]
        or (distance == found_at[place - 1] and rank < found[place - 1])
    ):
        found[place], found_at[place] = found[place - 1], found_at[place - 1]
        place -= 1
    found[place], found_at[place] = rank, distance

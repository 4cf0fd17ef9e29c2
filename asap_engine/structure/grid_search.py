"""The search of a grid for the nearest earlier nodes.

Most nodes find their parents by walking a short list of offsets, nearest first. The rest (the
earliest nodes, and those in sparse parts of the mask) search a quadtree whose quads know the
least rank below them. The walk is bounded, so no mask or order makes it quadratic.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.distances import NEAR, ByOffset, value_at
from ..geometry.grid import Grid
from ..geometry.quadtree import TILE, Quadtree, at_quarters
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined, kernel
from .orders import rank_of
from .search import write_row

_NO_RANK = np.iinfo(np.int32).max
_WALK = 32  # offsets tried for each parent before the quadtree takes over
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


class GridSearch:
    """A `Search` of a grid, whose walk is planned for `count` neighbours."""

    def __init__(
        self, grid: Grid, tree: Quadtree, permutation: Indices, count: int, distances: ByOffset
    ) -> None:
        rank = rank_of(permutation)
        walk = _plan_walk(grid, rank, distances, _WALK * (count + 1))
        tile_ranks = np.where(tree.tiles >= 0, rank[tree.tiles], np.int32(grid.n))
        search = _Search(tree, tile_ranks, _least_ranks(tree, tile_ranks), distances)
        self._arguments = (grid.rows, grid.columns, walk, search)

    def fill_rows(
        self, count: int, indptr: Indices, indices: Indices, start: int, stop: int
    ) -> None:
        """Write the rows of nodes `start` to `stop`. Going by number keeps the walk cached."""
        _find_parents(*self._arguments, count, indptr, indices, start, stop)

    def find(self, nodes: Indices, limit: int, count: int) -> tuple[Indices, Floats]:
        """Return the ranks and the distances of the nearest to each of `nodes`."""
        ranks, distances = np.empty((nodes.size, count), np.int32), np.empty((nodes.size, count))
        if count:
            _find_nearest(*self._arguments, nodes.astype(np.int32), limit, ranks, distances)
        return ranks, distances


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
    found, found_at, stack, stack_at = _scratch(walk, wanted)
    for node in range(start, stop):
        rank = walk.ranks[walk.positions[node]]
        count = min(wanted, rank)
        if count and not _walk(walk, walk.positions[node], rank, count, found, found_at):
            y, x = rows[node], columns[node]
            _search(search, y, x, rank, count, found, found_at, stack, stack_at)
        write_row(found, count, rank, indptr, indices)


@kernel
def _find_nearest(
    rows: Indices,
    columns: Indices,
    walk: _Walk,
    search: _Search,
    nodes: Indices,
    limit: int,
    ranks: Indices,
    distances: Floats,
) -> None:
    count = ranks.shape[1]
    found, found_at, stack, stack_at = _scratch(walk, count)
    for i, node in enumerate(nodes):
        if not _walk(walk, walk.positions[node], limit, count, found, found_at):
            y, x = rows[node], columns[node]
            _search(search, y, x, limit, count, found, found_at, stack, stack_at)
        for j in range(count):
            ranks[i, j], distances[i, j] = found[j], found_at[j]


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

"""The automatic ordering of a grid, by the method of `least_potential` on a quadtree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geometry.distances import ByOffset, value_at
from ..geometry.grid import Grid
from ..geometry.quadtree import TILE, Quadtree, at_quarters
from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined, kernel, report
from .least_potential import WAITING, WORK_A_CHUNK, add_terms, by_final_potential, least_tile, push


class _Field(NamedTuple):
    """What is known of the unsettled nodes. All other cells hold infinity."""

    terms: Floats
    """``terms[tile, i, lane]``: the potentials of a node's parents so far, farthest first."""
    weakest: Floats
    """The least first term in each quad."""
    least: Floats
    """The least potential in each tile, by its number as a quad."""
    best: Indices
    """``LANES · node + lane`` for the lowest node that has that potential."""


def order_grid(grid: Grid, tree: Quadtree, m: int, potentials: ByOffset, start: int) -> Indices:
    """Return the automatic order for `potentials` by ``(|dy|, |dx|)``."""
    final = np.zeros(grid.n)
    if m > 1:
        terms = lanes.empty(len(tree.tiles) * (m - 1)).reshape(-1, m - 1, LANES)
        terms[:] = np.where(tree.tiles >= 0, 0.0, np.inf)[:, np.newaxis]
        # Below any real value, so that `start` goes first and reaches every quad.
        unknown = np.append(np.full(len(tree.boxes), -1.0), np.inf)
        field = _Field(terms, unknown, unknown.copy(), np.zeros(unknown.size, np.int32))
        tile, lane = np.argwhere(tree.tiles == start)[0]
        home = tree.first_tile + tile
        field.least[home], field.best[home] = -np.inf, LANES * start + lane
        waiting = np.zeros(len(tree.tiles), WAITING)
        waiting[0] = home, field.best[home], field.least[home]
        # No tile is finished until the coarse nodes are, which for a large m is most of the work.
        expected_chunks = grid.n * (30 + 2.7 * m) / WORK_A_CHUNK  # as seen on squares and annuli
        finished, height, chunks = 0, 1, 0
        while finished < len(tree.tiles):
            report("Ordering", max(finished / len(tree.tiles), min(chunks / expected_chunks, 0.95)))
            chunks += 1
            finished, height = _advance(tree, potentials, field, final, waiting, finished, height)
    return by_final_potential(final, start)


@kernel
def _advance(
    tree: Quadtree,
    potentials: ByOffset,
    field: _Field,
    final: Floats,
    waiting: NDArray[np.void],
    finished: int,
    height: int,
) -> tuple[int, int]:
    """Settle nodes for one chunk of work, and return the new `finished` and `height`.

    The first `finished` tiles are done. Each of the `height` entries of the stack `waiting` is a
    tile whose best node had to go before that of the entry below. A tile's (potential, node) only
    grows, so no tile is on the stack twice.
    """
    boxes, children, tiles, first_tile = tree
    terms, weakest, least, best = field
    reached = np.empty(len(boxes) + 1, np.uint32)
    reached[0] = 0  # the root
    new = np.empty(LANES)
    work = 0
    while finished < len(tiles) and work < WORK_A_CHUNK:
        if height == 0:
            if least[first_tile + finished] == np.inf:
                finished += 1
                continue
            height = push(waiting, height, first_tile + finished, least, best)
        entry = waiting[height - 1]
        home = entry["tile"]
        if least[home] != entry["least"] or best[home] != entry["best"]:
            height -= 1  # settled or raised since, so it may no longer be in the way
            continue
        node, lane = best[home] // LANES, best[home] % LANES
        y, x = boxes[home, 0] + lane // TILE, boxes[home, 1] + lane % TILE

        # Breadth first, so the branches come before the tiles. The potential at distance 0 is
        # infinite, so the node's own tile is always among them.
        own_weakest = terms[home - first_tile, 0, lane]
        branches, count = 0, 1
        while reached[np.uintp(branches)] < first_tile:
            quad = reached[np.uintp(branches)]
            strongest = at_quarters(potentials, boxes, quad, y, x)
            for quarter in range(4):
                child = reached[np.uintp(count)] = children[quad, quarter]
                interacts = strongest[quarter] > min(weakest[child], own_weakest)
                count += interacts & (child < len(boxes))  # keeps the child, with no branch
            branches += 1
        work += count

        rival = least_tile(least, best, reached, branches, count)
        if rival != home:
            height = push(waiting, height, rival, least, best)
            continue

        final[node] = least[home]
        for i in range(branches, count):
            quad = reached[np.uintp(i)]
            _look_up(potentials, boxes[quad, 0] - y, boxes[quad, 1] - x, new)
            if quad == home:
                for term in range(terms.shape[1]):
                    terms[quad - first_tile, term, lane] = np.inf
            weakest[quad], sums = add_terms(terms, quad - first_tile, lanes.load(new, 0))
            least[quad] = lanes.lowest(sums)
            where = lanes.find(sums, least[quad])
            best[quad] = LANES * tiles[np.uintp(quad - first_tile), np.uintp(where)] + where
        for i in range(branches - 1, -1, -1):
            quad = reached[np.uintp(i)]
            weakest[quad] = min(
                min(weakest[children[quad, 0]], weakest[children[quad, 1]]),
                min(weakest[children[quad, 2]], weakest[children[quad, 3]]),
            )
    return finished, height


@inlined
def _look_up(potentials: ByOffset, top: int, left: int, out: Floats) -> None:
    """Fill `out` with the potentials over a tile whose corner is at offset ``(top, left)``."""
    table = potentials.table
    if abs(top) + TILE <= table.shape[0] and abs(left) + TILE <= table.shape[1]:
        for row in range(TILE):
            dy = np.uintp(abs(top + row))
            for column in range(TILE):
                out[row * TILE + column] = table[dy, np.uintp(abs(left + column))]
    else:
        for lane in range(LANES):
            out[lane] = value_at(potentials, abs(top + lane // TILE), abs(left + lane % TILE))

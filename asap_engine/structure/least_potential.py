"""The ordering of Algorithm 3, in near-linear time and with local memory access.

Three facts make it fast, and none changes the result by a bit.

1. The potential decreases with distance, so a node's ``m − 1`` nearest ordered nodes are those
   that give the largest terms. Only the terms are kept; the parents are found afterwards.
2. A new node changes only the nodes whose weakest term it beats. Each branch of a tree knows
   the weakest term below it, so an update descends only where it matters.
3. Potentials never fall, so the algorithm takes nodes by increasing (potential, number). A node
   that is the least among all those it could change, or be changed by, already has its final
   potential, and may be settled out of turn. So the pupil is finished tile by tile, within the
   processor's cache, and sorting the final potentials recovers the order.

A tile holds sixteen nodes: 4 × 4 cells in `grid_order`, and a leaf of the k-d tree in
`point_order`. This module has the steps that the two share.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined

WORK_A_CHUNK = 1 << 20
"""Tiles and branches that are visited between two reports of progress."""
WAITING = np.dtype([("tile", np.uint32), ("best", np.int32), ("least", np.float64)])
"""An entry of the stack of tiles whose best node has to wait for another."""


def by_final_potential(final: Floats, start: int) -> Indices:
    """Return the order of nodes that were settled at these potentials, with `start` first."""
    final[start] = -np.inf
    return np.argsort(final, kind="stable").astype(np.int32)


@inlined
def push(waiting: NDArray[np.void], height: int, tile: int, least: Floats, best: Indices) -> int:
    """Put `tile` on the stack as it is now, and return the stack's height."""
    entry = waiting[height]
    entry["tile"], entry["best"], entry["least"] = tile, best[tile], least[tile]
    return height + 1


@inlined
def least_tile(
    least: Floats, best: Indices, tiles: NDArray[np.uint32], start: int, stop: int
) -> Any:
    """Return the tile, among ``tiles[start:stop]``, with the least (potential, node)."""
    winner = tiles[np.uintp(start)]
    potential, node = least[winner], best[winner]
    for i in range(start + 1, stop):
        tile = tiles[np.uintp(i)]
        wins = (least[tile] < potential) | ((least[tile] == potential) & (best[tile] < node))
        winner = tile if wins else winner
        node = best[tile] if wins else node
        potential = min(potential, least[tile])
    return winner


@inlined
def add_terms(terms: Floats, tile: int, new: Any) -> tuple[float, Any]:
    """Insert `new` in a tile's sorted terms, and return the weakest term and the potentials."""
    first = tile * terms.shape[1] * LANES
    last = first + (terms.shape[1] - 1) * LANES
    sums = lanes.repeat(0.0)
    for at in range(first, last, LANES):
        nearer = lanes.load(terms, at + LANES)
        term = lanes.maximum(lanes.load(terms, at), lanes.minimum(new, nearer))
        lanes.store(terms, at, term)
        sums += term
    term = lanes.maximum(lanes.load(terms, last), new)
    lanes.store(terms, last, term)
    return lanes.lowest(lanes.load(terms, first)), sums + term

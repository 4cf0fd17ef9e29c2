"""Searches of a k-d tree for a point's neighbours among the points of low rank."""

from typing import Any, NamedTuple

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined, kernel
from .kdtree import MOST_LEVELS, KdTree, least_below, read_place, to_boxes, to_points


class RankedTree(NamedTuple):
    """A tree with the rank of each point, and the least rank in each group; ∞ for spare ones."""

    tree: KdTree
    ranks: Floats
    least: Floats
    metric: int


def ranked_tree(tree: KdTree, rank: Indices, metric: int) -> RankedTree:
    """Return `tree` with the `rank` of each node."""
    ranks = np.where(tree.nodes >= 0, rank[tree.nodes], np.inf)
    return RankedTree(tree, ranks, least_below(tree, ranks), metric)


@kernel
def find_nearest(
    ranked: RankedTree, slots: Indices, limits: Indices, found: Indices, found_at: Floats
) -> None:
    """Find the least by (distance, rank) for each of `slots`, among the ranks below its limit.

    Their ranks go in a row of `found`, and their distances in `found_at`. Where there are too few,
    a row ends in its limit, at an infinite distance. It is branch and bound, nearest member first.
    """
    tree, worst = ranked.tree, found.shape[1] - 1
    place = np.empty(tree.places.shape[1])
    groups, waiting = np.zeros(MOST_LEVELS, np.intp), lanes.zeros(MOST_LEVELS)
    for i in range(slots.size):
        ranks, distances, limit = found[i], found_at[i], limits[i]
        for j in range(worst + 1):
            ranks[j], distances[j] = limit, np.inf
        read_place(tree, slots[i], place)
        depth, members = 0, _to_members(ranked, 0, place, limit)
        while True:
            nearest = lanes.lowest(members)
            if nearest > distances[worst] or nearest == np.inf:
                if (depth := depth - 1) < 0:
                    break
                members = lanes.get(waiting, depth)
                continue
            group, lane = groups[depth], lanes.find(members, nearest)
            members = lanes.maximum(members, lanes.get(_STRUCK_OUT, lane))
            if group >= tree.first_leaf:
                rank = np.int32(ranked.ranks[np.uintp(group - tree.first_leaf), np.uintp(lane)])
                if nearest < distances[worst] or rank < ranks[worst]:
                    insert(ranks, distances, worst, rank, nearest)
                continue
            child = tree.children[np.uintp(group)] + lane
            if nearest < distances[worst] or ranked.least[child] < ranks[worst]:
                lanes.put(waiting, depth, members)
                depth += 1
                groups[depth], members = child, _to_members(ranked, child, place, limit)


@kernel
def list_within(
    ranked: RankedTree, radius: float, ends: Indices, indices: Indices, start: int, stop: int
) -> None:
    """For the points in slots `start` to `stop`, list the ranks within `radius`, up to their own.

    They are appended in rising order to `indices`, if that has room, at ``ends[rank]``, which is
    advanced past them.
    """
    tree = ranked.tree
    place, apart = np.empty(tree.places.shape[1]), np.empty(LANES)
    stack = np.empty(MOST_LEVELS * LANES, np.intp)
    for slot in range(start, stop):
        read_place(tree, slot, place)
        own = np.intp(ranked.ranks[slot // LANES, slot % LANES])
        first, stack[0], height = ends[own], 0, 1
        while height:
            height -= 1
            group = stack[height]
            lanes.store(apart, 0, _to_members(ranked, group, place, own + 1))
            for lane in range(LANES):
                if apart[lane] > radius:
                    continue
                if group < tree.first_leaf:
                    stack[height] = tree.children[group] + lane
                    height += 1
                    continue
                if indices.size:
                    indices[ends[own]] = ranked.ranks[group - tree.first_leaf, lane]
                ends[own] += 1
        for end in range(first + 1, ends[own] if indices.size else 0):
            rank, at = indices[end], end
            while at > first and indices[at - 1] > rank:
                indices[at] = indices[at - 1]
                at -= 1
            indices[at] = rank


@inlined
def insert(found: Indices, found_at: Floats, place: int, rank: Any, distance: float) -> None:
    """Overwrite `place` in a list sorted by (distance, rank), and move up to keep it sorted."""
    while place and (
        distance < found_at[place - 1]
        or (distance == found_at[place - 1] and rank < found[place - 1])
    ):
        found[place], found_at[place] = found[place - 1], found_at[place - 1]
        place -= 1
    found[place], found_at[place] = rank, distance


_STRUCK_OUT = np.where(np.eye(LANES), np.inf, 0)
"""The maximum with row k makes the distance in lane k infinite."""


@inlined
def _to_members(ranked: RankedTree, group: int, place: Floats, limit: Any) -> Any:
    """Return the distance to each member of a group; ∞ for one with no rank below `limit`."""
    tree = ranked.tree
    if group >= tree.first_leaf:
        apart = to_points(tree, group - tree.first_leaf, place, ranked.metric)
        ranks = lanes.get(ranked.ranks, group - tree.first_leaf)
    else:
        apart = to_boxes(tree, group, place, ranked.metric)
        ranks = lanes.load(ranked.least, np.intp(tree.children[np.uintp(group)]))
    return lanes.maximum(apart, (ranks - (limit - 0.5)) * np.inf)  # lanes have no branches

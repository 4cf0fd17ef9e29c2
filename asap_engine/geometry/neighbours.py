"""Searches of a k-d tree for a point's neighbours among the points of low rank."""

from typing import Any, NamedTuple

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined, kernel
from .kdtree import MOST_LEVELS, KdTree, least_below, place_of, to_boxes, to_points

_ONE = np.uintp(1)  # unsigned indices spare Numba's check for negative ones
_STRUCK_OUT = np.where(np.eye(LANES), np.inf, 0)
"""The maximum with row k makes the distance in lane k infinite."""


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
    (boxes, children, places, _, first_leaf), ranks, least, metric = ranked
    worst = found.shape[1] - 1
    groups, waiting = np.zeros(MOST_LEVELS, np.intp), lanes.zeros(MOST_LEVELS)
    for i in range(slots.size):
        place, limit = place_of(places, slots[i]), limits[i]
        for k in range(worst + 1):
            found[i, k], found_at[i, k] = limit, np.inf
        depth = 0
        members = _if_below(to_boxes(boxes, 0, place, metric), least, children[0], limit)
        while depth >= 0:
            nearest, bound = lanes.lowest(members), found_at[i, worst]
            if nearest > bound or nearest == np.inf:
                depth -= 1
                members = lanes.get(waiting, max(depth, 0))
                continue
            group, lane = groups[depth], lanes.find(members, nearest)
            members = lanes.maximum(members, lanes.get(_STRUCK_OUT, lane))
            if group >= first_leaf:
                rank = np.int32(ranks[np.uintp(group - first_leaf), np.uintp(lane)])
                if nearest == bound and rank > found[i, worst]:
                    continue
                j = np.uintp(worst)
                while j and (nearest, rank) < (found_at[i, j - _ONE], found[i, j - _ONE]):
                    found[i, j], found_at[i, j] = found[i, j - _ONE], found_at[i, j - _ONE]
                    j -= _ONE
                found[i, j], found_at[i, j] = rank, nearest
                continue
            child = children[np.uintp(group)] + lane
            if nearest == bound and least[child] >= found[i, worst]:
                continue
            lanes.put(waiting, depth, members)
            depth += 1
            groups[depth], leaf = child, child - first_leaf
            if leaf >= 0:
                members = _if_below(
                    to_points(places, leaf, place, metric), ranks, LANES * leaf, limit
                )
            else:
                members = _if_below(
                    to_boxes(boxes, child, place, metric), least, children[child], limit
                )


@kernel
def list_within(
    ranked: RankedTree, radius: float, ends: Indices, indices: Indices, start: int, stop: int
) -> None:
    """For the points in slots `start` to `stop`, list the ranks within `radius`, up to their own.

    They are appended in rising order to `indices`, if that has room, at ``ends[rank]``, which is
    advanced past them.
    """
    tree = ranked.tree
    apart, stack = np.empty(LANES), np.empty(MOST_LEVELS * LANES, np.intp)
    for slot in range(start, stop):
        place = place_of(tree.places, slot)
        own = np.intp(ranked.ranks[slot // LANES, slot % LANES])
        first, stack[0], height = ends[own], 0, 1
        while height:
            height -= 1
            group = stack[height]
            leaf = group - tree.first_leaf
            if leaf >= 0:
                members = to_points(tree.places, leaf, place, ranked.metric)
                members = _if_below(members, ranked.ranks, LANES * leaf, own + 1)
            else:
                members = to_boxes(tree.boxes, group, place, ranked.metric)
                members = _if_below(members, ranked.least, tree.children[group], own + 1)
            lanes.store(apart, 0, members)
            for lane in range(LANES):
                if apart[lane] > radius:
                    continue
                if leaf < 0:
                    stack[height] = tree.children[group] + lane
                    height += 1
                    continue
                if indices.size:
                    indices[ends[own]] = ranked.ranks[leaf, lane]
                ends[own] += 1
        for end in range(first + 1, ends[own] if indices.size else 0):
            rank, at = indices[end], end
            while at > first and indices[at - 1] > rank:
                indices[at] = indices[at - 1]
                at -= 1
            indices[at] = rank


@inlined
def _if_below(distances: Any, ranks: Floats, first: Any, limit: Any) -> Any:
    """Return `distances`, but ∞ in the lanes whose rank, from `first` on, is not below `limit`."""
    excess = lanes.load(ranks, np.intp(first)) - (limit - 0.5)
    return lanes.maximum(distances, excess * np.inf)  # lanes have no branches

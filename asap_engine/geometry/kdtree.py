"""A k-d tree over points, in flat arrays that kernels can walk sixteen members at a time."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import in_chunks, inlined, kernel
from .distances import EUCLIDEAN, MANHATTAN

MOST_LEVELS = 8  # enough for 16⁸ points
_MOST_WAITING = 64  # ranges yet to be halved: one for each halving above the present one
_SHARED_RANGES = 4  # the first halvings are made by one thread, to have so many for all

Place = tuple[float, float, float]


class KdTree(NamedTuple):
    """Groups of sixteen members, numbered level by level from the root.

    The members of a leaf are points, and those of a branch are groups. Every halving goes by the
    number of points, so clumps and outliers do not deepen the tree.
    """

    boxes: Floats
    """``boxes[branch, axis, 0 or 1, lane]``: where each member starts and ends."""
    children: Indices
    """The group in lane 0 of each branch; the others follow it."""
    places: Floats
    """``places[leaf, axis, lane]``: the points. Spare lanes repeat the first."""
    nodes: Indices
    """``nodes[leaf, lane]``, rising along each leaf, and −1 in the spare lanes of the last."""
    first_leaf: int
    """Leaf ``k`` is group ``first_leaf + k``. Its lane ``j`` is called slot ``16 k + j``."""


def kdtree(coordinates: Floats) -> KdTree:
    """Build the tree of finite `coordinates`, shape (n, 1 to 3)."""
    n = len(coordinates)
    nodes = _in_whole_groups(_sorted_into_leaves(coordinates), n)
    nodes.sort(axis=1)
    nodes[nodes == n] = -1
    places = lanes.empty(len(nodes) * coordinates.shape[1]).reshape(len(nodes), -1, LANES)
    filled = np.where(nodes >= 0, nodes, nodes[:, :1])
    for axis, along in enumerate(coordinates.T):
        places[:, axis] = along[filled]

    # Each level has a whole number of groups of sixteen; those that are spare have empty boxes.
    low, high = places.min(axis=2), places.max(axis=2)
    levels: list[Floats] = []
    while not levels or len(low) > 1:
        low, high = _in_whole_groups(low, np.inf), _in_whole_groups(high, -np.inf)
        levels.insert(0, np.stack([low, high], axis=-1).transpose(0, 2, 3, 1))
        low, high = low.min(axis=1), high.max(axis=1)
    starts = np.cumsum([0, *(LANES * math.ceil(len(level) / LANES) for level in levels)])
    boxes = lanes.zeros(int(starts[-1]) * 2 * coordinates.shape[1])
    boxes = boxes.reshape(starts[-1], -1, 2, LANES)
    children = np.zeros(starts[-1], np.int32)
    for level, start, below in zip(levels, starts, starts[1:], strict=False):
        boxes[start : start + len(level)] = level
        children[start : start + len(level)] = below + LANES * np.arange(len(level))
    return KdTree(boxes, children, places, nodes, int(starts[-1]))


def least_below(tree: KdTree, values: Floats) -> Floats:
    """Return the least of `values`, shape (leaves, 16), in each group; ∞ in the spare groups."""
    levels = [_in_whole_groups(values.min(axis=1), np.inf)]
    while sum(level.size for level in levels[1:]) < tree.first_leaf:
        levels.append(_in_whole_groups(levels[-1].min(axis=1), np.inf))
    return np.concatenate(levels[::-1], axis=None)


# The next three have no loop over the axes. Around a loop, Numba would count the references to
# their arrays, which takes longer than their arithmetic.


@inlined
def to_points(places: Floats, leaf: int, place: Place, metric: int) -> Any:
    """Return the distance from `place` to each point of a leaf, in lanes."""
    axes = places.shape[1]
    first = leaf * axes * LANES
    x = lanes.load(places, first) - place[0]
    y = lanes.load(places, first + min(axes - 1, 1) * LANES) - place[1]
    z = lanes.load(places, first + (axes - 1) * LANES) - place[2]
    return _length(_size(x), _size(y), _size(z), axes, metric)


@inlined
def to_boxes(boxes: Floats, branch: int, place: Place, metric: int) -> Any:
    """Return the distance from `place` to each box of a branch, in lanes.

    Rounding never reverses an inequality, so it is at most what `to_points` gives within the box.
    """
    axes = boxes.shape[1]
    first = branch * axes * 2 * LANES
    x = _gap(boxes, first, place[0])
    y = _gap(boxes, first + min(axes - 1, 1) * 2 * LANES, place[1])
    z = _gap(boxes, first + (axes - 1) * 2 * LANES, place[2])
    return _length(x, y, z, axes, metric)


@inlined
def place_of(places: Floats, slot: int) -> Place:
    """Return the coordinates of the point in `slot`. Axes that it lacks repeat its last."""
    leaf, lane, last = np.uintp(slot // LANES), np.uintp(slot % LANES), places.shape[1] - 1
    return places[leaf, 0, lane], places[leaf, min(last, 1), lane], places[leaf, last, lane]


@inlined
def _size(offsets: Any) -> Any:
    return lanes.maximum(offsets, 0.0 - offsets)


@inlined
def _gap(boxes: Floats, at: int, value: float) -> Any:
    before, beyond = lanes.load(boxes, at) - value, value - lanes.load(boxes, at + LANES)
    return lanes.maximum(lanes.maximum(before, beyond), lanes.repeat(0.0))


@inlined
def _length(x: Any, y: Any, z: Any, axes: int, metric: int) -> Any:
    total = x * x if metric == EUCLIDEAN else x
    if axes > 1:
        total = _with_axis(total, y, metric)
    if axes > 2:
        total = _with_axis(total, z, metric)
    return lanes.sqrt(total) if metric == EUCLIDEAN else total


@inlined
def _with_axis(total: Any, length: Any, metric: int) -> Any:
    if metric == EUCLIDEAN:
        return total + length * length
    return total + length if metric == MANHATTAN else lanes.maximum(total, length)


def _in_whole_groups(values: Any, fill: float) -> Any:
    """Pad the first axis with `fill`, and split it into groups of sixteen."""
    spare = np.full((-len(values) % LANES, *values.shape[1:]), fill, values.dtype)
    return np.concatenate([values, spare]).reshape(-1, LANES, *values.shape[1:])


def _sorted_into_leaves(coordinates: Floats) -> Indices:
    """Return the nodes in an order in which every aligned run of 16, 256, … is a compact box."""
    by_axis = np.array(coordinates.T, order="C")
    nodes = np.arange(len(coordinates), dtype=np.int32)
    edges = [0, nodes.size]
    while len(edges) <= _SHARED_RANGES and min(np.diff(edges)) > LANES**3:
        middles = map(partial(_halve, by_axis, nodes), edges[:-1], edges[1:])
        edges = sorted([*edges, *middles])
    in_chunks(lambda i, j: _halve_all(by_axis, nodes, edges[i], edges[j]), len(edges) - 1, 1)
    return nodes


@kernel
def _halve_all(by_axis: Floats, nodes: Indices, start: int, stop: int) -> None:
    """Halve a range of the points, and then its halves, down to the leaves."""
    stops = np.empty(_MOST_WAITING, np.int64)
    stops[0], height = stop, 1
    while height:
        if stops[height - 1] - start > LANES:
            stops[height] = _halve(by_axis, nodes, start, stops[height - 1])
            height += 1
        else:
            height -= 1
            start = stops[height]


@kernel
def _halve(by_axis: Floats, nodes: Indices, start: int, stop: int) -> int:
    """Divide a range of the points across its longest side, between whole groups, and say where."""
    size = LANES
    while size * LANES < stop - start:
        size *= LANES
    middle = start + size * ((stop - start + size - 1) // size // 2)

    # Quickselect. The pivots are scattered, so that no regular order of the points is slow.
    keys, draw = by_axis[_longest_axis(by_axis, start, stop)], start
    while start < middle < stop:
        draw = (draw * 1103515245 + 12345) % (1 << 31)
        pivot = keys[start + (draw >> 4) % (stop - start)]
        below = _move_ahead(by_axis, nodes, keys, start, stop, pivot)
        if below == start:  # the pivot is the least, so its equals must go ahead
            start = _move_ahead(by_axis, nodes, keys, start, stop, np.nextafter(pivot, np.inf))
        else:
            start, stop = (below, stop) if below <= middle else (start, below)
    return middle


@inlined
def _longest_axis(by_axis: Floats, start: int, stop: int) -> int:
    """Return the axis along which a range of more than sixteen points spreads the most."""
    longest, length = 0, 0.0
    for axis in range(len(by_axis)):
        first = axis * by_axis.shape[1]
        low = high = lanes.load(by_axis, first + stop - LANES)
        for at in range(first + start, first + stop - LANES, LANES):
            values = lanes.load(by_axis, at)
            low, high = lanes.minimum(low, values), lanes.maximum(high, values)
        side = -lanes.lowest(0.0 - high) - lanes.lowest(low)
        if side > length:
            longest, length = axis, side
    return longest


@inlined
def _move_ahead(
    by_axis: Floats, nodes: Indices, keys: Floats, start: int, stop: int, limit: float
) -> int:
    """Move the points whose key is below `limit` to the start of a range, and return their end."""
    end = np.uintp(start)
    for at in range(np.uintp(start), np.uintp(stop)):
        is_below = keys[at] < limit
        # Every point is swapped, which is harmless, and leaves no branch to mispredict.
        for axis in range(len(by_axis)):
            by_axis[axis, at], by_axis[axis, end] = by_axis[axis, end], by_axis[axis, at]
        nodes[at], nodes[end] = nodes[end], nodes[at]
        end += np.uintp(is_below)
    return np.intp(end)  # type: ignore[return-value]

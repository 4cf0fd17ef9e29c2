"""The automatic ordering of points, by the method of `least_potential` on a k-d tree.

A grid has a table of the potential by offset, and points cannot. The kernel computes ``1/d``
itself. For any other potential it stops at each node, and hands Python the distances to turn into
terms. That is several times slower, but it rounds as the user's function does.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geometry.kdtree import KdTree, Place, least_below, place_of, to_boxes, to_points
from ..geometry.points import Points
from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.callables import evaluate
from ..support.lanes import LANES
from ..support.work import inlined, kernel, report
from .least_potential import WAITING, WORK_A_CHUNK, add_terms, by_final_potential, least_tile, push
from .point_search import PointSearch
from .potentials import Potential, check_potential, is_reciprocal

_WITHIN_REACH = 1 + 1e-14  # a distance times the weakest 1/d, with room for their rounding
_DISTANCES_CHECKED = 4096
_NODES_A_REPORT = 1024


class _Field(NamedTuple):
    """What is known of the unsettled nodes. All other slots hold infinity."""

    nearness: Floats
    """``nearness[leaf, i, lane]``: ``1/d`` of a node's parents so far, farthest first."""
    terms: Floats
    """The same for another potential, or no leaves for ``1/d``."""
    weakest: Floats
    """The least first nearness in each group."""
    least: Floats
    """The least potential in each leaf, by its number as a group."""
    best: Indices
    """``LANES · node + lane`` for the lowest node that has that potential."""
    final: Floats
    """The potential at which each node was settled."""


class _Turn(NamedTuple):
    """Where the kernel has got to, so that it can stop and go on."""

    waiting: NDArray[np.void]
    """A stack of leaves. The best node of each had to go before that of the one below it."""
    reached: NDArray[np.uint32]
    """The branches and then the leaves with which the best node of the top leaf interacts."""
    new: Floats
    """For another potential, that node's distances to those leaves, and then its terms."""
    counts: NDArray[np.int64]
    """The leaves that are finished, the stack's height, and the branches and groups reached."""


def order_points(points: Points, metric: int, m: int, potential: Potential, start: int) -> Indices:
    """Return the automatic order, under the named distance whose number is `metric`."""
    if m == 1:
        return by_final_potential(np.zeros(points.n), start)
    tree, is_own = points._tree_, not is_reciprocal(potential)
    field = _empty_field(tree, m, is_own)
    leaves, groups = len(tree.nodes), field.weakest.size
    new = lanes.zeros(leaves if is_own else 0)
    turn = _Turn(np.zeros(leaves, WAITING), np.zeros(groups + 1, np.uint32), new, np.zeros(4, int))
    leaf, lane = divmod(int(points._slots_[start]), LANES)
    home = tree.first_leaf + leaf
    field.least[home], field.best[home] = -np.inf, LANES * start + lane
    turn.waiting[0], turn.counts[1] = (home, field.best[home], field.least[home]), 1

    settled, shortest = 0, _check_potential(points, metric, potential) if is_own else 0.0
    while turn.counts[0] < leaves:
        if not is_own or settled % _NODES_A_REPORT == 0:
            report("Ordering", settled / points.n)
        settled += _advance(tree, metric, field, turn)
        if is_own:
            # The node's own lane has a distance of 0, and a term that nothing reads.
            distances = new[: turn.counts[3] - turn.counts[2]].clip(min=shortest)
            new[: len(distances)] = terms = evaluate("potential", potential, distances)
            if not np.isfinite(terms).all():
                check_potential(distances[~np.isfinite(terms)], terms[~np.isfinite(terms)])
    return by_final_potential(field.final, start)


def _empty_field(tree: KdTree, m: int, has_terms: bool) -> _Field:
    """Return the field before any node is ordered."""
    nothing = np.where(tree.nodes >= 0, 0.0, np.inf)
    nearness, terms = (
        lanes.empty(leaves * (m - 1)).reshape(leaves, m - 1, LANES)
        for leaves in (len(nothing), len(nothing) * has_terms)
    )
    nearness[:], terms[:] = nothing[:, np.newaxis], nothing[: len(terms), np.newaxis]
    weakest = least_below(tree, nothing)
    final = np.zeros(np.count_nonzero(tree.nodes >= 0))
    return _Field(nearness, terms, weakest, weakest.copy(), np.zeros(weakest.size, np.int32), final)


def _check_potential(points: Points, metric: int, potential: Potential) -> float:
    """Check `potential` from the shortest distance to the longest, and return the shortest."""
    search = PointSearch(points, np.arange(points.n, dtype=np.int32), metric)
    shortest = float(search.find(np.arange(points.n, dtype=np.int32), points.n, 2)[1][:, 1].min())
    longest = float(np.linalg.norm(points._sides_, (2, 1, np.inf)[metric]))
    distances = np.geomspace(shortest, max(longest, 2 * shortest), _DISTANCES_CHECKED)
    check_potential(distances, evaluate("potential", potential, distances))
    return shortest


@kernel
def _advance(tree: KdTree, metric: int, field: _Field, turn: _Turn) -> int:
    """Settle nodes for one chunk of work, or until Python must give terms, and count them."""
    waiting, reached, new, counts = turn
    least, best, first_leaf = field.least, field.best, tree.first_leaf
    finished, height, branches, count = counts[0], counts[1], counts[2], counts[3]
    scratch = np.empty(LANES)
    settled = work = 0
    while finished < len(tree.nodes) and work < WORK_A_CHUNK:
        if height == 0:
            if least[first_leaf + finished] == np.inf:
                finished += 1
                continue
            height = push(waiting, height, first_leaf + finished, least, best)
        entry = waiting[height - 1]
        home = entry["tile"]
        if least[home] != entry["least"] or best[home] != entry["best"]:
            height -= 1  # settled or raised since, so it may no longer be in the way
            continue
        leaf, lane = home - first_leaf, best[home] % LANES
        place = place_of(tree.places, LANES * leaf + lane)

        if count == 0:  # otherwise this node's turn was broken off, and its terms are in `new`
            own = field.nearness[leaf, 0, lane]
            branches, count = _reach(tree, metric, field.weakest, place, own, reached, scratch)
            work += count
            rival = least_tile(least, best, reached, branches, count)
            if rival != home:
                height, branches, count = push(waiting, height, rival, least, best), 0, 0
                continue
            if len(new):
                for i in range(count - branches):
                    other = reached[branches + i] - first_leaf
                    lanes.put(new, i, to_points(tree.places, other, place, metric))
                break

        field.final[best[home] // LANES] = least[home]
        _settle(tree, metric, field, turn, place, leaf, lane, branches, count)
        settled, branches, count = settled + 1, 0, 0
    counts[0], counts[1], counts[2], counts[3] = finished, height, branches, count
    return settled


@inlined
def _reach(
    tree: KdTree,
    metric: int,
    weakest: Floats,
    place: Place,
    own_weakest: float,
    reached: NDArray[np.uint32],
    scratch: Floats,
) -> tuple[int, int]:
    """List the groups that a node could change or be changed by, and count the branches and all.

    It goes breadth first, so the branches come before the leaves. The node's own is among them.
    """
    branches, count = 0, 1
    while reached[np.uintp(branches)] < tree.first_leaf:
        branch = int(reached[np.uintp(branches)])
        first = np.intp(tree.children[np.uintp(branch)])
        limit = lanes.minimum(lanes.load(weakest, first), lanes.repeat(own_weakest))
        lanes.store(scratch, 0, to_boxes(tree.boxes, branch, place, metric) * limit)
        for lane in range(LANES):
            reached[np.uintp(count)] = first + lane
            count += scratch[lane] < _WITHIN_REACH  # keeps the child, with no branch
        branches += 1
    return branches, count


@inlined
def _settle(
    tree: KdTree,
    metric: int,
    field: _Field,
    turn: _Turn,
    place: Place,
    own_leaf: int,
    own_lane: int,
    branches: int,
    count: int,
) -> None:
    """Take a node out of the field, and add its terms to the leaves that it has reached."""
    nearness, terms, weakest, least, best, _ = field
    for i in range(nearness.shape[1]):
        nearness[own_leaf, i, own_lane] = np.inf
        if len(terms):
            terms[own_leaf, i, own_lane] = np.inf
    for i in range(branches, count):
        group = turn.reached[np.uintp(i)]
        leaf = group - tree.first_leaf
        weakest[group], sums = add_terms(
            nearness, leaf, 1.0 / to_points(tree.places, leaf, place, metric)
        )
        if len(terms):
            sums = add_terms(terms, leaf, lanes.get(turn.new, i - branches))[1]
        least[group] = lanes.lowest(sums)
        lane = lanes.find(sums, least[group])
        best[group] = LANES * tree.nodes[np.uintp(leaf), np.uintp(lane)] + lane
    for i in range(branches - 1, -1, -1):
        branch = turn.reached[np.uintp(i)]
        weakest[branch] = lanes.lowest(lanes.load(weakest, np.intp(tree.children[branch])))

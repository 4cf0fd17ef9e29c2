"""Choosing one row's parents among its candidates, by the variance that they explain.

The first pick is conditioned on in closed form, on differences, so that a large variance costs
no digits. The later ones keep a regression of every candidate on the picks, in which adding a
pick, dropping one, and scoring every possible exchange each cost ``picks × candidates``.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..covariance.blocks import Sites, entry
from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import inlined, kernel

_NOTHING_LEFT = 1e-11  # of a variance given the first pick; what remains is rounding error
_WORTH_AN_EXCHANGE = 1 - 1e-6
_VANISHING = 1e-290  # scales any finite floor to nothing, and leaves an infinite one


class _Regression(NamedTuple):
    """The state of one row. Places are its candidates, and then the node itself."""

    columns: Floats
    """For each pick but the first, its covariance with every place, given the first."""
    slopes: Floats
    """For each such pick, its coefficient in the regression of every place."""
    inverse: Floats
    """The inverse of the covariance of those picks."""
    variances: Floats
    """Of each place, given all picks."""
    overlaps: Floats
    """The covariance of each place with the node, given all picks."""
    floors: Floats
    """The least variance to divide by; infinite for a place that cannot be picked."""
    scratch: Floats


@kernel
def select_rows(
    entries: Any,
    sites: Sites,
    variance: float,
    indptr: Indices,
    indices: Indices,
    exchange: bool,
    wanted: Indices,
    gains: Floats,
    picks: Indices,
    start: int,
    stop: int,
) -> None:
    """Pick up to ``wanted[row]`` of the candidates that `indptr` and `indices` list for each row.

    ``picks[row]`` gets their ranks, in the order of picking, and ``gains[row, k]`` the logarithm
    of the node's variance before any pick over that after ``k + 1``. The rest of both is left.
    """
    most = max(picks.shape[1], gains.shape[1])
    longest = indptr[stop] - indptr[stop - 1]  # rows never get shorter
    columns, slopes, vectors = _room(most, longest), _room(most, longest), _room(6, longest)
    inverse = np.zeros((most, most))
    state = _Regression(columns, slopes, inverse, vectors[0], vectors[1], vectors[2], vectors[3])
    shifts, floors = vectors[4], vectors[5]
    chosen = np.zeros(most + 1, np.intp)
    for row in range(start, stop):
        ranks = indices[indptr[row] : indptr[row + 1]]
        own, node = sites[ranks], ranks.size - 1
        first = _first_pick(entries, row, own, variance)
        if first < 0 or wanted[row] == 0:
            continue
        # Condition on the first pick. Its variance is `variance + base`, and its covariance with
        # place j is `shifts[j]` more than that.
        base = entry(entries, row, own, first, first)
        floors[:] = np.inf
        for j in range(own.size):
            shifts[j] = entry(entries, row, own, first, j) - base
        precision = 1 / (variance + base)
        _column(entries, row, own, node, base, precision, shifts, state.overlaps)
        for j in range(own.size):
            state.variances[j] = (
                entry(entries, row, own, j, j) - base - shifts[j] * (2 + precision * shifts[j])
            )
            if j not in (first, node) and state.variances[j] > _NOTHING_LEFT * abs(base):
                floors[j] = _NOTHING_LEFT * state.variances[j]
        state.floors[:] = floors
        before = variance + entry(entries, row, own, node, node)
        least = _NOTHING_LEFT * max(state.variances[node], abs(base))

        # Each turn makes the move that the last one chose: a pick, after a drop if it exchanges.
        count, drop, pick = 0, -1, -1
        while True:
            if pick >= 0:
                if drop >= 0:
                    state.floors[chosen[drop]] = floors[chosen[drop]]
                    _drop(state, chosen, count, drop, node)
                    count -= 1
                _column(entries, row, own, pick, base, precision, shifts, state.columns[count])
                _add(state, count, pick, node)
                chosen[count] = pick
                count += 1
            left = state.variances[node]
            if exchange and left > least:
                drop, pick = _best_exchange(state, count, node)
                if pick >= 0:
                    continue
            if count < gains.shape[1]:
                gains[row, count] = np.log(before / max(left, least))
            if count + 1 == wanted[row] or not left > least:
                break
            drop = -1
            pick, left = _best_addition(state, state.variances, 0.0, node, np.inf)
            if pick < 0:
                break
        if picks.shape[1]:
            picks[row, 0] = ranks[first]
            for i in range(count):
                picks[row, i + 1] = ranks[chosen[i]]


@inlined
def _room(rows: int, places: int) -> Floats:
    """Return zeros for `rows` vectors over the places, each in whole lanes."""
    return lanes.zeros(rows * math.ceil(places / LANES)).reshape(rows, -1)


@inlined
def _first_pick(entries: Any, row: int, own: Sites, variance: float) -> int:
    """Return the place that alone leaves the node the least variance, or −1 if there is none."""
    node = own.size - 1
    first, least = -1, np.inf
    for j in range(node):
        base = entry(entries, row, own, j, j)
        shift = entry(entries, row, own, j, node) - base
        left = -base - shift * (2 + shift / (variance + base))
        if variance + base > 0 and left < least:
            first, least = j, left
    return first


@inlined
def _column(
    entries: Any,
    row: int,
    own: Sites,
    i: int,
    base: float,
    precision: float,
    shifts: Floats,
    out: Floats,
) -> None:
    """Put the covariance of place `i` with each place, given the first pick, in `out`."""
    offset, slope = base + shifts[i], 1 + precision * shifts[i]
    for j in range(own.size):
        out[j] = entry(entries, row, own, i, j) - offset - slope * shifts[j]
    for j in range(own.size, out.size):
        out[j] = 0.0


@inlined
def _best_addition(
    state: _Regression, slopes: Floats, weight: float, node: int, limit: float
) -> tuple[int, float]:
    """Return the place that leaves the node the least variance, if below `limit`, and that.

    With a `weight`, it is as if the pick that has these `slopes` had been dropped.
    """
    best, scaled = -1, weight * slopes[node]
    left = state.variances[node] + scaled * slopes[node]
    for at in range(0, node, LANES):
        slope, floor = lanes.load(slopes, at), lanes.load(state.floors, at)
        overlap = lanes.load(state.overlaps, at) + scaled * slope
        spread = lanes.maximum(lanes.load(state.variances, at) + weight * slope * slope, floor)
        explained = overlap * overlap / spread
        infinite_if_barred = _VANISHING * floor  # lanes have no branches
        after = left - explained + infinite_if_barred
        low = lanes.lowest(after)
        if low < limit:
            best, limit = at + lanes.find(after, low), low
    return best, limit


@inlined
def _best_exchange(state: _Regression, count: int, node: int) -> tuple[int, int]:
    """Return the pick to drop and the place to take instead, or −1 if no exchange pays."""
    drop, pick, limit = -1, -1, _WORTH_AN_EXCHANGE * state.variances[node]
    for i in range(count):
        place, limit = _best_addition(state, state.slopes[i], 1 / state.inverse[i, i], node, limit)
        if place >= 0:
            drop, pick = i, place
    return drop, pick


@inlined
def _add(state: _Regression, count: int, pick: int, node: int) -> None:
    """Extend a regression on `count` picks by `pick`, whose column is in place."""
    columns, slopes, inverse, variances, overlaps, floors, betas = state
    width = columns.shape[1]
    reciprocal = 1 / max(variances[pick], floors[pick])
    to_node = overlaps[pick] * reciprocal
    for i in range(count):
        betas[i] = slopes[i, pick]
    for at in range(0, node + 1, LANES):
        residual = lanes.load(columns, count * width + at)
        for i in range(count):
            residual -= betas[i] * lanes.load(columns, i * width + at)
        slope = residual * reciprocal
        for i in range(count):
            lanes.store(
                slopes, i * width + at, lanes.load(slopes, i * width + at) - betas[i] * slope
            )
        lanes.store(slopes, count * width + at, slope)
        lanes.store(variances, at, lanes.load(variances, at) - residual * slope)
        lanes.store(overlaps, at, lanes.load(overlaps, at) - residual * to_node)
    for i in range(count):
        for j in range(count):
            inverse[i, j] += betas[i] * betas[j] * reciprocal
        inverse[i, count] = inverse[count, i] = -betas[i] * reciprocal
    inverse[count, count] = reciprocal
    floors[pick] = np.inf


@inlined
def _drop(state: _Regression, chosen: Any, count: int, drop: int, node: int) -> None:
    """Take pick number `drop` out of the regression, and close the gap."""
    columns, slopes, inverse, variances, overlaps, _, ratios = state
    width, weight = columns.shape[1], 1 / inverse[drop, drop]
    to_node = slopes[drop, node] * weight
    for i in range(count):
        ratios[i] = inverse[i, drop] * weight
    for at in range(0, node + 1, LANES):
        slope = lanes.load(slopes, drop * width + at)
        lanes.store(variances, at, lanes.load(variances, at) + slope * slope * weight)
        lanes.store(overlaps, at, lanes.load(overlaps, at) + slope * to_node)
        for i in range(count - 1):
            old = i if i < drop else i + 1
            lanes.store(
                slopes, i * width + at, lanes.load(slopes, old * width + at) - ratios[old] * slope
            )
            lanes.store(columns, i * width + at, lanes.load(columns, old * width + at))
    for i in range(count - 1):
        old = i if i < drop else i + 1
        chosen[i] = chosen[old]
        for j in range(count - 1):
            other = j if j < drop else j + 1
            inverse[i, j] = inverse[old, other] - ratios[old] * ratios[other] / weight

"""Algorithms 1 to 3 of the paper, step for step, in O(n²) time.

They define what the fast constructions must return, and tests and benchmarks are their only
callers. They take any ``distance(i, j)`` between nodes. They run as plain Python, and compile
with ``numba.njit`` when the distance and the potential are compiled too.

Row ``i`` of ``J`` lists the nodes connected to ``i``, farthest first and ``i`` itself last, with
−1 for an empty place; ``D`` holds their distances. (The paper uses columns, and counts from 1.)
"""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Floats, Indices
from ..support.work import compilable


def given_order(p: Indices, m: int, distance: Callable[[int, int], float]) -> Indices:
    """Return ``J`` for the permutation `p` (Algorithm 1)."""
    n = p.size
    J, D = _initialize(n, m)
    for k in range(n):
        j = p[k]
        for i in p[k + 1 :]:
            d = distance(i, j)
            if d < D[i, 0]:
                update(J, D, i, j, d)
    return J


@compilable
def update(J: Indices, D: Floats, i: int, j: int, d: float) -> None:
    """Replace the farthest node connected to `i` by `j`, at distance `d` (Algorithm 2)."""
    place = 0
    while place + 1 < D.shape[1] and d < D[i, place + 1]:
        J[i, place], D[i, place] = J[i, place + 1], D[i, place + 1]
        place += 1
    J[i, place], D[i, place] = j, d


def automatic_order(
    n: int,
    m: int,
    distance: Callable[[int, int], float],
    potential: Callable[[float], float],
    start: int,
) -> tuple[Indices, Indices]:
    """Return the permutation and ``J``, always taking the node of least potential (Algorithm 3)."""
    J, D = _initialize(n, m)
    p = np.empty(n, np.int32)
    v = np.zeros(n)
    unordered = np.ones(n, np.bool_)
    for k in range(n):
        j = start if k == 0 else int(np.argmin(v))
        p[k] = j
        unordered[j] = False
        v[j] = np.inf
        for i in range(n):
            if unordered[i]:
                d = distance(i, j)
                if d < D[i, 0]:
                    update(J, D, i, j, d)
                    v[i] = 0.0
                    for place in range(m - 1):
                        if J[i, place] >= 0:
                            v[i] += potential(D[i, place])
    return p, J


@compilable
def _initialize(n: int, m: int) -> tuple[Indices, Floats]:
    J = np.full((n, m), -1, np.int32)
    D = np.full((n, m), np.inf)
    for i in range(n):
        J[i, m - 1], D[i, m - 1] = i, 0.0
    return J, D

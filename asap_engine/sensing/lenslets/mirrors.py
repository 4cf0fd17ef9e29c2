"""The mirror symmetries of an estimator, which split its matrices into independent parts."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Integers
from .sky import Lattice

_ROUNDING = 1e-9  # relative; a greater asymmetry is real
_FLIPS = (-1, 1), (1, -1), (-1, -1)  # of x and y: two mirrors, and the half turn


class Symmetries(NamedTuple):
    """What each of 1, 2 or 4 symmetries does, in a row. The first does nothing."""

    nodes: Integers
    """Where it takes each node."""
    slopes: Integers
    """Where it takes each slope."""
    signs: Floats
    """The sign that it gives each slope."""


def symmetries_of(matrix: Floats, weights: Floats, nodes: Lattice, lenslets: Lattice) -> Symmetries:
    """Return those that change neither a reconstruction `matrix` nor the slopes' `weights`.

    They come in the order of the rows of Hadamard's matrix: the fourth is the second and the third.
    """
    found = []
    for flips in ((1, 1), *_FLIPS):
        to_node, to_lenslet = _mirrored(nodes, *flips), _mirrored(lenslets, *flips)
        if min(to_node.min(), to_lenslet.min()) < 0:
            continue
        to_slope = np.concatenate([to_lenslet, to_lenslet + to_lenslet.size])
        signs = np.repeat(np.array(flips, np.float64), to_lenslet.size)
        change = np.abs(matrix[np.ix_(to_node, to_slope)] * signs - matrix).max()
        keeps_weights = np.allclose(weights[to_slope], weights, rtol=_ROUNDING, atol=0)
        if keeps_weights and change <= _ROUNDING * np.abs(matrix).max():
            found.append((to_node, to_slope, signs))
    # Any two make a third, but rounding may have hidden it.
    return Symmetries(*map(np.array, zip(*found[: 2 if len(found) == 3 else 4], strict=True)))


def leaders(moves: Integers) -> Integers:
    """Return the first of each set of places that the rows of `moves` take into one another."""
    return np.unique(moves.min(axis=0))


def _mirrored(lattice: Lattice, x: int, y: int) -> Integers:
    """Return the number of each point's mirror image, or -1 where there is none."""
    numbers = np.full(lattice.shape, -1)
    numbers[lattice.rows, lattice.columns] = np.arange(lattice.rows.size)
    return numbers[::y, ::x][lattice.rows, lattice.columns]

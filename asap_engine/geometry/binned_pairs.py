"""A fixed sample of the pairs of some points, in bins of distance."""

import math

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.errors import InputError
from ..support.work import kernel
from .distances import EUCLIDEAN
from .neighbours import find_nearest, ranked_tree
from .pairs import Pairs
from .points import Points

_RANDOM_PAIRS = 1 << 17
_ANCHORS, _NEIGHBOURS = 1024, 4
_BINS_AN_OCTAVE, _MOST_BINS = 3, 48
_MOST_IN_A_BIN, _FEWEST_IN_A_BIN = 1024, 16
_SEED = 8128  # not that of a usual random order, whose parents would be these very pairs


class BinnedPairs(Pairs):
    """Up to 1,024 pairs in each of some bins of equal ratio, from the usual gap to the widest."""

    def __init__(self, points: Points) -> None:
        if points.n == 1:
            raise InputError("A single point has no structure function; give more.")
        generator = np.random.default_rng(_SEED)
        pairs = generator.permutation(_pairs_of_all_lengths(points, generator))
        lengths = np.linalg.norm(np.subtract(*points.coordinates[pairs.T]), axis=1)
        # The first bin is centred on the usual gap, so that on a lattice no edge is near it.
        octaves = np.log2(lengths / np.quantile(points._gaps_, 0.5, method="lower"))
        scale = min(_BINS_AN_OCTAVE, _MOST_BINS / max(octaves.max(), 1))
        bins = np.round(octaves * scale).astype(np.intp)
        members = [np.flatnonzero(bins == each)[:_MOST_IN_A_BIN] for each in range(bins.max() + 1)]
        fewest = min(_FEWEST_IN_A_BIN, max(map(len, members)))
        members = [each for each in members if each.size >= fewest]
        self._pairs = pairs[np.concatenate(members)]
        self._starts = np.cumsum([0, *map(len, members)], dtype=np.int32)
        self.sizes = np.diff(self._starts).astype(np.float64)
        self.separations = np.array([lengths[each].mean() for each in members])

    def ends(self, index: int) -> tuple[Indices, Indices]:
        """Return the first and the second nodes of the pairs in one bin."""
        first, second = self._pairs[self._starts[index] : self._starts[index + 1]].T
        return first, second

    def _add_squares(self, screens: Floats, sums: Floats) -> None:
        _add_squares(self._pairs, self._starts, screens, sums)


def _pairs_of_all_lengths(points: Points, generator: np.random.Generator) -> Indices:
    """Return different pairs, shape (pairs, 2): all, or enough of each length.

    Pairs at random are nearly all long. The short ones are those from a few anchors to their
    neighbours among all other points, among a half of them, a quarter, and so on.
    """
    n = points.n
    if math.comb(n, 2) <= _RANDOM_PAIRS:
        return np.transpose(np.triu_indices(n, 1)).astype(np.int32)
    order = generator.permutation(n).astype(np.int32)
    ranked = ranked_tree(points._tree_, order.argsort().astype(np.int32), EUCLIDEAN)
    anchors = order[-min(_ANCHORS, n // 2) :]
    pool, others = [generator.integers(n, size=(_RANDOM_PAIRS, 2))], n - anchors.size
    while others >= 8 * _NEIGHBOURS:
        found = np.empty((anchors.size, _NEIGHBOURS), np.int32)
        limits = np.full(anchors.size, others, np.int32)
        find_nearest(ranked, points._slots_[anchors], limits, found, np.empty(found.shape))
        pool.append(np.column_stack([anchors.repeat(_NEIGHBOURS), order[found.ravel()]]))
        others //= 2
    low, high = np.sort(np.concatenate(pool)).T
    return np.column_stack(np.divmod(np.unique((low * n + high)[low < high]), n)).astype(np.int32)


@kernel
def _add_squares(pairs: Indices, starts: Indices, x: Floats, sums: Floats) -> None:
    for i in range(starts.size - 1):
        total = lanes.get(sums, i)
        for pair in range(starts[i], starts[i + 1]):
            difference = lanes.get(x, pairs[pair, 0]) - lanes.get(x, pairs[pair, 1])
            total += difference * difference
        lanes.put(sums, i, total)

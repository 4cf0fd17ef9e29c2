"""An ASAP factor of ``C + N`` in which a node is a lenslet, with all its channels.

The lenslets go row by row, and the parents of each are the earlier ones within a radius: the
paper's radius structure. All channels of a lenslet share all channels of its parents, so one
solve gives all their rows. Lenslets whose parents lie alike share those rows too.
"""

import math

import numpy as np

from ...support.arrays import Floats, Indices, Integers, Mask, Reals
from ...support.work import in_chunks, kernel, report
from ..gaps import alike_rows
from .dense import cholesky
from .sky import Lattice

_MOST_PARENTS = 60
_MOST_IN_A_BLOCK = 600  # slopes of a lenslet's parents; the set-up grows as the cube of this
_FEWEST_FOR_TWO_THREADS = 1_000_000  # multiplications


class BlockFactor:
    """``R``, from a `channel_table` and the variance of the noise in each channel."""

    def __init__(self, table: Floats, variances: Floats, lenslets: Lattice) -> None:
        channels, (height, width) = variances.size, lenslets.shape
        dy, dx = _stencil(min(_MOST_PARENTS, _MOST_IN_A_BLOCK // channels), lenslets.shape)
        margin, count = int(np.abs([dy, dx]).max()), lenslets.rows.size
        numbers = np.full((height + margin, width + 2 * margin), count, np.int32)  # none is there
        rows, columns = lenslets.rows + margin, lenslets.columns + margin
        numbers[rows, columns] = np.arange(count)
        self._members = numbers[np.add.outer(rows, dy), np.add.outer(columns, dx)]

        # Two members that are farther apart than the table reaches are never both there.
        apart_y = np.subtract.outer(dy, dy).clip(1 - height, height - 1) + height - 1
        apart_x = np.subtract.outer(dx, dx).clip(1 - width, width - 1) + width - 1
        among = table[apart_y, apart_x].transpose(0, 2, 1, 3).reshape(dy.size * channels, -1)
        among[np.diag_indices_from(among)] += np.tile(variances, dy.size)

        cholesky(among[-channels:, -channels:])  # which refuses stars that cannot be told apart
        is_whole = np.ptp(dy) < height and np.ptp(dx) < width
        inverse = np.linalg.inv(among) if is_whole else None

        groups = alike_rows(self._members < count)
        self._block_of = np.empty(count, np.int32)
        self._blocks = np.empty((len(groups), channels, len(among)), np.float32)
        for number, group in enumerate(groups):
            report("Learning the preconditioner", number / len(groups))
            self._block_of[group] = number
            is_there = np.repeat(self._members[group[0]] < count, channels)
            last = _last_rows_of_inverse(among, inverse, is_there, channels)
            self._blocks[number] = np.linalg.solve(cholesky(last[:, -channels:]), last)

    @property
    def nbytes(self) -> int:
        """The memory of the rows."""
        return self._blocks.nbytes + self._members.nbytes

    def precision_times(self, vector: Floats) -> Floats:
        """Return ``Rᵀ R x``, in single precision."""
        count, channels = vector.shape
        x = np.zeros((count + 1, channels), np.float32)
        x[:count] = vector
        # The parts are the same on any machine, and so is the rounding.
        parts = 2 if count * self._blocks[0].size > _FEWEST_FOR_TWO_THREADS else 1
        size, sums = math.ceil(count / parts), np.zeros((parts, *x.shape), np.float32)

        def add(start: int, stop: int) -> None:
            rows = self._blocks, self._block_of, self._members
            _add_gram_product(*rows, x, sums[start // size], start, stop)

        in_chunks(add, count, size)
        return np.asarray(sums[:, :count].sum(axis=0), np.float64)


def _last_rows_of_inverse(
    among: Floats, inverse: Floats | None, is_there: Mask, count: int
) -> Floats:
    """Invert the part of `among` that `is_there`, and return the last rows, with 0 for the rest.

    Most lenslets lack few parents, and taking those out of the whole `inverse` is then quicker.
    All this is NumPy's algebra. SciPy's has other threads, which would stall these.
    """
    there, absent = np.flatnonzero(is_there), np.flatnonzero(~is_there)
    if inverse is not None and absent.size < there.size:
        of_absent = inverse[absent]
        effects = np.linalg.solve(of_absent[:, absent], of_absent[:, -count:])
        return np.asarray((inverse[-count:] - effects.T @ of_absent) * is_there)
    rows = np.zeros((count, is_there.size))
    last = np.eye(there.size, count, count - there.size)
    rows[:, there] = np.linalg.solve(among[there][:, there], last).T
    return rows


def _stencil(parents: int, shape: tuple[int, int]) -> tuple[Integers, Integers]:
    """Return the offsets of the nearest earlier lenslets, and last the lenslet's own."""
    reach_y, reach_x = (min(side - 1, parents) for side in shape)
    dy, dx = np.mgrid[-reach_y:1, -reach_x : reach_x + 1].reshape(2, -1)
    is_earlier = (dy < 0) | (dx <= 0)
    dy, dx = dy[is_earlier], dx[is_earlier]
    nearest = np.argsort(dy**2 + dx**2, kind="stable")[: parents + 1][::-1]
    return dy[nearest], dx[nearest]


@kernel
def _add_gram_product(
    blocks: Reals, block_of: Indices, members: Indices, x: Reals, y: Reals, start: int, stop: int
) -> None:
    channels = x.shape[1]
    around, white = np.empty(blocks.shape[2], np.float32), np.empty(channels, np.float32)
    for lenslet in range(start, stop):
        for k in range(members.shape[1]):
            source, target = x[members[lenslet, k]], around[k * channels :]
            for channel in range(channels):
                target[channel] = source[channel]
        block = blocks[block_of[lenslet]]
        np.dot(block, around, white)
        np.dot(white, block, around)
        for k in range(members.shape[1]):
            source, target = around[k * channels :], y[members[lenslet, k]]
            for channel in range(channels):
                target[channel] += source[channel]

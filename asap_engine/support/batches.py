"""Batches of vectors, moved into lanes and out again."""

from collections.abc import Iterator

import numpy as np

from . import lanes
from .arrays import Floats
from .lanes import LANES
from .work import kernel

_FEWEST_IN_LANES = 5  # fewer vectors go faster one by one
_TILE = 128  # nodes transposed at a time, within the first-level cache


def packed(batch: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield which rows come next, and a copy of them: in lanes, or a single vector.

    Lanes beyond the last row are zero. The copy may be changed. Its memory is reused for the next.
    """
    work, start, stop = None, 0, len(batch)
    while start < stop:
        if stop - start < _FEWEST_IN_LANES:
            which = slice(start, start + 1)
            yield which, batch[start].copy()
        else:
            which = slice(start, min(start + LANES, stop))
            work = lanes.empty(batch.shape[1]) if work is None else work
            yield which, pack(batch[which], work)
        start = which.stop


def pack(vectors: Floats, work: Floats) -> Floats:
    """Put the rows of `vectors` in the lanes of `work`, and return it."""
    # One layout and one flag, so that the kernel is compiled once.
    vectors = np.ascontiguousarray(vectors).view()
    vectors.flags.writeable = False
    work[:, len(vectors) :] = 0
    _pack(vectors, work)
    return work


def unpack(work: Floats, vectors: Floats) -> None:
    """Fill the rows of `vectors` from one vector, or from the first lanes of `work`."""
    if work.ndim == 1:
        vectors[0] = work
    else:
        _unpack(work, vectors)


@kernel
def _pack(vectors: Floats, work: Floats) -> None:
    for first in range(0, len(work), _TILE):
        for lane in range(len(vectors)):
            for node in range(np.uintp(first), np.uintp(min(first + _TILE, len(work)))):
                work[node, lane] = vectors[lane, node]


@kernel
def _unpack(work: Floats, vectors: Floats) -> None:
    for first in range(0, len(work), _TILE):
        for lane in range(len(vectors)):
            for node in range(np.uintp(first), np.uintp(min(first + _TILE, len(work)))):
                vectors[lane, node] = work[node, lane]

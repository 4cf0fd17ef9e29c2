"""The blocks of a sample covariance, summed over frames."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ..support import lanes
from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import in_chunks, kernel
from .blocks import Blocks, Packed, Sites, in_triangle

_ENTRIES_A_PASS = 1 << 25  # 270 MB of blocks; more than that takes further passes over the frames
_PRODUCTS_A_CHUNK = 1 << 24


def summed_blocks(
    batches: Callable[[], Iterable[Floats]],
    order: Indices,
    indptr: Indices,
    indices: Indices,
    weight: float,
    ridge: float = 0.0,
) -> Iterator[Blocks]:
    """Yield ``weight · Σ x xᵀ + ridge · I`` within each row, in as few passes as memory allows.

    Each of `batches` has a row for each rank, and a column for each frame, in whole lanes.
    """
    lengths = np.diff(indptr).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)])
    start = 0
    while start < order.size:
        stop = int(np.searchsorted(starts, starts[start] + _ENTRIES_A_PASS, "right")) - 1
        stop = max(stop, start + 1)
        packed = Packed(np.zeros(starts[stop] - starts[start]), starts - starts[start])
        for by_rank in batches():
            rows = _PRODUCTS_A_CHUNK * (stop - start) // (packed.values.size * by_rank.shape[1])
            task = partial(_add_products, by_rank, indptr, indices, *packed)
            in_chunks(task, stop, rows, first=start)
        packed.values[:] *= weight
        _add_ridge(indptr, packed, ridge, start, stop)
        yield Blocks(packed, order.astype(np.int64), start, stop)
        start = stop


@kernel
def _add_products(
    by_rank: Floats,
    indptr: Indices,
    indices: Indices,
    sums: Floats,
    starts: Sites,
    start: int,
    stop: int,
) -> None:
    width = by_rank.shape[1]
    for row in range(start, stop):
        at = starts[row]
        for i in range(indptr[row], indptr[row + 1]):
            for j in range(indptr[row], i + 1):
                a, b = indices[i] * width, indices[j] * width
                products = lanes.repeat(0.0)
                for frame in range(0, width, LANES):
                    products += lanes.load(by_rank, a + frame) * lanes.load(by_rank, b + frame)
                sums[at] += lanes.total(products)
                at += 1


@kernel
def _add_ridge(indptr: Indices, packed: Packed, ridge: float, start: int, stop: int) -> None:
    for row in range(start, stop):
        for i in range(indptr[row + 1] - indptr[row]):
            packed.values[packed.starts[row] + in_triangle(i, i)] += ridge

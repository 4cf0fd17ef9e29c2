"""Sharing a budget of non-zeros among rows."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Floats, Indices
from ..support.work import kernel, report

_BISECTIONS = 48
_LEAST_PRICE = 1e-14  # a smaller gain is rounding error


def share_budget(blocks: Sequence[Floats], budget: int) -> Indices:
    """Return how many parents each row gets, for the largest total gain within `budget`.

    The rows come in `blocks`, whose widths may differ. ``block[row, k]`` is what ``k + 1`` parents
    gain, and −∞ where the row cannot have so many. Each row keeps what is worth a common price,
    and the price is bisected.
    """

    def lengths_at(price: float) -> Indices:
        return np.concatenate([_best_lengths(gains, price) for gains in blocks])

    cheap, dear = _LEAST_PRICE, max(1.0, *(float(gains.max()) for gains in blocks))
    if (generous := lengths_at(cheap)).sum() <= budget:
        return generous
    for done in range(_BISECTIONS):
        report("Sharing the budget", done / _BISECTIONS)
        price = float(np.sqrt(cheap * dear))
        is_over = lengths_at(price).sum() > budget
        cheap, dear = (price, dear) if is_over else (cheap, price)

    # Many rows of a grid are alike, and gain the same at the final price. The earliest go first.
    lengths, generous = lengths_at(dear), lengths_at(cheap)
    is_affordable = np.cumsum(generous - lengths) <= budget - lengths.sum()
    lengths = np.where(is_affordable, generous, lengths)
    # Such rows may want several more at once; what that leaves goes to the best single steps.
    ends = np.cumsum([len(gains) for gains in blocks[:-1]], dtype=np.intp)
    for _ in range(budget - int(lengths.sum())):
        steps = np.concatenate(list(map(_next_gains, blocks, np.split(lengths, ends))))
        if steps.max() <= 0:
            break
        lengths[steps.argmax()] += 1
    return lengths


def _next_gains(gains: Floats, lengths: Indices) -> Floats:
    """Return what one more parent would add to each row."""
    rows, last = np.arange(len(gains)), gains.shape[1] - 1
    held = np.where(lengths > 0, gains[rows, lengths - 1], 0)
    return np.where(lengths <= last, gains[rows, lengths.clip(max=last)] - held, -np.inf)


@kernel
def _best_lengths(gains: Floats, price: float) -> Indices:
    lengths = np.zeros(len(gains), np.int32)
    for row in range(len(gains)):
        best = 0.0
        for k in range(gains.shape[1]):
            worth = gains[row, k] - price * (k + 1)
            if worth > best:
                best, lengths[row] = worth, k + 1
    return lengths

"""How far the entries of a covariance have been rounded, by their type or by a text file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats

_INSPECTED = 4096  # entries
_FEWEST_DIGITS, _MOST_DIGITS = 4, 15  # shorter numbers were typed, and are meant exactly
_FEWEST_BITS = 13  # as many as the fewest digits
_FEWEST_VALUES = 8  # fewer different ones may be short by chance


def rounding_errors(entries: NDArray[Any], sizes: Floats) -> Floats:
    """Return the RMS rounding error of numbers of these `sizes`, kept as `entries` are.

    A float64 may have been a float32 or a short decimal on its way here, so the values decide too.
    """
    chosen = entries.flat[np.random.default_rng(0).integers(entries.size, size=_INSPECTED)]
    sample, sizes = np.unique(np.abs(chosen, dtype=np.float64)), np.abs(sizes).clip(min=1e-300)
    is_telling = sample.size >= _FEWEST_VALUES
    bits = np.finfo(entries.dtype if entries.dtype.kind == "f" else np.float64).nmant + 1
    if is_telling and _fits(sample, 24) and not _fits(sample, _FEWEST_BITS):
        bits = min(bits, 24)
    spacing = 2.0 ** (np.floor(np.log2(sizes)) + 1 - min(bits, 53))
    if is_telling and _FEWEST_DIGITS <= (digits := _digits(sample)) <= _MOST_DIGITS:
        spacing = np.maximum(spacing, 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits))
    return np.asarray(spacing / math.sqrt(12))


def _fits(values: Floats, bits: int) -> bool:
    return not (np.ldexp(np.frexp(values)[0], bits) % 1).any()


def _digits(values: Floats) -> int:
    """Return the most significant digits that one of `values` takes to write."""
    digits = 0
    for value in values.tolist():
        written = repr(value).partition("e")[0].replace(".", "").strip("0")
        if (digits := max(digits, len(written))) > _MOST_DIGITS:
            break
    return digits

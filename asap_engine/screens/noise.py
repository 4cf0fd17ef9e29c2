"""White noise as a function of place, so that any part of it can be had without the rest.

The bits come from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, *Parallel random numbers: as easy
as 1, 2, 3*, 2011), and Box and Muller's transform makes them normal. Its logarithm and sines are
series here: a library's would not run in vectors, nor round alike on every machine.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Reals
from ..support.lanes import use_widest_vectors
from ..support.work import inlined, kernel

Words = NDArray[np.uint32]
Key = tuple[int, int]
"""Two words that choose one of 2⁶⁴ independent noises."""
DRAWS = 4
"""The normal numbers that one counter gives."""

_ROUNDS = 10
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_WORD, _WORD_BITS = np.uint64(0xFFFFFFFF), np.uint64(32)

_single: Any = np.float32
_MANTISSA_BITS = 23
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))  # its bits
# Taylor's series in x², from the highest power down, each good to single precision.
_ARTANH_OVER_X = tuple(_single(1 / k) for k in (9, 7, 5, 3, 1))
_SINE_OVER_X = tuple(_single((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(_single((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


def new_key(generator: np.random.Generator) -> Key:
    """Draw a key."""
    first, second = generator.integers(1 << 32, size=2).tolist()
    return first, second


@kernel
def name_places(top: int, left: int, columns: int, start: int, counters: Words) -> None:
    """Fill `counters`, shape (3, n), for a rectangle's places from the `start`-th, row by row.

    No two places within ±2⁴⁷ get the same words.
    """
    y, x = top + start // columns, left + start % columns
    for i in range(counters.shape[1]):
        counters[0, i], counters[1, i] = x, y
        counters[2, i] = (y >> 32 << 16) | (x >> 32 & 0xFFFF)
        y, x = (y, x + 1) if x + 1 < left + columns else (y + 1, left)


@kernel
def philox(counters: Words, stream: int, key: Key, bits: Words) -> None:
    """Fill `bits`, shape (4, n), for `counters`, shape (3, n); `stream` is their fourth word."""
    use_widest_vectors()
    for i in range(counters.shape[1]):
        a, b, c = np.uint64(counters[0, i]), np.uint64(counters[1, i]), np.uint64(counters[2, i])
        d, first_key, second_key = np.uint64(stream), np.uint64(key[0]), np.uint64(key[1])
        for _ in range(_ROUNDS):  # only the low word of each variable counts
            first, second = _MULTIPLIERS[0] * (a & _WORD), _MULTIPLIERS[1] * (c & _WORD)
            a, b = (second >> _WORD_BITS) ^ b ^ first_key, second
            c, d = (first >> _WORD_BITS) ^ d ^ second_key, first
            first_key, second_key = first_key + _KEY_STEPS[0], second_key + _KEY_STEPS[1]
        bits[0, i], bits[1, i], bits[2, i], bits[3, i] = a, b, c, d


@kernel
def box_muller(radii: Words, angles: Words, first: Reals, second: Reals) -> None:
    """Turn pairs of random words into pairs of standard normal numbers, which reach ±6.6."""
    use_widest_vectors()
    for i in range(radii.size):
        uniform = (_single(np.int32(radii[i] >> 1)) + _single(0.5)) * _single(2.0**-31)
        radius = np.sqrt(_single(-2) * _logarithm(uniform))
        half_angle = _single(np.int32(angles[i])) * _single(math.pi * 2.0**-32)  # within ±π/2
        square = half_angle * half_angle
        sine, cosine = half_angle * _series(_SINE_OVER_X, square), _series(_COSINE, square)
        first[i] = radius * (cosine * cosine - sine * sine)
        second[i] = radius * (_single(2) * sine * cosine)


@inlined
def _logarithm(x: Any) -> Any:
    """Write x as a power of 2 times m, from √½ to √2; ``log m = 2 artanh((m − 1) / (m + 1))``."""
    bits = _single(x).view(np.int32)
    power = np.int32(bits - _ROOT_HALF) >> _MANTISSA_BITS
    m = np.int32(bits - (power << _MANTISSA_BITS)).view(np.float32)
    ratio = (m - _single(1)) / (m + _single(1))
    artanh = ratio * _series(_ARTANH_OVER_X, ratio * ratio)
    return _single(np.int32(power)) * _single(math.log(2)) + _single(2) * artanh


@inlined
def _series(coefficients: tuple[Any, ...], x: Any) -> Any:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total

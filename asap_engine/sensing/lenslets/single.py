"""A fast path for single, complete frames of a small sensor, as in a control loop.

At such sizes a frame's time is that of reading the matrices from the processor's cache, and of
Python's calls. So the misfit, which needs few digits, takes a factor in single precision.
"""

import numpy as np
from scipy.linalg.blas import ddot, dgemv, sdot, stpmv

from ...support.arrays import Floats

MOST_SLOPES = 2048
_LARGEST_SQUARE = 1e30  # well within single precision


class SingleFrame:
    """From the reconstruction `matrix` and the lower triangular `whitener`."""

    def __init__(self, matrix: Floats, whitener: Floats) -> None:
        self._transposed, self._size = matrix.T, len(whitener)
        self._packed = whitener[np.tril_indices(self._size)].astype(np.float32)

    def solve(self, frame: Floats) -> tuple[Floats, float]:
        """Return the wavefront, and ``sᵀ (C + N)⁻¹ s``, which is NaN if a slope is NaN or huge."""
        if not ddot(frame, frame) < _LARGEST_SQUARE:
            return frame, np.nan
        white = stpmv(self._size, self._packed, frame, trans=1)
        return dgemv(1.0, self._transposed, frame, trans=1), sdot(white, white)

"""Layers of endless turbulence over a pupil, at any displacements."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..covariance.turbulence import VonKarman
from ..geometry.grid import Grid
from ..support.arrays import Floats, Integers, Reals
from ..support.errors import InputError, warn
from ..support.forks import Lock
from ..support.work import THREADS, in_chunks, report
from .interpolation import FINENESS, TAPS, interpolate, runs_of, taps_at
from .noise import Key
from .plane import Plane
from .tiles import TILE, TilePool, slots_for

_FARTHEST = 2e12  # points of a plane: up to there, float64 places a layer to 2e-4 of a point
_BYTES = 200e6  # of tiles that are kept, beyond those of one frame
_FRAMES_AT_ONCE = 16  # frames close in time read the same tiles, so they share one pass over them
_WORK_A_CHUNK = 1 << 17  # nodes × layers × frames: less is not worth waking a thread for
_CHUNKS_A_THREAD = 2
_LEAST_OUTER_SCALE = 24  # cells


class Flow:
    """The sum of independent layers on the nodes of `grid`, one for each of `fractions` and `keys`.

    Its results do not depend on earlier calls. A lock lets several threads share its tiles.
    """

    def __init__(
        self, grid: Grid, turbulence: VonKarman, fractions: Sequence[float], keys: Sequence[Key]
    ) -> None:
        self._recipe = grid, turbulence, fractions, keys
        self._grid, self._runs, self._spacing = grid, runs_of(grid), grid.step / FINENESS
        self._gain = float((self._spacing / turbulence.r0) ** (5 / 6))
        self._shares = np.sqrt(np.array(fractions, np.float64))
        self._corner = FINENESS * np.array([grid.rows[0], grid.columns.min()], np.int64)
        self._reach = FINENESS * (np.array(grid.extent) - 1) + TAPS - 1  # first to last point read
        self._span = self._reach // TILE + 2
        planes = [Plane(turbulence.L0 / self._spacing, key) for key in keys]
        precision, self._numbers = planes[0].levels[0].scales.dtype, list(range(len(planes)))
        slots = slots_for(len(planes) * int(self._span.prod()), precision, _BYTES)
        self._tiles = TilePool(planes.__getitem__, slots, precision)
        self._lock = Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe

    def at(self, displacements: Floats) -> Floats:
        """Return the phase, shape (frames, n), for layers moved by (frames, layers, x and y)."""
        places = displacements[..., ::-1] / -self._spacing
        check_reach(places, FINENESS)
        weights = np.empty((*places.shape, TAPS), self._tiles.pool.dtype)
        firsts = taps_at(np.ascontiguousarray(places), self._shares, weights) + self._corner
        out, start = np.empty((len(places), self._grid.n)), 0
        while start < len(out):
            if len(out) > 1:
                report("Moving the layers", start / len(out))
            together = slice(start, start + self._sharing_tiles(firsts[start:]))
            self._interpolate(firsts[together], weights[together], out[together])
            start = together.stop
        return out

    def _sharing_tiles(self, firsts: Integers) -> int:
        """Return how many frames, from the first, fit in one table of tiles."""
        if len(firsts) == 1:
            return 1
        firsts = firsts[:_FRAMES_AT_ONCE]
        first = np.minimum.accumulate(firsts) // TILE
        last = (np.maximum.accumulate(firsts) + self._reach) // TILE
        return int((last - first < self._span).all(axis=(1, 2)).sum())

    def _interpolate(self, firsts: Integers, weights: Reals, out: Floats) -> None:
        first, last = firsts.min(axis=0) // TILE, (firsts.max(axis=0) + self._reach) // TILE
        chunks = min(out.size * len(first) // _WORK_A_CHUNK, _CHUNKS_A_THREAD * THREADS)
        rows = self._grid.extent[0]
        with self._lock as was_abandoned:
            if was_abandoned:  # by a thread of the parent process, perhaps with a tile half drawn
                self._tiles.forget()
            tiles = self._tiles.pool, self._tiles.table(self._numbers, first, last)
            taps = firsts - TILE * first, weights
            task = partial(interpolate, *tiles, *taps, self._runs, self._gain, out)
            in_chunks(task, rows, math.ceil(rows / max(chunks, 1)))


def check_reach(places: Floats, fineness: int) -> None:
    """Refuse `places` that are too far out on a plane with `fineness` points to a cell."""
    if not (farthest := np.abs(places).max(initial=0)) <= _FARTHEST:
        raise InputError(
            f"A layer would be {farthest / fineness:.3g} cells from its start, where parts of a "
            "cell are lost to rounding; keep speed × t and altitude × angle within "
            f"{_FARTHEST / fineness:g} cells."
        )


def warn_of_smoothing(turbulence: VonKarman, step: float, oversampling: int) -> None:
    """Warn if the outer scale is so small that interpolation loses more than is promised."""
    if (cells := turbulence.L0 / step) * oversampling < _LEAST_OUTER_SCALE * FINENESS:
        warn(
            f"L0 is only {cells:.3g} cells. Below {_LEAST_OUTER_SCALE}, a shift by part of a cell "
            "can take more than 1.5 % from the structure function at one cell (2.4 % if L0 is 8 "
            "cells, 18 % if it is 2); use a finer grid, or more oversampling."
        )

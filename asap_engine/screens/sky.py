"""Layers of endless turbulence as any beam sees them: on nodes, at places, or through lenslets.

A layer is a plane of `FINENESS` points to a cell, and each level of depth halves that spacing.
Displacements have shape (frames, layers, x and y), as for `Flow`; all other pairs are (y, x).
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..covariance.turbulence import VonKarman
from ..geometry.grid import Grid
from ..support.arrays import Floats, Indices, Integers
from ..support.errors import InputError
from ..support.forks import Lock
from ..support.lanes import LANES
from ..support.work import THREADS, checkpoint, in_chunks, report
from .flow import Flow, check_reach
from .interpolation import FINENESS, TAPS
from .noise import Key
from .plane import Plane
from .resampling import Taps, gather, point_taps, resample, span_taps
from .tiles import TILE, TilePool, slots_for

MOST_OVERSAMPLING = 4096
_POINTS_A_LENSLET = 7  # at least, in every layer: the curl of the slopes is then true to 3 %
_SHRINKAGE = 0.69
"""A cone may narrow to this before its layer is drawn finer; a sodium laser's does at 28 km."""
_NARROWEST_CONE = 1 / 32  # a layer nearer to a laser adds under 0.3 % of its variance
_MOST_BYTES = 4e9  # of the tiles of one frame
_BYTES = 600e6  # of tiles that are kept, beyond those of one frame
_PLACES_AT_ONCE = 1 << 18
_WORK_A_THREAD = 1 << 17  # points read: less is not worth waking a thread for


@runtime_checkable
class Lenslets(Protocol):
    """What an atmosphere needs to know of a `ShackHartmann`."""

    grid: Grid
    rows: Indices
    columns: Indices


class _Beam(NamedTuple):
    """The layers that a beam crosses. Each is read as one plane, with a spacing of its own."""

    layers: Integers
    planes: list[int]
    spacings: Floats
    scales: Floats
    precision: np.dtype[Any]
    tiles: int
    """The most that one frame reads."""


class DrawnSky:
    """Independent layers over `grid`, one for each of `fractions` and `keys`.

    `scales` are the width of a beam in each layer over the pupil's, and 0 where it sees nothing.
    Its results do not depend on earlier calls. A lock lets several threads share its tiles.
    """

    def __init__(
        self,
        grid: Grid,
        turbulence: VonKarman,
        fractions: Sequence[float],
        keys: Sequence[Key],
        oversampling: int,
    ) -> None:
        self._recipe = grid, turbulence, fractions, keys, oversampling
        self._grid, self._keys, self._spacing = grid, keys, grid.step / FINENESS
        self._plane = partial(_plane, turbulence.L0 / self._spacing, keys)
        self._finest = grid.step / oversampling
        self._gains = np.sqrt(fractions) * (self._spacing / turbulence.r0) ** (5 / 6)
        self._middle = grid.step * (np.array(grid.shape) - 1) / 2
        self._lines, self._cells = _lines(grid.rows, grid.columns, grid, beyond=0)
        self._pools: dict[np.dtype[Any], TilePool] = {}
        self._lock = Lock()
        # At the default oversampling, `Flow` is a faster way to the phase on the nodes.
        self._flow = Flow(grid, turbulence, fractions, keys) if oversampling == FINENESS else None
        if not self._flow:
            self._beam(np.ones(len(keys)), self._lines, self._finest)  # to refuse too much at once

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe

    def on_nodes(self, displacements: Floats, scales: Floats | None = None) -> Floats:
        """Return the phase, shape (frames, n)."""
        scales = np.ones(len(self._keys)) if scales is None else scales
        if self._flow and (scales == 1).all():
            return self._flow.at(displacements)
        out = np.zeros((len(displacements), self._grid.n))
        if beam := self._beam(scales, self._lines, self._finest):
            for frame in _frames(len(out)):
                places = self._places(beam, displacements[frame], self._lines)
                image = self._view(beam, places, point_taps, point_taps)
                image.take(self._cells, out=out[frame], mode="clip")
        return out

    def slopes(self, views: Sequence[tuple[Floats, Floats]], sensor: Lenslets) -> Floats:
        """Return the slopes, shape (frames, views, 2s), for pairs of displacements and scales."""
        edges, cells = _lines(sensor.rows, sensor.columns, sensor.grid, beyond=1)
        finest = min(self._finest, sensor.grid.step * _SHRINKAGE / _POINTS_A_LENSLET)
        beams = [self._beam(scales, edges, finest) for _, scales in views]
        out = np.zeros((len(views[0][0]), len(views), 2, cells.size))
        for frame in _frames(len(out)):
            for beam, (displacements, _), slopes in zip(beams, views, out[frame], strict=True):
                if beam:  # a slope is the mean phase along one edge, less that along the opposite
                    places = self._places(beam, displacements[frame], edges)
                    upright = self._view(beam, places, span_taps, point_taps)
                    level = self._view(beam, places, point_taps, span_taps)
                    slopes[0] = np.diff(upright, axis=1).take(cells)
                    slopes[1] = np.diff(level, axis=0).take(cells)
        return out.reshape(len(out), len(views), 2 * cells.size)

    def at_places(self, displacements: Floats, scales: Floats, places: Floats) -> Floats:
        """Return the phase, shape (frames, places), at `places` of shape (places, 2)."""
        out = np.zeros(len(displacements) * len(places))
        if beam := self._beam(scales, self._lines, self._finest):
            for start in range(0, out.size, _PLACES_AT_ONCE):
                part = out[start : start + _PLACES_AT_ONCE]
                frames, which = np.divmod(start + np.arange(part.size), len(places))
                for index, layer in enumerate(beam.layers):
                    origins = self._middle - displacements[frames, layer, ::-1]
                    points = (origins + beam.scales[index] * places[which]) / beam.spacings[index]
                    check_reach(points, round(self._grid.step / beam.spacings[index]))
                    part += self._gains[layer] * self._scattered(beam, beam.planes[index], points)
        return out.reshape(len(displacements), len(places))

    def _beam(self, scales: Floats, lines: Sequence[Floats], finest: float) -> _Beam | None:
        """Choose each layer's lattice, for detail as fine as `finest` on `lines` of the pupil."""
        layers = np.flatnonzero(scales * self._gains)
        if not layers.size:
            return None
        scales = scales[layers]
        wanted = np.minimum(finest * np.maximum(scales, _NARROWEST_CONE) / _SHRINKAGE, self._finest)
        depths = np.ceil(np.log2(self._spacing / wanted) - 1e-9).astype(np.int64)
        spacings = self._spacing / 2.0**depths
        widths = np.outer(scales / spacings, [each[-1] - each[0] for each in lines])
        tiles = ((widths + 2 * TAPS) // TILE + 2).prod(axis=1).sum()
        planes = (depths * len(self._keys) + layers).tolist()
        precision = self._plane(max(planes)).levels[0].scales.dtype
        if (size := tiles * TILE**2 * precision.itemsize) > _MOST_BYTES:
            raise InputError(
                f"One frame would take {size / 1e9:,.1f} GB, above the limit of "
                f"{_MOST_BYTES / 1e9:g} GB: {layers.size} layers of up to {widths.max():,.0f} "
                "points across. Use less oversampling, fewer layers, or a smaller pupil or sensor."
            )
        return _Beam(layers, planes, spacings, scales, precision, int(tiles))

    def _places(self, beam: _Beam, displacements: Floats, lines: Sequence[Floats]) -> list[Floats]:
        """Return where the rows and the columns of `lines` lie on each plane, in its points."""
        origins = (self._middle - displacements[beam.layers, ::-1]).T / beam.spacings
        check_reach(origins, round(self._grid.step / beam.spacings.min()))
        steps = (beam.scales / beam.spacings)[:, np.newaxis]
        return [origins[axis, :, np.newaxis] + steps * lines[axis] for axis in (0, 1)]

    def _view(self, beam: _Beam, places: list[Floats], of_rows: Any, of_columns: Any) -> Floats:
        """Return the sum of the planes, with the taps that the two functions make of `places`."""
        down: Taps = of_rows(places[0], self._gains[beam.layers], beam.precision)
        along: Taps = of_columns(places[1], np.ones(beam.layers.size), beam.precision)
        first = np.column_stack([x.firsts[:, 0] for x in (down, along)]) // TILE
        ends = np.column_stack([x.firsts[:, -1] + x.weights.shape[2] - 1 for x in (down, along)])
        for axis, taps in enumerate((down, along)):
            taps.firsts[:] -= TILE * first[:, axis, np.newaxis]
        out = np.empty((down.firsts.shape[1], along.firsts.shape[1]))
        bands, last = math.ceil(len(out) / LANES), ends // TILE
        is_large = down.weights.size * np.ptp(along.firsts) > TAPS * _WORK_A_THREAD
        with self._tiles(beam, int((last - first + 1).prod(axis=1).sum())) as tiles:
            table = tiles.table(beam.planes, first, last)
            task = partial(resample, tiles.pool, table, down, along, out)
            in_chunks(task, bands, math.ceil(bands / (2 * THREADS)) if is_large else bands)
        return out

    def _scattered(self, beam: _Beam, plane: int, points: Floats) -> Floats:
        """Return one plane at `points`, shape (count, 2), a tile at a time."""
        firsts, weights = point_taps(points, np.ones(len(points)), np.dtype(np.float64))
        homes, out = firsts // TILE, np.empty(len(points))
        order = np.lexsort(homes.T)
        for group in np.split(order, 1 + np.flatnonzero(np.diff(homes[order], axis=0).any(axis=1))):
            checkpoint()
            first, values = homes[group[:1]], np.empty(group.size)
            last = (firsts[group].max(axis=0, keepdims=True) + TAPS - 1) // TILE
            with self._tiles(beam) as tiles:
                (slots,) = tiles.table([plane], first, last)
                gather(tiles.pool, slots, firsts[group] - TILE * first, weights[group], values)
            out[group] = values
        return out

    @contextmanager
    def _tiles(self, beam: _Beam, least: int = 0) -> Iterator[TilePool]:
        """Lock and yield a pool that has room for `beam`, and for `least` tiles."""
        with self._lock as was_abandoned:
            if was_abandoned:  # by a thread of the parent process, perhaps with a tile half drawn
                self._pools.clear()
            slots = max(slots_for(beam.tiles, beam.precision, _BYTES), least)
            tiles = self._pools.get(beam.precision)
            if tiles is None or len(tiles.pool) < slots:
                self._pools.pop(beam.precision, None)
                tiles = self._pools[beam.precision] = TilePool(self._plane, slots, beam.precision)
            yield tiles


def _plane(outer_scale: float, keys: Sequence[Key], number: int) -> Plane:
    """Return a plane by its number, which counts through the layers at each depth in turn."""
    depth, layer = divmod(number, len(keys))
    return Plane(outer_scale, keys[layer], depth)


def _lines(rows: Indices, columns: Indices, grid: Grid, beyond: int) -> tuple[list[Floats], Any]:
    """Return where the rows and the columns of a bounding box are, from the middle of the mask.

    There are `beyond` more of each. The second result is each cell's index in the box, laid flat.
    """
    lines = [
        grid.step * (np.arange(each.min(), each.max() + 1 + beyond) - (side - 1) / 2)
        for each, side in zip((rows, columns), grid.shape, strict=True)
    ]
    width = lines[1].size - beyond
    return lines, (rows.astype(np.intp) - rows.min()) * width + columns - columns.min()


def _frames(count: int) -> Iterator[int]:
    for frame in range(count):
        if count > 1:
            report("Moving the layers", frame / count)
        yield frame

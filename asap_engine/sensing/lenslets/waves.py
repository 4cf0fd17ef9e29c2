"""Draws of the true phase together with real lenslets' slopes, from sums of plane waves.

A lenslet's slope of a plane wave is known exactly, so nothing is sampled on a fine grid. Each draw
has new waves, picked at random and weighted by the spectrum. Its covariance is therefore exact
for any number of waves, and with thousands of them it is Gaussian for any practical purpose.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...covariance.turbulence import VonKarman
from ...support.arrays import Floats
from ...support.work import report
from .gaussians import VON_KARMAN_AT_R0
from .sky import Beam, Lattice, Sky
from .target import Target

_WAVES_A_CHUNK, _MOST_CHUNKS = 2048, 12  # within those, a draw has a wave for each slope of a star
_LOG_WAVENUMBERS = np.linspace(-22, 9, 2000)  # radians a lenslet; 1e-3 of the tilt lies below
_FINEST_COMMON = 2 * math.pi  # most of an estimate's error lies below this wavenumber
_FOR_LARGE_SCALES = 0.3  # of the waves, spread evenly over the logarithm of the wavenumber


def draw(
    targets: Sequence[Target], count: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return wavefronts, shape (count, targets, n), and their slopes without noise, laid flat."""
    sky, lenslets = targets[0].slopes.sky, targets[0].slopes.lenslets
    beams = [sky.beam(star) for star in targets[0].slopes.stars]
    chunks = min(math.ceil(2 * lenslets.rows.size / _WAVES_A_CHUNK), _MOST_CHUNKS)
    phases = np.zeros((count, len(targets), targets[0].grid.n))
    slopes = np.zeros((count, len(beams), 2, lenslets.rows.size))
    for frame, chunk in np.ndindex(count, chunks):
        report("Drawing wavefronts", (frame + chunk / chunks) / count)
        waves = _Waves(sky, generator, share=1 / chunks)
        phases[frame] += [waves.phase(target.nodes, target.beam) for target in targets]
        slopes[frame] += [waves.slopes(lenslets, beam) for beam in beams]
    return targets[0].without_unseen(phases), slopes.reshape(count, math.prod(slopes.shape[1:]))


class _Waves:
    """Plane waves in the layers, which together have this `share` of the sky's variance."""

    def __init__(self, sky: Sky, generator: np.random.Generator, share: float) -> None:
        count, logs = _WAVES_A_CHUNK, _LOG_WAVENUMBERS
        fine = np.exp(2 * logs) * (1 + (np.exp(logs) / _FINEST_COMMON) ** 2) ** (-11 / 6)
        chances = (1 - _FOR_LARGE_SCALES) * fine / fine.sum() + _FOR_LARGE_SCALES / logs.size
        # One wave from each of `count` equally likely bands, so that every draw has all scales.
        below = np.append(0, chances.cumsum())
        places = np.interp(
            (np.arange(count) + generator.random(count)) / count, below, np.arange(below.size)
        )
        band = logs[1] - logs[0]
        wavenumbers = np.exp(logs[0] + band * places)
        density = count * chances[places.astype(int).clip(max=logs.size - 1)] / band
        variances = share * _variance_per_log(sky, wavenumbers) / density

        directions = 2 * math.pi * generator.random(count)
        self._vectors = wavenumbers * np.array([np.sin(directions), np.cos(directions)])
        self._layers = generator.choice(
            len(sky.layers), count, p=sky.fractions / sky.fractions.sum()
        )
        normals = generator.standard_normal((2, count))
        self._amplitudes = np.sqrt(variances) * (normals[0] + 1j * normals[1])

    def phase(self, nodes: Lattice, beam: Beam) -> Floats:
        """Return the phase at `nodes`."""
        y, x = (self._at(nodes, beam, axis) for axis in (0, 1))
        return self._sum(y, x, nodes, beam)

    def slopes(self, lenslets: Lattice, beam: Beam) -> list[Floats]:
        """Return the x slopes and the y slopes."""
        turns = self._vectors * beam.scales[self._layers]  # across one lenslet
        y, x = (self._at(lenslets, beam, axis)[:-1] for axis in (0, 1))
        # The mean of exp(i k t) over a lenslet, from its value at the first edge.
        means = np.exp(0.5j * turns) * np.sinc(turns / (2 * math.pi))
        y *= means[0] * means[1]
        return [self._sum(y * (1j * turns[axis]), x, lenslets, beam) for axis in (1, 0)]

    def _at(self, lattice: Lattice, beam: Beam, axis: int) -> NDArray[np.complex128]:
        """Return ``exp(i k t)`` on the lattice's lines, shape (lines, waves)."""
        places, wavenumbers = beam.places(lattice, axis)[self._layers], self._vectors[axis]
        values = np.empty(places.shape[::-1], np.complex128)
        values[0] = np.exp(1j * wavenumbers * places[:, 0])
        values[1:] = np.exp(1j * wavenumbers * (places[:, 1] - places[:, 0]))
        return np.cumprod(values, axis=0, out=values)

    def _sum(
        self, y: NDArray[np.complex128], x: NDArray[np.complex128], lattice: Lattice, beam: Beam
    ) -> Floats:
        weighted = np.conj(y * (self._amplitudes * beam.sees[self._layers]))
        image = weighted.view(np.float64) @ x.view(np.float64).T  # the real part of the sum
        return np.asarray(image[lattice.rows, lattice.columns])


def _variance_per_log(sky: Sky, wavenumbers: Floats) -> Floats:
    """Return the variance of the phase for each unit of the wavenumber's logarithm."""
    turbulence, exponent = sky.turbulence, getattr(sky.turbulence, "exponent", 5 / 3)
    if isinstance(turbulence, VonKarman) and math.isfinite(turbulence.L0):
        at_one_lenslet = VON_KARMAN_AT_R0 * (sky.step / turbulence.r0) ** exponent
        least = 2 * math.pi * sky.step / turbulence.L0
    else:
        at_one_lenslet, least = float(turbulence.structure_function(sky.step)), 0
    # D(r) = 2 ∫ (1 − J₀(k r)) k^(−exponent) dk / k is r^exponent over this.
    norm = (
        exponent * 2 ** (exponent - 1) * math.gamma(1 + exponent / 2) / math.gamma(1 - exponent / 2)
    )
    squares = np.square(wavenumbers)
    return np.asarray(at_one_lenslet * norm * squares / (squares + least**2) ** (1 + exponent / 2))

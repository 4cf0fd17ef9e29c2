"""How well wavefronts explain their slopes, and what may be wrong if they do not.

The equations have a solution for any slopes, so the iterations converge on nonsense too. But
Fried's slopes have no curl, and what the wavefront leaves of them is then no more than their noise.
Real lenslets' slopes have some, in proportion to the turbulence.
"""

import math

import numpy as np

from ..factor.factor import Factor
from ..support.arrays import Floats, Mask
from . import misreadings
from .loops import Loops
from .sensor import LinearSensor
from .shack_hartmann import ShackHartmann

OTHER_ORDER = "subapertures in another order (as from a transposed map), a wrong layout or sign"
_FRAMES_A_BATCH = 64
_FAR_TOO_LARGE = 2.0  # in units of the noise; the misfit's mean square is at most 1
_BY_CHANCE = 3.0  # divided by the root of the number of slopes, this allows for a misfit's scatter
_FAR_TOO_SMALL = 0.01  # the largest slope, in units of its noise
_FAR_BELOW = 0.2  # a misfit that says that the noise is set far too high
_FEWEST_SPARE = 10  # slopes beyond the number of nodes, for a low misfit to mean something
_CURL_OF_LENSLETS = 0.18  # the variance of a mode that Fried's model lacks, where r0 is one lenslet
_AS_THE_PRIOR = 8  # slopes whose strength is within this factor of the prior's have the right scale
_DRAWS = 8  # from the prior, to measure its strength
_AS_LENSLETS = 1.6  # the misfit is within this factor of what real lenslets give


def misfits(sensor: LinearSensor, frames: Floats, wavefronts: Floats) -> Floats:
    """Return the RMS of ``(y − S x) / σ`` for each frame, over the slopes that it has."""
    values, is_used = np.zeros(len(frames)), np.isfinite(sensor.noise)
    for start in range(0, len(frames), _FRAMES_A_BATCH):
        batch = slice(start, start + _FRAMES_A_BATCH)
        left = (frames[batch] - (sensor.matrix @ wavefronts[batch].T).T) / sensor.noise
        is_missing = np.isnan(left)
        left[is_missing] = 0
        count = is_used.sum() - is_missing.sum(axis=1)
        values[batch] = np.sqrt(np.einsum("fs,fs->f", left, left) / count.clip(1))
    return values


def doubt(sensor: LinearSensor, prior: Factor, frames: Floats, found: Floats) -> str:
    """Return what to warn of, given the misfits `found` under the sensor's matrix."""
    if advice := misreadings.advice(sensor, frames):
        return advice
    is_high = found > limit_for(int(np.isfinite(sensor.noise).sum()))
    if not is_high.any():
        return doubt_of_size(frames, sensor.noise) or _doubt_of_noise(sensor, found)
    if isinstance(sensor, ShackHartmann) and (
        explained := _as_lenslets(sensor, prior, frames, found)
    ):
        return explained
    fact = f"The slopes do not fit a wavefront{worst_of(found, is_high)} times the noise"
    order = "rows or columns of the matrix in another order"
    if isinstance(sensor, ShackHartmann):
        order = OTHER_ORDER
    return (
        f"{fact}, where it should be below 1. Likely causes are {order}, a noise that is set too "
        "low, a wrong unit or scale, or a prior of too large an r0."
    )


def limit_for(count: int) -> float:
    """Return the misfit above which a frame of `count` slopes is surely wrong."""
    return _FAR_TOO_LARGE + _BY_CHANCE / math.sqrt(count)


def worst_of(found: Floats, is_high: Mask) -> str:
    """Return the words that say which frames have too high a misfit, and end with the highest."""
    worst = int(found.argmax())
    which = f" in {is_high.sum():,} of {found.size:,} frames; in frame {worst},"
    return f"{which if found.size > 1 else ':'} their misfit is {found[worst]:.3g}"


def doubt_of_size(frames: Floats, noise: Floats) -> str:
    """Tell if the slopes are so far below their noise that their unit must be wrong."""
    largest = np.fmax.reduce(np.abs(frames) / noise, axis=None, initial=0)
    if not 0 < largest < _FAR_TOO_SMALL:
        return ""
    return (
        f"The largest slope is {largest:.2g} times its noise, so there is almost no signal. Check "
        'the slopes\' unit: angles on the sky need one such as unit="rad", and a wavelength.'
    )


def _doubt_of_noise(sensor: LinearSensor, found: Floats) -> str:
    """Warn of a misfit that is far smaller than the noise alone would leave."""
    slopes = np.isfinite(sensor.noise).sum()
    spare, largest = slopes - sensor.grid.n, found.max(initial=0)
    if spare < _FEWEST_SPARE or not 0 < largest < _FAR_BELOW * math.sqrt(spare / slopes):
        return ""
    return (
        f"The misfit is only {largest:.2g} times the noise, where noise alone would leave about "
        f"{math.sqrt(spare / slopes):.1f}. Either the slopes have far less noise than is set, or "
        'they are in another unit: angles on the sky need one such as unit="arcsec".'
    )


def _as_lenslets(sensor: ShackHartmann, prior: Factor, frames: Floats, found: Floats) -> str:
    """Tell if the misfit is what real lenslets give, under turbulence as strong as the slopes'."""
    some = frames[:: math.ceil(len(frames) / _FRAMES_A_BATCH)]
    loops = Loops(sensor)
    strength = loops.strength(some, sensor.noise)
    of_prior = loops.strength((sensor.matrix @ prior.sample(_DRAWS).T).T, 0)
    if not of_prior / _AS_THE_PRIOR < strength < of_prior * _AS_THE_PRIOR:
        return ""  # a wrong scale would leave a misfit in proportion to the slopes too
    is_used, is_measured = np.isfinite(sensor.noise), found > 0
    curl = _CURL_OF_LENSLETS * strength * np.mean(sensor.noise[is_used] ** -2.0)
    spare = max(1 - sensor.grid.n / is_used.sum(), 0)
    expected, usual = math.sqrt(max(spare * (1 + curl), 0)), np.median(found[is_measured])
    by_chance = _BY_CHANCE / math.sqrt(is_used.sum())
    is_alike = expected / _AS_LENSLETS < usual < expected * _AS_LENSLETS
    if not is_alike or found.max() > usual * (_AS_LENSLETS + by_chance):
        return ""
    return (
        f"The slopes' usual misfit is {usual:.2g} times their noise, which is what real lenslets "
        "give. They average the gradient over their area, but Fried's model uses only the phase "
        "at their corners, and ignores aliasing. For the least error and true error bars, "
        "use Estimator."
    )

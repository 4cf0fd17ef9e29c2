"""Von Kármán turbulence and white noise, fitted to wavefronts by maximum likelihood."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...covariance.empirical import Empirical
from ...covariance.turbulence import VonKarman
from ...formats.phase import phase_of_one
from ...formats.source import File
from ...geometry.grid import Grid
from ...support.arrays import Floats
from ...support.errors import CovarianceError, InputError, warn
from . import doubts
from .likelihood import Likelihood, Trial
from .measured import squared_differences
from .result import MOST_R0_ERROR, MOST_VALUES, SURELY, TurbulenceFit, error_of_root
from .search import Peak, find_peak
from .uncertainty import covariance_of, is_too_short_for_outer_scale, widening_for_frames

_FEWEST_NODES = 16
_MOST_L0_ERROR = 0.25  # a larger relative error is so lopsided that only a limit is given
_FLAT = 1e-12  # of the values: a frame that varies less holds nothing but rounding


def fit_frames(
    frames: ArrayLike | File | Empirical, grid: Grid, wavelength: float | None, is_centred: bool
) -> TurbulenceFit:
    """Fit wavefronts, by their likelihood under a factor that is learned afresh for each trial."""
    if grid.n < _FEWEST_NODES:
        raise InputError(f"The pupil has {grid.n} nodes, and a fit needs {_FEWEST_NODES} or more.")
    values = _in_radians(frames, grid, wavelength, is_centred)
    likelihood = Likelihood(grid, values)
    if (peak := find_peak(likelihood)) is None:
        raise _no_turbulence()
    trial, (covariance, independent) = peak.trial, covariance_of(peak)
    if (r0_error := 3 / 5 * math.sqrt(covariance[0, 0])) > MOST_R0_ERROR:
        raise _no_turbulence()
    r0 = grid.step * math.exp(-3 / 5 * trial.strength)

    L0, L0_error, least, adopted = _outer_scale(grid, likelihood, peak, covariance)

    variance, variance_error = _noise_variance(likelihood, trial, covariance)
    noise = math.sqrt(max(variance, 0))
    innovations, strength = likelihood.innovations(trial), math.exp(trial.strength)
    for doubt in (
        doubts.of_static_part(innovations),
        doubts.of_scales(innovations, independent)
        or doubts.of_smoothing(variance / strength, variance_error / strength),
    ):
        if doubt:
            warn(doubt)
    offsets, measured = squared_differences(grid, values)
    return TurbulenceFit(
        r0=r0,
        r0_stderr=r0 * r0_error,
        L0=L0,
        L0_stderr=L0_error,
        L0_at_least=least,
        noise=noise,
        noise_stderr=error_of_root(noise, variance_error),
        turbulence=VonKarman(r0, adopted),
        count=len(values),
        independent=min(independent, len(values)),
        separations=grid.step * offsets.mean(offsets.lengths),
        measured=offsets.mean(measured),
        fitted=offsets.mean(likelihood.structure_function(trial, offsets.lengths)),
    )


def _outer_scale(
    grid: Grid, likelihood: Likelihood, peak: Peak, covariance: Floats
) -> tuple[float, float, float, float]:
    """Return L0 and its error, or NaN for both; its lower limit; and the value to compute with."""
    bend, error = peak.trial.bend, math.sqrt(covariance[1, 1])
    best, least = (grid.step * likelihood.outer_scale(x) for x in (bend, bend + SURELY * error))
    adopted = best if bend > SURELY * error else math.inf
    tilts = _tilts(grid, likelihood.frames)
    if doubt := doubts.of_tilt(tilts, likelihood.frames):
        warn(doubt)
        return math.nan, math.nan, math.nan, adopted
    error *= widening_for_frames(peak, covariance, tilts)
    # L0 goes as the bend to the power −3, so it has three times the bend's relative error.
    if bend * _MOST_L0_ERROR < 3 * error or is_too_short_for_outer_scale(peak, covariance):
        warn(doubts.of_unknown_outer_scale("frames", least))
        return math.nan, math.nan, least, adopted
    return best, best * 3 * error / bend, least, adopted


def _tilts(grid: Grid, frames: Floats) -> Floats:
    """Return the amplitudes of two orthonormal tilts in each frame, shape (count, 2)."""
    places = np.column_stack([grid.rows, grid.columns]).astype(np.float64)
    return np.asarray(frames @ np.linalg.qr(places - places.mean(axis=0))[0])


def _in_radians(
    frames: ArrayLike | File | Empirical, grid: Grid, wavelength: float | None, is_centred: bool
) -> Floats:
    """Return the frames to use, in node order and without piston."""
    data = frames if isinstance(frames, Empirical) else Empirical(frames, subtract_mean=False)
    scale, samples = phase_of_one("Each frame", data.unit, wavelength), data._on_grid_(grid)
    data._compare_step_(grid)
    for doubt in (
        samples.caution,
        doubts.of_origin(data._record_()),
        doubts.of_wavelength(data, wavelength),
    ):
        if doubt:
            warn(doubt)
    stride, parts, seen = math.ceil(samples.count * grid.n / MOST_VALUES), [], 0
    for batch in samples.centred("Reading the frames"):
        batch += samples.mean
        is_lost = np.ptp(batch, axis=1) <= _FLAT * np.abs(samples.mean).max()
        parts.append(batch[~is_lost][-seen % stride :: stride])
        seen += int((~is_lost).sum())
    if not seen:
        raise _no_turbulence()
    if seen < samples.count:
        warn(doubts.of_lost_frames(samples.count - seen, samples.count, "are 0 or flat throughout"))
    values: Floats = scale * np.concatenate(parts)
    size = np.abs(values).max()
    if is_centred:
        values -= values.mean(axis=0)
        values *= math.sqrt(len(values) / max(len(values) - 1, 1))  # Bessel's correction
    values -= values.mean(axis=1, keepdims=True)
    if np.abs(values).max() <= _FLAT * size:
        raise _no_turbulence()
    return values


def _noise_variance(
    likelihood: Likelihood, trial: Trial, covariance: Floats
) -> tuple[float, float]:
    """Return the variance of the noise, and its standard error."""
    variance, nudge = likelihood.noise_variance(trial), 1e-6
    nudged = [likelihood.noise_variance(Trial(*point)) for point in trial + nudge * np.eye(3)]
    gradient = (np.array(nudged) - variance) / nudge
    return variance, math.sqrt(gradient @ covariance @ gradient)


def _no_turbulence() -> CovarianceError:
    return CovarianceError(
        "These frames show no turbulence to fit: they are flat, mostly noise, or far from von "
        "Kármán's model. Check that they are wavefronts on this pupil, and which axis is time."
    )

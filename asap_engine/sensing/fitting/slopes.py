"""Von Kármán turbulence and white noise, fitted to the slopes of real lenslets."""

import math
from typing import NamedTuple

import numpy as np

from ...covariance.turbulence import VonKarman
from ...geometry.grid import Grid
from ...support.arrays import Floats, Mask
from ...support.errors import CovarianceError, InputError, warn
from .. import misreadings
from ..gaps import never_vary
from ..lenslets.sky import lenslets_of
from ..shack_hartmann import ShackHartmann
from . import doubts
from .measured import squared_differences
from .modal import ModalModel, VarianceFit, model_of
from .patches import Terms, patches_of
from .result import MOST_R0_ERROR, MOST_VALUES, SURELY, TurbulenceFit, error_of_root
from .uncertainty import covariance_of, is_too_short_for_outer_scale, widening_for_slopes

_FEWEST_LENSLETS = 8
_MOST_MISSING = 0.5  # a frame that lacks more of its slopes is left out
_MOST_IN_THE_CURVE = 1000  # frames that go into the measured structure function
_MOST_L0_ERROR = 0.15
"""With a larger relative error, only a limit is given. Without the tilt, an L0 of six pupils can
come out as three, with an error of 20 %."""


class SlopeFit(NamedTuple):
    """A fit in lenslets, with the covariance of its parameters."""

    model: ModalModel
    found: VarianceFit
    covariance: Floats
    independent: float
    noise_scale: float
    """The mean square of the slopes' noise, for a grain of 1."""

    @property
    def r0(self) -> tuple[float, float]:
        """Fried's parameter in lenslets, and its relative error."""
        strength = self.found.peak.trial.strength
        return strength ** (-3 / 5), 3 / 5 * math.sqrt(self.covariance[0, 0]) / strength

    @property
    def noise_variance(self) -> tuple[float, float]:
        """The noise's variance in radians², which may be below 0, and its error."""
        grain, error = self.found.peak.trial.grain, math.sqrt(self.covariance[2, 2])
        return self.noise_scale * grain, self.noise_scale * error


def fit_modes(
    terms: Terms, frames: Floats, noise: Floats, most_patches: int | None = None
) -> SlopeFit | None:
    """Fit slopes whose noise is in proportion to `noise`; None if they show no turbulence."""
    is_used = np.isfinite(noise) & ~np.isnan(frames).all(axis=0)
    if not (patches := patches_of(terms.lenslets, is_used)[:most_patches]):
        return None
    proportions = noise / np.median(noise[is_used])
    model = model_of(terms, patches, proportions)
    if (found := model.fit(frames)) is None:
        return None
    noise_scale = float(np.square(proportions[is_used]).mean())
    fit = SlopeFit(model, found, *covariance_of(found.peak), noise_scale)
    return fit if fit.r0[1] <= MOST_R0_ERROR else None


def fit_slopes(slopes: Floats, sensor: ShackHartmann, is_centred: bool) -> TurbulenceFit:
    """Fit `slopes`, of shape ``(count, 2s)`` or ``(2s,)``, as the sensor has validated them."""
    if sensor.rows.size < _FEWEST_LENSLETS:
        raise InputError(
            f"The sensor has {sensor.rows.size} lenslets, and a fit needs {_FEWEST_LENSLETS}."
        )
    if slopes.ndim > 2:
        raise InputError(
            f"The slopes have shape {slopes.shape}; give one star's frames, in the order of time."
        )
    frames = _usable(np.atleast_2d(slopes), np.isfinite(sensor.noise), is_centred)
    advice, terms = misreadings.advice(sensor, frames), Terms(lenslets_of(sensor))
    if (fit := fit_modes(terms, frames, sensor.noise)) is None:
        raise CovarianceError(advice) if advice else _no_turbulence()
    if advice:
        warn(advice)

    step, (r0, r0_error), trial = sensor.grid.step, fit.r0, fit.found.peak.trial
    L0, L0_error, least, adopted = (step * each for each in _outer_scale(fit))
    if math.isnan(L0):
        warn(doubts.of_unknown_outer_scale("slopes", least))
    for doubt in (
        doubts.of_static_part(fit.found.innovations),
        doubts.of_modes(fit.found.innovations, fit.found.floors, fit.independent)
        or doubts.of_small_outer_scale(adopted, step * max(terms.lenslets.shape)),
    ):
        if doubt and not advice:
            warn(doubt)

    variance, variance_error = fit.noise_variance
    noise = math.sqrt(max(variance, 0))
    offsets, measured = squared_differences(*_as_images(sensor, frames))
    weights = trial.strength * terms.weights(fit.model.outer_scale(trial.bend))
    xx, _, yy = (
        weights @ (y * x) for y, x in terms.factors(*np.pad(offsets[:2], [(0, 0), (1, 0)]))
    )
    return TurbulenceFit(
        r0=step * r0,
        r0_stderr=step * r0 * r0_error,
        L0=L0,
        L0_stderr=L0_error,
        L0_at_least=least,
        noise=noise,
        noise_stderr=error_of_root(noise, variance_error),
        turbulence=VonKarman(step * r0, adopted),
        count=len(frames),
        independent=min(fit.independent, len(frames)),
        separations=step * offsets.mean(offsets.lengths),
        measured=offsets.mean(measured),
        fitted=offsets.mean((xx + yy)[0] - (xx + yy)[1:] + 2 * variance),
    )


def _outer_scale(fit: SlopeFit) -> tuple[float, float, float, float]:
    """Return L0 and its error, or NaN for both; its lower limit; and the value to compute with."""
    peak, covariance = fit.found.peak, fit.covariance
    bend = peak.trial.bend
    error = math.sqrt(covariance[1, 1]) * widening_for_slopes(peak, covariance)
    best, most = fit.model.outer_scale(bend), fit.model.outer_scale(bend - SURELY * error)
    # No outer scale gives a negative bend. A limit that was counted from one could be infinite.
    least = fit.model.outer_scale(max(bend, 0) + SURELY * error)
    if math.isinf(most):
        return math.nan, math.nan, least, math.inf
    # The error is lopsided, and the longer side is the one to give.
    upward = (most - best) / SURELY
    if upward > _MOST_L0_ERROR * best or is_too_short_for_outer_scale(peak, covariance):
        return math.nan, math.nan, least, best
    return best, upward, least, best


def _usable(slopes: Floats, is_used: Mask, is_centred: bool) -> Floats:
    """Return the frames to fit, with NaN for each slope that measures nothing."""
    frames: Floats = np.where(is_used, slopes, np.nan)
    is_blank = ~np.nan_to_num(frames).any(axis=1)
    frames = frames[~is_blank]
    is_present = ~np.isnan(frames).all(axis=0)
    is_sparse = np.isnan(frames[:, is_present]).sum(axis=1) > _MOST_MISSING * is_present.sum()
    if not len(frames := frames[~is_sparse]):
        raise _no_turbulence()
    if len(frames) < len(slopes):
        sign = "are 0 throughout or mostly NaN"
        warn(doubts.of_lost_frames(len(slopes) - len(frames), len(slopes), sign))

    is_dead = never_vary(frames)
    if is_dead.sum() == is_present.sum():
        raise _no_turbulence()
    if is_dead.any():
        warn(
            f"Left out {is_dead.sum():,} of the {is_present.sum():,} slopes, which never vary. "
            "Their subapertures are probably not valid."
        )
        frames[:, is_dead] = np.nan

    frames = frames[:: math.ceil(frames.size / MOST_VALUES)]
    if is_centred:
        counts = (~np.isnan(frames)).sum(axis=0)
        frames -= np.nansum(frames, axis=0) / counts.clip(1)
        frames *= np.sqrt(counts / (counts - 1).clip(1))  # Bessel's correction
    return np.asarray(frames)


def _as_images(sensor: ShackHartmann, frames: Floats) -> tuple[Grid, Floats]:
    """Return the lenslets as a grid, and some frames' x slopes and y slopes as its wavefronts."""
    some = frames[:: math.ceil(len(frames) / _MOST_IN_THE_CURVE)]
    by_rows = np.lexsort((sensor.columns, sensor.rows))
    return Grid(sensor.subapertures), some.reshape(-1, sensor.rows.size)[:, by_rows]


def _no_turbulence() -> CovarianceError:
    return CovarianceError(
        "These slopes show no turbulence to fit: they are constant, mostly noise, or far from von "
        "Kármán's model. Check their layout, and that the map of subapertures is the sensor's."
    )

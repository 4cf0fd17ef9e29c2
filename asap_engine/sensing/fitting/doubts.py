"""Signs that frames are not what the model takes them for. Each gives a warning, or ""."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...covariance.empirical import Empirical
from ...support.arrays import Floats

_NO_TILT = 1e-4  # a tilt with less than this share of the frames' variance has been removed
_BY_CHANCE = 5  # standard errors
_MOST_STATIC = 0.02  # the share of the whitened frames' variance that may be constant in time
_MOST_DEPARTURE = 0.25  # how far the logarithm of that variance may be from 0, at any one scale
_FEWEST_AT_A_SCALE = 16  # nodes, for a scale to be judged
_LEAST_OUTER_SCALE = 1 / 3  # of the pupil's width; a smaller one suggests a closed loop
_FEWEST_MODES = 8  # in a group whose variance is judged
_MOST_SMOOTHING = 0.06  # how far below 0 the noise's variance may come out, for an r0 of one cell
_FIT_THE_SLOPES = "Fit the slopes themselves, with fit_turbulence(slopes, sensor)."


def of_origin(record: Mapping[str, Any]) -> str:
    """Tell if the `record` in a file says that we reconstructed its frames."""
    if "reconstructed" not in record and not {"prior", "residual", "misfit"} <= record.keys():
        return ""
    return (
        "These frames were reconstructed from slopes. They lack the detail within a lenslet, and "
        f"lean toward the prior, so their r0 can be 10 % or more off. {_FIT_THE_SLOPES}"
    )


def of_wavelength(frames: Empirical, wavelength: float | None) -> str:
    """Tell if a wavelength does nothing, since the frames name no unit."""
    if wavelength and frames.unit == "rad" and not (frames.info and frames.info.unit):
        return (
            "The frames name no unit and are taken as radians, so the wavelength converted "
            "nothing. If they are lengths, say which in the file's BUNIT, or with Empirical's unit."
        )
    return ""


def of_lost_frames(lost: int, count: int, sign: str) -> str:
    """Say how many frames were left out, and by what `sign` they were known."""
    return f"Left out {lost:,} of {count:,} frames, which {sign} and seem to be lost."


def of_tilt(tilts: Floats, frames: Floats) -> str:
    """Tell if the tilt was taken out of `frames`, which have no piston."""
    if np.square(tilts).sum() >= _NO_TILT * np.square(frames).sum():
        return ""
    return "These frames cannot tell L0: their tilt has been taken out, which also biases r0."


def of_unknown_outer_scale(data: str, least: float) -> str:
    """Say that the `data`, "frames" or "slopes", give only the lower limit `least` on L0."""
    if math.isinf(least):
        return (
            f"These {data} cannot tell L0: they have more tilt than any outer scale gives. The "
            "cause may be vibration, or a record that is too short."
        )
    return (
        f"These {data} cannot tell L0: it is above {least:.3g}. Measuring it needs a longer record "
        "or a wider pupil."
    )


def of_static_part(innovations: Floats) -> str:
    """Tell if the end of the record has the same fine detail as its start."""
    third, nodes = len(innovations) // 3, innovations.shape[1]
    if not third:
        return ""
    first, last = innovations[:third].mean(axis=0), innovations[-third:].mean(axis=0)
    common, by_chance = first @ last / nodes, _BY_CHANCE * (first * last).std() / math.sqrt(nodes)
    if common <= max(_MOST_STATIC, by_chance):
        return ""
    return (
        f"{min(common, 1):.0%} of the frames' fine detail stays the same throughout. If that is a "
        "static aberration, it makes r0 too small; give subtract_mean=True."
    )


def of_scales(innovations: Floats, independent: float) -> str:
    """Tell if the model misses the variance at some scale, as the ranks go from coarse to fine."""
    variances, stop = np.square(innovations).mean(axis=0), innovations.shape[1]
    worst, spacing = 1.0, 0.0  # each scale has the last three quarters of the remaining ranks
    while stop - (start := stop // 4) >= _FEWEST_AT_A_SCALE:
        ratio = variances[start:stop].mean()
        by_chance = _BY_CHANCE * math.sqrt(2 / (stop - start) / independent)
        if abs(math.log(ratio)) > max(_MOST_DEPARTURE, by_chance, abs(math.log(worst))):
            worst, spacing = ratio, math.sqrt(variances.size / stop)
        stop = start
    if not spacing:
        return ""
    return (
        f"The frames do not follow von Kármán's model: at a scale of about {spacing:.0f} "
        f"cell{'s' * (spacing > 1.5)} they have {worst:.2g} times its variance. If they are the "
        "residuals of a closed loop, or filtered, r0 and L0 mean little."
    )


def of_modes(innovations: Floats, floors: Floats, independent: float) -> str:
    """Tell if the model misses the variance of some of the slopes' modes, strongest first."""
    variances = np.square(innovations).mean(axis=0) + floors
    start, worst, first, last = 0, 1.0, 0, 0
    while start < variances.size:
        stop = min(max(2 * start, _FEWEST_MODES), variances.size)
        ratio = variances[start:stop].mean()
        by_chance = _BY_CHANCE * math.sqrt(2 / (stop - start) / independent)
        if abs(math.log(ratio)) > max(_MOST_DEPARTURE, by_chance, abs(math.log(worst))):
            worst, first, last = ratio, start + 1, stop
        start = stop
    if not last:
        return ""
    return (
        f"The slopes do not follow von Kármán's model: counted from the strongest, their modes "
        f"{first} to {last} have {worst:.2g} times its variance. If they are the residuals of a "
        "closed loop, or the subapertures are in another order, r0 and L0 mean little."
    )


def of_small_outer_scale(outer_scale: float, width: float) -> str:
    """Tell if the slopes lack so much of their large scales that they may be a loop's residuals."""
    if outer_scale > _LEAST_OUTER_SCALE * width:
        return ""
    return (
        f"The slopes fit an outer scale of {outer_scale:.2g}, which is far less than the pupil. "
        "The residuals of a closed loop look like that, and their r0 is not the seeing."
    )


def of_smoothing(relative_noise_variance: float, stderr: float) -> str:
    """Tell if the noise's variance, for an r0 of one cell, came out far below 0."""
    if relative_noise_variance > -max(_MOST_SMOOTHING, _BY_CHANCE * stderr):
        return ""
    return (
        "The frames are smoother from cell to cell than turbulence is, as binned, interpolated or "
        "reconstructed ones are. That can bias r0 by 10 % or more. Were they reconstructed? "
        f"{_FIT_THE_SLOPES}"
    )

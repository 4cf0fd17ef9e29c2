"""What a fit gives, whether of wavefronts or of slopes."""

import math
from dataclasses import dataclass, field

from ...covariance.turbulence import VonKarman
from ...support.arrays import Floats

MOST_VALUES = 1 << 24
"""From a record with more values, only evenly spaced frames are used."""
MOST_R0_ERROR = 0.5
"""If the relative error of r0 is larger, the frames show no turbulence."""
SURELY = 2
"""A limit is so many standard errors from the best value."""


@dataclass(frozen=True)
class TurbulenceFit:
    """What `fit_turbulence` found. Lengths are in the unit of the grid's step.

    Attributes
    ----------
    r0, r0_stderr : float
        Fried's parameter, at the frames' wavelength, and its standard error.
    L0, L0_stderr : float
        The outer scale and its standard error. Both are NaN if the error would exceed 25 %, or 15 %
        for slopes, or if the wind carried too little turbulence across the pupil.
    L0_at_least : float
        A lower limit on the outer scale, at two standard errors. It is given even if `L0` is NaN,
        unless the frames' tilt was taken out.
    noise, noise_stderr : float
        The standard deviation of white noise on each node or slope, in radians, and its standard
        error. If a sensor's noise differs by slope, this is the RMS of a noise in proportion to it.
    turbulence : VonKarman
        The model, without the noise. Its outer scale is the best one even where that is uncertain,
        or infinite if the frames show no sign of one.
    count : int
        The number of frames that were used.
    independent : float
        About how many independent frames would measure r0 as precisely.
    separations, measured, fitted : ndarray, shape (bins,)
        The structure function of the frames and that of the model with its noise, in radians², as
        means over the pairs of nodes at about each separation. For slopes, the pairs are those of
        lenslets, and x and y are averaged.
    """

    r0: float
    r0_stderr: float
    L0: float
    L0_stderr: float
    L0_at_least: float
    noise: float
    noise_stderr: float
    turbulence: VonKarman
    count: int
    independent: float
    separations: Floats = field(repr=False)
    measured: Floats = field(repr=False)
    fitted: Floats = field(repr=False)


def error_of_root(root: float, error_of_square: float) -> float:
    """Return the error of a standard deviation, which may be near 0, from that of its square."""
    return error_of_square / max(2 * root, math.sqrt(error_of_square))

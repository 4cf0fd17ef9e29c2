"""The fit of r₀, L₀ and the noise, to wavefronts or slopes in an array or a file."""

from typing import cast

from numpy.typing import ArrayLike

from ..covariance.empirical import Empirical
from ..formats.phase import checked_wavelength
from ..formats.source import File, is_file
from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes
from ..sensing.fitting.frames import fit_frames
from ..sensing.fitting.result import TurbulenceFit
from ..sensing.fitting.slopes import fit_slopes
from ..sensing.shack_hartmann import ShackHartmann
from ..support import checks
from ..support.errors import InputError
from .slopes import read_slopes


def fit_turbulence(
    frames: ArrayLike | File | Empirical,
    grid: Grid | ShackHartmann,
    *,
    wavelength: float | None = None,
    subtract_mean: bool = False,
) -> TurbulenceFit:
    """Fit r0, L0 and white noise to wavefronts, or to the slopes of real lenslets.

    Piston is ignored. So is each frame's mean slope, so that vibration cannot bias a fit to slopes.
    The errors allow for frames that are correlated in time. Frames that are 0 throughout are taken
    as lost, and left out. Of more than 16 million values, evenly spaced frames are used.

    Parameters
    ----------
    frames : array_like, path, binary file or Empirical
        In the order of time. Wavefronts have the shape ``(count, n)`` or ``(count, ny, nx)``, as
        `Empirical` takes them, and are in radians unless they name another unit. Slopes have the
        shape ``(count, 2s)``, as `read_slopes` gives them, and are NaN where they are missing. A
        file of slopes is read with the defaults of `read_slopes`.
    grid : Grid or ShackHartmann
        The n nodes of wavefronts, or the sensor of slopes. Its step gives r0 and L0 their unit.
        A sensor's noise only sets the proportions between the slopes; its level is fitted.
    wavelength : float or Quantity, optional
        In metres. Frames in a length such as nm need it, and so does a file of slopes in angles.
        r0 is then at this wavelength.
    subtract_mean : bool, default False
        Take out a static aberration, or reference slopes. In a record too short for the turbulence
        to change, that takes out turbulence too.

    Returns
    -------
    TurbulenceFit
        The three numbers with their standard errors, the model, and the structure functions.

    Raises
    ------
    CovarianceError
        If the frames show no turbulence.

    Warns
    -----
    AsapWarning
        If they give only a lower limit on L0, do not follow the model, or were reconstructed.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("disc", 16, step=0.5)
    >>> fit = asap.fit_turbulence(asap.exact_frames(grid, asap.VonKarman(0.15, 25), 200), grid)
    >>> round(fit.r0, 2), abs(fit.L0 - 25) < 2 * fit.L0_stderr
    (0.15, True)
    """
    remedy = "Give the pupil of wavefronts, or the sensor of slopes."
    if isinstance(grid, Nodes):
        as_grid(grid, "Fitting the turbulence")
    checks.instance("grid", grid, (Grid, ShackHartmann), remedy)
    wavelength = checked_wavelength(wavelength)
    is_centred = checks.flag("subtract_mean", subtract_mean)
    if not isinstance(grid, ShackHartmann):
        return fit_frames(frames, grid, wavelength, is_centred)
    if isinstance(frames, Empirical):
        raise InputError(
            "The frames are an Empirical, which holds wavefronts, and a sensor is for slopes. For "
            "wavefronts, give sensor.grid."
        )
    if is_file(frames):
        frames = read_slopes(frames, grid, wavelength=wavelength)
    elif wavelength is not None:
        raise InputError(
            "An array of slopes must already be in radians across a lenslet, so the wavelength has "
            "no use. Leave it out, or give it to read_slopes with the slopes' unit."
        )
    return fit_slopes(grid.validate(cast("ArrayLike", frames)), grid, is_centred)

"""The Shack-Hartmann sensor."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..geometry.grid import Grid, check_grid
from ..support import checks
from ..support.arrays import Floats, Mask, frozen
from ..support.errors import InputError
from ..support.units import SLOPE_UNIT

_WEIGHTS = np.array([[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5]])  # of a, b, c, d: x, then y
_LARGEST = 1e40  # of a slope, a noise and one over a noise, so that no sum of squares overflows


class ShackHartmann:
    """A sensor in Fried geometry, with a subaperture wherever four nodes ``a b / c d`` meet.

    Each of its s subapertures measures ``(b − a + d − c)/2`` and ``(c − a + d − b)/2``, in radians
    across the subaperture. All x slopes come first, then all y slopes, each row by row.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    noise : float or array_like of shape (2s,), default 0.3
        The standard deviation of white noise on the slopes, in their unit. ``inf`` ignores a slope.

    Attributes
    ----------
    grid : Grid
        As given.
    noise : ndarray, shape (2s,)
        The standard deviation of each slope.
    matrix : scipy.sparse.csr_array, shape (2s, n)
        ``S``, which gives the slopes of a wavefront.
    subapertures : ndarray of bool, shape (ny − 1, nx − 1)
        True where the cells ``[row, column]`` to ``[row + 1, column + 1]`` are all nodes.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 3)
    >>> (asap.ShackHartmann(grid).matrix @ (2 * grid.columns - grid.rows)).tolist()
    [2.0, 2.0, 2.0, 2.0, -1.0, -1.0, -1.0, -1.0]
    """

    def __init__(self, grid: Grid, noise: ArrayLike = 0.3) -> None:
        check_grid(grid)
        nodes = grid.nodes
        corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]], -1)
        self.grid = grid
        self.subapertures: Mask = frozen(corners.min(axis=-1) >= 0)
        corners = corners[self.subapertures]
        if not len(corners):
            raise InputError(
                f"The pupil has {grid.n:,} nodes but no subaperture, which takes a full square of "
                "2 × 2; use a larger grid or a more open pupil."
            )
        count = 2 * len(corners)
        values = np.repeat(_WEIGHTS, len(corners), axis=0).ravel()
        indices, indptr = np.tile(corners.ravel(), 2), 4 * np.arange(count + 1, dtype=np.int32)
        self.matrix = csr_array((frozen(values), frozen(indices), frozen(indptr)), (count, grid.n))
        self.noise: Floats = frozen(_noise_of_each(noise, count))

    def measure(self, wavefront: ArrayLike, seed: int | np.random.Generator | None = 0) -> Floats:
        """Return the noisy slopes of wavefronts.

        Parameters
        ----------
        wavefront : array_like, shape (..., n)
            In radians, in node order.
        seed : int, numpy.random.Generator or None, default 0
            Of the noise. A number gives a stream that no other call uses, so the noise is
            independent of wavefronts drawn with the same one.

        Returns
        -------
        ndarray, shape (..., 2s)
            NaN where a slope is ignored.
        """
        x = checks.node_values("The wavefront", wavefront, self.grid.n, "rad")
        as_columns = x.reshape(-1, self.grid.n).T
        exact = (self.matrix @ as_columns).T.reshape(*x.shape[:-1], self.noise.size)
        spread = np.where(np.isinf(self.noise), np.nan, self.noise)
        white = checks.generator(seed, "measurement noise").standard_normal(exact.shape)
        slopes: Floats = exact + spread * white
        return slopes

    def validate(self, slopes: ArrayLike) -> Floats:
        """Refuse slopes that `Reconstructor.solve` would, before a reconstructor is set up.

        Parameters
        ----------
        slopes : array_like, shape (..., 2s)
            In radians across a subaperture: all x slopes, then all y slopes.

        Returns
        -------
        ndarray, shape (..., 2s)
            The slopes as floats, with 0 for those that are ignored.
        """
        given = checks.real_array("The slopes", slopes, SLOPE_UNIT)
        if given.shape[-1:] != self.noise.shape:
            raise InputError(
                f"The slopes have shape {given.shape}; the last axis must hold the sensor's "
                f"{self.noise.size:,}: all x slopes, then all y slopes."
            )
        used = np.where(np.isinf(self.noise), 0, given).astype(np.float64, copy=False)
        if not (valid := np.abs(used) <= _LARGEST).all():
            place = np.argwhere(~valid)[0]
            raise InputError(
                f"Slope {place[-1]}{f' of frame {place[-2]}' if used.ndim > 1 else ''} is "
                f"{used[tuple(place)]:g}; give it in radians, or a noise of inf to ignore it."
            )
        return used

    def __repr__(self) -> str:
        low, high = self.noise.min(), self.noise.max()
        noise = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        return f"<ShackHartmann {self.noise.size:,} slopes of {self.grid.n:,} nodes, noise {noise}>"


def _noise_of_each(noise: ArrayLike, count: int) -> Floats:
    given = checks.real_array("The noise", noise, SLOPE_UNIT).astype(np.float64)
    if given.shape not in ((), (count,)):
        raise InputError(
            f"The noise has shape {given.shape}; give one number, or one for each of the "
            f"{count:,} slopes."
        )
    if not (valid := (given >= 1 / _LARGEST) & ((given <= _LARGEST) | (given == np.inf))).all():
        where = f" of slope {valid.argmin()}" if given.ndim else ""
        raise InputError(
            f"The noise{where} is {given.ravel()[valid.argmin()]:g}; it must be a standard "
            "deviation above 0, or inf for a slope to ignore."
        )
    if np.isinf(given).all():
        raise InputError("The noise of every slope is inf; at least one must be finite.")
    return np.full(count, given)

"""A sensor is a sparse matrix, and the noise on each of its measurements."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray, spmatrix

from ..formats.source import File
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Floats, frozen
from ..support.errors import InputError
from ..support.units import SLOPE_UNIT
from .matrices import LARGEST, sensor_matrix


class LinearSensor:
    """A sensor that measures ``S x`` of a wavefront ``x``, plus white noise.

    Its c measurements are called slopes, whatever they are: differences, curvatures or phases.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    matrix : sparse array, array_like, path or binary file
        ``S``, of shape (c, n): a row for each measurement, and a column for each node, in node
        order. It may instead have a column for each cell of the mask, row by row. A file may be in
        any format of `read_mask`.
    noise : float or array_like of shape (c,)
        The standard deviation of white noise on the slopes, in their unit. ``inf`` ignores a slope.
    array : str or int, optional
        The variable, dataset or extension to read, where a file has several.

    Attributes
    ----------
    grid : Grid or Points
        As given.
    matrix : scipy.sparse.csr_array, shape (c, n)
        A read-only copy of ``S``.
    noise : ndarray, shape (c,)
        The standard deviation of each slope.

    Examples
    --------
    The phase itself, at every third node:

    >>> import asap_engine as asap
    >>> from scipy import sparse
    >>> grid = asap.pupil("square", 9)
    >>> asap.LinearSensor(grid, sparse.eye_array(grid.n, format="csr")[::3], noise=0.1)
    <LinearSensor 27 slopes of 81 nodes, noise 0.1>
    """

    _ORDER = "one for each row of its matrix"

    def __init__(
        self,
        grid: Nodes,
        matrix: ArrayLike | sparray | spmatrix | File,
        noise: ArrayLike,
        *,
        array: str | int | None = None,
    ) -> None:
        check_nodes(grid)
        self.grid = grid
        self.matrix: csr_array = sensor_matrix(matrix, grid, array)
        self.noise: Floats = frozen(noise_of_each(noise, self.matrix.shape[0]))

    def measure(self, wavefront: ArrayLike, seed: int | np.random.Generator | None = 0) -> Floats:
        """Return the noisy slopes of wavefronts.

        Parameters
        ----------
        wavefront : array_like, shape (..., n)
            In radians, in node order.
        seed : int, numpy.random.Generator or None, default 0
            The noise's seed. A number gives a stream that no other call uses, so the noise is
            independent of wavefronts drawn with the same one.

        Returns
        -------
        ndarray, shape (..., c)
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
        slopes : array_like, shape (..., c)
            In the order of the sensor's matrix. NaN is a slope that is missing from its frame.

        Returns
        -------
        ndarray, shape (..., c)
            The slopes as floats, with 0 for those that are ignored.
        """
        return np.where(np.isinf(self.noise), 0, check_slopes(slopes, self.noise, self._ORDER))

    def __repr__(self) -> str:
        low, high = self.noise.min(), self.noise.max()
        noise = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        sizes = f"{self.noise.size:,} slopes of {self.grid.n:,} nodes"
        return f"<{type(self).__name__} {sizes}, noise {noise}>"


def check_sensor(sensor: LinearSensor) -> None:
    """Refuse anything else in place of a sensor."""
    checks.instance("sensor", sensor, LinearSensor, "Make one with ShackHartmann(grid).")


def check_slopes(slopes: ArrayLike, noise: Floats, order: str) -> Floats:
    """Return `slopes` as floats, if they suit the `noise` of a sensor, or of several stars."""
    given = checks.real_array("The slopes", slopes, SLOPE_UNIT).astype(np.float64, copy=False)
    count, stars = noise.shape[-1], noise.size // noise.shape[-1]
    if given.shape[-1:] != (count,):
        raise InputError(
            f"The slopes have shape {given.shape}; the last axis must hold the sensor's "
            f"{count:,}: {order}."
        )
    if stars > 1 and given.shape[-2:] != noise.shape:
        raise InputError(
            f"The slopes have shape {given.shape}; for {stars} stars it must end in {noise.shape}."
        )
    is_absurd = np.abs(given) > LARGEST
    if is_absurd.any() and (is_absurd := is_absurd & np.isfinite(noise.squeeze())).any():
        place = np.argwhere(is_absurd)[0]
        frame = place[: -1 - (stars > 1)]
        where = f" of star {place[-2]}" if stars > 1 else ""
        raise InputError(
            f"Slope {place[-1]}{where}{f' of frame {frame[-1]}' if frame.size else ''} is "
            f"{given[tuple(place)]:g}; give it in radians, or NaN if it is missing."
        )
    return given


def noise_of_each(noise: ArrayLike, count: int) -> Floats:
    """Return the standard deviation of each of `count` slopes, from one or from all."""
    given = checks.real_array("The noise", noise, SLOPE_UNIT).astype(np.float64)
    if given.shape not in ((), (count,)):
        raise InputError(
            f"The noise has shape {given.shape}; give one number, or one for each of the "
            f"{count:,} slopes."
        )
    if not (valid := (given >= 1 / LARGEST) & ((given <= LARGEST) | (given == np.inf))).all():
        where = f" of slope {valid.argmin()}" if given.ndim else ""
        raise InputError(
            f"The noise{where} is {given.ravel()[valid.argmin()]:g}; it must be a standard "
            "deviation above 0, or inf for a slope to ignore."
        )
    if np.isinf(given).all():
        raise InputError("The noise of every slope is inf; at least one must be finite.")
    return np.full(count, given)

"""The Shack-Hartmann sensor."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..formats.images import ONE_UNLESS_GIVEN
from ..formats.source import File
from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes
from ..support.arrays import Indices, Integers, Mask, frozen
from ..support.errors import InputError
from .sensor import LinearSensor
from .subapertures import read_map

_WEIGHTS = np.array([[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5]])  # of a, b, c, d: x, then y
_CORNERS = (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:])  # a, b, c, d


class ShackHartmann(LinearSensor):
    """A sensor with a subaperture, or lenslet, wherever four nodes ``a b / c d`` meet.

    Each of its s subapertures measures two slopes, in radians across it. All x slopes come first,
    then all y slopes, each row by row. For a real instrument, use `from_subapertures`.

    `Estimator` takes a slope as the mean gradient over the subaperture. `matrix`, `measure` and
    `Reconstructor` follow Fried's model: ``(b − a + d − c)/2`` and ``(c − a + d − b)/2``.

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
        True for a subaperture between the cells ``[row, column]`` and ``[row + 1, column + 1]``.
    rows, columns : ndarray of int32, shape (s,)
        Where each subaperture is on that map, in the order of the slopes.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 3)
    >>> (asap.ShackHartmann(grid).matrix @ (2 * grid.columns - grid.rows)).tolist()
    [2.0, 2.0, 2.0, 2.0, -1.0, -1.0, -1.0, -1.0]
    """

    grid: Grid
    _ORDER = "all x slopes, then all y slopes"

    def __init__(self, grid: Nodes, noise: ArrayLike = 0.3) -> None:
        grid = as_grid(grid, "A Shack-Hartmann sensor")
        is_whole = np.logical_and.reduce([grid.mask[corner] for corner in _CORNERS])
        if not is_whole.any():
            raise InputError(
                f"The pupil has {grid.n:,} nodes but no subaperture, which takes a full square of "
                "2 × 2; use a larger grid or a more open pupil."
            )
        self._lay_out(grid, np.flatnonzero(is_whole), noise)

    @classmethod
    def from_subapertures(
        cls,
        valid: ArrayLike | File,
        noise: ArrayLike = 0.3,
        step: float | str = ONE_UNLESS_GIVEN,
        *,
        array: str | int | None = None,
    ) -> Self:
        """Return the sensor that has just these subapertures. Its `grid` is their corners.

        Parameters
        ----------
        valid : array_like, path or binary file
            A map of shape (ny − 1, nx − 1), or a file of one in any format of `read_mask`. With 1
            for the valid subapertures and 0 for the rest, the slopes go row by row. An index map
            numbers them in the order of their slopes, from 0 or from 1, and has −1, NaN or 0 for
            the rest. In a map of illumination, those with half the peak or more are valid.
        noise : float or array_like of shape (2s,), default 0.3
            The standard deviation of the slopes, in radians across a subaperture.
        step : float, Quantity or "file", default 1
            The side of a subaperture on the pupil, in the unit of r0. Slopes that are angles need
            it in metres. "file" takes the file's pixel scale.
        array : str or int, optional
            The variable, dataset or extension to read, where a file has several. Of a map that
            shows the pupil twice, for x and for y, "half" takes the first and "whole" keeps both;
            with a name, write "NAME:half".

        Returns
        -------
        ShackHartmann
            With two slopes for each valid subaperture.

        Examples
        --------
        >>> ShackHartmann.from_subapertures([[1, 1, 1], [1, 0, 1], [1, 1, 1]])
        <ShackHartmann 16 slopes of 16 nodes, noise 0.3>
        """
        places, side = read_map(valid, array, step)
        is_node = np.zeros(np.add(places.shape, 1), np.bool_)
        for corner in _CORNERS:
            is_node[corner] |= places >= 0
        cells = np.flatnonzero(places >= 0)
        sensor = cls.__new__(cls)
        sensor._lay_out(Grid(is_node, side), cells[places.flat[cells].argsort()], noise)  # noqa: SLF001
        return sensor

    def _lay_out(self, grid: Grid, cells: Integers, noise: ArrayLike) -> None:
        """Put subapertures at `cells` of their map, laid flat, in that order."""
        is_valid = np.zeros(np.subtract(grid.shape, 1), np.bool_)
        is_valid.flat[cells] = True
        rows, columns = np.unravel_index(cells, is_valid.shape)
        self.subapertures: Mask = frozen(is_valid)
        self.rows: Indices = frozen(rows.astype(np.int32))
        self.columns: Indices = frozen(columns.astype(np.int32))

        nodes = np.stack([grid.nodes[corner][rows, columns] for corner in _CORNERS], axis=-1)
        count = 2 * cells.size
        values = np.repeat(_WEIGHTS, cells.size, axis=0).ravel()
        pattern = np.tile(nodes.ravel(), 2), 4 * np.arange(count + 1, dtype=np.int32)
        super().__init__(grid, csr_array((values, *pattern), (count, grid.n)), noise)

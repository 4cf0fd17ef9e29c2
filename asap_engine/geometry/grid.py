"""The nodes of a pupil."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support import checks
from ..support.arrays import Floats, Indices, Mask, frozen
from ..support.errors import InputError, warn
from ..support.forks import cached_property
from ..support.units import ANY_UNIT
from .nodes import NEARLY_TIED, Nodes

COORDINATES = (
    "has {:,} × {:,} numbers of several sizes, like a table of coordinates. A pupil is an image, "
    "with 1 in the cell of each point and 0 in the others. Coordinates go in Points, or are read "
    "by read_points."
)
_FEWEST_POINTS = 8  # for a table of three columns, or of two rows, to be taken for coordinates


class Grid(Nodes):
    """The true cells of a 2-D mask as nodes, numbered from 0 in row-major order.

    Parameters
    ----------
    mask : array_like, shape (ny, nx)
        True where it is neither zero, NaN nor masked. It may have up to 4097² cells.
    step : float or Quantity, default 1
        The side of a cell, in the unit in which ``r0`` is given. A quantity becomes metres.

    Attributes
    ----------
    mask : ndarray of bool, shape (ny, nx)
        Read-only, as all of a grid's arrays are.
    step : float
        The side of a cell.
    rows, columns : ndarray of int32, shape (n,)
        The cell of each node.

    Examples
    --------
    >>> grid = Grid([[0, 1, 1], [1, 1, 0]])
    >>> grid.n, grid.rows.tolist(), grid.columns.tolist()
    (4, [0, 0, 1, 1], [1, 2, 0, 1])
    """

    def __init__(self, mask: ArrayLike, step: float = 1.0) -> None:
        cells = checks.real_array("The mask", mask, ANY_UNIT)
        if cells.ndim != 2:
            raise InputError(f"The mask has shape {cells.shape}; it must have two axes.")
        if cells.size > checks.MAX_CELLS:
            raise InputError(
                f"The mask has {cells.size:,} cells, above the limit of {checks.MAX_SIZE}²; "
                "crop it or bin it."
            )
        if looks_like_coordinates(cells):
            fault = f"The mask {COORDINATES.format(*cells.shape)}"
            remedy = "If it is a mask, give mask != 0."
            if cells.shape[1] == 2:
                raise InputError(f"{fault} {remedy}")
            warn(f"{fault} {remedy}")
        self.mask: Mask = frozen(np.ascontiguousarray((cells != 0) & ~np.isnan(cells)))
        self.step = checks.length("step", step)
        rows, columns = np.nonzero(self.mask)
        if rows.size == 0:
            raise InputError("The mask is empty; at least one cell must be true.")
        self.rows: Indices = frozen(rows.astype(np.int32))
        self.columns: Indices = frozen(columns.astype(np.int32))

    @property
    def n(self) -> int:
        """The number of nodes."""
        return self.rows.size

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns of the mask."""
        return self.mask.shape[0], self.mask.shape[1]

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The numbers of rows and columns of the nodes' bounding box."""
        return int(np.ptp(self.rows)) + 1, int(np.ptp(self.columns)) + 1

    @cached_property
    def central_node(self) -> int:
        """The node nearest the centroid; on a tie, the lowest."""
        dy = self.n * self.rows.astype(np.int64) - self.rows.sum(dtype=np.int64)
        dx = self.n * self.columns.astype(np.int64) - self.columns.sum(dtype=np.int64)
        # The squares overflow 64 bits, so floats shortlist and Python's integers decide.
        rough = np.hypot(dy, dx)
        shortlist: list[int] = np.flatnonzero(rough <= rough.min() * NEARLY_TIED).tolist()
        return min(shortlist, key=lambda node: int(dy[node]) ** 2 + int(dx[node]) ** 2)

    @cached_property
    def nodes(self) -> Indices:
        """The node in each cell, shape (ny, nx), and −1 outside the pupil."""
        nodes = np.full(self.shape, -1, np.int32)
        nodes[self.mask] = np.arange(self.n, dtype=np.int32)
        return frozen(nodes)

    def to_image(self, values: ArrayLike, fill: float = np.nan) -> Floats:
        """Lay values out on the mask. ``image[..., grid.mask]`` is the way back.

        Parameters
        ----------
        values : array_like, shape (..., n)
            Finite, in node order. A quantity keeps its unit.
        fill : float, default nan
            For the cells outside the pupil.

        Returns
        -------
        ndarray, shape (..., ny, nx)
            The images.
        """
        unit = getattr(values, "unit", None)
        values = checks.node_values("values", values, self.n, "" if unit is None else ANY_UNIT)
        fill = checks.real_number("fill", fill, "a number, or nan", lambda _: True)
        image = np.full(values.shape[:-1] + self.shape, fill, np.float64)
        image[..., self.mask] = values
        return image if unit is None else image * unit

    @property
    def _places_(self) -> Floats:
        return np.column_stack([self.columns, self.rows]).astype(np.float64)

    @property
    def _sides_(self) -> tuple[float, ...]:
        return self.extent[1] - 1, self.extent[0] - 1

    @property
    def _disc_(self) -> tuple[complex, float]:
        height, width = self.shape
        return complex(width - 1, height - 1) / 2, max(height, width) / 2

    @property
    def _layout_(self) -> Mask:
        return self.mask

    @property
    def _cells_in_box_(self) -> int:
        return math.prod(self.extent)

    @property
    def _definition_(self) -> tuple[str, NDArray[Any]]:
        return "mask", self.mask

    def _some_(self, is_kept: Mask) -> "Grid":
        return Grid(self.to_image(is_kept, fill=0), self.step)

    def __repr__(self) -> str:
        return f"<Grid {self.shape[0]} × {self.shape[1]}, {self.n:,} nodes, step {self.step:g}>"


def looks_like_coordinates(cells: NDArray[Any]) -> bool:
    """Say whether an array is a long list of pairs or triples, with more values than a mask has."""
    height, width = cells.shape
    is_a_list = (width == 2 and height > 2) or (
        (width == 3 or height == 2) and max(height, width) >= _FEWEST_POINTS
    )
    return is_a_list and np.unique(cells[np.isfinite(cells) & (cells != 0)]).size > 1


def as_grid(grid: Nodes, what: str = "This") -> Grid:
    """Return `grid`, if it is one. `what` needs it, and starts the sentence that refuses points."""
    if isinstance(grid, Grid):
        return grid
    if isinstance(grid, Nodes):
        raise InputError(
            f"{what} needs a grid, and these nodes are points off one. Use a Grid for it; "
            "pupil(name, size) and Grid(mask) make one."
        )
    raise InputError(
        f"grid is {checks.shown(grid)}; it must be a Grid. Make one with pupil(name, size), or "
        "Grid(mask)."
    )

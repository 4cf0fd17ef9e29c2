"""A covariance from the user's own function of the offset between two points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from ..geometry.grid import Grid
from ..support import checks
from ..support.arrays import Floats, Indices, digest
from ..support.callables import describe, evaluate
from ..support.errors import CovarianceError, InputError
from ..support.work import checkpoint
from .base import Covariance
from .blocks import Blocks, HalfPlane
from .rounding import rounding_errors
from .table import CELLS_A_CHUNK, CovarianceTable

_MOST_CHECKED_WHOLE = 1024  # nodes
_PATCH = 16  # nodes along each side of the patches that stand in for a larger pupil
_ARITHMETIC = 1e-12  # of the variance: what the function's own operations may lose


@dataclass(frozen=True)
class Stationary(Covariance):
    """A covariance that is any function of the signed offset between two points.

    Parameters
    ----------
    function : callable
        ``function(dy, dx)`` gives the covariance, in radians², of points ``dy`` apart from row to
        row and ``dx`` from column to column. It gets two arrays of one shape, in the unit of the
        grid's step; one that takes only scalars works too, slowly. It must be finite over the
        nodes' bounding box, the same at ``(−dy, −dx)``, and positive definite.

    Notes
    -----
    Each use tables the function, and raises `CovarianceError` if it is no covariance. Positive
    definiteness is checked on all nodes up to 1,024, and beyond that on patches of every scale,
    which can miss a slight fault. A saved factor records the function's name, not the function.

    Examples
    --------
    Turbulence that is drawn out along a diagonal:

    >>> import asap_engine as asap
    >>> tilted = asap.Stationary(lambda dy, dx: np.exp(-np.hypot((dx + dy) / 20, (dx - dy) / 5)))
    >>> factor = asap.learn(asap.automatic_structure(asap.pupil("disc", 32), m=20), tilted)
    >>> asap.whitening_rmse(factor, tilted).value < 0.2
    True
    """

    function: Callable[[Any, Any], Any]

    def __post_init__(self) -> None:
        checks.function("function", self.function)

    def _on_grid_(self, grid: Grid) -> CovarianceTable:
        values, asymmetry = self._tabled(grid)
        variance = float(values[0, grid.extent[1] - 1])
        if variance <= 0:
            raise CovarianceError(f"function(0, 0) is {variance:g}; a variance must be above 0.")
        rounding = float(rounding_errors(values, np.array(variance)))
        slack = _ARITHMETIC * variance + 8 * rounding
        if asymmetry.size > slack:
            dy, dx = asymmetry.dy, asymmetry.dx
            raise CovarianceError(
                f"The function is not symmetric: at ({dy:g}, {dx:g}) and at ({0 - dy:g}, "
                f"{0 - dx:g}) it differs by {asymmetry.size:.3g}. A covariance is the same when "
                "its two points are swapped; check the signs of dy and dx."
            )
        table = _SignedTable(grid, variance, np.subtract(values, variance, out=values))
        table.rounding = np.broadcast_to(rounding, grid.n)
        for nodes in _patches(grid):
            table.check_definite(nodes, slack)
        return table

    def _settings_(self) -> dict[str, Any]:
        return {"model": "stationary", "function": describe(self.function)}

    def _digest_(self) -> str:
        """Know the function by its values, at whole offsets and in all directions at all scales."""
        whole = np.mgrid[:9, -8:9].reshape(2, -1).T.astype(np.float64)
        spiral = np.geomspace(1e-6, 1e6, 512) * np.exp(1j * np.arange(512))
        values = []
        for dy, dx in [*whole, *zip(spiral.imag, spiral.real, strict=True)]:
            with suppress(CovarianceError, InputError):  # it need not be defined beyond its grids
                values.append(self._at(np.array([dy]), np.array([dx])))
        return digest(np.array(values))

    def _tabled(self, grid: Grid) -> tuple[Floats, "_Asymmetry"]:
        """Return the values for ``dy ≥ 0``, and where the opposite offset differs the most."""
        height, width = grid.extent
        dx = grid.step * np.arange(1 - width, width, dtype=np.float64)
        values, worst = np.empty((height, dx.size)), _Asymmetry(0.0, 0.0, 0.0)
        # On this thread alone, since the function may not be safe on several.
        for rows in np.array_split(
            np.arange(height), min(height, 1 + values.size // CELLS_A_CHUNK)
        ):
            checkpoint()
            dy = grid.step * rows[:, np.newaxis].astype(np.float64)
            values[rows] = ahead = self._at(dy, dx)
            gaps = np.abs(ahead - self._at(0 - dy, 0 - dx))  # -dy would give the function −0.0
            i, j = np.unravel_index(gaps.argmax(), gaps.shape)
            worst = max(worst, _Asymmetry(gaps[i, j], dy[i, 0], dx[j]))
        return values, worst

    def _at(self, dy: Floats, dx: Floats) -> Floats:
        values = evaluate("function", self.function, dy, dx, unit="rad2")
        if not (is_finite := np.isfinite(values)).all():
            y, x, value = (each[~is_finite][0] for each in np.broadcast_arrays(dy, dx, values))
            raise CovarianceError(
                f"function({y:g}, {x:g}) is {value:g}; a covariance must be finite. If the formula "
                "has only a limit there, supply that with numpy.where."
            )
        return values


class _Asymmetry(NamedTuple):
    size: float
    dy: float
    dx: float


class _SignedTable(CovarianceTable):
    """A table that keeps the offsets with ``dy ≥ 0``; the others are their opposites."""

    def __init__(self, grid: Grid, variance: float, half_plane: Floats) -> None:
        super().__init__(grid, variance)
        self._half_plane = half_plane

    def drop(self, dy: ArrayLike, dx: ArrayLike) -> Floats:
        dx = np.where(np.less(dy, 0), np.negative(dx), dx)
        return np.asarray(self._half_plane[np.abs(dy), dx + self.extent[1] - 1])

    def lines(self) -> tuple[Floats, Indices]:
        plane = np.vstack([self._half_plane[:0:-1, ::-1], self._half_plane])
        return plane, np.arange(len(plane), dtype=np.int32)

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        yield Blocks(HalfPlane(self._half_plane), self._sites(order), 0, self.n)

    def check_definite(self, nodes: NDArray[np.integer], slack: float) -> None:
        """Refuse a negative eigenvalue on `nodes` that errors of `slack` cannot explain."""
        y, x = self.rows[nodes], self.columns[nodes]
        block = self.variance + self.drop(y[:, np.newaxis] - y, x[:, np.newaxis] - x)
        block[np.diag_indices_from(block)] += slack * nodes.size**0.5
        if failed := linalg.lapack.dpotrf(block.T, overwrite_a=True)[1]:
            raise CovarianceError(
                f"The function is not positive definite on this pupil: node {nodes[failed - 1]} "
                "has a negative variance, given some of the others. Check the formula; if it is a "
                "constant less half a structure function, use a larger constant."
            )

    def _period(self, side: int) -> int:
        return 2 * side - 1


def _patches(grid: Grid) -> Iterator[NDArray[np.integer]]:
    """Yield all nodes; or some from all over, then lattices of doubling spacing about one node."""
    if grid.n <= _MOST_CHECKED_WHOLE:
        yield np.arange(grid.n)
        return
    yield np.linspace(0, grid.n - 1, _PATCH**2).astype(np.intp)
    y, x = grid.rows[grid.central_node], grid.columns[grid.central_node]
    for level in range((max(grid.shape) // _PATCH).bit_length() + 1):
        spacing = 2**level
        lattice = grid.nodes[y % spacing :: spacing, x % spacing :: spacing]
        top, left = (
            np.clip(cell // spacing - _PATCH // 2, 0, max(side - _PATCH, 0))
            for cell, side in zip((y, x), lattice.shape, strict=True)
        )
        patch = lattice[top : top + _PATCH, left : left + _PATCH]
        yield patch[patch >= 0]

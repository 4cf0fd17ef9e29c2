"""A covariance from the user's own function of the offset between two points."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes
from ..geometry.points import MOST_AXES, Points
from ..support import checks
from ..support.arrays import Floats, Indices, digest
from ..support.callables import describe, evaluate
from ..support.errors import CovarianceError, InputError
from ..support.work import checkpoint
from .base import Covariance, NodeCovariance
from .blocks import Blocks, HalfPlane
from .rounding import rounding_errors
from .stationary_points import FunctionOnPoints, as_arguments, patches_of_points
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
        nodes' bounding box, the same at ``(−dy, −dx)``, and positive definite. For `Points`, ``dy``
        and ``dx`` are offsets in y and x; in three dimensions it is ``function(dy, dx, dz)``.

    Notes
    -----
    Each use evaluates the function, and raises `CovarianceError` if it is no covariance. Positive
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

    function: Callable[..., Any]

    def __post_init__(self) -> None:
        checks.function("function", self.function)

    def _on_grid_(self, grid: Nodes) -> NodeCovariance:
        return self._on_points(grid) if isinstance(grid, Points) else self._as_table(as_grid(grid))

    def _as_table(self, grid: Grid) -> CovarianceTable:
        values, asymmetry = self._tabled(grid)
        variance = _checked_variance(values[0, grid.extent[1] - 1])
        rounding, slack = _rounding(values, variance)
        asymmetry.check(slack)
        table = _SignedTable(grid, variance, np.subtract(values, variance, out=values))
        table.rounding = np.broadcast_to(rounding, grid.n)
        for nodes in _patches(grid):
            y, x = table.rows[nodes], table.columns[nodes]
            block = variance + table.drop(y[:, np.newaxis] - y, x[:, np.newaxis] - x)
            _check_definite(block, nodes, slack)
        return table

    def _on_points(self, points: Points) -> NodeCovariance:
        axes = points.coordinates.shape[1]
        is_third_taken = self._has_third_axis() or (axes == MOST_AXES and self._takes_any())
        if (axes == MOST_AXES) != is_third_taken:
            wanted = "dy, dx, dz" if axes == MOST_AXES else "dy, dx"
            raise InputError(
                f"The points are in {axes}-D, so the function must be function({wanted}), with no "
                "default for any of those."
            )
        variance = _checked_variance(self._at(*as_arguments(np.zeros((axes, 1))))[0])
        covariance = FunctionOnPoints(points, variance, self._at)
        for nodes in patches_of_points(points, _MOST_CHECKED_WHOLE):
            places = points.coordinates[nodes].T
            offsets = as_arguments(places[:, :, np.newaxis] - places[:, np.newaxis])
            rounding, slack = _rounding(block := self._at(*offsets), variance)
            _worst_asymmetry(block, block.T, offsets).check(slack)
            _check_definite(block, nodes, slack)
            covariance.rounding = np.broadcast_to(rounding, points.n)
        return covariance

    def _takes_any(self) -> bool:
        """Say whether the function takes its offsets as ``*arguments``."""
        return inspect.getfullargspec(self.function).varargs is not None

    def _has_third_axis(self) -> bool:
        """Say whether the function needs a third offset. An argument with a default is none."""
        try:
            inspect.signature(self.function).bind(0, 0)
        except TypeError:
            return True
        except ValueError:  # a built-in function that has no signature
            pass
        return False

    def _settings_(self) -> dict[str, Any]:
        return {"model": "stationary", "function": describe(self.function)}

    def _digest_(self) -> str:
        """Know the function by its values, at whole offsets and in all directions at all scales."""
        whole = np.mgrid[:9, -8:9].reshape(2, -1).T.astype(np.float64)
        spiral = np.geomspace(1e-6, 1e6, 512) * np.exp(1j * np.arange(512))
        offsets, values = np.vstack([whole, np.column_stack([spiral.imag, spiral.real])]), []
        if self._has_third_axis():
            third = np.hypot(*offsets.T) * np.tan(np.arange(len(offsets)))
            offsets = np.column_stack([offsets, third])
        for offset in offsets:
            with suppress(CovarianceError, InputError):  # it need not be defined beyond its grids
                values.append(self._at(*offset[:, np.newaxis]))
        return digest(np.array(values))

    def _tabled(self, grid: Grid) -> tuple[Floats, "_Asymmetry"]:
        """Return the values for ``dy ≥ 0``, and where the opposite offset differs the most."""
        height, width = grid.extent
        dx = grid.step * np.arange(1 - width, width, dtype=np.float64)
        values, worst = np.empty((height, dx.size)), _Asymmetry(0.0, ())
        # On this thread alone, since the function may not be safe on several.
        for rows in np.array_split(
            np.arange(height), min(height, 1 + values.size // CELLS_A_CHUNK)
        ):
            checkpoint()
            dy = grid.step * rows[:, np.newaxis].astype(np.float64)
            values[rows] = ahead = self._at(dy, dx)
            behind = self._at(0 - dy, 0 - dx)  # -dy would give the function −0.0
            worst = max(worst, _worst_asymmetry(ahead, behind, [dy, dx]))
        return values, worst

    def _at(self, *offsets: Floats) -> Floats:
        values = evaluate("function", self.function, *offsets, unit="rad2")
        if not (is_finite := np.isfinite(values)).all():
            *offset, value = (each[~is_finite][0] for each in np.broadcast_arrays(*offsets, values))
            raise CovarianceError(
                f"function({_listed(offset)}) is {value:g}; a covariance must be finite. If the "
                "formula has only a limit there, supply that with numpy.where."
            )
        return values


class _Asymmetry(NamedTuple):
    """How much the function differs between an offset and its opposite."""

    size: float
    offset: tuple[float, ...]

    def check(self, slack: float) -> None:
        if self.size > slack:
            raise CovarianceError(
                f"The function is not symmetric: at ({_listed(self.offset)}) and at "
                f"({_listed(0 - each for each in self.offset)}) it differs by {self.size:.3g}. A "
                "covariance is the same when its two points are swapped; check the signs of dy "
                "and dx."
            )


def _worst_asymmetry(ahead: Floats, behind: Floats, offsets: list[Floats]) -> _Asymmetry:
    gaps = np.abs(ahead - behind)
    worst = gaps.argmax()
    return _Asymmetry(
        gaps.flat[worst], tuple(each.flat[worst] for each in np.broadcast_arrays(*offsets))
    )


def _listed(offset: Iterable[float]) -> str:
    return ", ".join(f"{each:g}" for each in offset)


def _checked_variance(variance: float) -> float:
    if variance <= 0:
        raise CovarianceError(f"function(0, 0) is {variance:g}; a variance must be above 0.")
    return float(variance)


def _rounding(values: Floats, variance: float) -> tuple[float, float]:
    """Return the RMS rounding error of the function's `values`, and the most that it may err."""
    rounding = float(rounding_errors(values, np.array(variance)))
    return rounding, _ARITHMETIC * variance + 8 * rounding


def _check_definite(block: Floats, nodes: NDArray[np.integer], slack: float) -> None:
    """Refuse a negative eigenvalue on `nodes` that errors of `slack` cannot explain."""
    block[np.diag_indices_from(block)] += slack * nodes.size**0.5
    if failed := linalg.lapack.dpotrf(block.T, overwrite_a=True)[1]:
        raise CovarianceError(
            f"The function is not positive definite on this pupil: node {nodes[failed - 1]} "
            "has a negative variance, given some of the others. Check the formula; if it is a "
            "constant less half a structure function, use a larger constant."
        )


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

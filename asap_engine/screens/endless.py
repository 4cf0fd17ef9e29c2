"""A phase screen without edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..covariance.turbulence import VonKarman
from ..support import checks
from ..support.arrays import Floats, Integers
from ..support.errors import InputError
from .levels import CLASS_AT, SIDE
from .noise import new_key
from .plane import Plane, check_turbulence
from .refinement import Box

_FARTHEST = 10**14  # cells; the noise's counters are distinct up to 4 × 2⁴⁷
_MOST_CELLS = 1 << 30


@dataclass(frozen=True, eq=False)
class Stencil:
    """How a cell of an `EndlessScreen` is made: ``weights · parents + scale × noise``.

    Attributes
    ----------
    level : int
        The cell is drawn with the lattice whose spacing is ``2**level`` cells.
    offsets : ndarray of int64, shape (parents, 2)
        The rows and the columns from the cell to its parents. The top level has none.
    weights : ndarray, shape (parents,)
        One for each parent.
    scale : float
        The standard deviation of the cell given its parents, in radians.
    """

    level: int
    offsets: Integers
    weights: Floats
    scale: float


class EndlessScreen:
    """One von Kármán phase screen over the whole plane. Any window of it can be drawn directly.

    It has no state, no period and no drift. Windows that overlap agree bit for bit, and its
    structure function is within 0.5 % of the model's at every lag and in every direction.

    Parameters
    ----------
    turbulence : VonKarman
        With a finite outer scale. Kept as an attribute.
    step : float or Quantity
        The side of a cell, in the unit of ``r0``; a quantity becomes metres. Kept as an attribute.
    seed : int, Generator or None, default 0
        Different seeds give independent screens. None takes a fresh one.

    Examples
    --------
    >>> screen = EndlessScreen(VonKarman(r0=0.15, L0=25), step=0.02)
    >>> far = screen.window(10**9, -50, (64, 100))
    >>> bool((screen.window(10**9 + 60, 0, (4, 50)) == far[60:, 50:]).all())
    True
    """

    def __init__(
        self, turbulence: VonKarman, step: float, seed: int | np.random.Generator | None = 0
    ) -> None:
        self._step, self._turbulence = checks.length("step", step), turbulence
        check_turbulence(turbulence, self._step)
        key = new_key(checks.generator(seed, "endless screens"))
        self._plane = Plane(turbulence.L0 / self._step, key)
        self._gain = float((self._step / turbulence.r0) ** (5 / 6))

    @property
    def turbulence(self) -> VonKarman:
        """The model."""
        return self._turbulence

    @property
    def step(self) -> float:
        """The side of a cell."""
        return self._step

    def window(self, top: int, left: int, shape: Sequence[int]) -> Floats:
        """Return a rectangle of the screen. One far away takes no longer than one at the origin.

        Parameters
        ----------
        top, left : int
            Its first row and column, within ±10¹⁴.
        shape : (int, int)
            Its numbers of rows and columns.

        Returns
        -------
        ndarray, shape `shape`
            The phase in radians, at the wavelength of ``r0``.
        """
        box = Box(_coordinate("top", top), _coordinate("left", left), *_checked_shape(shape))
        return self._plane.draw(box, self._gain, "Drawing the screen")

    def stencil(self, row: int, column: int) -> Stencil:
        """Return the row of the endless factor that makes one cell.

        Parameters
        ----------
        row, column : int
            The cell.

        Returns
        -------
        Stencil
            Its parents, their weights, and the scale of its own noise.
        """
        y, x = _coordinate("row", row), _coordinate("column", column)
        for level in self._plane.levels:
            of_class = CLASS_AT[(y >> level.number) % SIDE, (x >> level.number) % SIDE]
            if of_class >= level.first_class:
                break
        return Stencil(
            level.number,
            level.offsets[of_class] << level.number,
            level.weights[of_class].astype(np.float64),
            self._gain * float(level.scales[of_class]),
        )

    def __repr__(self) -> str:
        return f"<EndlessScreen of {self.turbulence}, step {self.step:g}>"


def _coordinate(name: str, value: int) -> int:
    return checks.whole_number(name, value, -_FARTHEST, _FARTHEST)


def _checked_shape(shape: Sequence[int]) -> tuple[int, int]:
    if checks.real_array("shape", shape).shape != (2,):
        raise InputError(f"shape is {checks.shown(shape)}; give the numbers of rows and columns.")
    rows, columns = (checks.whole_number("A side of shape", side, 1) for side in shape)
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"The shape {rows} × {columns} would take {8e-9 * rows * columns:,.1f} GB; ask for "
            "smaller windows, which join exactly."
        )
    return rows, columns

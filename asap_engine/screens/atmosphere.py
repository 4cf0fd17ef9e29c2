"""Frozen flow: layers of endless turbulence that the wind carries across a pupil."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..covariance.turbulence import VonKarman
from ..formats.phase import RADIANS, wavelength_in_metres
from ..geometry.grid import Grid, check_grid
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError
from .flow import Flow, warn_of_smoothing
from .layer import Layer, checked_layers
from .noise import new_key
from .plane import check_turbulence

if TYPE_CHECKING:
    import hcipy


class Atmosphere:
    """The phase over a pupil at any time, under independent layers that never repeat.

    Times may be asked for in any order and from any thread, and the same time always gives the same
    bits. At every shift by part of a cell, the structure function is within 1.5 % of the model's
    from one cell upward. Memory is bounded, however long it runs.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    turbulence : VonKarman
        That of all the layers together, with a finite outer scale.
    layers : list of Layer
        Their fractions sum to 1.
    seed : int, Generator or None, default 0
        Different seeds give independent atmospheres. None takes a fresh one.

    Warns
    -----
    AsapWarning
        If the outer scale is below 24 cells, which is too few for that accuracy.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid, turbulence = asap.pupil("disc", 32, step=0.125), asap.VonKarman(r0=0.15, L0=25)
    >>> layers = [asap.Layer(0.7, 8, direction=0), asap.Layer(0.3, 25, 120, altitude=10_000)]
    >>> air = asap.Atmosphere(grid, turbulence, layers)
    >>> air.phase(3600.0).shape, air.phase([0, 0.001, 0.002], toward=(10, 0)).shape
    ((812,), (3, 812))
    """

    def __init__(
        self,
        grid: Grid,
        turbulence: VonKarman,
        layers: Sequence[Layer],
        seed: int | np.random.Generator | None = 0,
    ) -> None:
        check_grid(grid)
        check_turbulence(turbulence, grid.step)
        self._grid, self._turbulence, self._layers = grid, turbulence, checked_layers(layers)
        generator = checks.generator(seed, "endless screens")
        self._seed = int(seed) if isinstance(seed, Integral) else None
        self._keys = [new_key(generator) for _ in self._layers]
        self._velocities = np.array([layer.velocity for layer in self._layers])
        self._altitudes = np.array([[layer.altitude] for layer in self._layers], np.float64)
        self._flow = Flow(grid, turbulence, [layer.fraction for layer in self._layers], self._keys)
        warn_of_smoothing(turbulence, grid.step)

    @property
    def grid(self) -> Grid:
        """The pupil."""
        return self._grid

    @property
    def turbulence(self) -> VonKarman:
        """The model of all the layers together."""
        return self._turbulence

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The layers, as they were given."""
        return self._layers

    @property
    def seed(self) -> int | None:
        """The seed, if it was a number."""
        return self._seed

    def phase(self, t: ArrayLike, toward: ArrayLike = (0.0, 0.0)) -> Floats:
        """Return the sum over the layers of ``screen(r − velocity × t + altitude × tan(toward))``.

        Parameters
        ----------
        t : array_like or Quantity
            One time or several, in seconds, of any sign. Times in a row are faster in one call.
        toward : array_like or Quantity, shape (2,), default (0, 0)
            The direction of a star, in arcseconds from the axis along x and along y.

        Returns
        -------
        ndarray, shape (*t.shape, n)
            Radians at the wavelength of ``r0``, in node order.
        """
        times = checks.real_array("t", t, "s").astype(np.float64, copy=False)
        if not np.isfinite(times).all():
            raise InputError(f"t holds {times[~np.isfinite(times)][0]}; give finite times.")
        blown = times.reshape(-1, 1, 1) * self._velocities
        phases = self._flow.at(blown - self._altitudes * _tangents(toward))
        return phases.reshape(*times.shape, self._grid.n)

    def to_hcipy(
        self, wavelength: float = 500e-9, *, layer: int | None = None
    ) -> "hcipy.AtmosphericLayer":
        """Return this atmosphere as one of HCIPy's layers. Lengths must be in metres.

        Parameters
        ----------
        wavelength : float or Quantity, default 500e-9
            That of ``r0``, in metres.
        layer : int, optional
            The index of one layer to take alone, with its own height, as scintillation needs. By
            default all are summed in one sheet, at their mean height.

        Returns
        -------
        hcipy.AtmosphericLayer
            Its ``input_grid`` has the shape and the step of the mask, and its phase fills all of
            that. It can also evolve backwards.
        """
        from .hcipy_layer import EndlessLayer  # HCIPy takes a second to import

        wavelength, chosen = wavelength_in_metres(wavelength), slice(None)
        if layer is not None:
            index = checks.whole_number("layer", layer, 0, len(self._layers) - 1)
            chosen = slice(index, index + 1)
        layers, keys = self._layers[chosen], self._keys[chosen]
        return EndlessLayer(self._grid, self._turbulence, layers, keys, wavelength)

    def __repr__(self) -> str:
        count = f"{len(self._layers)} layer{'s' * (len(self._layers) > 1)}"
        return f"<Atmosphere of {self._turbulence} in {count}, on {self._grid.n:,} nodes>"


def _tangents(toward: ArrayLike) -> Floats:
    angles = checks.real_array("toward", toward, "arcsec").astype(np.float64) * RADIANS["arcsec"]
    if angles.shape != (2,) or not np.abs(angles).max() < math.pi / 2:
        raise InputError(
            f"toward is {checks.shown(toward)}; give two angles in arcseconds, along x and along "
            "y, each less than 90° from the axis."
        )
    return np.tan(angles)

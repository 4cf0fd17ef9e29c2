"""Frozen flow: layers of endless turbulence that the wind carries across a pupil."""

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..covariance.turbulence import VonKarman
from ..formats.phase import wavelength_in_metres
from ..geometry.grid import Grid, as_grid
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError, warn
from .flow import warn_of_smoothing
from .interpolation import FINENESS
from .layer import Layer, checked_layers
from .noise import new_key
from .plane import check_turbulence
from .sky import MOST_OVERSAMPLING, DrawnSky, Lenslets
from .star import Star, as_star, tangents, warn_of_low_laser

if TYPE_CHECKING:
    import hcipy

_MUCH_WIDER = 2  # times the pupil: such a sensor is likely to be in another unit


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
        The turbulence of all the layers together. Its outer scale must be finite.
    layers : list of Layer
        Their fractions sum to 1. If the sum is within 1 % of that, they are rescaled.
    seed : int, Generator or None, default 0
        Different seeds give independent atmospheres. None takes a fresh one.
    oversampling : int, default 2
        The points of each layer's lattice to a cell: 2, 4, 8 and so on. More of them add finer
        detail to the same sky. The variance of the change from frame to frame is within 5 % of
        theory if the oversampling is at least ``1.25 × step × frame rate / wind speed``.

    Warns
    -----
    AsapWarning
        If the outer scale is below 48 points of the lattice, which is too few for that accuracy.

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
        oversampling: int = FINENESS,
    ) -> None:
        as_grid(grid, "An atmosphere")
        check_turbulence(turbulence, grid.step)
        self._grid, self._turbulence, self._layers = grid, turbulence, checked_layers(layers)
        generator = checks.generator(seed, "endless screens")
        self._seed = int(seed) if isinstance(seed, Integral) else None
        self._keys = [new_key(generator) for _ in self._layers]
        self._velocities = np.array([layer.velocity for layer in self._layers])
        self._altitudes = np.array([layer.altitude for layer in self._layers], np.float64)
        self._oversampling = _checked_oversampling(oversampling)
        fractions = [layer.fraction for layer in self._layers]
        self._sky = DrawnSky(grid, turbulence, fractions, self._keys, self._oversampling)
        warn_of_smoothing(turbulence, grid.step, self._oversampling)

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
        """The layers, as they were given, but for any rounding in their fractions."""
        return self._layers

    @property
    def seed(self) -> int | None:
        """The seed, if it was a number."""
        return self._seed

    @property
    def oversampling(self) -> int:
        """The points of each layer's lattice to a cell, along each axis."""
        return self._oversampling

    def phase(
        self, t: ArrayLike, toward: Star | ArrayLike = (0.0, 0.0), layer: int | None = None
    ) -> Floats:
        """Return the phase on the nodes: the sum of the layers, where the star's beam crosses them.

        Each gives ``screen(r (1 − altitude / height) + altitude × tan(toward) − velocity × t)``.

        Parameters
        ----------
        t : array_like or Quantity
            One time or several, in seconds, of any sign. Times in a row are faster in one call.
        toward : Star, or array_like or Quantity of shape (2,), default (0, 0)
            A star, or a natural star's arcseconds from the axis along x and along y. A laser's cone
            is centred on the mask, and it sees only the layers below it.
        layer : int, optional
            The index of one layer to take alone, with its own share of the variance.

        Returns
        -------
        ndarray, shape (*t.shape, n)
            Radians at the wavelength of ``r0``, in node order.
        """
        times, star = _checked_times(t), as_star("toward", toward)
        phases = self._sky.on_nodes(self._displacements(times, star), self._scales(star, layer))
        return phases.reshape(*times.shape, self._grid.n)

    def phase_at(
        self,
        t: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        toward: Star | ArrayLike = (0.0, 0.0),
        layer: int | None = None,
    ) -> Floats:
        """Return the phase at any places in the plane of the pupil, within it or beyond.

        Parameters
        ----------
        t, toward, layer
            As for `phase`.
        x, y : array_like or Quantity
            From the middle of the mask toward rising columns and rows, in the unit of the step; a
            quantity becomes metres. They are broadcast together.

        Returns
        -------
        ndarray, shape (*t.shape, *x.shape)
            Radians at the wavelength of ``r0``. Detail ends at ``step / oversampling``.
        """
        times, star = _checked_times(t), as_star("toward", toward)
        x, y = _finite("x", x, "m", "places"), _finite("y", y, "m", "places")
        try:
            x, y = np.broadcast_arrays(x, y)
        except ValueError:
            raise InputError(
                f"x has shape {x.shape} and y {y.shape}; give shapes that broadcast together."
            ) from None
        moves, scales = self._displacements(times, star), self._scales(star, layer)
        phases = self._sky.at_places(moves, scales, np.column_stack([y.ravel(), x.ravel()]))
        return phases.reshape(times.shape + x.shape)

    def slopes(
        self,
        t: ArrayLike,
        sensor: Lenslets,
        toward: Star | Sequence[Star] | ArrayLike = (0.0, 0.0),
        layer: int | None = None,
    ) -> Floats:
        """Return the mean gradient over each of a sensor's lenslets, without noise.

        The layers are drawn as finely as that needs, whatever the `oversampling`. A laser's slopes
        include the tilt of the downward path, but not the jitter of the uplink.

        Parameters
        ----------
        t, layer
            As for `phase`.
        sensor : ShackHartmann
            Its step is a lenslet's width. Its grid may differ from the atmosphere's; the middles of
            the two masks coincide.
        toward : Star, list of Star, or array_like or Quantity of shape (2,), default (0, 0)
            As for `phase`. A list of stars adds an axis before the last, as `Estimator` takes them.

        Returns
        -------
        ndarray, shape (*t.shape, 2s) or (*t.shape, stars, 2s)
            Radians of phase across a lenslet: all x slopes, then all y slopes.

        Examples
        --------
        >>> import asap_engine as asap
        >>> sensor = asap.ShackHartmann(asap.pupil("square", 9, step=0.5))
        >>> air = asap.Atmosphere(sensor.grid, asap.VonKarman(0.2, 20), asap.profile("keck"))
        >>> air.slopes([0, 0.001, 0.002], sensor, [Star(10, 0, 90e3), Star(-10, 0, 90e3)]).shape
        (3, 2, 128)
        """
        times = _checked_times(t)
        _check_sensor(sensor, self._grid)
        listed = list(toward) if isinstance(toward, list | tuple) else []
        are_several = any(isinstance(each, Star) for each in listed)
        stars = [as_star("toward", each) for each in (listed if are_several else [toward])]
        beams = [(self._displacements(times, star), self._scales(star, layer)) for star in stars]
        slopes = self._sky.slopes(beams, sensor)
        return slopes.reshape(*times.shape, *slopes.shape[1 if are_several else 2 :])

    def _displacements(self, times: Floats, star: Star) -> Floats:
        """Return how far each layer seems to have moved, shape (times, layers, x and y)."""
        blown: Floats = times.reshape(-1, 1, 1) * self._velocities
        return blown - np.outer(self._altitudes, tangents(star))

    def _scales(self, star: Star, layer: int | None) -> Floats:
        """Return the width of the beam in each layer over the pupil's; 0 for a layer not seen."""
        if star.is_laser:
            warn_of_low_laser(star.height, [x.altitude for x in self._layers if x.fraction])
        scales: Floats = np.maximum(1 - self._altitudes / star.height, 0)
        if layer is not None:
            index = checks.whole_number("layer", layer, 0, len(self._layers) - 1)
            scales[np.arange(scales.size) != index] = 0
        return scales

    def to_hcipy(
        self, wavelength: float = 500e-9, *, layer: int | None = None
    ) -> "hcipy.AtmosphericLayer":
        """Return this atmosphere as one of HCIPy's layers. Lengths must be in metres.

        Parameters
        ----------
        wavelength : float or Quantity, default 500e-9
            The wavelength of ``r0``, in metres.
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
        return EndlessLayer(
            self._grid, self._turbulence, layers, keys, wavelength, self._oversampling
        )

    def __repr__(self) -> str:
        count = f"{len(self._layers)} layer{'s' * (len(self._layers) > 1)}"
        return f"<Atmosphere of {self._turbulence} in {count}, on {self._grid.n:,} nodes>"


def _checked_times(t: ArrayLike) -> Floats:
    return _finite("t", t, "s", "times")


def _finite(name: str, given: ArrayLike, unit: str, noun: str) -> Floats:
    values = checks.real_array(name, given, unit).astype(np.float64, copy=False)
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds {values[~np.isfinite(values)][0]}; give finite {noun}.")
    return values


def _checked_oversampling(oversampling: int) -> int:
    count = checks.whole_number("oversampling", oversampling, FINENESS, MOST_OVERSAMPLING)
    if count.bit_count() != 1:
        raise InputError(
            f"oversampling is {count}; it must be a power of 2, such as {1 << count.bit_length()}."
        )
    return count


def _check_sensor(sensor: Lenslets, grid: Grid) -> None:
    if not isinstance(sensor, Lenslets):
        raise InputError(f"sensor is {checks.shown(sensor)}; it must be a ShackHartmann.")
    width, pupil = (max(each.extent) * each.step for each in (sensor.grid, grid))
    if sensor.grid.step == 1 != grid.step and width > _MUCH_WIDER * pupil:
        warn(
            f"The sensor's step is 1, which makes it {width:g} wide, and the pupil is {pupil:g}. "
            "Give it a lenslet's width on the telescope as its step."
        )

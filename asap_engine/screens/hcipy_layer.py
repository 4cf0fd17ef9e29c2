"""An atmosphere as one of HCIPy's layers."""

import math
from collections.abc import Sequence

import hcipy
import numpy as np
from numpy.typing import ArrayLike

from ..covariance.turbulence import VonKarman
from ..formats.phase import wavelength_in_metres
from ..geometry.grid import Grid
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError
from .flow import warn_of_smoothing
from .layer import Layer
from .noise import Key, new_key
from .plane import check_turbulence
from .sky import DrawnSky


class EndlessLayer(hcipy.AtmosphericLayer):  # type: ignore[misc]
    """The sum of `layers`, with the methods and properties of ``InfiniteAtmosphericLayer``.

    `Atmosphere.to_hcipy` makes it. Its height and its velocity are the means over the layers,
    weighted by their strength.
    """

    def __init__(
        self,
        grid: Grid,
        turbulence: VonKarman,
        layers: Sequence[Layer],
        keys: Sequence[Key],
        wavelength: float,
        oversampling: int,
    ) -> None:
        # The base's constructor only assigns properties, and the setters here need a whole object.
        size = np.array(grid.shape[::-1])
        self.input_grid = hcipy.make_pupil_grid(size, size * grid.step)
        self._square = Grid(np.ones(grid.shape, np.bool_), grid.step)
        self._fractions = [layer.fraction for layer in layers]
        self._oversampling, total = oversampling, math.fsum(self._fractions)
        self._shares = np.divide(self._fractions, total) if total else np.ones(1)  # one, and empty
        self.height = float(self._shares @ [each.altitude for each in layers])
        self._winds = np.array([layer.velocity for layer in layers])
        self._velocity = self._mean_wind()
        self._wavelength = wavelength
        of_all = hcipy.Cn_squared_from_fried_parameter(turbulence.r0, wavelength)
        self._Cn_squared = self._Cn_squared_drawn = of_all * math.fsum(self._fractions)
        self._draw(turbulence, keys)
        self.reset()

    def evolve_until(self, t: float | None) -> None:
        """Go to the time `t` in seconds, earlier or later. None resets the layer."""
        self._follow_velocity()
        if t is None:
            self.reset()
        else:
            self._t = checks.real_number("t", t, "a finite time", unit="s")
            self._phase: Floats | None = None

    def reset(self, make_independent_realization: bool = False) -> None:
        """Go back to the time 0: of the same turbulence, or of the next in a repeatable series."""
        self._follow_velocity()
        if checks.flag("make_independent_realization", make_independent_realization):
            generator = np.random.default_rng(self._keys[0])
            self._draw(self._turbulence, [new_key(generator) for _ in self._keys])
        self._head_starts = np.zeros_like(self._winds)
        self.evolve_until(0)

    def phase_for(self, wavelength: float) -> hcipy.Field:
        """Return the phase in radians at `wavelength`, in metres.

        As in HCIPy, a wavelength of 1 gives 2π times the path difference.
        """
        if (metres := checks.length("wavelength", wavelength)) != 1:
            wavelength_in_metres(metres)
        if self._phase is None:
            displacements = self._head_starts + self._t * self._winds
            self._phase = self._sky.on_nodes(displacements[np.newaxis])[0]
        strength = math.sqrt(self._Cn_squared / (self._Cn_squared_drawn or 1))
        colour = self._wavelength / metres
        return hcipy.Field(self._phase * (strength * colour), self.input_grid)

    @property
    def Cn_squared(self) -> float:
        """The integrated strength, in m^(1/3). Setting it scales the same turbulence."""
        return float(self._Cn_squared)

    @Cn_squared.setter
    def Cn_squared(self, value: float) -> None:
        if not self._Cn_squared_drawn:
            raise InputError("Cn_squared cannot be set for a layer whose fraction is 0.")
        self._Cn_squared = checks.real_number(
            "Cn_squared", value, "finite and at least 0", lambda x: 0 <= x < math.inf, "m(1/3)"
        )

    @property
    def outer_scale(self) -> float:
        """``L0``, in metres. It can be set to any finite length."""
        return self._turbulence.L0

    @outer_scale.setter
    def outer_scale(self, value: float) -> None:
        turbulence = VonKarman(self._turbulence.r0, value)
        check_turbulence(turbulence, self._square.step)
        warn_of_smoothing(turbulence, self._square.step, self._oversampling)
        self._draw(turbulence, self._keys)

    @property
    def velocity(self) -> Floats:
        """The wind along x and y, in metres a second. A change, in place too, acts from now on.

        With several layers it can only be scaled, which scales the wind of each.
        """
        return self._velocity

    @velocity.setter
    def velocity(self, value: ArrayLike) -> None:
        self._velocity = mean = self._mean_wind()  # which stays, if `value` is refused
        given = checks.real_array("velocity", value, "m/s")
        if given.shape not in ((), (2,)) or not np.isfinite(given).all():
            raise InputError(
                f"velocity is {checks.shown(value)}; give a finite speed along x, or along x and y."
            )
        wanted = np.array(given if given.ndim else (given, 0), np.float64)
        if len(self._winds) == 1:
            winds = wanted[np.newaxis]
        elif mean.any() and np.allclose(wanted, (gain := wanted @ mean / (mean @ mean)) * mean):
            winds = gain * self._winds
        else:
            raise InputError(
                f"velocity cannot be set for {len(self._winds)} layers with winds of their own; "
                "take them one by one, with to_hcipy(layer=index)."
            )
        self._head_starts += self._t * (self._winds - winds)
        self._winds = winds
        self._velocity = self._mean_wind()

    def _mean_wind(self) -> Floats:
        mean: Floats = (self._shares[:, np.newaxis] * self._winds).sum(axis=0)
        return mean

    def _follow_velocity(self) -> None:
        """Take up a change such as ``layer.velocity[0] = 5``, which calls no setter."""
        if not np.array_equal(self._velocity, self._mean_wind()):
            self.velocity = self._velocity

    def _draw(self, turbulence: VonKarman, keys: Sequence[Key]) -> None:
        self._sky = DrawnSky(self._square, turbulence, self._fractions, keys, self._oversampling)
        self._turbulence, self._keys, self._phase = turbulence, keys, None

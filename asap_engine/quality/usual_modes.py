"""The modes by which a factor is judged when the user names none, and the warning about them."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..covariance.turbulence import Kolmogorov, VonKarman
from ..factor.factor import Factor, variances_of
from ..geometry.nodes import Nodes
from ..support.arrays import Floats
from ..support.errors import AsapError, collect_warnings, warn
from .modal import ModalVariances, lacks_variance
from .modal_fit import MOST_INFLATION, ModalFit
from .modes import strongest_modes, zernike_modes

MODE_TOLERANCE = 0.1
"""The relative error of a mode's variance beyond which the user is warned."""

_COUNTS = (65, 54, 44, 35, 27, 20, 14, 9, 5, 2)  # up to each radial degree, from 10 down to 1
_NODES_A_MODE = 4  # at least, or the modes would be no smoother than the nodes
_MOST_VALUES = 1 << 24  # modes times nodes: 65 modes up to about 500² nodes
_MOST_FOR_LANCZOS = 257**2  # nodes; it takes seconds there
_MOST_FITTED = 3000  # nodes, where a product with the covariance of all would be slow
_NOLL_NAMES = {
    **dict.fromkeys((2, 3), "tilt"),
    4: "defocus",
    **dict.fromkeys((5, 6), "astigmatism"),
    **dict.fromkeys((7, 8), "coma"),
    **dict.fromkeys((9, 10), "trefoil"),
    11: "spherical",
}


class UsualModes:
    """The first 65 Zernike modes, or where those are nearly dependent, the Karhunen-Loève modes.

    A tiny or a huge pupil gets fewer. What does not depend on a factor is computed once. Where
    that would take O(n²), as on many points, the modes are fitted to a fixed sample of the nodes.
    Both variances are then exact for that fit.
    """

    modes: Floats
    _fit: Floats

    def __init__(self, grid: Nodes, covariance: Covariance) -> None:
        nodes = on_grid(covariance, grid)
        most = min(grid.n // _NODES_A_MODE, _MOST_VALUES // grid.n)
        counts = [count for count in _COUNTS if count <= most] or [_COUNTS[-1]]
        if nodes.has_fast_product:
            self._choose(grid, nodes, counts)
            return
        from scipy.spatial import KDTree  # here, since it is slow to import and seldom needed

        is_fitted = np.random.default_rng(0).permutation(grid.n) < _MOST_FITTED
        fitted = grid._some_(is_fitted)
        self._choose(fitted, on_grid(covariance, fitted), counts)
        fit, self._fit = self._fit, np.zeros((len(self._fit), grid.n))
        self._fit[:, is_fitted] = fit
        # For their pictures, the other nodes take the values of the nearest that is fitted.
        self.modes = self.modes[:, KDTree(fitted._places_).query(grid._places_)[1]]

    def _choose(self, grid: Nodes, nodes: NodeCovariance, counts: list[int]) -> None:
        # Where Lanczos' method is too slow, fewer Zernike modes are the better way out.
        tried = counts if grid.n > _MOST_FOR_LANCZOS else counts[:1]
        zernike = _independent_zernike_modes(grid, nodes, tried)
        self.is_zernike = zernike is not None
        modes, fit, theory = zernike or _karhunen_loeve(grid, nodes, counts[0])
        self.modes, self._fit, self._theory = modes, fit, theory

    @property
    def family(self) -> str:
        """What the modes are called."""
        return "Zernike" if self.is_zernike else "Karhunen-Loève"

    @property
    def numbers(self) -> range:
        """The number of each mode: Noll's from 2, or its rank from 1."""
        first = 2 if self.is_zernike else 1
        return range(first, first + len(self.modes))

    @property
    def nbytes(self) -> int:
        """The memory that the modes and their fit take."""
        return self.modes.nbytes + self._fit.nbytes

    def name(self, index: int) -> str:
        """Name the mode in row `index`: "mode 7 (coma)"."""
        number = self.numbers[index]
        is_named = self.is_zernike and number in _NOLL_NAMES
        return f"mode {number}" + (f" ({_NOLL_NAMES[number]})" if is_named else "")

    def variances(self, factor: Factor) -> ModalVariances:
        """Return what `modal_variances` would."""
        return ModalVariances(variances_of(factor, self._fit), self._theory)

    def worst_error(self, factor: Factor) -> float:
        """Return the size of the largest relative error of a mode's variance."""
        return float(np.abs(self.variances(factor).relative_error).max(initial=0))

    def caution(self, factor: Factor) -> str:
        """Say which mode is the worst, if it is beyond the tolerance."""
        errors = self.variances(factor).relative_error
        if not (count := int((np.abs(errors) > MODE_TOLERANCE).sum())):
            return ""
        worst = int(np.abs(errors).argmax())
        return (
            f"This factor gives {self.family} {self.name(worst)} "
            f"{'only' if errors[worst] < 0 else 'as much as'} "
            f"{100 * (1 + errors[worst]):.0f} % of its true variance; {count} of the first "
            f"{errors.size} modes {'are' if count > 1 else 'is'} "
            f"more than {100 * MODE_TOLERANCE:.0f} % off."
        )


def screens_caution(factor: Factor, modes: UsualModes) -> str:
    """Say what is wrong with the modes of a factor's screens, if anything, and what mends it."""
    caution = modes.caution(factor)
    return caution and f"{caution} A larger m or a graded budget mends that."


def warn_of_modes(factor: Factor) -> None:
    """Warn if the screens' modes are off, where the factor records a model to judge them by."""
    record, caution = factor.settings.get("covariance"), ""
    if not isinstance(record, Mapping):
        return
    numbers = {name: value for name, value in record.items() if name != "model"}
    # A record from a file may hold anything, and `learn` has given the model's own warnings.
    with suppress(AsapError, KeyError, TypeError), collect_warnings():
        model = {"kolmogorov": Kolmogorov, "von_karman": VonKarman}[record["model"]](**numbers)
        caution = screens_caution(factor, UsualModes(factor.structure.grid, model))
    if caution:
        warn(caution)


def _independent_zernike_modes(
    grid: Nodes, nodes: NodeCovariance, counts: list[int]
) -> tuple[Floats, Floats, Floats] | None:
    """Return the modes, their fit and their variances, for the first of `counts` that serves."""
    if len(grid._sides_) != 2:
        return None
    modes = zernike_modes(grid, counts[0])
    for count in counts:
        if (fit := ModalFit(modes[:count], grid.n)).inflation <= MOST_INFLATION:
            matrix = fit.matrix()
            if not lacks_variance(theory := nodes.variances_of(matrix)).any():
                return modes[:count], matrix, theory
    return None


def _karhunen_loeve(
    grid: Nodes, nodes: NodeCovariance, count: int
) -> tuple[Floats, Floats, Floats]:
    """Return up to `count` modes, their fit and their variances."""
    modes = strongest_modes(grid, nodes, count)
    fit = modes / grid.n  # they are orthogonal
    return modes, fit, nodes.variances_of(fit)

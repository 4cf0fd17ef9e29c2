"""The factor with the fewest non-zeros that reaches a given error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from ..covariance.base import Covariance, check_covariance
from ..factor.factor import Factor
from ..factor.learning import learn
from ..geometry.nodes import Nodes, check_nodes
from ..structure.automatic import automatic_structure, maximin_order
from ..structure.conditional import conditional_structure
from ..structure.frim import frim_order
from ..structure.orders import dithered_order, lexicographic_order, orders_lacking
from ..structure.structure import Structure
from ..support import checks
from ..support.arrays import Indices
from ..support.errors import InputError, warn
from .usual_modes import UsualModes
from .whitening import WhiteningError, whitening_rmse

_METHODS = [  # the likeliest winner first, since it bounds the search of the others
    ("frim", "budget"),
    ("automatic", "budget"),
    ("maximin", "budget"),
    ("lexicographic", "budget"),
    ("automatic", "nearest"),
]
_FOR_MODES = [("dithered", "graded"), ("frim", "graded"), ("automatic", "graded")]
_FIXED_ORDERS: dict[str, Callable[[Nodes], Indices]] = {
    "dithered": dithered_order,
    "frim": frim_order,
    "maximin": maximin_order,
    "lexicographic": lexicographic_order,
}
_MOST_M = 64
_MISSES = 2  # the error is not quite monotonic in m, so one miss does not end a descent


@dataclass(frozen=True)
class Cheapest:
    """What `cheapest_factor` found.

    Attributes
    ----------
    factor : Factor
        The sparsest that reached the error.
    error : WhiteningError
        Its measured error.
    ordering : str
        "automatic", "frim", "maximin" or "lexicographic"; with a limit on the modes, also
        "dithered". Points have neither "frim" nor "dithered".
    parents : str
        "nearest", or "budget" for conditional selection with a shared budget and exchanges; with
        a limit on the modes, also "graded" for a graded budget without exchanges.
    m : int
        The non-zeros in a row that were asked for.
    worst_mode : float
        The size of the largest relative error in the variance of a mode.
    """

    factor: Factor
    error: WhiteningError
    ordering: str
    parents: str
    m: int
    worst_mode: float = math.nan


def cheapest_factor(
    grid: Nodes, covariance: Covariance, rmse: float = 0.1, *, modes: float | None = None
) -> Cheapest:
    """Search the methods, and whole values of m up to 64, for the sparsest factor within an error.

    The whitening error hardly sees the large scales. So without a limit on the `modes`, this warns
    if the variance of one is more than 10 % off.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    covariance : Covariance
        The true statistics, ``C``.
    rmse : float, default 0.1
        The largest `whitening_rmse` to accept. An estimated error counts as within it only by two
        standard errors or more.
    modes : float, optional
        The largest relative error to accept in the variance of a mode: 0.03 for 3 %. The modes are
        the first 65 `zernike_modes`, or where those are nearly dependent, `karhunen_loeve_modes`.
        A pupil of under 260 nodes, or over 257², may be judged by fewer.

    Returns
    -------
    Cheapest
        The factor, its error and its method.

    Raises
    ------
    InputError
        If no factor is within the limits.

    Examples
    --------
    >>> import asap_engine as asap
    >>> found = asap.cheapest_factor(asap.pupil("disc", 24), asap.Kolmogorov(), 0.1, modes=0.03)
    >>> found.error.value <= 0.1, found.worst_mode <= 0.03
    (True, True)
    """
    check_nodes(grid)
    check_covariance(covariance)
    rmse = checks.positive_number("rmse", rmse)
    if modes is not None:
        wanted = "a fraction above 0 and below 1, such as 0.03 for 3 %"
        modes = checks.real_number("modes", modes, wanted, lambda limit: 0 < limit < 1)
    search = _Trials(grid, covariance, rmse, math.inf if modes is None else modes)
    methods = _METHODS if modes is None else _FOR_MODES + _METHODS
    methods = [each for each in methods if each[0] not in orders_lacking(grid)]
    for ordering, parents in methods:
        if search.best is None:
            _bisect(partial(search.reaches, ordering, parents))
    if search.best is None:
        raise search.failure()
    for ordering, parents in methods:
        misses = 0
        for m in reversed(range(1, math.ceil(search.best.factor.structure.mean_nonzeros))):
            misses = 0 if search.reaches(ordering, parents, m) else misses + 1
            if misses == _MISSES:
                break
    if modes is None and (caution := search.modes.caution(search.best.factor)):
        warn(f"{caution} The whitening error hardly sees that; limit it too, with modes=0.03.")
    return search.best


class _Trials:
    """The errors of the factors tried so far, and the smallest factor within the limits."""

    def __init__(self, grid: Nodes, covariance: Covariance, rmse: float, mode_limit: float) -> None:
        self._grid, self._covariance = grid, covariance
        self._rmse, self._mode_limit = rmse, mode_limit
        self._fixed_order = cache(lambda ordering: _FIXED_ORDERS[ordering](grid))
        self._errors: dict[tuple[str, str, int], float] = {}
        self._worst_modes: dict[tuple[str, str, int], float] = {}  # of those within `rmse`
        self.modes = UsualModes(grid, covariance)
        self.best: Cheapest | None = None

    def reaches(self, ordering: str, parents: str, m: int) -> bool:
        trial = ordering, parents, m
        if trial not in self._errors:
            factor = learn(self._structure(*trial), self._covariance)
            error = whitening_rmse(factor, self._covariance)
            self._errors[trial] = error.value + 2 * error.stderr
            if self._errors[trial] <= self._rmse:
                worst_mode = self._worst_modes[trial] = self.modes.worst_error(factor)
                is_smaller = self.best is None or factor.nbytes < self.best.factor.nbytes
                if is_smaller and worst_mode <= self._mode_limit:
                    self.best = Cheapest(factor, error, *trial, worst_mode)
        return trial in self._worst_modes and self._worst_modes[trial] <= self._mode_limit

    def failure(self) -> InputError:
        """Say which limit no factor reached."""
        if self._worst_modes:
            missed, least = f"keeps the modes within {self._mode_limit:g}", self._worst_modes
        else:
            missed, least = f"reaches an RMSE of {self._rmse:g}", self._errors
        return InputError(
            f"No factor with m up to {_MOST_M} {missed}; the best had {min(least.values()):.3g}. "
            "Ask for that or more."
        )

    def _structure(self, ordering: str, parents: str, m: int) -> Structure:
        if ordering in _FIXED_ORDERS:
            order = self._fixed_order(ordering)
        elif parents == "nearest":
            return automatic_structure(self._grid, m)
        else:
            order = automatic_structure(self._grid, m).permutation
        if parents == "graded":
            return conditional_structure(self._grid, order, m, self._covariance, graded=True)
        return conditional_structure(
            self._grid, order, m, self._covariance, shared_budget=True, exchange=True
        )


def _bisect(reaches: Callable[[int], bool]) -> None:
    """Try values of m, closing in on the least that `reaches`."""
    low, high = 0, 4
    while not reaches(high):
        if high == _MOST_M:
            return
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)

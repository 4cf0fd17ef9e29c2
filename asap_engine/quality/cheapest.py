"""The factor with the fewest non-zeros that reaches a given error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from ..covariance.base import Covariance, check_covariance
from ..factor.factor import Factor
from ..factor.learning import learn
from ..geometry.grid import Grid, check_grid
from ..structure.automatic import automatic_structure, maximin_order
from ..structure.conditional import conditional_structure
from ..structure.frim import frim_order
from ..structure.orders import lexicographic_order
from ..structure.structure import Structure
from ..support import checks
from ..support.errors import InputError
from .whitening import WhiteningError, whitening_rmse

_METHODS = [  # the likeliest winner first, since it bounds the search of the others
    ("frim", "budget"),
    ("automatic", "budget"),
    ("maximin", "budget"),
    ("lexicographic", "budget"),
    ("automatic", "nearest"),
]
_FIXED_ORDERS = {"frim": frim_order, "maximin": maximin_order, "lexicographic": lexicographic_order}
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
        "automatic", "frim", "maximin" or "lexicographic".
    parents : str
        "nearest", or "budget" for conditional selection with a shared budget and exchanges.
    m : int
        The non-zeros in a row that were asked for.
    """

    factor: Factor
    error: WhiteningError
    ordering: str
    parents: str
    m: int


def cheapest_factor(grid: Grid, covariance: Covariance, rmse: float = 0.1) -> Cheapest:
    """Search the methods, and whole values of m up to 64, for the sparsest factor within an error.

    Parameters
    ----------
    grid : Grid
        The n nodes.
    covariance : Covariance
        The true statistics, ``C``.
    rmse : float, default 0.1
        The largest `whitening_rmse` to accept. An estimated error counts as within it only by two
        standard errors or more.

    Returns
    -------
    Cheapest
        The factor, its error and its method.

    Raises
    ------
    InputError
        If no factor reaches `rmse`.

    Examples
    --------
    >>> import asap_engine as asap
    >>> found = asap.cheapest_factor(asap.pupil("disc", 24), asap.Kolmogorov(), rmse=0.1)
    >>> found.error.value <= 0.1, found.parents
    (True, 'budget')
    """
    check_grid(grid)
    check_covariance(covariance)
    rmse = checks.positive_number("rmse", rmse)
    search = _Search(grid, covariance, rmse)
    for ordering, parents in _METHODS:
        if search.best is None:
            _bisect(partial(search.reaches, ordering, parents))
    if search.best is None:
        raise InputError(
            f"No factor with m up to {_MOST_M} reaches an RMSE of {rmse:g}; the best had "
            f"{min(search.errors.values()):.3g}. Ask for that or more."
        )
    for ordering, parents in _METHODS:
        misses = 0
        for m in reversed(range(1, math.ceil(search.best.factor.structure.mean_nonzeros))):
            misses = 0 if search.reaches(ordering, parents, m) else misses + 1
            if misses == _MISSES:
                break
    return search.best


class _Search:
    """The errors of the factors tried so far, and the smallest factor within `rmse`."""

    def __init__(self, grid: Grid, covariance: Covariance, rmse: float) -> None:
        self._grid, self._covariance, self._rmse = grid, covariance, rmse
        self._fixed_order = cache(lambda ordering: _FIXED_ORDERS[ordering](grid))
        self.errors: dict[tuple[str, str, int], float] = {}
        self.best: Cheapest | None = None

    def reaches(self, ordering: str, parents: str, m: int) -> bool:
        trial = ordering, parents, m
        if trial not in self.errors:
            factor = learn(self._structure(*trial), self._covariance)
            error = whitening_rmse(factor, self._covariance)
            self.errors[trial] = error.value + 2 * error.stderr
            is_smaller = self.best is None or factor.nbytes < self.best.factor.nbytes
            if is_smaller and self.errors[trial] <= self._rmse:
                self.best = Cheapest(factor, error, *trial)
        return self.errors[trial] <= self._rmse

    def _structure(self, ordering: str, parents: str, m: int) -> Structure:
        if ordering in _FIXED_ORDERS:
            order = self._fixed_order(ordering)
        elif parents == "nearest":
            return automatic_structure(self._grid, m)
        else:
            order = automatic_structure(self._grid, m).permutation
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

"""The factor with the fewest non-zeros that reaches a given error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from ..covariance.base import Covariance, check_covariance
from ..factor.factor import Factor
from ..factor.learning import learn
from ..geometry.grid import Grid, check_grid
from ..structure.automatic import automatic_structure, maximin_order
from ..structure.conditional import conditional_structure
from ..structure.frim import frim_order
from ..structure.orders import lexicographic_order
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
_MOST_M = 64
_MISSES = 2  # the error is not quite monotonic in m, so one miss does not end a descent


@dataclass(frozen=True)
class Cheapest:
    """A factor, its measured error, and the method that made it."""

    factor: Factor
    error: WhiteningError
    ordering: str
    """"automatic", "frim", "maximin" or "lexicographic"."""
    parents: str
    """"nearest", or "budget" for conditional selection with a shared budget and exchanges."""
    m: int


def cheapest_factor(grid: Grid, covariance: Covariance, rmse: float = 0.1) -> Cheapest:
    """Search the methods and whole values of m up to 64 for the sparsest factor within `rmse`.

    An estimated error counts as within it only by two standard errors or more.

    >>> import asap_engine as asap
    >>> found = asap.cheapest_factor(asap.pupil("disc", 24), asap.Kolmogorov(), rmse=0.1)
    >>> found.error.value <= 0.1, found.parents
    (True, 'budget')
    """
    check_grid(grid)
    check_covariance(covariance)
    rmse = checks.positive_number("rmse", rmse)
    fixed = {"frim": frim_order, "maximin": maximin_order, "lexicographic": lexicographic_order}
    order_for = cache(lambda ordering: fixed[ordering](grid))
    errors: dict[tuple[str, str, int], float] = {}
    best: list[Cheapest] = []

    def reaches(ordering: str, parents: str, m: int) -> bool:
        if (ordering, parents, m) not in errors:
            structure = automatic_structure(grid, m) if ordering == "automatic" else None
            if structure is None or parents == "budget":
                order = structure.permutation if structure else order_for(ordering)
                structure = conditional_structure(
                    grid, order, m, covariance, shared_budget=True, exchange=True
                )
            factor = learn(structure, covariance)
            error = whitening_rmse(factor, covariance)
            errors[ordering, parents, m] = error.value + 2 * error.stderr
            if errors[ordering, parents, m] <= rmse and (
                not best or factor.nbytes < best[0].factor.nbytes
            ):
                best[:] = [Cheapest(factor, error, ordering, parents, m)]
        return errors[ordering, parents, m] <= rmse

    for ordering, parents in _METHODS:
        if not best:
            _bisect(lambda m: reaches(ordering, parents, m))  # noqa: B023
    if not best:
        raise InputError(
            f"No factor with m up to {_MOST_M} reaches an RMSE of {rmse:g}; the best had "
            f"{min(errors.values()):.3g}. Ask for that or more."
        )
    for ordering, parents in _METHODS:
        m, misses = math.ceil(best[0].factor.structure.mean_nonzeros), 0
        while (m := m - 1) and misses < _MISSES:
            misses = 0 if reaches(ordering, parents, m) else misses + 1
    return best[0]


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

"""The whitening error: how far ``K⁻¹ C K⁻ᵀ`` is from the identity."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..covariance.base import Covariance, on_grid
from ..factor.factor import Factor, check_factor, check_same_unit
from ..factor.rounding import check_error, check_product
from ..support import checks
from ..support.arrays import Floats, frozen
from .estimate import estimated_squares
from .exact import exact_squares
from .stand_in import corrected_squares

_MOST_EXACT_WORK = 5000**2  # nodes times cells of their bounding box: a square of 70 a side


@dataclass(frozen=True)
class WhiteningError:
    """What `whitening_rmse` measured (it is not an exception).

    Attributes
    ----------
    value : float
        The RMSE, which has no unit.
    stderr : float
        The standard error of `value`; 0 when it is exact.
    method : str
        "exact" or "estimate".
    normalization : str
        "node" or "entry".
    shares : ndarray, shape (n,)
        Each node's fraction of the squared error, from its row. Noisy when estimated.
    """

    value: float
    stderr: float
    method: str
    normalization: str
    shares: Floats = field(repr=False, compare=False)


def whitening_rmse(
    factor: Factor,
    covariance: Covariance,
    *,
    method: str = "auto",
    normalization: str = "node",
    rtol: float = 0.01,
    seed: int | np.random.Generator | None = 0,
) -> WhiteningError:
    """Return ``sqrt(‖K⁻¹ C K⁻ᵀ − I‖² / n)``, the error of the paper's section 5 (equation 26).

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    covariance : Covariance
        The true statistics, ``C``.
    method : {"auto", "exact", "estimate"}, default "auto"
        The exact sum takes O(m n²) time; an estimate uses random probes. "auto" is exact up to
        about 70² cells, or 5,000 points.
    normalization : {"node", "entry"}, default "node"
        Divide the sum of squares by n, or by n².
    rtol : float, default 0.01
        An estimate adds probes until its standard error is below this part of its value.
    seed : int, numpy.random.Generator or None, default 0
        Of the probes.

    Returns
    -------
    WhiteningError
        The `value`, its `stderr`, and each node's `shares`.

    Examples
    --------
    >>> import asap_engine as asap
    >>> covariance = asap.Kolmogorov(r0=1)
    >>> factor = asap.learn(asap.frim_structure(asap.pupil("square", 17)), covariance)
    >>> round(asap.whitening_rmse(factor, covariance).value, 4)
    0.5872
    """
    check_factor(factor)
    checks.one_of("method", method, ("auto", "exact", "estimate"))
    checks.one_of("normalization", normalization, ("node", "entry"))
    rtol = checks.positive_number("rtol", rtol)
    generator = checks.generator(seed)
    grid = factor.structure.grid
    nodes = on_grid(covariance, grid)
    check_same_unit(factor, covariance)
    if method == "auto":
        method = "exact" if grid.n * grid._cells_in_box_ <= _MOST_EXACT_WORK else "estimate"
    if method == "exact":
        squares, spread = exact_squares(factor, nodes), 0.0
    elif nodes.has_fast_product:
        squares, spread = estimated_squares(factor, nodes, rtol, generator)
    else:
        squares, spread = corrected_squares(factor, covariance, nodes, rtol, generator)

    total = float(squares.sum())
    check_error(factor, nodes, math.sqrt(total / grid.n))
    check_product(factor, nodes, math.sqrt(total / grid.n))
    value = math.sqrt(total / (grid.n if normalization == "node" else grid.n**2))
    if total == 0:
        return WhiteningError(0.0, 0.0, method, normalization, frozen(squares))
    stderr = value * spread / (2 * total)
    return WhiteningError(value, stderr, method, normalization, frozen(squares / total))

"""What the exact factor, in which all earlier nodes are parents, makes of white noise."""

import numpy as np
from numpy.typing import ArrayLike

from ..covariance.base import Covariance
from ..covariance.dense import dense_cholesky
from ..geometry.nodes import Nodes, check_nodes
from ..structure.orders import as_order
from ..support import checks
from ..support.arrays import Floats


def exact_colorize(grid: Nodes, covariance: Covariance, order: ArrayLike, u: ArrayLike) -> Floats:
    """Return what `Factor.colorize` would, if all earlier nodes were parents.

    From the same noise and order, a sparse factor gives nearly the same wavefront, and the
    difference is its error.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes, up to 5,000.
    covariance : Covariance
        The true statistics, ``C``.
    order : array_like, shape (n,) or that of the mask
        The node of each rank, or a map of ranks. Either may count from 0 or from 1.
    u : array_like, shape (..., n)
        White noise, in node order.

    Returns
    -------
    ndarray, shape (..., n)
        Wavefronts in radians, in node order.
    """
    check_nodes(grid)
    permutation, noise = as_order(grid, order), checks.node_values("u", u, grid.n)
    cholesky = dense_cholesky(grid, covariance, permutation)
    screens = np.empty_like(noise)
    screens[..., permutation] = noise[..., permutation] @ cholesky.T
    return screens

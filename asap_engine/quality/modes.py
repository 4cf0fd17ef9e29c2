"""Two families of modes: Zernike's polynomials, and the eigenvectors of a covariance."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special
from scipy.sparse.linalg import LinearOperator, eigsh

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.work import checkpoint
from .modal import lacks_variance

_MOST_VALUES = 1 << 30  # in an array of modes: 8 GB
_SPARE_MODES = 12  # Lanczos' method finds the second of two equal eigenvalues late
_DENSE_SHARE = 5  # with more than one mode in so many nodes, the dense solver is the faster
_EQUAL = 1e-9  # the relative gap within which two eigenvalues are one


def zernike_modes(grid: Nodes, count: int) -> Floats:
    """Return Zernike's polynomials at the nodes, in the order and the norm of Noll (1976).

    Their disc is centred on the mask, and is as wide as its longer side. For points, their bounding
    box takes the mask's place. On any other pupil than that disc they are not orthogonal, and
    beyond it they grow quickly.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    count : int
        How many modes, from j = 2. The first is the tilt along x (the columns), and the second
        that along y (the rows).

    Returns
    -------
    ndarray, shape (count, n)
        Each has an RMS of 1 over the whole disc.

    Examples
    --------
    >>> import asap_engine as asap
    >>> asap.zernike_modes(asap.pupil("disc", 64), 3).std(axis=1).round(2).tolist()
    [1.0, 1.0, 1.0]
    """
    check_nodes(grid)
    if (axes := len(grid._sides_)) != 2:
        raise InputError(
            f"Zernike's polynomials are for a plane, and these points are in {axes}-D. Use "
            "karhunen_loeve_modes."
        )
    modes = np.empty((_checked_count(count, grid), grid.n))
    places = _places(grid)
    argument = 2 * np.square(np.abs(places)) - 1
    for j, mode in enumerate(modes, 2):
        checkpoint()
        degree, frequency = noll_orders(j)
        m = abs(frequency)
        # Jacobi's recurrence keeps its digits at any degree; the usual sum of powers does not.
        wave = special.eval_jacobi((degree - m) // 2, 0, m, argument) * places**m
        norm = math.sqrt((degree + 1) * (2 if m else 1))
        mode[:] = norm * (wave.imag if frequency < 0 else wave.real)
    return modes


def noll_orders(j: int) -> tuple[int, int]:
    """Return the radial degree of Noll's mode `j`, and its frequency, negative for a sine."""
    degree = (math.isqrt(8 * j - 7) - 1) // 2
    place = j - 1 - degree * (degree + 1) // 2
    frequency = place + (place + degree) % 2
    return degree, -frequency if j % 2 else frequency


def karhunen_loeve_modes(grid: Nodes, covariance: Covariance, count: int) -> Floats:
    """Return the leading eigenvectors of the covariance of wavefronts without their piston.

    They are orthogonal on any pupil, and their coefficients are uncorrelated. Unless `count` is
    over a fifth of n, they come from Lanczos' method, which never forms the covariance.
    On more than 5,000 points, each of its steps takes O(n²) time.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    covariance : Covariance
        The statistics, ``C``.
    count : int
        How many modes, up to n − 1.

    Returns
    -------
    ndarray, shape (count, n)
        The strongest first. Each has a mean of 0 and an RMS of 1 over the nodes.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("annulus", 32)
    >>> modes = asap.karhunen_loeve_modes(grid, asap.Kolmogorov(), 20)
    >>> bool(np.allclose(modes @ modes.T / grid.n, np.eye(20)))
    True
    """
    nodes = on_grid(covariance, grid)
    count = _checked_count(count, grid)
    if count >= grid.n:
        raise InputError(
            f"count is {count}, but {grid.n} nodes have only {grid.n - 1} modes besides piston; "
            "ask for fewer."
        )
    if len(modes := strongest_modes(grid, nodes, count)) < count:
        raise InputError(
            f"count is {count}, but this covariance gives a variance to only {len(modes)} modes "
            "besides piston; ask for fewer. Frames have fewer modes than there are frames."
        )
    return modes


def strongest_modes(grid: Nodes, nodes: NodeCovariance, count: int) -> Floats:
    """Return `count` Karhunen-Loève modes, or as many as have a variance."""
    variances, modes = _eigenvectors(nodes, min(count + _SPARE_MODES, grid.n))
    has_variance = ~lacks_variance(variances)
    variances, modes = variances[has_variance], modes[has_variance]
    # A symmetric pupil has pairs of equal variance, which rounding would turn at random. They are
    # turned to the axes, and signs are fixed too, so that every machine gets the same modes.
    heights = np.square(_places(grid).imag)
    for equals in np.split(modes, 1 + np.flatnonzero(-np.diff(variances) > _EQUAL * variances[1:])):
        if len(equals) > 1:
            equals[:] = linalg.eigh((equals * heights) @ equals.T)[1].T @ equals
    modes = modes[:count]
    signs = np.where(modes @ _fixed_vector(grid.n) < 0, -1, 1)
    return np.ascontiguousarray(modes * (math.sqrt(grid.n) * signs[:, np.newaxis]))


def _eigenvectors(nodes: NodeCovariance, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues without piston, falling, and their unit vectors as rows."""
    n = nodes.n

    def times(vectors: Floats) -> Floats:
        checkpoint()
        rows = vectors.reshape(-1, n)
        products = nodes.multiply(rows - rows.mean(axis=1, keepdims=True))
        return np.asarray(products - products.mean(axis=1, keepdims=True))

    if _DENSE_SHARE * count > n:
        values, vectors = linalg.eigh(times(np.eye(n)), subset_by_index=(n - count, n - 1))
    else:
        start = _fixed_vector(n)
        # ARPACK's test of convergence is absolute for small values, as those in m² are.
        if not (scale := np.abs(times(start)).max()):
            return np.zeros(1), np.zeros((1, n))
        operator = LinearOperator((n, n), matvec=lambda x: times(x)[0] / scale, dtype=np.float64)
        values, vectors = eigsh(operator, count, which="LA", v0=start)
    falling = np.argsort(-values)
    return values[falling], vectors.T[falling]


def _fixed_vector(n: int) -> Floats:
    """Return a vector that has some of every mode, and is the same each time."""
    return np.random.default_rng(0).standard_normal(n)


def _places(grid: Nodes) -> NDArray[np.complex128]:
    """Return ``x + iy`` of each node, in radii of Zernike's disc from its centre."""
    (centre, radius), places = grid._disc_, grid._places_
    return np.asarray((places[:, 0] + 1j * places[:, 1:2].sum(axis=1) - centre) / radius)


def _checked_count(count: int, grid: Nodes) -> int:
    count = checks.whole_number("count", count, 1)
    if count * grid.n > _MOST_VALUES:
        raise InputError(
            f"count is {count:,}, and so many modes of {grid.n:,} nodes would take "
            f"{8e-9 * count * grid.n:.3g} GB; ask for {_MOST_VALUES // grid.n:,} or fewer."
        )
    return count

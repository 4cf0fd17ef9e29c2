"""The exact statistics of an endless screen, from nothing but its public stencils."""

import numpy as np
from scipy import sparse

BAYER = np.array([[0, 2], [3, 1]])


def exact_structure_function(screen, cells):
    """Return the variance of the difference between each two of `cells`, shape (count, 2).

    A cell is a sum of independent noises. Its coefficients are found by handing them from children
    to parents, a class at a time, against the dithered order.
    """
    top = screen.stencil(0, 0).level
    places, coefficients = cells @ [1j, 1], np.eye(len(cells))
    variances = np.zeros((len(cells), len(cells)))
    for level in range(top + 1):
        for turn in range(15, 3, -1) if level < top else [None]:
            y, x = np.int64(places.imag) >> level, np.int64(places.real) >> level
            now = 4 * BAYER[y & 1, x & 1] + BAYER[y >> 1 & 1, x >> 1 & 1] == turn
            now |= level == top
            if not now.any():
                continue
            stencil = screen.stencil(int(y[now][0] % 4) << level, int(x[now][0] % 4) << level)
            own = coefficients[now] * stencil.scale
            products = own.T @ own
            variances += products.diagonal() + products.diagonal()[:, None] - 2 * products
            places, coefficients = handed_on(places, coefficients, now, stencil)
    return variances


def handed_on(places, coefficients, now, stencil):
    children, others = np.flatnonzero(now), np.flatnonzero(~now)
    parents = (places[children, None] + stencil.offsets @ [1j, 1]).ravel()
    left, rows = np.unique(np.r_[places[others], parents], return_inverse=True)
    weights = np.r_[np.ones(others.size), np.tile(stencil.weights, children.size)]
    columns = np.r_[others, children.repeat(stencil.weights.size)]
    step = sparse.csr_array((weights, (rows, columns)), (left.size, places.size))
    return left, step @ coefficients

"""Learning: each row of ``R`` in closed form, from the covariance of a node and its parents.

With ``S`` the parents followed by the node, the row is ``w / sqrt(w_last)``, where
``C_SS w = e_last``. That system is solved on *differences*: in the variables ``x_j − x_last`` and
``x_last``, the variance enters one entry alone and cannot swamp the others. There the right-hand
side is ``t = (−1, …, −1, 1)``, the solution ``u`` holds the parents' ``w``, and ``w_last = t·u``.

Sixteen rows are solved at once, one in each lane; shorter rows are padded with a diagonal.
`reference` has the same formula in plain NumPy.
"""

from functools import partial
from typing import Any

import numpy as np

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..covariance.blocks import Sites, entry, in_triangle
from ..structure.structure import Structure, check_structure
from ..support import lanes
from ..support.arrays import Floats, Indices, frozen
from ..support.errors import InputError, warn
from ..support.lanes import LANES
from ..support.work import as_part, checkpoint, in_chunks, inlined, kernel
from .factor import Factor
from .rounding import check_rows
from .triangular import first_unusable_row

_LONGEST_ROW = 2048
_WORK_A_CHUNK = 1 << 25  # in units of m² (m + 50), the cost of a row
_PADDING = 1e300  # on the diagonal, where no pivot is too small
_LEAST_PIVOT = 1e-13  # relative to its entry; below this, a pivot is rounding error


def learn(structure: Structure, covariance: Covariance) -> Factor:
    """Return the factor with a given structure that is closest to a covariance.

    Each row has the closed form of the paper's section 4.2 (equation 25), which gives the least
    Kullback-Leibler divergence. It takes O(m³ n) time. With all earlier nodes as parents, as in the
    example, the factor is exact.

    Parameters
    ----------
    structure : Structure
        The ordering, and fewer than 2,048 parents for each node.
    covariance : Covariance
        The statistics to learn.

    Returns
    -------
    Factor
        With a record of both in its `settings`.

    Raises
    ------
    CovarianceError
        If the covariance of a node and its parents is not positive definite.

    Warns
    -----
    AsapWarning
        If rounding decides a row, or `Covariance.check` would warn.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid, covariance = asap.pupil("square", 4), asap.Kolmogorov(r0=1)
    >>> factor = asap.learn(asap.automatic_structure(grid, m=grid.n), covariance)
    >>> np.allclose(factor.covariance @ np.eye(grid.n), covariance.matrix(grid))
    True
    """
    check_structure(structure)
    nodes = on_grid(covariance, structure.grid)
    values = learned_values(structure, nodes)
    if nodes.caution:
        warn(nodes.caution)
    settings = {"structure": structure.settings, "covariance": covariance._settings_()}
    factor = Factor(structure, values, settings)
    check_rows(factor, nodes)
    return factor


def learned_values(structure: Structure, nodes: NodeCovariance) -> Floats:
    """Return the non-zeros of ``R``."""
    indptr, indices = structure.indptr, structure.indices
    longest = int(np.diff(indptr).max())
    if longest > _LONGEST_ROW:
        raise InputError(
            f"A node has {longest - 1:,} parents, and learning takes fewer than {_LONGEST_ROW:,}; "
            "use a smaller m or radius."
        )
    values = np.empty(indices.size)
    chunk = LANES * (1 + _WORK_A_CHUNK // (LANES * longest**2 * (longest + 50)))
    for entries, sites, start, stop in nodes.blocks(structure.permutation, indptr, indices):
        task = partial(
            _learn_rows, entries, sites, nodes.variance, indptr, indices, longest, values
        )
        with as_part("Learning", start / nodes.n, stop / nodes.n):
            in_chunks(task, stop, chunk, "Learning", start)
    if (first := first_unusable_row(indptr, frozen(values.view()))) is not None:
        _rescue(structure, nodes, values, first)
    return frozen(values)


def _rescue(structure: Structure, nodes: NodeCovariance, values: Floats, first: int) -> None:
    """Let the covariance solve the rows that have failed, from `first` on, or say why it cannot."""
    indptr = structure.indptr
    is_usable = np.logical_and.reduceat(np.isfinite(values), indptr[:-1])
    for row in np.union1d([first], np.flatnonzero(~is_usable)):
        checkpoint()
        entries = slice(indptr[row], indptr[row + 1])
        members = structure.permutation[structure.indices[entries]]
        if (rescued := nodes.rescued_row(members)) is None:
            raise nodes.failure(members)
        values[entries] = rescued


@inlined
def _at(i: int, j: int) -> int:
    """Return where the lanes of entry ``(i, j)``, ``j ≤ i``, start in a packed triangle."""
    return in_triangle(i, j) * LANES


@kernel
def _learn_rows(
    entries: Any,
    sites: Sites,
    variance: float,
    indptr: Indices,
    indices: Indices,
    longest: int,
    values: Floats,
    start: int,
    stop: int,
) -> None:
    blocks = lanes.zeros(longest * (longest + 1) // 2).ravel()
    solutions = lanes.zeros(longest)
    row_sites = np.empty(LANES * longest, np.int64)
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        # All the scattered reads first, so that their cache misses overlap.
        offset = indptr[first]
        size = count - count  # for a literal 0, Numba would compile the solver a second time
        for i in range(indptr[first + count] - offset):
            row_sites[i] = sites[np.uintp(indices[np.uintp(offset + i)])]
        for row in range(first, first + count):
            size = max(size, indptr[row + 1] - indptr[row])
        for lane in range(count):
            row = first + lane
            own = row_sites[indptr[row] - offset : indptr[row + 1] - offset]
            for i in range(own.size):
                at = _at(size - own.size + i, size - own.size) + lane
                for j in range(i + 1):
                    blocks[np.uintp(at + j * LANES)] = entry(entries, row, own, i, j)
        _solve_rows(blocks, variance, size, solutions, indptr, first, count, values)


@kernel
def _solve_rows(
    blocks: Floats,
    variance: float,
    size: int,
    solutions: Floats,
    indptr: Indices,
    first: int,
    count: int,
    values: Floats,
) -> None:
    """Write `count` rows of ``R``, from `first` on, with NaN for those that have no solution.

    Each lane of `blocks` holds ``C_SS − variance`` in the bottom right of a triangle of `size`.
    """
    # The system on differences, and its right-hand side t.
    last = size - 1
    own = lanes.load(blocks, _at(last, last))
    for i in range(size):
        shift = own - lanes.load(blocks, _at(last, i))
        for j in range(i + 1):
            if i < last:
                value = lanes.load(blocks, _at(i, j)) - lanes.load(blocks, _at(last, j)) + shift
            else:
                value = lanes.load(blocks, _at(i, j)) - own if j < last else own + variance
            lanes.store(blocks, _at(i, j), value)
        lanes.put(solutions, i, lanes.repeat(-1.0 if i < last else 1.0))
    # Padding, above the rows that are shorter than the longest.
    for lane in range(LANES):
        length = indptr[first + lane + 1] - indptr[first + lane] if lane < count else 0
        for j in range(size - length):
            solutions[j, lane] = 0.0
            for i in range(j, size):
                blocks[_at(i, j) + lane] = _PADDING if i == j else 0.0

    # Forward substitution also sums w_last = t·u; back substitution gives u.
    _cholesky(blocks, size, own)
    w_last = lanes.repeat(0.0)
    for i in range(size):
        u = lanes.get(solutions, i)
        for k in range(i):
            u -= lanes.load(blocks, _at(i, k)) * lanes.get(solutions, k)
        u *= lanes.load(blocks, _at(i, i))
        lanes.put(solutions, i, u)
        w_last += u * u
    for i in range(last, -1, -1):
        u = lanes.get(solutions, i) * lanes.load(blocks, _at(i, i))
        for k in range(i):
            lanes.put(solutions, k, lanes.get(solutions, k) - lanes.load(blocks, _at(i, k)) * u)
        lanes.put(solutions, i, u / lanes.sqrt(w_last))
    lanes.put(solutions, last, lanes.sqrt(w_last))

    for lane in range(count):
        end = indptr[first + lane + 1]
        for at in range(indptr[first + lane], end):
            values[np.uintp(at)] = solutions[np.uintp(size - end + at), lane]


@inlined
def _cholesky(blocks: Floats, size: int, scale: Any) -> None:
    """Factor in place, keeping the diagonal as its reciprocal. A lane that fails turns NaN.

    `scale` is the size of the entries whose differences these are.
    """
    for j in range(size):
        column = _at(j, 0)
        pivot = lanes.load(blocks, _at(j, j))
        least = _LEAST_PIVOT * lanes.maximum(pivot, scale)
        for k in range(0, j * LANES, LANES):
            pivot -= lanes.load(blocks, column + k) * lanes.load(blocks, column + k)
        nan_if_too_small = 0.0 * lanes.sqrt(pivot - least)  # lanes have no branches
        reciprocal = 1.0 / lanes.sqrt(pivot) + nan_if_too_small
        lanes.store(blocks, _at(j, j), reciprocal)
        for i in range(j + 1, size):
            row = _at(i, 0)
            value = lanes.load(blocks, _at(i, j))
            for k in range(0, j * LANES, LANES):
                value -= lanes.load(blocks, row + k) * lanes.load(blocks, column + k)
            lanes.store(blocks, _at(i, j), value * reciprocal)

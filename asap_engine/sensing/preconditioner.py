"""A factor of ``A⁻¹``, the covariance of the reconstruction error, by elimination."""

from functools import partial
from itertools import islice

import numpy as np

from ..factor.factor import Factor
from ..geometry.nodes import Nodes
from ..structure.automatic import automatic_structure
from ..structure.structure import Structure
from ..support.arrays import Floats, Indices, Integers, Mask, frozen
from ..support.work import as_part
from .elimination import STAGE, Eliminated, eliminate
from .equations import Equations
from .krylov import conjugate_gradients
from .products import AT_ONCE, Preconditioner

_TAPER = 0.4  # a row's length falls with this power of its rank
_LONGEST = 6  # times that of the last rows
_SMALLEST_SHARE = 1 / 64  # of the nodes, for a group to be worth an order of its own
_MOST_FAILURES = 0.01  # of the pivots
_TRIAL_STEPS, _TRIAL_RTOL = 50, 1e-12


def build_preconditioner(
    equations: Equations, groups: Indices, m: int, generator: np.random.Generator
) -> Factor:
    """Return a factor with about `m` non-zeros a row, given the sensor's `coupled_groups`.

    A few failed pivots cost an iteration or so each. Many mean that the sensor's matrix does not
    suit the method; then the safe elimination and the prior itself are tried too.
    """
    grid = equations.sensor.grid
    with as_part(STAGE, 0, 0.1):
        order = _order(grid, groups, generator)
        root, most_parents = equations.square_root()[:, order], _most_parents(grid.n, m)
    with as_part(STAGE, 0.1, 0.9):
        rows = eliminate(root, most_parents, is_safe=False)
    if rows.failures <= 1 + _MOST_FAILURES * grid.n and np.isfinite(rows.values).all():
        return _as_factor(equations, order, rows, m)
    with as_part(STAGE, 0.9, 1):
        finite = [
            each
            for each in (rows, eliminate(root, most_parents, is_safe=True))
            if np.isfinite(each.values).all()
        ]
    candidates = [*(_as_factor(equations, order, each, m) for each in finite), equations.prior]
    slopes = equations.sensor.measure(equations.prior.sample(1, generator)[0], generator)
    return min(candidates, key=partial(_error_left, equations, equations.right_side(slopes)))


def _error_left(equations: Equations, b: Floats, factor: Factor) -> float:
    """Return ``‖x − A⁻¹ b‖²`` in the norm of ``A``, but for a constant, after a trial solve."""
    x = np.zeros_like(b)
    with np.errstate(all="ignore"):
        list(
            islice(
                conjugate_gradients(equations, Preconditioner(factor), b, x, _TRIAL_RTOL),
                _TRIAL_STEPS,
            )
        )
        return float(np.nan_to_num(x @ (equations.times(x, x.copy()) - 2 * b), nan=np.inf))


def _as_factor(equations: Equations, order: Indices, rows: Eliminated, m: int) -> Factor:
    grid = equations.sensor.grid
    how = {"method": "elimination", "m": m}
    structure = Structure(grid, order, frozen(rows.indptr), frozen(rows.indices), how)
    noise, prior = equations.sensor.noise, equations.prior
    of_what = {
        "model": "reconstruction_error",
        "noise": float(noise[0]) if (noise == noise[0]).all() else "one for each slope",
        "prior": prior.settings,
        **({} if prior.unit == "rad" else {"unit": prior.unit}),
    }
    return Factor(structure, frozen(rows.values), {"structure": how, "covariance": of_what})


def _order(grid: Nodes, groups: Indices, generator: np.random.Generator) -> Indices:
    """Return an order that goes from coarse to fine in each group of nodes, all at one pace.

    An order of the whole pupil may leave a group out of its coarse ranks: on a square, the maximin
    order keeps to one colour of the chessboard. With little noise that takes five times the
    iterations.
    """
    pace = generator.random(grid.n)
    for group in np.flatnonzero(np.bincount(groups) >= _SMALLEST_SHARE * grid.n):
        nodes = _maximin_from_the_middle(grid, groups == group)
        pace[nodes] = np.arange(nodes.size) / nodes.size
    return np.asarray(pace.argsort(kind="stable"), np.int32)


def _maximin_from_the_middle(grid: Nodes, is_member: Mask) -> Integers:
    """Return some nodes in their maximin order, with ties from the middle row outward.

    Row by row, they would chain the lower half of the pupil to the upper, and the two could not
    take a thread each. At random, the elimination would miss the processor's cache.
    """
    maximin = automatic_structure(grid._some_(is_member), m=2)
    nodes = np.flatnonzero(is_member)[maximin.permutation]
    parents = nodes[maximin.indices[maximin.indptr[1:-1]]]
    later, places = nodes[1:], grid._places_
    gaps = np.linalg.norm(places[later] - places[parents], axis=1)
    gaps = gaps.astype(np.float32)  # so that equal ones tie
    return np.append(nodes[0], later[np.lexsort((np.abs(later - grid.n // 2), -gaps))])


def _most_parents(n: int, m: int) -> Indices:
    """Share ``m − 1`` parents a row among the ranks. The early ones are few, and matter most."""
    shares = np.minimum(((np.arange(n) + 0.5) / n) ** -_TAPER, _LONGEST)
    unit = AT_ONCE if m > 4 * AT_ONCE else 1  # so that long rows need no padding
    parents = unit * np.round((m - 1) * shares / shares.mean() / unit)
    return np.asarray(np.minimum(parents, np.arange(n)), np.int32)

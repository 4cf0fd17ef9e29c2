"""The structure function of a factor's screens, beside the one that they should have."""

from dataclasses import dataclass

import numpy as np

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..covariance.empirical import SampleCovariance
from ..covariance.scattered import PointCovariance
from ..covariance.table import CovarianceTable
from ..factor.factor import Factor, check_factor, check_same_unit, rows_of
from ..factor.triangular import Step, apply_in_place
from ..geometry.axis_pairs import AxisPairs
from ..geometry.pairs import STAGE, Pairs
from ..structure.pairs import pairs_of
from ..support import batches, checks, lanes
from ..support.arrays import Floats
from ..support.lanes import LANES

_MOST_EXACT = 129**2  # nodes


@dataclass(frozen=True)
class StructureFunction:
    """Mean squared differences over pairs of nodes, by their separation.

    Attributes
    ----------
    separations : ndarray, shape (lags,)
        In the unit of the grid's step. For points, each is the mean of a bin.
    model, theory : ndarray, shape (lags,)
        Those of the factor and of the covariance, in radians².
    stderr : ndarray, shape (lags,)
        The standard error of `model`; 0 when it is exact.
    method : str
        "exact" or "estimate".
    """

    separations: Floats
    model: Floats
    theory: Floats
    stderr: Floats
    method: str

    @property
    def relative_error(self) -> Floats:
        """``model / theory − 1``, at each separation."""
        return self.model / self.theory - 1

    def __repr__(self) -> str:
        worst = 100 * np.abs(self.relative_error).max(initial=0)
        lags = f"{self.separations.size} separations"
        return f"<StructureFunction {self.method}, {lags}, worst error {worst:.3g} %>"


def structure_function(
    factor: Factor,
    covariance: Covariance,
    *,
    method: str = "auto",
    count: int = 1024,
    seed: int | np.random.Generator | None = 0,
) -> StructureFunction:
    """Compare the structure function of a factor with that of a covariance.

    On a grid it is the mean over the pairs of nodes that share a row or a column. Every separation
    is taken, or on a pupil of over 129 cells across, up to 64 in equal ratios. On points it is the
    mean over up to 1,024 pairs in each bin of distance, the same pairs for both curves.

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    covariance : Covariance
        The true statistics, ``C``.
    method : {"auto", "exact", "estimate"}, default "auto"
        From ``K Kᵀ``, or from screens. "auto" is exact up to 129² nodes.
    count : int, default 1024
        The least number of screens for an estimate.
    seed : int, numpy.random.Generator or None, default 0
        Of those screens.

    Returns
    -------
    StructureFunction
        The `model` beside the `theory`.

    Examples
    --------
    >>> import asap_engine as asap
    >>> covariance = asap.VonKarman(r0=2, L0=256)
    >>> factor = asap.learn(asap.automatic_structure(asap.pupil("square", 64), m=20), covariance)
    >>> f"{abs(asap.structure_function(factor, covariance).relative_error).max():.1%}"
    '0.5%'
    """
    check_factor(factor)
    checks.one_of("method", method, ("auto", "exact", "estimate"))
    count = checks.whole_number("count", count, 2)
    grid, generator = factor.structure.grid, checks.generator(seed)
    nodes, pairs, rows = on_grid(covariance, grid), pairs_of(grid), rows_of(factor)
    check_same_unit(factor, covariance)
    if method == "auto":
        method = "exact" if grid.n <= _MOST_EXACT else "estimate"
    if method == "exact":
        # K Kᵀ is the sum over the columns of K, as if each were a screen.
        model = pairs.over(
            grid.n,
            lambda first: apply_in_place(rows, np.eye(grid.n, LANES, -first), Step.SOLVE),
        ).sum(axis=0)
        stderr = np.zeros_like(model)
    else:
        seeds = generator.integers(1 << 63, size=count)

        def screens(first: int) -> Floats:
            noise = np.random.default_rng(seeds[first]).standard_normal((grid.n, LANES))
            return apply_in_place(rows, noise, Step.SOLVE)

        each = pairs.over(count, screens)
        model, stderr = each.mean(axis=0), each.std(axis=0, ddof=1) / len(each) ** 0.5
    return StructureFunction(pairs.separations, model, _theory(nodes, pairs), stderr, method)


def _theory(nodes: NodeCovariance, pairs: Pairs) -> Floats:
    ends = map(pairs.ends, range(pairs.sizes.size))
    if isinstance(nodes, PointCovariance):
        return np.array([-2 * nodes.drop_between(a, b).mean() for a, b in ends])
    if isinstance(nodes, CovarianceTable) and isinstance(pairs, AxisPairs):
        # A lag that is too long for an axis has no pairs along it, and so no weight.
        dy, dx = (pairs.lags.clip(max=side - 1) for side in nodes.extent)
        drops = np.array([nodes.drop(dy, 0), nodes.drop(0, dx)])
        return np.asarray(-2 * np.average(drops, axis=0, weights=pairs.counts))
    if isinstance(nodes, SampleCovariance):

        def total(frames: Floats) -> Floats:
            def screens(first: int) -> Floats:
                return batches.pack(frames[first : first + LANES], lanes.empty(nodes.n))

            return np.asarray(pairs.over(len(frames), screens).sum(axis=0))

        return np.asarray(nodes.weight * sum(map(total, nodes.centred(STAGE))) + 2 * nodes.ridge)
    C = nodes.matrix()
    return np.array([(C[a, a] + C[b, b] - 2 * C[a, b]).mean() for a, b in ends])

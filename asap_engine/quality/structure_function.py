"""The structure function of a factor's screens, beside the one that they should have."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..covariance.base import Covariance, NodeCovariance, on_grid
from ..covariance.empirical import SampleCovariance
from ..covariance.table import CovarianceTable
from ..factor.factor import Factor, check_factor
from ..factor.triangular import Step, apply_in_place
from ..geometry.grid import Grid
from ..support import batches, checks, lanes
from ..support.arrays import Floats, Indices
from ..support.errors import InputError
from ..support.lanes import LANES
from ..support.work import in_chunks, kernel

_MOST_EXACT = 129**2  # nodes
_MOST_LAGS = 128
_SPACED_LAGS = 64
_STAGE = "Measuring the structure function"


@dataclass(frozen=True)
class StructureFunction:
    """Mean squared differences, in radians², over the pairs of nodes in a row or in a column."""

    separations: Floats
    """In the unit of the grid's step."""
    model: Floats
    theory: Floats
    stderr: Floats
    """The standard error of `model`; 0 when it is exact."""
    method: str
    """"exact" or "estimate"."""

    @property
    def relative_error(self) -> Floats:
        """``model / theory − 1``."""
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
    """Compare the structure function of `factor` with that of `covariance`, along the axes.

    `method` "exact" takes it from ``K Kᵀ``, and "estimate" from at least `count` screens, drawn
    from `seed`. "auto" is exact up to 129² nodes. Every separation is taken, or on a pupil of over
    129 cells across, up to 64 in equal ratios.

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
    nodes, pairs, rows = on_grid(covariance, grid), _Pairs(grid), factor._rows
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
    separations = grid.step * pairs.lags.astype(np.float64)
    return StructureFunction(separations, model, _theory(nodes, pairs), stderr, method)


class _Pairs:
    """The pairs of nodes that lie `lags` cells apart along an axis."""

    def __init__(self, grid: Grid) -> None:
        self.grid, longest = grid, max(grid.extent) - 1
        lags = np.arange(1, longest + 1)
        if longest > _MOST_LAGS:
            lags = np.unique(np.geomspace(1, longest, _SPACED_LAGS).round())
        counts = np.array([self.at(int(lag))[0].size for lag in lags], np.int64)
        if not counts.any():
            raise InputError(
                "No two nodes share a row or a column, so there is no structure function along "
                "the axes; use a fuller pupil."
            )
        self.lags, self._counts = lags[counts > 0].astype(np.int32), counts[counts > 0]

    def at(self, lag: int) -> tuple[Indices, Indices]:
        """Return the first and the second nodes of the pairs."""
        nodes = self.grid.nodes
        a, b = (
            np.concatenate([nodes[part].ravel(), nodes[:, part].ravel()])
            for part in (slice(None, -lag), slice(lag, None))
        )
        return a[both := (a >= 0) & (b >= 0)], b[both]

    def over(self, count: int, screens: Callable[[int], Floats]) -> Floats:
        """Return the means of each screen; ``screens(first)`` gives sixteen, from `first` on."""
        sums = np.zeros((-(-count // LANES), self.lags.size, LANES))

        def add(first: int, _: int) -> None:
            _add_squares(self.grid.nodes, self.lags, screens(first), sums[first // LANES])

        in_chunks(add, count, LANES, _STAGE)
        return np.asarray(sums.transpose(0, 2, 1).reshape(-1, self.lags.size) / self._counts)


def _theory(nodes: NodeCovariance, pairs: _Pairs) -> Floats:
    if isinstance(nodes, CovarianceTable):
        return -2 * max(nodes.drop[0], nodes.drop[:, 0], key=len)[pairs.lags]
    if isinstance(nodes, SampleCovariance):

        def total(frames: Floats) -> Floats:
            def screens(first: int) -> Floats:
                return batches.pack(frames[first : first + LANES], lanes.empty(nodes.n))

            return np.asarray(pairs.over(len(frames), screens).sum(axis=0))

        return np.asarray(nodes.weight * sum(map(total, nodes.centred(_STAGE))) + 2 * nodes.ridge)
    C = nodes.matrix()
    return np.array(
        [(C[a, a] + C[b, b] - 2 * C[a, b]).mean() for a, b in map(pairs.at, pairs.lags)]
    )


@kernel
def _add_squares(nodes: Indices, lags: Indices, x: Floats, sums: Floats) -> None:
    height, width = nodes.shape
    for row in range(height):
        for i, lag in enumerate(lags):
            total = lanes.get(sums, i)
            for column in range(width):
                node = nodes[row, column]
                if node < 0:
                    continue
                right = nodes[row, column + lag] if column + lag < width else -1
                below = nodes[row + lag, column] if row + lag < height else -1
                for other in (right, below):
                    if other >= 0:
                        difference = lanes.get(x, other) - lanes.get(x, node)
                        total += difference * difference
            lanes.put(sums, i, total)

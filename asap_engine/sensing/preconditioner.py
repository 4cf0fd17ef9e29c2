"""A factor of ``A⁻¹``, the covariance of the reconstruction error, learned from draws of it.

If ``K`` is any factor and ``B = Kᵀ A K``, then ``K B^(-1/2) u`` is a draw of the error for white
``u``. The better ``K`` is, the nearer ``B`` is to the identity and the cheaper the draw. So the
factor is learned in rounds, each from draws that the last one made, starting from the prior.

A few hundred draws would leave too much sampling noise in the rows. But the twins ``K u`` carry
nearly the same noise, and what should be learned from them is known: ``K`` itself. Taking their
noise away (a control variate) leaves rows nearly as good as those from the exact ``A⁻¹``.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from ..covariance.base import BlockCovariance
from ..covariance.blocks import Blocks
from ..covariance.samples import summed_blocks
from ..factor.factor import Factor, rows_of
from ..factor.learning import learned_values
from ..factor.triangular import Step, apply_in_place
from ..structure.structure import Structure
from ..support import lanes
from ..support.arrays import Floats, Indices, frozen
from ..support.errors import CovarianceError
from ..support.lanes import LANES
from ..support.work import as_part, in_chunks
from .equations import Equations
from .krylov import InPlace, conjugate_gradients, inverse_root

_STAGE = "Learning the preconditioner"
_DRAWS_A_PARENT = 12
_FEWEST_DRAWS = 128
_FEWEST_ROUNDS, _USUAL_ROUNDS, _MOST_ROUNDS = 4, 7, 16
_WORTH_A_ROUND = 0.96  # of the iterations before it
_TRIAL_STEPS, _TRIAL_RTOL = 30, 1e-6
_FEWEST_STEPS, _MOST_STEPS = 4, 10  # of Lanczos, for a draw
_ITERATIONS_A_STEP = 3  # a factor that solves in fewer iterations draws in fewer steps


def learn_preconditioner(
    equations: Equations, structure: Structure, generator: np.random.Generator
) -> Factor:
    """Learn rounds of factors until one no longer shortens a trial solve, and return the best."""
    count = max(_DRAWS_A_PARENT * structure.mean_nonzeros, _FEWEST_DRAWS)
    prior = equations.prior
    piston_variance = 1 / float(np.square(prior.whiten(np.ones(structure.grid.n))).sum())
    draws = _Draws(structure, LANES * math.ceil(count / LANES), piston_variance)
    slopes = equations.sensor.measure(prior.sample(1, generator)[0], generator)
    trial = equations.right_side(np.nan_to_num(slopes))
    factor, best, fewest = prior, prior, math.inf
    for done in range(_MOST_ROUNDS):
        steps = min(
            int(np.clip(fewest / _ITERATIONS_A_STEP, _FEWEST_STEPS, _MOST_STEPS)), structure.grid.n
        )
        with as_part(_STAGE, _fraction(done), _fraction(done + 1)):
            factor = _next_round(equations, factor, draws, steps, generator)
        iterations = _iterations(equations, factor, trial)
        is_finished = iterations > _WORTH_A_ROUND * fewest
        if iterations < fewest or best is prior:
            best, fewest = factor, iterations
        if is_finished and done + 1 >= _FEWEST_ROUNDS:
            break
    noise = equations.sensor.noise
    learned_from = {
        "model": "reconstruction_error",
        "noise": float(noise[0]) if (noise == noise[0]).all() else "one for each slope",
        "prior": prior.settings,
        **({} if prior.unit == "rad" else {"unit": prior.unit}),
    }
    best.settings.update(structure=structure.settings, covariance=learned_from)
    return best


def preconditioning(factor: Factor) -> InPlace:
    """Return the product with the covariance of `factor`."""
    rows = rows_of(factor)
    return lambda x: apply_in_place(rows, x, Step.SOLVE_TRANSPOSED, Step.SOLVE)


class _Draws(BlockCovariance):
    """The covariance of draws with a mean of zero.

    The sensor leaves piston unknown. Its chance correlation with each node would add up over the
    pupil, so it is taken out of the draws, and its variance, which the prior gives, is kept apart.
    """

    def __init__(self, structure: Structure, count: int, piston_variance: float) -> None:
        self.variance = piston_variance
        self.n, self.structure, self.batches = structure.grid.n, structure, count // LANES
        self._by_rank = lanes.empty(self.n * self.batches).reshape(self.n, count)

    def learned(self, draw: Callable[[int], Floats]) -> Floats:
        """Return the rows that the lanes ``draw(0)``, ``draw(1)``, … give."""

        def fill(batch: int, _: int) -> None:
            x = draw(batch)
            x -= x.mean(axis=0)
            self._by_rank[self.structure.rank, LANES * batch : LANES * (batch + 1)] = x

        with as_part(_STAGE, 0, 0.9):
            in_chunks(fill, self.batches, 1, _STAGE)
        with as_part(_STAGE, 0.9, 1):
            return learned_values(self.structure, self)

    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        weight = 1 / self._by_rank.shape[1]
        return summed_blocks(lambda: [self._by_rank], order, indptr, indices, weight)

    def failure(self, nodes: Indices) -> CovarianceError:
        return CovarianceError(
            f"The reconstruction error at node {nodes[-1]} is lost in rounding: the noise is too "
            "small beside the turbulence. Use a larger noise, and check that both are in radians."
        )


def _next_round(
    equations: Equations, factor: Factor, draws: _Draws, steps: int, generator: np.random.Generator
) -> Factor:
    structure, rows = draws.structure, rows_of(factor)
    seeds = generator.integers(1 << 63, size=draws.batches)

    def white(batch: int) -> Floats:
        return np.random.default_rng(seeds[batch]).standard_normal(out=lanes.empty(draws.n))

    def whitened_system(x: Floats) -> Floats:
        product = equations.times(apply_in_place(rows, x, Step.SOLVE), lanes.empty(draws.n))
        return apply_in_place(rows, product, Step.SOLVE_TRANSPOSED)

    def error(batch: int) -> Floats:
        return apply_in_place(rows, inverse_root(whitened_system, white(batch), steps), Step.SOLVE)

    with as_part(_STAGE, 0, 0.8):
        values = draws.learned(error)
    if factor.structure is structure:
        with as_part(_STAGE, 0.8, 1):
            twins = draws.learned(lambda batch: apply_in_place(rows, white(batch), Step.SOLVE))
        values = _corrected(structure, values, factor.values, twins)
    return Factor(structure, frozen(values))


def _corrected(structure: Structure, values: Floats, known: Floats, twins: Floats) -> Floats:
    """Return ``values + known − twins`` for the weights, and the like in ratios for the scales."""
    diagonals = np.repeat(structure.indptr[1:] - 1, np.diff(structure.indptr))
    own, true, seen = values[diagonals], known[diagonals], twins[diagonals]
    return (values / own + known / true - twins / seen) * (own * true / seen)


def _iterations(equations: Equations, factor: Factor, b: Floats) -> float:
    """Return how many iterations a solve takes, as a fraction, from the rate of the first ones."""
    solve = conjugate_gradients(equations, preconditioning(factor), b, 0 * b, _TRIAL_RTOL)
    residuals = np.concatenate(list(islice(solve, _TRIAL_STEPS + 1)))
    reached = residuals.min().clip(1e-16, 0.99)  # so that its logarithm is finite and below 0
    part_of_the_way = math.log(reached) / math.log(_TRIAL_RTOL)
    return (residuals.size - 1) / part_of_the_way


def _fraction(rounds: int) -> float:
    """Return the progress after `rounds`, whose number is not known ahead."""
    beyond = max(rounds + 1 - _USUAL_ROUNDS, 0)  # each of these takes half of what is left
    return (rounds - beyond + 1 - 0.5**beyond) / _USUAL_ROUNDS

"""Judging a factor by frames that it has not seen."""

from ..covariance.empirical import Empirical
from ..factor.factor import Factor, check_factor
from ..support import checks


def held_out_likelihood(factor: Factor, learned_from: Empirical, unseen: Empirical) -> float:
    """Return the mean log-likelihood of the `unseen` frames, in nats a node; higher is better.

    The mean frame of `learned_from` is taken from them first. This is the measure for factors
    learned from data: N frames put a floor of about ``sqrt(n/N)`` under a whitening RMSE taken
    against their own covariance, which hides every difference between structures.
    """
    check_factor(factor)
    for name, frames in {"learned_from": learned_from, "unseen": unseen}.items():
        checks.instance(name, frames, Empirical, "Wrap frames as Empirical(frames).")
    grid = factor.structure.grid
    samples = unseen._on_grid_(grid)
    shift = samples.mean - learned_from._on_grid_(grid).mean
    batches = samples.centred("Scoring unseen frames")
    total = sum(float(factor.log_likelihood(batch + shift).sum()) for batch in batches)
    return total / samples.count / grid.n

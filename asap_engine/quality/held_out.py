"""Judging a factor by frames that it has not seen."""

from ..covariance.empirical import Empirical
from ..factor.factor import Factor, check_factor, check_same_unit
from ..formats.units import same_unit
from ..support import checks
from ..support.errors import InputError


def held_out_likelihood(factor: Factor, learned_from: Empirical, unseen: Empirical) -> float:
    """Return the mean log-likelihood of frames that the factor has not seen.

    This is the measure for factors learned from data: N frames put a floor of about ``sqrt(n/N)``
    under a whitening RMSE taken against their own covariance, which hides every difference between
    structures.

    Parameters
    ----------
    factor : Factor
        The factor to judge.
    learned_from : Empirical
        The frames behind the factor. Their mean is taken from the others.
    unseen : Empirical
        Other frames, on the same pupil and in the same unit.

    Returns
    -------
    float
        In nats a node; higher is better.
    """
    check_factor(factor)
    for name, frames in {"learned_from": learned_from, "unseen": unseen}.items():
        checks.instance(name, frames, Empirical, "Wrap frames as Empirical(frames).")
    if not same_unit(unseen.unit, learned_from.unit):
        raise InputError(
            f"unseen is in {unseen.unit}, and learned_from in {learned_from.unit}; convert one."
        )
    grid = factor.structure.grid
    check_same_unit(factor, unseen)
    for frames in (learned_from, unseen):
        frames._compare_step_(grid)
    samples = unseen._on_grid_(grid)
    shift = samples.mean - learned_from._on_grid_(grid).mean
    batches = samples.centred("Scoring unseen frames")
    total = sum(float(factor.log_likelihood(batch + shift).sum()) for batch in batches)
    return total / samples.count / grid.n

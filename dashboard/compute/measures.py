"""A factor's quality by each of the measures of `model.measures`."""

from collections.abc import Callable
from typing import NamedTuple

import asap_engine as asap
from asap_engine.internal import UsualModes, worst_structure_error

from ..model.measures import WHITENING
from ..model.settings import Settings
from ..model.view import View
from . import recipe, results
from .cache import CACHE
from .results import Measure


class _Score(NamedTuple):
    value: float
    stderr: float = 0.0
    is_bound: bool = False


def chosen(view: View) -> str:
    """Return the measure of a view. The user's frames are judged by likelihood, whatever it is."""
    return WHITENING if view.settings.turbulence == "frames" else str(view.display.measure)


def measure(settings: Settings, kind: str) -> Measure:
    """Return the factor's quality by the measure named `kind`."""
    if _is_basic(settings, kind):
        return results.measure(settings)

    def compute() -> Measure:
        built = results.build(settings, keep=False)
        value, stderr, is_bound = _SCORES[kind](settings, built.factor)
        return Measure(
            n=built.n,
            mean_nonzeros=built.structure.mean_nonzeros,
            value=value,
            stderr=stderr,
            is_likelihood=False,
            seconds=built.seconds,
            size=built.factor.nbytes,
            warnings=built.warnings,
            kind=kind,
            is_bound=is_bound,
        )

    return CACHE.get(results.key(f"measure {kind}", settings), compute)


def known(settings: Settings, kind: str) -> Measure | None:
    """Return what `measure` would, if it has been computed already."""
    if _is_basic(settings, kind):
        return results.known_measure(settings)
    found: Measure | None = CACHE.peek(results.key(f"measure {kind}", settings))
    return found


def usual_modes(settings: Settings) -> UsualModes:
    """Return the modes by which all factors of this pupil and turbulence are judged."""
    return CACHE.get(
        ("usual modes", recipe.grid(settings), recipe.truth(settings)),
        lambda: UsualModes(results.nodes(settings), results.truth(settings)),
    )


def _is_basic(settings: Settings, kind: str) -> bool:
    return kind == WHITENING or settings.turbulence == "frames"


def _divergence(settings: Settings, factor: asap.Factor) -> _Score:
    truth = results.truth(settings)
    cross_entropy = asap.cross_entropy(factor, truth)

    def entropy() -> asap.Divergence:  # the slow part, and the same for every factor
        own = asap.kl_divergence(factor, truth)
        return asap.Divergence(cross_entropy - own.value, own.exact)

    floor = CACHE.get(("entropy", recipe.grid(settings), recipe.truth(settings)), entropy)
    return _Score(max(cross_entropy - floor.value, 0.0), is_bound=not floor.exact)


def _worst_mode(settings: Settings, factor: asap.Factor) -> _Score:
    return _Score(100 * usual_modes(settings).worst_error(factor))


def _worst_structure(settings: Settings, factor: asap.Factor) -> _Score:
    error = worst_structure_error(factor, results.truth(settings))
    return _Score(100 * abs(float(error.value)), 100 * float(error.stderr))


_SCORES: dict[str, Callable[[Settings, asap.Factor], _Score]] = {
    "divergence": _divergence,
    "mode": _worst_mode,
    "structure": _worst_structure,
}

"""The figures by which pinned settings are compared."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import asap_engine as asap

from ..model.settings import Settings
from ..model.view import Pin
from . import feasible, recipe, results
from .cache import CACHE


def divergence(settings: Settings) -> asap.Divergence | None:
    """Return the Kullback-Leibler divergence, if the covariance has a determinant."""

    def compute() -> asap.Divergence:
        truth, built = results.truth(settings), results.build(settings, keep=False)
        cross_entropy = asap.cross_entropy(built.factor, truth)

        def entropy() -> asap.Divergence:  # the slow part, and the same for every factor
            own = asap.kl_divergence(built.factor, truth)
            return asap.Divergence(cross_entropy - own.value, own.exact)

        floor = CACHE.get(("entropy", recipe.grid(settings), recipe.truth(settings)), entropy)
        return asap.Divergence(cross_entropy - floor.value, floor.exact)

    if settings.turbulence != "frames":
        with suppress(asap.CovarianceError):
            return CACHE.get(results.key("divergence", settings), compute)
    return None


def pin_rows(pins: Sequence[Pin], normalization: str) -> list[dict[str, Any]]:
    """Return each pin's name, figures and settings. One that cannot be built has its name alone."""
    rows: list[dict[str, Any]] = [{"name": pin.label} for pin in pins]
    for index, settings in feasible.pinned(pins).items():
        with suppress(asap.AsapError):
            rows[index] |= _figures(settings, normalization) | settings.to_json()
    return rows


def _figures(settings: Settings, normalization: str) -> dict[str, Any]:
    measure, kl = results.measure(settings), divergence(settings)
    value, stderr = measure.error(normalization)
    return {
        "mean_nonzeros": measure.mean_nonzeros,
        "rmse": None if measure.is_likelihood else value,
        "stderr": stderr,
        "log_likelihood": value if measure.is_likelihood else None,
        "kl": kl and kl.value,
        "kl_exact": kl and kl.exact,
        "seconds": measure.seconds,
        "bytes": measure.size,
    }

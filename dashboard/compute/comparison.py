"""The figures by which pinned settings are compared."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import asap_engine as asap

from ..model.measures import MEASURES, WHITENING
from ..model.settings import Settings
from ..model.view import Pin
from . import feasible, measures, results
from .results import Measure


def divergence(settings: Settings) -> Measure | None:
    """Return the Kullback-Leibler divergence, if the covariance has a determinant."""
    if settings.turbulence != "frames":
        with suppress(asap.CovarianceError):
            return measures.measure(settings, "divergence")
    return None


def pin_rows(
    pins: Sequence[Pin], normalization: str, kind: str = WHITENING
) -> list[dict[str, Any]]:
    """Return each pin's name, figures and settings. One that cannot be built has its name alone.

    The figures include the whitening error, the divergence, and the measure `kind`.
    """
    rows: list[dict[str, Any]] = [{"name": pin.label} for pin in pins]
    for index, settings in feasible.pinned(pins).items():
        with suppress(asap.AsapError):
            rows[index] |= _figures(settings, normalization, kind) | settings.to_json()
    return rows


def _figures(settings: Settings, normalization: str, kind: str) -> dict[str, Any]:
    measure, kl = results.measure(settings), divergence(settings)
    value, stderr = measure.error(normalization)
    figures = {
        "mean_nonzeros": measure.mean_nonzeros,
        "rmse": None if measure.is_likelihood else value,
        "stderr": stderr,
        "log_likelihood": value if measure.is_likelihood else None,
        "kl": kl and kl.value,
        "kl_exact": kl and not kl.is_bound,
        "seconds": measure.seconds,
        "bytes": measure.size,
    }
    if (column := MEASURES[kind].column) not in figures and not measure.is_likelihood:
        figures[column] = measures.measure(settings, kind).value
    return figures

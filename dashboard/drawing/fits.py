"""The numbers of a fit of the turbulence, and the figure that shows how well they fit."""

import math

import asap_engine as asap

from ..compute.results import STEPS_UNIT
from . import palette, words
from .figure import Axis, Figure, Ink, Key, PlotLayer, Table, line, points

_MEASURED = Ink(palette.NEUTRAL, size=7)
_FITTED = Ink(palette.CURRENT, width=2.2)
_LEVEL = Ink(palette.NEUTRAL, dash="dashed", width=1.2)


def numbers(fit: asap.TurbulenceFit, unit: str) -> list[tuple[str, str, str]]:
    """Return a label, a value and a remark for each result; lengths are in `unit`."""
    outer_scale = _with_error(fit.L0, fit.L0_stderr), unit
    if math.isnan(fit.L0):
        limit = f"but is at least {words.number(fit.L0_at_least)} {unit}".strip()
        outer_scale = "cannot be told", limit if math.isfinite(fit.L0_at_least) else ""
    return [
        ("r₀", _with_error(fit.r0, fit.r0_stderr), unit),
        ("L₀", *outer_scale),
        ("Noise", _with_error(fit.noise, fit.noise_stderr), "rad"),
        ("Frames", f"{fit.count:,}", f"worth {max(fit.independent, 1):,.0f} independent"),
    ]


def _with_error(value: float, stderr: float) -> str:
    """Write both to the second digit of the error."""
    if not 0 < stderr < math.inf:
        return words.number(value)
    decimals = max(1 - math.floor(math.log10(float(f"{stderr:.2g}"))), 0)
    return f"{value:.{decimals}f} ± {stderr:.{decimals}f}"


def fit_figures(fit: asap.TurbulenceFit, unit: str, of: str = "frames") -> list[Figure]:
    """Plot the measured structure function against the fit, and their ratio."""
    r, excess = fit.separations, 100 * (fit.measured / fit.fitted - 1)
    x = Axis(f"separation ({unit or STEPS_UNIT})", (r[0] / 1.2, r[-1] * 1.2), log=True)
    low, high = min(fit.measured.min(), fit.fitted.min()), max(fit.measured.max(), fit.fitted.max())
    table: Table = {"separation": r, "measured": fit.measured, "fitted": fit.fitted}
    both = [
        PlotLayer("fitted", line(r, fit.fitted), _FITTED),
        PlotLayer("measured", points(r, fit.measured), _MEASURED),
    ]
    legend = [
        Key(f"the {of}", _MEASURED),
        Key("von Kármán plus noise", _FITTED, line=True, marker=False),
    ]
    ratio = [
        PlotLayer("level", line(x.limits, [0, 0]), _LEVEL),
        PlotLayer("excess", points(r, excess), _MEASURED),
    ]
    reach = 1.2 * max(abs(excess).max(), 5)
    return [
        Figure(
            "Structure function",
            x,
            Axis("rad²", (low / 1.5, high * 1.5), log=True),
            both,
            lambda: table,
            legend,
        ),
        Figure(f"The {of} over the fit", x, Axis("excess (%)", (-reach, reach)), ratio, dict),
    ]

"""Screens, and their structure function. Piston, which would swamp the colours, is left out."""

import numpy as np

import asap_engine as asap
from asap_engine.support.arrays import Floats

from ..store.results import Built
from . import palette
from .maps import signed_maps
from .model import Axis, Figure, Ink, Key, Layer, Table, band, line, points

_MODEL = Ink(palette.CURRENT, size=5)
_THEORY = Ink(palette.NEUTRAL, dash="dashed", width=1.4)
_BAND = Ink(palette.CURRENT, marker="square", size=12, alpha=0.22)


def screen_maps(built: Built, screen: Floats, whitened: Floats) -> list[Figure]:
    """Show a screen, and the noise that the factor turns it back into."""
    screen = screen - screen.mean()
    panels = {
        f"Screen: {screen.std():.3g} {built.unit} RMS": (screen, built.unit, np.abs(screen).max()),
        f"Whitened: {whitened.std():.3g} RMS": (whitened, "standard deviations", 4.0),
    }
    return signed_maps(built, panels, ["screen", "whitened"])


def exact_maps(built: Built, screen: Floats, exact: Floats) -> list[Figure]:
    """Show the `exact` screen, in the colours of the factor's `screen`, and their difference."""
    screen, exact = screen - screen.mean(), exact - exact.mean()
    gap = screen - exact
    panels = {
        f"Exact: {exact.std():.3g} {built.unit} RMS": (exact, built.unit, np.abs(screen).max()),
        f"Screen − exact: {gap.std():.3g} {built.unit} RMS": (gap, built.unit, np.abs(gap).max()),
    }
    return signed_maps(built, panels, ["exact", "difference"])


def structure_figures(built: Built, function: asap.StructureFunction) -> list[Figure]:
    """Plot the model's structure function with the true one, and then its relative error."""
    r, model, theory = function.separations, function.model, function.theory
    x = Axis(
        f"separation ({built.length_unit or 'unit of r₀'})", (r[0] / 1.15, r[-1] * 1.15), log=True
    )
    both = np.concatenate([model, theory]).clip(1e-12 * model.max())
    is_exact = function.method == "exact"
    truth = "theory" if built.settings.applies("r0") else f"the {built.settings.turbulence}"

    def table() -> Table:
        columns = {"separation": r, "model": model, "stderr": function.stderr, "theory": theory}
        return columns | {"relative_error": function.relative_error}

    values = Figure(
        "Exact, from the factor" if is_exact else "From draws",
        x,
        Axis(f"structure function ({built.unit}²)", (both.min() / 1.6, both.max() * 1.6), log=True),
        [Layer(line(r, theory), _THEORY), Layer(points(r, model), _MODEL)],
        table,
        [Key("this factor", _MODEL), Key(truth, _THEORY, line=True, marker=False)],
    )

    error, spread = 100 * function.relative_error, 200 * function.stderr / theory
    worst, reach = np.abs(error).argmax(), max(1.15 * (np.abs(error) + spread).max(), 1e-3)
    errors = Figure(
        f"Worst error {abs(error[worst]):.2f}{f' ± {spread[worst]:.1f}' * (not is_exact)} %",
        x,
        Axis("relative error (%)", (-reach, reach)),
        [
            Layer(band(r, error - spread, error + spread), _BAND),
            Layer(line(x.limits, [0, 0]), _THEORY),
            Layer(line(r, error), _MODEL),
            Layer(points(r, error), _MODEL),
        ],
        dict,
        [] if is_exact else [Key("two standard errors", _BAND)],
    )
    return [values, errors]

"""Simulated real lenslets: what each model leaves of a wavefront, and how that goes with noise."""

from collections.abc import Sequence

import numpy as np

from ...compute import results as factors
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Table, line, points
from ...drawing.maps import signed_maps
from ...drawing.sheets import Figures, SheetKind
from ...model.view import View
from . import lenslets
from .lenslets import NOISES, Comparison

LABELS = {"lenslets": "Real lenslets' model", "fried": "Fried's model"}
_IN_A_TITLE = {"lenslets": "real lenslets", "fried": "Fried's model"}
_INKS = {
    "lenslets": Ink(palette.CURRENT, width=2.4, size=7),
    "fried": Ink(palette.METHODS["frim"].color, dash="dashed", marker="diamond", size=10),
}
_SHOWN = Ink(palette.NODE, size=14, width=2.2, hollow=True)
_LEVEL = Ink(palette.NEUTRAL, dash="dotted", width=1.2)
_SHOWN_BY = ("simulated_sensor", "noise", "screen_seed")


def residual_maps(built: Built, found: Comparison) -> list[Figure]:
    """Show a true wavefront, and on one scale, what each model leaves of it."""
    reach = max(np.abs(each).max() for each in found.left.values())
    panels = {"True wavefront": (found.truth, "rad", np.abs(found.truth).max())}
    for name, left in found.left.items():
        title = f"Residual, {_IN_A_TITLE[name]}: {words.number(left.std())} rad RMS"
        panels[title] = left, "rad", reach
    return signed_maps(built, panels, ["true", "residual_of_lenslets", "residual_of_fried"])


def noise_figures(found: Sequence[Comparison], shown: float) -> list[Figure]:
    """Plot both errors against the noise, and their ratio, with a ring at the noise `shown`."""
    noises = np.array([each.noise for each in found])
    variances = {name: np.array([each.variances[name] for each in found]) for name in LABELS}
    ratios, is_shown = variances["fried"] / variances["lenslets"], noises == shown
    x = Axis("noise (rad)", (min(*NOISES, shown) / 1.3, max(*NOISES, shown) * 1.3), log=True)
    every = np.concatenate(list(variances.values()))
    both = [
        PlotLayer(f"{name} {shape.__name__}", shape(noises, values), _INKS[name])
        for name, values in variances.items()
        for shape in (line, points)
    ]
    both.append(
        PlotLayer("shown", points(noises[is_shown], variances["lenslets"][is_shown]), _SHOWN)
    )
    cost = [
        PlotLayer("level", line(x.limits, [1, 1]), _LEVEL),
        PlotLayer("ratio line", line(noises, ratios), _INKS["fried"]),
        PlotLayer("ratio points", points(noises, ratios), _INKS["fried"]),
        PlotLayer("shown", points(noises[is_shown], ratios[is_shown]), _SHOWN),
    ]
    table: Table = {"noise": noises, **{f"variance_{k}": v for k, v in variances.items()}}
    return [
        Figure(
            f"Variance of the error, over {words.counted(found[0].frames, 'frame')}",
            x,
            Axis("rad²", (every.min() / 1.5, every.max() * 1.5), log=True),
            both,
            lambda: table,
            [Key(LABELS[name], ink, line=True) for name, ink in _INKS.items()],
        ),
        Figure(
            "Fried's model against the real lenslets' model",
            x,
            Axis("ratio of the two variances", (0, 1.15 * max(ratios.max(), 2))),
            cost,
            dict,
        ),
    ]


def is_simulated(view: View) -> bool:
    """Say whether the view's simulation is of real lenslets."""
    return view.display.simulated_sensor == "lenslets" and lenslets.has_formula(view.settings)


def _maps(view: View) -> Figures:
    found = lenslets.comparison(view, view.display.noise)
    yield residual_maps(factors.build(view.settings), found)


def _curves(view: View) -> Figures:
    for found in lenslets.curves(view):
        yield noise_figures(found, view.display.noise)


RESIDUALS = SheetKind("lenslets", _maps, 3, is_simulated, lenslets.waits, _SHOWN_BY)
AGAINST_NOISE = SheetKind("aliasing", _curves, 2, is_simulated, lenslets.waits, _SHOWN_BY)

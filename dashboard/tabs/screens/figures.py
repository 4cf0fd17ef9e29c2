"""Screens, and their structure function. Piston, which would swamp the colours, is left out."""

import math
import re
from functools import partial

import numpy as np

import asap_engine as asap

from ...compute import results as factors
from ...compute.exact import has_exact
from ...compute.results import Built
from ...drawing import exports, palette, words
from ...drawing.exports import MOST_CUBE, Export
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Table, band, line, points
from ...drawing.maps import signed_maps
from ...drawing.sheets import Figures, SheetKind
from ...model.parameters import SettingError
from ...model.view import View
from . import results
from .mode_figures import MODEL, MODES, THEORY

_BAND = Ink(palette.CURRENT, marker="square", size=12, alpha=0.22)


def screen_maps(built: Built, screen: np.ndarray, whitened: np.ndarray) -> list[Figure]:
    """Show a screen, and the noise that the factor turns it back into."""
    screen = screen - screen.mean()
    panels = {
        f"Screen: {words.number(screen.std())} {built.unit} RMS": (
            screen,
            built.unit,
            np.abs(screen).max(),
        ),
        f"Whitened: {words.number(whitened.std())} RMS": (whitened, "standard deviations", 4.0),
    }
    return signed_maps(built, panels, ["screen", "whitened"])


def exact_maps(built: Built, screen: np.ndarray, exact: np.ndarray) -> list[Figure]:
    """Show the `exact` screen, in the colours of the factor's `screen`, and their difference."""
    screen, exact = screen - screen.mean(), exact - exact.mean()
    gap = screen - exact
    panels = {
        f"Exact: {words.number(exact.std())} {built.unit} RMS": (
            exact,
            built.unit,
            np.abs(screen).max(),
        ),
        f"Screen − exact: {words.number(gap.std())} {built.unit} RMS": (
            gap,
            built.unit,
            np.abs(gap).max(),
        ),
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
    truth = words.truth_name(built.settings)

    def table() -> Table:
        columns = {"separation": r, "model": model, "stderr": function.stderr, "theory": theory}
        return columns | {"relative_error": function.relative_error}

    values = Figure(
        "Exact, from the factor" if is_exact else "From draws",
        x,
        Axis(f"structure function ({built.unit}²)", (both.min() / 1.6, both.max() * 1.6), log=True),
        [
            PlotLayer("theory", line(r, theory), THEORY),
            PlotLayer("model", points(r, model), MODEL),
        ],
        table,
        [Key("this factor", MODEL), Key(truth, THEORY, line=True, marker=False)],
    )

    error, spread = 100 * function.relative_error, 200 * function.stderr / theory
    worst, reach = np.abs(error).argmax(), max(1.15 * (np.abs(error) + spread).max(), 1e-3)
    margin = "" if is_exact else f" ± {spread[worst]:.1f}"
    errors = Figure(
        f"Worst error {abs(error[worst]):.2f}{margin} %",
        x,
        Axis("relative error (%)", (-reach, reach)),
        [
            PlotLayer("band", band(r, error - spread, error + spread), _BAND),
            PlotLayer("zero", line(x.limits, [0, 0]), THEORY),
            PlotLayer("line", line(r, error), MODEL),
            PlotLayer("error", points(r, error), MODEL),
        ],
        dict,
        [] if is_exact else [Key("two standard errors", _BAND)],
    )
    return [values, errors]


def _screen(view: View) -> Figures:
    drawn = results.draw(view.settings, view.display.screen_seed)
    yield screen_maps(factors.build(view.settings), *drawn)


def _exact_screen(view: View) -> Figures:
    settings, seed = view.settings, view.display.screen_seed
    pair = results.draw(settings, seed)[0], results.exact(settings, seed)
    yield exact_maps(factors.build(settings), *pair)


def _structure_function(view: View) -> Figures:
    function = results.structure_function(view.settings)
    yield structure_figures(factors.build(view.settings), function)


def screens_file(extension: str, view: View) -> Export:
    """Return a cube of screens in the format that `extension` names."""
    built, count, seed = factors.build(view.settings), view.display.count, view.display.screen_seed
    if count > (most := MOST_CUBE // (8 * math.prod(built.frame_shape))):
        raise SettingError(
            f"A download holds up to {most:,} screens of this pupil, and {count:,} were asked for; "
            "the command “asap screens” writes any number."
        )
    save = partial(asap.save_screens, built.factor, count=count, seed=seed)
    stem, unit = words.file_stem("screens", view.settings), re.sub(r"\W", "", built.unit)
    with asap.collect_warnings():  # of the modes; the tab says that already
        return exports.cube_file(f"{stem}-seed{seed}-{unit}", extension, save)


SCREEN = SheetKind("screen", _screen, 2, shown_by=("screen_seed",))
EXACT = SheetKind(
    "exact", _exact_screen, 2, lambda view: has_exact(view.settings), shown_by=("screen_seed",)
)
STRUCTURE = SheetKind("structure", _structure_function)
SHEETS = SCREEN, EXACT, STRUCTURE, MODES

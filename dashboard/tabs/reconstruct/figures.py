"""A reconstruction, and how fast each preconditioner gets there."""

from collections.abc import Callable, Mapping

import numpy as np

from asap_engine import Convergence

from ...compute import results as factors
from ...compute.results import Built
from ...drawing import exports, palette, words
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Table, from_rows, line, points
from ...drawing.maps import signed_maps
from ...drawing.sheets import Figures, SheetKind
from ...model.view import Display, View
from . import results
from .lenslet_figures import AGAINST_NOISE, RESIDUALS, is_simulated
from .measured_figures import MEASURED, SEEING
from .results import RTOL, Outcome
from .settings import ReconstructSettings

_TRIAL = ("noise", "preconditioner_m", "screen_seed", "solver", "iteration")
_LOWEST = RTOL / 10  # of the residuals that are drawn
_SHOWN = Ink(palette.NODE, size=13, width=2.2, hollow=True)


def wavefront_maps(built: Built, outcome: Outcome) -> list[Figure]:
    """Show the true wavefront, its reconstruction on the same scale, and what is left."""
    reach, left = np.abs(outcome.truth).max(), outcome.residual
    panels = {
        f"True: {outcome.origin}": (outcome.truth, built.unit, reach),
        f"Reconstruction, iteration {outcome.iteration}": (outcome.estimate, built.unit, reach),
        f"Residual: {words.number(outcome.rms)} {built.unit} RMS": (
            left,
            built.unit,
            np.abs(left).max(),
        ),
    }
    return signed_maps(built, panels, ["true", "reconstruction", "residual"])


def convergence_figures(courses: Mapping[str, Convergence], display: Display) -> list[Figure]:
    """Plot the solves so far by iteration and by time, with a ring where the maps are."""
    labels = {method: label for label, method in ReconstructSettings.param["solver"].names.items()}
    highest = max((course.residuals.max() for course in courses.values()), default=1)
    y = Axis("relative residual", (_LOWEST / 3, 2 * max(highest, 1)), log=True)
    legend = [
        Key(f"{labels[method]}: {iterations(courses[method])}", ink, line=True, marker=False)
        for method, ink in palette.SOLVERS.items()
        if method in courses
    ]

    def table() -> Table:
        return from_rows(
            [
                {"preconditioner": method, "iteration": i, "seconds": at, "residual": residual}
                for method, course in courses.items()
                for i, (at, residual) in enumerate(
                    zip(course.seconds.tolist(), course.residuals.tolist(), strict=True)
                )
            ]
        )

    def figure(title: str, label: str, along: Callable[[Convergence], np.ndarray]) -> Figure:
        # The start is left out: iteration 0 has no place on a logarithmic axis.
        curves = {method: np.empty((2, 0)) for method in palette.SOLVERS}
        for method, course in courses.items():
            curves[method] = np.array([along(course), course.residuals.clip(_LOWEST)])[:, 1:]
        places = np.concatenate([curve[0] for curve in curves.values()])
        low, high = (places.min(), places.max()) if places.size else (1, 10)
        layers = [
            PlotLayer(method, line(*curves[method]), ink) for method, ink in palette.SOLVERS.items()
        ]
        layers.append(
            PlotLayer(
                "shown", points(*curves[display.solver][:, : display.iteration][:, -1:]), _SHOWN
            )
        )
        x = Axis(label, (low / 1.2, high * 1.3), log=True)
        return Figure(title, x, y, layers, table if label == "iteration" else dict, legend)

    return [
        figure("By iteration", "iteration", lambda course: np.arange(course.iterations + 1.0)),
        figure("By time, after the set-up", "time (ms)", lambda c: 1e3 * c.seconds.clip(1e-6)),
    ]


def iterations(course: Convergence) -> str:
    """Write how many iterations a solve needs."""
    return (
        f"over {course.iterations:,}" if course.residuals[-1] > RTOL else f"{course.iterations:,}"
    )


def _reconstruction(view: View) -> Figures:
    yield wavefront_maps(factors.build(view.settings), results.outcome(view))


def _convergence(view: View) -> Figures:
    courses = {
        method: results.course(view, method)
        for method in ReconstructSettings.param["solver"].objects
    }
    yield convergence_figures(courses, view.display)


def _is_frieds(view: View) -> bool:
    return not is_simulated(view)


def preconditioner_file(extension: str, view: View) -> exports.Export:
    """Return the preconditioner, as a factor file."""
    stem = f"{words.file_stem('preconditioner', view.settings)}-noise{view.display.noise:g}"
    return exports.saved(results.set_up(view).solver.preconditioner, stem, extension)


MAPS = SheetKind("reconstruction", _reconstruction, 3, _is_frieds, results.set_up_waits, _TRIAL)
CURVES = SheetKind("convergence", _convergence, 2, _is_frieds, results.set_up_waits, _TRIAL)
SHEETS = MAPS, CURVES, RESIDUALS, AGAINST_NOISE, MEASURED, SEEING

"""Each mode's variance against theory, and the picture of one mode."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import asap_engine as asap
from asap_engine.internal import UsualModes

from ...compute import measures
from ...compute import results as factors
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.curves import CURRENT
from ...drawing.figure import Axis, Figure, Ink, Key, PlotLayer, Table, line, points
from ...drawing.maps import signed_maps
from ...drawing.sheets import Figures, SheetKind
from ...model.parameters import SettingError
from ...model.settings import Settings
from ...model.view import View

MODEL = Ink(palette.CURRENT, size=5)
THEORY = Ink(palette.NEUTRAL, dash="dashed", width=1.4)
_SHOWN = replace(CURRENT, color=palette.NODE, size=12)


class Judged(NamedTuple):
    """A factor, the modes of its pupil, and their variances."""

    built: Built
    modes: UsualModes
    variances: asap.ModalVariances

    @property
    def worst(self) -> int:
        """The row of the mode whose variance is the farthest off."""
        return int(np.abs(self.variances.relative_error).argmax())


def judge(settings: Settings) -> Judged:
    """Return the variances of the factor's modes."""
    built, modes = factors.build(settings), measures.usual_modes(settings)
    if not modes.numbers:
        raise SettingError("These wavefronts have no mode but piston; use a larger pupil.")
    return Judged(built, modes, modes.variances(built.factor))


def mode_figures(judged: Judged, shown: int) -> list[Figure]:
    """Plot the variances, then their errors, and map the mode in row `shown`."""
    built, modes, variances = judged
    numbers, model, theory = np.array(modes.numbers), variances.model, variances.theory
    error, both = 100 * variances.relative_error, np.concatenate([model, theory])
    x = Axis(f"{modes.family} mode", (numbers[0] - 1.5, numbers[-1] + 1.5))
    truth = words.truth_name(built.settings)

    def table() -> Table:
        columns = {"mode": numbers, "model": model, "theory": theory}
        return columns | {"relative_error": variances.relative_error}

    def layers(values: np.ndarray, wanted: np.ndarray) -> list[PlotLayer]:
        return [
            PlotLayer("theory", line(numbers, wanted), THEORY),
            PlotLayer("model", points(numbers, values), MODEL),
            PlotLayer("shown", points(numbers[[shown]], values[[shown]]), _SHOWN),
        ]

    values = Figure(
        "Exact, from the factor",
        x,
        Axis(f"variance ({built.unit}²)", (both.min() / 1.6, both.max() * 1.6), log=True),
        layers(model, theory),
        table,
        [Key("this factor", MODEL), Key(truth, THEORY, line=True, marker=False)],
    )
    reach = max(1.15 * np.abs(error).max(), 1e-3)
    errors = Figure(
        f"Worst error {abs(error[judged.worst]):.2f} %",
        x,
        Axis("relative error (%)", (-reach, reach)),
        layers(error, 0 * error),
        dict,
        [Key("the mode in the picture", _SHOWN)],
    )
    sign = "+" if error[shown] > 0 else ""
    title = f"{modes.name(shown).capitalize()}: {sign}{words.number(error[shown], 2)} %"
    picture = modes.modes[shown]
    (image,) = signed_maps(built, {title: (picture, "", np.abs(picture).max())}, ["mode"])
    return [values, errors, replace(image, table=dict)]


def _modes(view: View) -> Figures:
    judged = judge(view.settings)
    yield mode_figures(judged, judged.worst)


MODES = SheetKind("modes", _modes, 3)

"""The potential against the distance."""

import numpy as np

from ..compute import recipe, results
from ..model.settings import Settings
from . import palette
from .figure import Axis, Figure, Ink, Layer, line
from .sheets import SheetKind

_INK = Ink(palette.CURRENT, width=2.2)


def potential_curve(settings: Settings) -> Figure:
    """Plot V(d), from one cell to the pupil's diagonal."""
    farthest = max(float(np.hypot(*results.grid(settings).extent)), 2)
    distances = np.geomspace(1, farthest, 100)
    values = recipe.potential(settings).run()(distances)
    return Figure(
        f"V(d) = {settings.formula}",
        Axis("d (cells)", (1, farthest), log=True),
        Axis("V(d)", (0, 1.05 * float(values.max()) or 1)),
        [Layer("potential", line(distances, values), _INK)],
        lambda: {"distance": distances, "potential": values},
    )


FORMULA = SheetKind(
    "formula",
    lambda view: iter([[potential_curve(view.settings)]]),
    applies=lambda view: view.settings.applies("formula"),
)

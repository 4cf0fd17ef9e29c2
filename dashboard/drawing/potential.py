"""The potential: against the distance, and over the pupil."""

import numpy as np

import asap_engine as asap

from ..compute import recipe, results
from ..model.settings import Settings
from . import palette
from .figure import Axis, Figure, Ink, PlotLayer, Shading, image, line
from .sheets import SheetKind

_INK = Ink(palette.CURRENT, width=2.2)


def potential_layer(grid: asap.Grid, potential: np.ndarray) -> PlotLayer:
    """Shade the `potential` of each node, with another colour for NaN: the ordered nodes."""
    low = float(np.nanmin(potential))
    high = max(float(np.nanquantile(potential, 0.95)), 1.01 * low) or 1.0
    below_the_end = np.minimum(potential, high - 1e-3 * (high - low))
    cells = grid.to_image(np.where(np.isnan(potential), 2 * high, below_the_end))
    shading = Shading(palette.VOIDS, "potential", above=palette.WAITING, merge="max")
    return PlotLayer("map", image(cells), shading, (low, high))


def potential_curve(settings: Settings) -> Figure:
    """Plot V(d), from one cell to the pupil's diagonal."""
    farthest = max(float(np.hypot(*results.grid(settings).extent)), 2)
    distances = np.geomspace(1, farthest, 100)
    values = recipe.potential(settings).run()(distances)
    return Figure(
        f"V(d) = {settings.formula}",
        Axis("d (cells)", (1, farthest), log=True),
        Axis("V(d)", (0, 1.05 * float(values.max()) or 1)),
        [PlotLayer("potential", line(distances, values), _INK)],
        lambda: {"distance": distances, "potential": values},
    )


FORMULA = SheetKind(
    "formula",
    lambda view: iter([[potential_curve(view.settings)]]),
    applies=lambda view: view.settings.applies("formula"),
)

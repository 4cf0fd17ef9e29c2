"""The potential: against the distance, and over the pupil."""

import math

import numpy as np

from ..compute import cloud, recipe, results
from ..compute.results import Built
from ..model.settings import Settings
from . import palette
from .figure import Axis, Figure, Ink, PlotLayer, Shading, line
from .maps import node_layer
from .sheets import SheetKind

_SHADED = 0.95  # the quantile at which the colours end; the peaks beside ordered nodes are higher
_INK = Ink(palette.CURRENT, width=2.2)


def potential_layer(built: Built, potential: np.ndarray) -> PlotLayer:
    """Shade the `potential` of each node, with another colour for NaN: the ordered nodes."""
    low = float(np.nanmin(potential))
    high = max(float(np.nanquantile(potential, _SHADED)), 1.01 * low) or 1.0
    below_the_end = np.minimum(potential, high - 1e-3 * (high - low))
    values = np.where(np.isnan(potential), 2 * high, below_the_end)
    shading = Shading(palette.VOIDS, "potential", above=palette.WAITING, merge="max")
    return node_layer(built, values, shading, (low, high))


def potential_curve(settings: Settings) -> Figure:
    """Plot V(d), from the distance between neighbours to the pupil's diagonal."""
    nodes = results.nodes(settings)
    nearest, unit = cloud.spacing(nodes), results.map_unit(settings)
    farthest = max(math.hypot(*cloud.sides(nodes)), 2 * nearest)
    distances = np.geomspace(nearest, farthest, 100)
    values = recipe.potential(settings).run()(distances)
    return Figure(
        f"V(d) = {settings.formula}",
        Axis(f"d ({unit})", (nearest, farthest), log=True),
        Axis("V(d)", (0, 1.05 * float(values.max()) or 1)),
        [PlotLayer("potential", line(distances, values), _INK)],
        lambda: {"distance": distances, "potential": values},
    )


FORMULA = SheetKind(
    "formula",
    lambda view: iter([[potential_curve(view.settings)]]),
    applies=lambda view: view.settings.applies("formula"),
)

"""The rank map."""

from ..compute.results import Built
from ..model.view import Display
from . import palette
from .figure import Figure, PlotLayer, Shading, Table, image
from .maps import node_columns, node_map, ring
from .resample import MOST_PIXELS
from .tiles import tile_layer
from .words import method_name


def rank_map(built: Built, display: Display, node: int | None = None) -> Figure:
    """Show each node's place in the ordering, the first brightest, with a ring around `node`."""
    n, first = built.n, display.first or built.n
    # While the first nodes are far fewer than the pixels, each is shown; a sample would miss most.
    are_few = not built.cloud and first < n * min(MOST_PIXELS / max(built.grid.shape), 1) ** 2 / 4
    is_log = display.rank_scale == "log"
    shading = Shading(
        palette.RANKS, "rank + 1", is_log, palette.WAITING, "min" if are_few else "sample"
    )
    # From 1, so that the first has a logarithm.
    places = (built.structure.rank if built.cloud else built.rank_image) + 1
    if first < n:
        places[places > first] = 2 * n
    limits = 1, n + 0.5
    if built.cloud:
        shades = tile_layer(built.cloud, places, shading, limits)
    else:
        shades = PlotLayer("map", image(places), shading, limits)

    def table() -> Table:
        return {**node_columns(built.nodes), "rank": built.structure.rank}

    return node_map(method_name(built.settings), built, [shades, ring(built, node)], table)

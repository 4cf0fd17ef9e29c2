"""The rank map."""

from ..compute.results import Built
from ..model.view import Display
from . import palette
from .figure import Figure, PlotLayer, Shading, Table, image
from .maps import node_columns, node_map, ring
from .resample import MOST_PIXELS
from .words import method_name


def rank_map(built: Built, display: Display, node: int | None = None) -> Figure:
    """Show each node's place in the ordering, the first brightest, with a ring around `node`."""
    grid, n = built.grid, built.grid.n
    places = built.rank_image + 1  # from 1, so that the first has a logarithm
    if display.first is not None:
        places[places > display.first] = 2 * n
    # While the first nodes are far fewer than the pixels, each is shown; a sample would miss most.
    are_few = (display.first or n) < n * min(MOST_PIXELS / max(grid.shape), 1) ** 2 / 4
    is_log = display.rank_scale == "log"
    shading = Shading(
        palette.RANKS, "rank + 1", is_log, palette.WAITING, "min" if are_few else "sample"
    )

    def table() -> Table:
        return {**node_columns(grid), "rank": built.structure.rank}

    layers = [PlotLayer("map", image(places), shading, (1, n + 0.5)), ring(built, node)]
    return node_map(method_name(built.settings), built, layers, table)

"""A node and its parents."""

from dataclasses import replace

import holoviews as hv
import numpy as np

import asap_engine as asap

from ..compute.results import Built
from . import palette, words
from .figure import Figure, Ink, Key, PlotLayer, Shading, Table, cell_boxes, image, line, points
from .maps import Window, node_map, whole_window

_NORMS = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}
_LEAST_SPAN = 9
_WIDEST_LABELLED = 13  # cells across a view in which a weight still fits in one
_OUTLINE = Ink("#e07b00", dash="dashed")
_CANDIDATE = Ink("#e3b92b", marker="square", size=11)
_LEGEND = [
    Key(label, Ink(color, marker="square", size=11))
    for label, color in [
        ("node", palette.NODE),
        ("parents", palette.PARENT),
        ("earlier", palette.EARLIER),
        ("later", palette.LATER),
    ]
]


def default_node(built: Built) -> int:
    """Return a node worth looking at: near the middle, with earlier and later nodes around it."""
    grid, rank = built.grid, built.structure.rank
    centre = grid.central_node
    if built.settings.ordering == "lexicographic" or grid.n < 30:
        return centre
    candidates = built.structure.permutation[grid.n // 6 : grid.n // 4]
    dy, dx = (
        grid.rows[candidates] - grid.rows[centre],
        grid.columns[candidates] - grid.columns[centre],
    )
    return int(candidates[np.lexsort((rank[candidates], np.hypot(dy, dx)))[0]])


def selected_node(built: Built, wanted: int | None) -> int:
    """Return `wanted`, or the default node if there is no such node."""
    return wanted if wanted is not None and wanted < built.grid.n else default_node(built)


def parents_table(built: Built, node: int) -> Table:
    """List the parents of `node`, nearest first, or in the order in which they were picked."""
    grid, parents = built.grid, built.structure.parents(node)
    dy, dx = grid.rows[parents] - grid.rows[node], grid.columns[parents] - grid.columns[node]
    distances = _measure(built, dy.astype(float), dx.astype(float))
    columns = {
        "parent": parents,
        "rank": built.structure.rank[parents],
        "dx": dx,
        "dy": dy,
        "distance": distances,
        "weight": built.factor.weights(node),
    }
    order = np.argsort(distances, kind="stable")
    if isinstance(built.structure, asap.ConditionalStructure):
        picks = built.structure.picks(node).tolist()
        columns["pick"] = np.array([picks.index(parent) + 1 for parent in parents], int)
        order = np.argsort(columns["pick"])
    return {name: np.asarray(column)[order] for name, column in columns.items()}


def how_drawn(built: Built, node: int) -> str:
    """Say where `node` is, and how its value comes about."""
    grid, rank = built.grid, built.structure.rank[node]
    noise = (
        1 / built.factor.values[built.structure.indptr[rank + 1] - 1]
    )  # a row ends in its diagonal
    place = f"At x {grid.columns[node]}, y {grid.rows[node]}"
    amount = f"{words.number(noise)} {built.unit}"
    return f"{place}: its parents times their weights, plus noise of {amount} rms."


def close_up(built: Built, node: int) -> Window:
    """Return a view that holds `node` and its parents."""
    grid, near = built.grid, np.append(built.structure.parents(node), _candidates(built, node))
    offsets = [grid.rows[near] - grid.rows[node], grid.columns[near] - grid.columns[node]]
    reach = np.abs(np.concatenate([*offsets, _outline(built)[0]])).max(initial=0)
    span = max(2 * round(float(reach)) + 3, _LEAST_SPAN)
    if span >= max(grid.shape):
        return whole_window(grid)
    return Window(int(grid.rows[node]), int(grid.columns[node]), span)


def neighbour_map(built: Built, node: int, view: Window | None = None) -> Figure:
    """Show `node` in red and its parents in green, on the whole pupil or in a `close_up` view."""
    grid, table = built.grid, parents_table(built, node)
    row, column, rank = grid.rows[node], grid.columns[node], int(built.structure.rank[node])
    rows, columns = row + np.asarray(table["dy"]), column + np.asarray(table["dx"])
    if "pick" in table:
        texts, widest = [str(pick) for pick in table["pick"]], 2 * _WIDEST_LABELLED
    else:
        texts = [f"{weight:.2f}".replace("0.", ".").replace("-", "−") for weight in table["weight"]]
        widest = _WIDEST_LABELLED
    has_room = view is not None and view.span <= widest
    shown = slice(None) if has_room else slice(0)
    labels = {"x": columns[shown], "y": rows[shown], "text": np.array(texts[shown], object)}
    passed_over = np.setdiff1d(_candidates(built, node), table["parent"])
    outline_x, outline_y = _outline(built)
    # The image is the same for every node. Only the rank at which its two colours meet moves.
    split = Shading((palette.EARLIER, palette.LATER), merge="sample")
    layers = [
        PlotLayer("map", image(built.rank_image), split, (rank - 1, rank)),
        PlotLayer("radius", line(column + outline_x, row + outline_y), _OUTLINE),
        # Markers keep the cells visible when they are smaller than a few pixels.
        PlotLayer("parents", points(columns, rows), Ink(palette.PARENT, marker="square", size=5)),
        PlotLayer("parent cells", cell_boxes(rows, columns), Ink(palette.PARENT)),
        PlotLayer("node", points([column], [row]), Ink(palette.NODE, marker="square", size=5)),
        PlotLayer("node cell", cell_boxes(row, column), Ink(palette.NODE)),
        PlotLayer(
            "candidates", cell_boxes(grid.rows[passed_over], grid.columns[passed_over]), _CANDIDATE
        ),
        PlotLayer("labels", hv.Labels(labels, ["x", "y"], "text"), Ink("#ffffff", size=10.5)),
    ]
    legend = list(_LEGEND)
    if "pick" in table:
        legend[1] = replace(legend[1], label="picks")
        legend.insert(2, Key("candidates", _CANDIDATE))
    if outline_x.size:
        legend.append(Key(f"ρ = {built.settings.radius:g}", _OUTLINE, line=True, marker=False))
    return node_map(f"Node {node}, rank {rank}", built, layers, lambda: table, legend, view)


def _candidates(built: Built, node: int) -> np.ndarray:
    structure = built.structure
    return (
        structure.candidates(node)
        if isinstance(structure, asap.ConditionalStructure)
        else np.empty(0, np.int32)
    )


def _measure(built: Built, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
    norm = _NORMS[built.settings.record().get("distance", "euclidean")]
    return np.asarray(np.linalg.norm([dy, dx], norm, axis=0))


def _outline(built: Built) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets, x and y, at exactly the radius, if one applies."""
    if not built.settings.applies("radius"):
        return np.empty(0), np.empty(0)
    angles = np.linspace(0, 2 * np.pi, 129)
    x, y = np.cos(angles), np.sin(angles)
    scale = built.settings.radius / _measure(built, y, x)
    return x * scale, y * scale

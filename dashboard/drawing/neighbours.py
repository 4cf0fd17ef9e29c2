"""A node and its parents."""

from dataclasses import replace

import holoviews as hv
import numpy as np

import asap_engine as asap

from ..compute.cloud import Window
from ..compute.results import Built
from . import palette, words
from .figure import (
    TILES_ACROSS,
    Figure,
    Ink,
    Key,
    PlotLayer,
    Shading,
    Table,
    cell_boxes,
    image,
    line,
    points,
)
from .maps import node_map, whole_window
from .tiles import tile_layer

_NORMS = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}
_FEWEST_TO_SEARCH = 30  # nodes; of fewer, the central one is shown
_LEAST_SPAN = 9  # cells, or spacings of points
_WIDEST_LABELLED = 13  # cells across a view in which a weight still fits in one
_LABEL_HEIGHT = 0.55  # of its width
_OUTLINE = Ink("#e07b00", dash="dashed")
_CANDIDATE = Ink("#e3b92b", marker="square", size=11)
_ROLES = Shading(
    (palette.EARLIER, palette.LATER, _CANDIDATE.color, palette.PARENT, palette.NODE), merge="sample"
)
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
    n, rank, centre = built.n, built.structure.rank, built.nodes.central_node
    if built.settings.ordering == "lexicographic" or n < _FEWEST_TO_SEARCH:
        return centre
    candidates = built.structure.permutation[n // 6 : n // 4]
    distances = np.hypot(*_offsets(built, centre, candidates))
    return int(candidates[np.lexsort((rank[candidates], distances))[0]])


def selected_node(built: Built, wanted: int | None) -> int:
    """Return `wanted`, or the default node if there is no such node."""
    return wanted if wanted is not None and wanted < built.n else default_node(built)


def parents_table(built: Built, node: int) -> Table:
    """List the parents of `node`, nearest first, or in the order in which they were picked."""
    parents = built.structure.parents(node)
    dy, dx = _offsets(built, node, parents)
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
    end_of_row = built.structure.indptr[built.structure.rank[node] + 1]
    noise = f"{words.number(1 / built.factor.values[end_of_row - 1])} {built.unit}"  # the diagonal
    place = words.place(built, node)
    of_parents = "its parents times their weights, plus " * bool(built.structure.parents(node).size)
    return f"At {place}: {of_parents}noise of {noise} rms."


def close_up(built: Built, node: int) -> Window:
    """Return a view that holds `node` and its parents."""
    near = np.append(built.structure.parents(node), _candidates(built, node))
    offsets = np.concatenate([*_offsets(built, node, near), _outline(built)[0]])
    step, whole = _spacing_at(built, node), whole_window(built.nodes)
    span = step * max(2 * round(float(np.abs(offsets).max(initial=0)) / step) + 3, _LEAST_SPAN)
    return whole if span >= whole.span else Window(built.y[node].item(), built.x[node].item(), span)


def neighbour_map(built: Built, node: int, view: Window | None = None) -> Figure:
    """Show `node` in red and its parents in green, on the whole pupil or in a `close_up` view."""
    table, rank = parents_table(built, node), int(built.structure.rank[node])
    parents = np.asarray(table["parent"])
    passed_over = np.setdiff1d(_candidates(built, node), parents)
    outline_x, outline_y = _outline(built)
    outline = PlotLayer(
        "radius", line(built.x[node] + outline_x, built.y[node] + outline_y), _OUTLINE
    )
    if built.cloud:
        shades, *marks = _tiles(built, node, parents, passed_over, view)
    else:
        shades, *marks = _cells(built, node, parents, passed_over)
    layers = [shades, outline, *marks, _labels(built, node, table, view)]
    legend = list(_LEGEND)
    if "pick" in table:
        legend[1] = replace(legend[1], label="picks")
        legend.insert(2, Key("candidates", _CANDIDATE))
    if outline_x.size:
        legend.append(Key(f"ρ = {built.settings.radius:g}", _OUTLINE, line=True, marker=False))
    return node_map(f"Node {node}, rank {rank}", built, layers, lambda: table, legend, view)


def _cells(
    built: Built, node: int, parents: np.ndarray, passed_over: np.ndarray
) -> list[PlotLayer]:
    """Return the image and the marks of a grid."""
    x, y, rank = built.x, built.y, int(built.structure.rank[node])
    # The image is the same for every node. Only the rank at which its two colours meet moves.
    split = Shading((palette.EARLIER, palette.LATER), merge="sample")
    return [
        PlotLayer("map", image(built.rank_image), split, (rank - 1, rank)),
        *_dots(built, node, parents),
        PlotLayer("parent cells", cell_boxes(y[parents], x[parents]), Ink(palette.PARENT)),
        PlotLayer("node cell", cell_boxes(y[node], x[node]), Ink(palette.NODE)),
        PlotLayer("candidates", cell_boxes(y[passed_over], x[passed_over]), _CANDIDATE),
    ]


def _tiles(
    built: Built, node: int, parents: np.ndarray, passed_over: np.ndarray, view: Window | None
) -> list[PlotLayer]:
    """Return the image and the marks of points, whose tiles take the colours of their roles."""
    assert built.cloud
    roles = np.where(built.structure.rank < built.structure.rank[node], 0, 1)
    roles[passed_over], roles[parents], roles[node] = 2, 3, 4
    limits = -0.5, len(_ROLES.colors) - 0.5
    shades = tile_layer(built.cloud, roles, _ROLES, limits, view or built.cloud.whole)
    return [shades, *_dots(built, node, parents)]


def _dots(built: Built, node: int, parents: np.ndarray) -> list[PlotLayer]:
    """Return markers that keep nodes visible where they are smaller than a few pixels."""
    return [
        PlotLayer(name, points(built.x[own], built.y[own]), Ink(color, marker="square", size=5))
        for name, own, color in [
            ("parents", parents, palette.PARENT),
            ("node", np.array([node]), palette.NODE),
        ]
    ]


def _labels(built: Built, node: int, table: Table, view: Window | None) -> PlotLayer:
    """Return each parent's weight or the number of its pick, if the view has room for them."""
    if "pick" in table:
        texts, widest = [str(pick) for pick in table["pick"]], 2 * _WIDEST_LABELLED
    else:
        texts = [f"{weight:.2f}".replace("0.", ".").replace("-", "−") for weight in table["weight"]]
        widest = _WIDEST_LABELLED
    parents, shown = np.asarray(table["parent"]), list[int]()
    if view and view.span <= widest * _spacing_at(built, node):
        shown = _apart(built, parents, view) if built.cloud else list(range(len(parents)))
    x, y = built.x[parents[shown]], built.y[parents[shown]]
    labels = {"x": x, "y": y, "text": np.array(texts, object)[shown]}
    # A tile may be narrower than its label.
    ink = Ink("#ffffff", size=10.5, backing=palette.PARENT if built.cloud else None)
    return PlotLayer("labels", hv.Labels(labels, ["x", "y"], "text"), ink)


def _apart(built: Built, nodes: np.ndarray, view: Window) -> list[int]:
    """Return the indices of those `nodes` whose labels would cover no earlier one's."""
    kept, width = list[int](), view.span / TILES_ACROSS
    for index, node in enumerate(nodes):
        dy, dx = np.abs(_offsets(built, node, nodes[kept]))
        if ((dx > width) | (dy > _LABEL_HEIGHT * width)).all():
            kept.append(index)
    return kept


def _offsets(built: Built, node: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how far `others` are from `node` along y, and along x."""
    return built.y[others] - built.y[node], built.x[others] - built.x[node]


def _spacing_at(built: Built, node: int) -> float:
    return float(built.cloud.local_spacing[node]) if built.cloud else 1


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

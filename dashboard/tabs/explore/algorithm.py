"""One step of Algorithm 3: what it sees and does, in a picture and in a sentence."""

import math
from dataclasses import dataclass

import numpy as np

import asap_engine as asap

from ...compute import cloud, results, stages
from ...compute.results import Built
from ...drawing import palette, words
from ...drawing.figure import (
    Element,
    Figure,
    Ink,
    Key,
    PlotLayer,
    Table,
    arrows,
    points,
)
from ...drawing.maps import node_columns, node_map, ring, whole_window
from ...drawing.potential import potential_layer
from ...model.settings import Settings

_MOST_MARKED = 4500
_BARB = 1 / 45  # of the map's width
_LONGEST_BARB = 8  # cells, or spacings of points
_TAKEN = Ink(palette.NODE, size=15)
_LEAST = Ink(palette.NODE, size=11, width=1.8, hollow=True)
_ARROW = Ink("#1fa350", width=2.4)
_CHANGED = Ink("#e07b00", size=4.5)


@dataclass(frozen=True)
class OrderingStep:
    """The taking of the node that has the place `number`, counted from 1."""

    built: Built
    number: int
    node: int
    potential: np.ndarray
    """Before the step, in node order; NaN where nodes are ordered."""
    least: np.ndarray
    """The nodes at its minimum."""
    changed: np.ndarray
    """The unordered nodes that have `node` among their nearest after the step."""


def take_step(settings: Settings, number: int | None) -> OrderingStep:
    """Return step `number` of the factor's ordering; the last, if there is no such step."""
    built = results.build(settings)
    structure, m = built.structure, stages.nearest_counted(settings)
    number = min(number or built.n, built.n)
    potential = stages.potential(settings, number - 1)
    # The sum of 1/d rises with any nearer parent, where a steep potential may round it away.
    before, after = (
        asap.potential_at_stage(structure, k, m, distance=settings.distance)
        for k in (number - 1, number)
    )
    least = np.flatnonzero(potential == np.nanmin(potential))
    node = int(structure.permutation[number - 1])
    return OrderingStep(built, number, node, potential, least, np.flatnonzero(after > before))


def sentence(step: OrderingStep) -> str:
    """Say why the node is taken, and what follows from that."""
    built, node = step.built, step.node
    taken = f"Step {step.number:,} takes the node at {words.place(built, node)}"
    own, least, ties = step.potential[node], step.potential[step.least[0]], len(step.least) - 1
    if step.number == 1:
        why = "to start from, as there is no potential yet"
    elif step.number == built.n:
        why = "which is the last one left"
    elif own > least:
        why = (
            f"whose potential is {words.number(own, 4)}, "
            f"where Algorithm 3 would take one of {words.number(least, 4)}"
        )
    else:
        why = f"whose potential of {words.number(own, 4)} is the least"
        if ties:
            first = "the lowest number" if built.has_points else "the first row by row"
            rule = f", and {first} wins" if node == step.least[0] else ""
            why += f" (it ties with {words.counted(ties, 'other')}{rule})"
    parents = words.counted(len(built.structure.parents(node)), "parent")
    role = "a parent" if built.settings.record().get("parents") == "nearest" else "a near node"
    changed = words.counted(len(step.changed), "unordered node")
    return f"{taken}, {why}; it has {parents}, and becomes {role} of {changed}."


def step_figure(step: OrderingStep) -> Figure:
    """Show the potential before the step, its minima, the node's parents and the nodes changed."""
    built, potential = step.built, step.potential
    minima = step.least if step.number > 1 else step.least[:0]
    layers = [
        potential_layer(built, potential),
        PlotLayer("changed", points(*_thinned(built, step.changed)), _CHANGED),
        PlotLayer("least", points(*_thinned(built, minima)), _LEAST),
        PlotLayer("arrows", _to_parents(built, step.node), _ARROW),
        ring(built, step.node, _TAKEN, "taken"),
    ]
    legend = [
        Key("ordered", Ink(palette.WAITING, marker="square", size=11)),
        Key("least", _LEAST),
        Key("taken", _TAKEN),
        Key("to its parents", _ARROW, line=True, marker=False),
        Key("parents changed", _CHANGED),
    ]

    def table() -> Table:
        marks = {"taken": np.array([step.node]), "least": step.least, "changed": step.changed}
        marks["parent"] = built.structure.parents(step.node)
        flags = {name: np.isin(np.arange(built.n), nodes) for name, nodes in marks.items()}
        return {**node_columns(built.nodes), "potential": potential, **flags}

    return node_map(f"Step {step.number:,} of {built.n:,}", built, layers, table, legend)


def _to_parents(built: Built, node: int) -> Element:
    places = built.x + 1j * built.y
    barb = min(_BARB * whole_window(built.nodes).span, _LONGEST_BARB * cloud.spacing(built.nodes))
    return arrows(places[node], places[built.structure.parents(node)], barb)


def _thinned(built: Built, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of `nodes`; if they are too many to mark, of one in each small square."""
    x, y = built.x[nodes], built.y[nodes]
    if len(nodes) <= _MOST_MARKED:
        return x, y
    side = math.ceil(math.sqrt(len(nodes) / _MOST_MARKED)) * cloud.spacing(built.nodes)
    _, kept = np.unique(y // side + 1j * (x // side), return_index=True)
    return x[kept], y[kept]

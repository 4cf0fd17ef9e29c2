"""The card in which layers are edited."""

from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...shell import controls, markup
from ...shell.card import card
from ...shell.controls import IN_A_ROW, ONCE
from ...shell.session import Session
from .figures import ARROWS
from .settings import MOST_LAYERS, LayerSettings, read_layers, write_layers

_TURN = 100  # degrees from the last layer to a new one, so that their arrows stand apart


class LayerEditor:
    """A row of boxes for each of the display's layers. Rows are made when first needed."""

    def __init__(self, session: Session) -> None:
        self._session, self._display = session, session.display
        self._models: list[LayerSettings] = []
        self._removers: list[Any] = []
        self._rows = pn.Column(
            sizing_mode="stretch_width", margin=0, styles={"overflow-y": "auto", "flex": "0 1 auto"}
        )
        self._add = pmui.Button(
            label="Add a layer",
            icon="add",
            size="small",
            variant="text",
            on_click=lambda _: self._append(),
            **IN_A_ROW,
        )
        self.card = card("layers", "Layers", [self._add], self._rows)
        self._display.param.watch(self._follow, "layers")
        self._follow()

    def _follow(self, *_: Any) -> None:
        layers = read_layers(self._display.layers)
        while len(self._models) < len(layers):
            self._rows.append(self._new_row(layers[len(self._models)]))
        for model, layer in zip(self._models, layers, strict=False):
            model.take(layer)
        for index, (row, remover) in enumerate(zip(self._rows, self._removers, strict=True)):
            row.visible, remover.disabled = index < len(layers), len(layers) == 1
        self._add.disabled = len(layers) == MOST_LAYERS

    def _new_row(self, layer: LayerSettings) -> pn.Row:
        index, model = len(self._models), layer.replace()
        model.enter = partial(self._on_edit, index)
        look = {"sizing_mode": "stretch_width", "min_width": 50, **IN_A_ROW}
        boxes = [controls.entry(model, n, self._session.refuse, **look) for n in model.names()]
        remover = pmui.IconButton(
            icon="close",
            description=f"Remove layer {index + 1}.",
            size="small",
            color="default",
            css_classes=["control-remove-layer", ONCE],
            on_click=lambda _: self._replace(index, []),
            **IN_A_ROW,
        )
        self._models.append(model)
        self._removers.append(remover)
        paint = {"background": ARROWS[index].color, "border-radius": "2px"}
        swatch = markup.pane(width=4, height=30, align="center", styles=paint)
        return pn.Row(
            swatch,
            *boxes,
            remover,
            sizing_mode="stretch_width",
            margin=(10, 0, 0, 0),
            styles={"gap": "6px", "flex": "none"},
            css_classes=[f"layer-{index}"],
        )

    def _on_edit(self, index: int, **changes: float) -> None:
        self._replace(index, [self._models[index].replace(**changes)])

    def _append(self) -> None:
        layers = read_layers(self._display.layers)
        if len(layers) < MOST_LAYERS:
            self._replace(
                len(layers), [layers[-1].replace(direction=(layers[-1].direction + _TURN) % 360)]
            )

    def _replace(self, index: int, others: list[LayerSettings]) -> None:
        layers = read_layers(self._display.layers)
        layers[index : index + 1] = others
        if layers:
            self._session.act(layers=write_layers(layers))

"""Painting the pupil on the rank map."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from ...compute.results import Built
from ...drawing import exports, palette
from ...drawing.figure import Ink, PlotLayer, cell_boxes, line
from ...drawing.live import Brush
from ...model.parameters import SettingError
from ...shell import controls
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from . import strokes

_EDGE = Ink(palette.NEUTRAL, dash="dashed", width=1.5)
_WET = Ink("#e3a008", alpha=0.8)
_MOST_WET = 4000  # cells of a stroke that are shown while it lasts


class Painter:
    """Gathers a drag, and changes the pupil when it ends. `redraw` shows the stroke until then."""

    def __init__(self, context: Context, redraw: Callable[[], None]) -> None:
        session, self._factor, downloads = context
        self._session, self._display, self._redraw = session, session.display, redraw
        self._path: list[strokes.Place] = []
        self.brush = Brush(self._extend, self._lift)
        look = {"size": "small", "variant": "outlined", **IN_A_ROW}
        self._typed = pmui.TextInput(
            label="Or type a stroke",
            placeholder="3,4 10,4",
            description="Cells as x,y; the brush goes from each to the next.",
            size="small",
            width=150,
            sx=controls.LOW,
            css_classes=["control-stroke"],
            **IN_A_ROW,
        )
        self._typed.param.watch(self._paint_typed, "value")
        self.tools = pn.Row(
            controls.toggles(self._display, "brush"),
            controls.entry(self._display, "brush_width", session.refuse, width=96, **IN_A_ROW),
            self._typed,
            pmui.Button(label="Clear", on_click=lambda _: session.act(painted=None), **look),
            downloads.menu(
                "mask", exports.MASK_FORMATS, exports.mask_file, label="Save mask", **IN_A_ROW
            ),
            margin=0,
            align="center",
            styles={"gap": "8px", "flex-wrap": "wrap", "max-width": "100%"},
        )

    def dab(self, x: float, y: float) -> None:
        """Paint at one place."""
        self._path = [(x, y)]
        self._lift()

    def layers(self, built: Built) -> list[PlotLayer]:
        """Return the edge of the grid, and the stroke that is under way."""
        height, width = built.grid.shape
        x, y = np.array([[0, width, width, 0, 0], [0, 0, height, height, 0]]) - 0.5
        rows, columns = np.nonzero(self._cells() if self._path else np.zeros((0, 0)))
        every = len(rows) // _MOST_WET + 1
        wet = cell_boxes(rows[::every], columns[::every])
        return [PlotLayer("edge", line(x, y), _EDGE), PlotLayer("stroke", wet, _WET)]

    def _cells(self) -> np.ndarray:
        return strokes.covered(self._path, self._display.brush_width, self._factor.built.grid.shape)

    def _extend(self, x: float, y: float) -> None:
        self._session.cancel("curves")  # they are about to be outdated, and would slow the brush
        self._path.append((x, y))
        self._redraw()

    def _lift(self) -> None:
        if not (self._path and self._factor.built):
            return
        cells, adds, self._path = self._cells(), self._display.brush == "add", []
        before = self._session.settings.painted
        try:
            if not cells.any():
                raise SettingError("The stroke is outside the grid, so nothing was painted.")
            if not (adds or (self._factor.built.grid.mask & ~cells).any()):
                raise SettingError("A pupil needs a node, so the last ones were not erased.")
            self._session.act(painted=strokes.with_stroke(before, cells, adds))
        except SettingError as error:
            self._session.refuse(error)
        if self._session.settings.painted == before:  # otherwise a new factor is on its way
            self._redraw()
            self._factor.param.trigger("built")

    def _paint_typed(self, event: Any) -> None:
        if event.new.strip():
            try:
                self._path = strokes.path_of(event.new)
            except SettingError as error:
                self._session.refuse(error)
            else:
                self._lift()
                self._typed.value = ""

"""The browser's side of a film in play."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from .shades import COLORS, Panel

_CLOCK = """
span {
  display: block; contain: strict; height: 20px; line-height: 20px; white-space: nowrap;
  color: var(--panel-on-secondary-color); font-size: 13px; font-variant-numeric: tabular-nums;
}
"""


class Projector(JSComponent):
    """Paints frames under the `plots` that it names, shows their time, and calls `painted`."""

    plots: Any = param.List([], doc="The names of the plots, one for each panel of a frame.")
    colors: Any = param.List([*COLORS, None], doc="That of each shade; None is clear.")
    frames_a_report: Any = param.Integer(3, doc="A report costs about as much as a frame does.")
    _esm = Path(__file__).with_name("projector.js").read_text()

    def __init__(self, painted: Callable[[], None], **parameters: Any) -> None:
        super().__init__(stylesheets=[_CLOCK], css_classes=["wind-clock"], **parameters)
        self._on_report, self._sent, self._painted = painted, 0, 0

    @property
    def is_behind(self) -> bool:
        """Whether so many frames are on their way that more would only wait in a queue."""
        return bool(self._sent - self._painted >= 2 * self.frames_a_report)

    def project(self, time: float, panels: Sequence[Panel]) -> None:
        """Send a frame, with all its shades in one buffer."""
        shades, layouts = b"", []
        for panel in panels:
            rows, columns = panel.shades.shape
            edges = {"x": list(panel.x), "y": list(panel.y)}
            layouts.append({"start": len(shades), "rows": rows, "columns": columns, **edges})
            shades += panel.shades.tobytes()
        self._sent += 1
        self._send_msg({"number": self._sent, "time": time, "shades": shades, "panels": layouts})

    def clear(self) -> None:
        """Take the last frame away, and wait for none."""
        self._painted = self._sent
        self._send_msg({"panels": None})

    def _handle_msg(self, data: Any) -> None:
        self._painted = max(self._painted, int(data))
        self._on_report()

"""Plays a film as fast as the browser paints it, up to a limit, and keeps time by the clock."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import panel_material_ui as pmui
import param
from panel.custom import JSComponent

from ...drawing.figure import Figure
from ...shell.context import Context
from .figures import film_figures
from .results import Film, Shot
from .settings import PACES

_INTERVAL = 1 / 30  # seconds between frames, at least
_LONGEST_STEP = (
    1.0  # seconds; after a longer wait, as on a hidden page, the film goes on from there
)
_MOST_UNPAINTED = 2  # one is made while the last is painted; more would only wait in a queue
_SLOT = "wind frame"
_READOUT = """
output {color: var(--panel-on-secondary-color); font-size: 13px; white-space: nowrap;
  font-variant-numeric: tabular-nums; line-height: 20px; display: block; contain: strict; height: 20px}
"""


class Pacer(JSComponent):
    """Calls `painted` whenever the browser has caught up with a frame."""

    is_playing = param.Boolean(False)
    _esm = Path(__file__).with_name("pacer.js").read_text()

    def __init__(self, painted: Callable[[], None], **look: Any) -> None:
        super().__init__(stylesheets=[_READOUT], css_classes=["wind-clock"], **look)
        self._painted = painted

    def announce(self, seconds: str | None) -> None:
        """Say that the frame of this time has been sent, or with None, that the film has stopped."""
        self._send_msg({"time": seconds})

    def _handle_msg(self, data: Any) -> None:
        self._painted()


class Player:
    """The play button, and the loop behind it. `draw` shows a frame's figures."""

    def __init__(self, context: Context, draw: Callable[[list[Figure]], None]) -> None:
        self._session, self._factor, _ = context
        self._display, self._draw = self._session.display, draw
        self._showing: tuple[Film, Shot] | None = None
        self._unpainted, self._last_start, self._due = 0, 0.0, 0.0
        self.readout = Pacer(self._on_painted, width=220, height=20, margin=(0, 8), align="center")
        self.button = pmui.Button(
            label="Play",
            icon="play_arrow",
            size="small",
            width=84,
            margin=(0, 8, 0, 0),
            align="center",
            css_classes=["control-wind-play"],
            on_click=lambda _: self.pause() if self.is_playing else self._play(),
        )

    @property
    def is_playing(self) -> bool:
        """Whether the film runs, or will once it is loaded."""
        return bool(self.readout.is_playing)

    def load(self, film: Film, shot: Shot) -> None:
        """Go on from `shot`, now or when the button is pressed."""
        self._showing, self._last_start = (film, shot), time.monotonic()
        self._advance()

    def unload(self) -> None:
        """Let go of the film, and of its memory."""
        self._showing = None
        self._session.cancel(_SLOT)

    def pause(self) -> None:
        """Stop, and tell the controls and the link what time it has become."""
        if self.is_playing:
            self._session.cancel(_SLOT)
            self.readout.is_playing = False
            self.readout.announce(None)
            self.button.param.update(label="Play", icon="play_arrow")
            self._display.param.trigger("time")

    def _play(self) -> None:
        self.readout.is_playing, self._last_start, self._unpainted = True, time.monotonic(), 0
        self.button.param.update(label="Pause", icon="pause")
        self._advance()

    def _on_painted(self) -> None:
        self._unpainted = max(self._unpainted - 1, 0)
        self._advance()

    def _advance(self) -> None:
        is_busy = self._unpainted >= _MOST_UNPAINTED or self._session.is_running(_SLOT)
        if is_busy or not (self.is_playing and self._showing and self._factor.is_current):
            return
        now = time.monotonic()
        if now < self._due:
            self._session.later(self._advance, self._due - now)
            return
        seconds = min(max(now - self._last_start, 1e-3), _LONGEST_STEP) * PACES[self._display.pace]
        self._last_start, self._due = now, max(self._due + _INTERVAL, now + _INTERVAL / 2)
        film, last = self._showing

        def work() -> list[tuple[Shot, list[Figure]]]:
            shot = film.after(last, seconds)
            return [(shot, film_figures(film, shot, is_playing=True))]

        self._factor.run(_SLOT, work, lambda made: self._show(film, *made))

    def _show(self, film: Film, shot: Shot, figures: list[Figure]) -> None:
        self._showing, self._unpainted = (film, shot), self._unpainted + 1
        with param.discard_events(self._display):  # a download needs it; boxes and links can wait
            self._display.time = round(shot.time, 5)
        self._draw(figures)
        self.readout.announce(f"{shot.time:.3f}")
        self._session.cancel(_SLOT)  # it has delivered all that it had
        self._advance()

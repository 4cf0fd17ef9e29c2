"""Plays a film as fast as the browser paints it, up to a limit, and keeps time by the clock."""

import time
from collections.abc import Callable

import panel_material_ui as pmui
import param

from ...drawing.figure import Figure
from ...shell import controls
from ...shell.context import Context
from .figures import FILM, FILM_PANELS, film_figures
from .projector import Projector
from .results import Film, Shot
from .settings import PACES
from .shades import Panel, panels

_INTERVAL = 1 / 30  # seconds between frames, at least
# Seconds. After a longer wait, as on a hidden page, the film goes on from where it was.
_SHORTEST_STEP, _LONGEST_STEP = 1e-3, 1.0
_SLOT = "wind frame"


class Player:
    """The play button, the box for the time, and the loop behind them. `draw` shows figures."""

    def __init__(self, context: Context, draw: Callable[[list[Figure]], None]) -> None:
        self._session, self._factor, _ = context
        self._display, self._draw = self._session.display, draw
        self._loaded: tuple[Film, Shot] | None = None
        self._is_playing = self._plots_are_blank = self._has_acted = False
        self._last_start = self._due = 0.0
        plots = [f"{FILM.name}-{i}" for i in range(FILM_PANELS)]
        width = {"width": "190px"}  # Panel would add a `width` to the least that the row can have
        self.projector = Projector(
            self._advance, plots=plots, styles=width, height=20, margin=(0, 8), align="center"
        )
        self.time_box = controls.entry(
            self._display, "time", self._session.refuse, width=110, **controls.IN_A_ROW
        )
        self.button = pmui.Button(
            label="Play",
            icon="play_arrow",
            size="small",
            width=84,
            margin=(0, 8, 0, 0),
            align="center",
            css_classes=["control-wind-play"],
            on_click=lambda _: self.pause() if self._is_playing else self._play(),
        )
        self._session.param.watch(lambda _: self.pause(), "leaving")

    def load(self, film: Film, shot: Shot) -> None:
        """Show `shot`, and go on from it now or when the button is pressed."""
        self._loaded, self._last_start = (film, shot), time.monotonic()
        self._plots_are_blank = False
        self._draw(film_figures(film, shot))
        self.projector.clear()
        if self._is_playing:
            self.time_box.write("")
        self._advance()

    def unload(self) -> None:
        """Let go of the film, and of its memory."""
        self._loaded = None
        self._session.cancel(_SLOT)

    def pause(self) -> None:
        """Stop, and tell the controls and the link what time it has become."""
        if self._is_playing:
            self._is_playing = False
            self._session.cancel(_SLOT)
            self.button.param.update(label="Play", icon="play_arrow")
            self.time_box.label = self._display.param.time.label
            self._display.param.trigger("time")

    def _play(self) -> None:
        self._is_playing, self._has_acted, self._last_start = True, False, time.monotonic()
        self.button.param.update(label="Pause", icon="pause")
        self.time_box.label = "Go to (s)"
        self.time_box.write("")  # a box sends no entry that it holds already, such as the start
        self._advance()

    def _advance(self) -> None:
        is_busy = self.projector.is_behind or self._session.is_running(_SLOT)
        if is_busy or not (self._is_playing and self._loaded and self._factor.is_current):
            return
        now = time.monotonic()
        if now < self._due:
            self._session.later(self._advance, self._due - now)
            return
        waited = min(max(now - self._last_start, _SHORTEST_STEP), _LONGEST_STEP)
        seconds = waited * PACES[self._display.pace]
        self._last_start, self._due = now, max(self._due + _INTERVAL, now + _INTERVAL / 2)
        film, last = self._loaded

        def work() -> list[tuple[Shot, list[Panel]]]:
            shot = film.after(last, seconds)
            return [(shot, panels(film, shot))]

        self._factor.run(_SLOT, work, lambda made: self._show(film, *made))

    def _show(self, film: Film, shot: Shot, frame: list[Panel]) -> None:
        self._loaded = film, shot
        record = self._session.amend if self._has_acted else self._session.act
        with param.discard_events(self._display):  # its watchers would load the film anew
            record(time=round(shot.time, 5))
        self._has_acted = True
        self.projector.project(shot.time, frame)
        if not self._plots_are_blank:
            self._plots_are_blank = True
            self._draw(film_figures(film, None))
        self._session.cancel(_SLOT)  # it has delivered all that it had
        self._advance()

"""The Reconstruct tab."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...shell import controls, markup
from ...shell.card import about
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.tab import Tab
from ...shell.uploading import upload_button
from . import measured, results
from .measured_view import MeasuredPart
from .results import SetUp
from .trial_view import TrialPart

_TRIAL_GRID = """
:host {
  grid-template:
    "about" max-content
    "reconstruction" minmax(min(400px, 17vw + 150px), 6fr)
    "convergence" minmax(250px, 4fr) / minmax(0, 1fr);
}
@media (max-width: 1299px) {:host {grid-template-rows: max-content 700px 300px}}
"""
_MEASURED_GRID = """
:host {
  grid-template:
    "about" max-content
    "reading" max-content
    "measured" calc(25vw + 130px) / minmax(0, 1fr);
}
@media (max-width: 1299px) {:host {grid-template-rows: max-content max-content 780px}}
"""
_ABOUT = (
    "Wavefronts from Shack-Hartmann slopes, simulated or your own, with this factor as the prior."
)
_WAITS = (
    "At this size, the preconditioner and its rivals take a while, so they wait to be asked for."
)
_REDRAWS = [
    "screen_seed",
    "solver",
    "iteration",
    "slope_frame",
    "out_unit",
    "y_slopes",
    *measured.READING,
]


class TabView(Tab):
    """What the factor does for a reconstruction: in a trial, or once there are any, of slopes."""

    def __init__(self, context: Context) -> None:
        session = context.session
        display = self._display = session.display
        self._set_up: SetUp | None = None  # held, in case it is too large for the cache
        self._trial, self._measured = TrialPart(context), MeasuredPart(context)
        self._measured.show(False)
        self._start = pmui.Button(
            label="Build the preconditioner",
            icon="play_arrow",
            size="small",
            on_click=lambda _: self._build(),
        )
        self._waiting = pn.Column(
            markup.pane(markup.note(_WAITS), margin=(12, 10, 0, 10)), self._start, visible=False
        )
        self._noise = controls.entry(display, "noise", session.refuse, width=100, **IN_A_ROW)
        map_button = upload_button(
            session.settings, "subapertures", session.open, label="Your subapertures", **IN_A_ROW
        )
        map_button.css_classes = ["control-sensor"]  # the sidebar's has the setting's name
        top = about(
            _ABOUT,
            self._noise,
            controls.entry(display, "preconditioner_m", session.refuse, width=136, **IN_A_ROW),
            *self._trial.seed_controls,
            map_button,
            upload_button(display, "slopes", session.open, label="Your slopes", **IN_A_ROW),
        )
        parts = [*self._trial.sheets, self._measured.controls, self._measured.sheet]
        super().__init__(context, [top, *parts, self._waiting], _TRIAL_GRID)
        display.param.watch(self.refresh_if_open, ["noise", "preconditioner_m", "slopes"])
        display.param.watch(lambda *_: session.later(self._solve), _REDRAWS)

    def refresh(self) -> None:
        """Build a preconditioner for the session's factor, unless that must be asked for."""
        self.stop()
        self._noise.label = f"Noise ({self._factor.built.unit})"
        waits = results.set_up_waits(self._factor.view())
        self._arrange(waits)
        if not waits:
            self._build()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._set_up = None
        self._session.cancel("set-up")
        self._measured.stop()
        super().stop()

    def _arrange(self, waits: bool) -> None:
        has_slopes = self._display.slopes is not None
        self.lay_out(_MEASURED_GRID if has_slopes else _TRIAL_GRID)
        self._trial.show(not has_slopes and not waits)
        self._measured.show(has_slopes and not waits)
        self._waiting.styles = {"grid-area": "measured" if has_slopes else "reconstruction"}
        self._waiting.visible, self._start.disabled = waits, False

    def _build(self) -> None:
        def accept(set_up: SetUp) -> None:
            self._set_up = set_up
            self._arrange(waits=False)
            self._solve()

        view, self._start.disabled = self._factor.view(), True
        for sheet in self._sheets:
            sheet.expect()
        self._factor.run("set-up", lambda: [results.set_up(view)], accept)

    def _solve(self, *_: Any) -> None:
        if self._set_up and self._factor.is_current:
            (self._trial if self._display.slopes is None else self._measured).refresh()

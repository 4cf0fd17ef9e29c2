"""The Reconstruct tab."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...model.view import View
from ...shell import controls, markup
from ...shell.card import WHOLE_ROW, about
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.tab import Tab
from ...shell.uploading import upload_button
from . import lenslets, measured, reading, results
from .lenslet_figures import is_simulated
from .lenslet_view import LensletPart
from .measured_view import MeasuredPart
from .seeing_view import SeeingCard
from .trial_view import TrialPart

_TRIAL_GRID = """
:host {
  grid-template:
    "about" max-content
    "%s" minmax(min(400px, 17vw + 150px), 6fr)
    "%s" minmax(250px, 4fr) / minmax(0, 1fr);
}
@media (max-width: 1299px) {:host {grid-template-rows: max-content 700px 300px}}
"""
_MEASURED_GRID = """
:host {
  grid-template:
    "about" max-content
    "reading" max-content
    "measured" calc(16vw + 155px)
    "seeing" minmax(330px, max-content) / minmax(0, 1fr);
}
@media (max-width: 1299px) {
  :host {grid-template-rows: max-content max-content 780px minmax(330px, max-content)}
}
"""
_GRIDS = {
    "fried": _TRIAL_GRID % ("reconstruction", "convergence"),
    "lenslets": _TRIAL_GRID % ("lenslets", "aliasing"),
    "measured": _MEASURED_GRID,
}
_FIRST_AREAS = {"fried": "reconstruction", "lenslets": "lenslets", "measured": "measured"}
_WAITS_IF = {"fried": results.set_up_waits, "lenslets": lenslets.waits, "measured": measured.waits}
_ABOUT = "Wavefronts from Shack-Hartmann slopes, simulated or your own."
_WAITS = "At this size, the set-up takes a while. Press Start to run it."
_REARRANGES = ["noise", "preconditioner_m", "slopes", "sensor_model", "simulated_sensor"]
_REDRAWS = ["screen_seed", "solver", "iteration", "slope_frame", "y_slopes", *measured.READ_BY]
_REFITS = ["subtract_mean", "y_slopes", *reading.READING]


class TabView(Tab):
    """A simulation in either model of the sensor; or once there are any, the user's slopes."""

    def __init__(self, context: Context) -> None:
        session = context.session
        display = self._display = session.display
        self._solver: object = None  # held, in case it is too large for the cache
        self._part, self._is_ready = "fried", False
        self._measured, self._seeing = MeasuredPart(context), SeeingCard(context)
        self._parts: dict[str, Any] = {
            "fried": TrialPart(context),
            "lenslets": LensletPart(context),
            "measured": self._measured,
        }
        self._start = pmui.Button(
            label="Start",
            icon="play_arrow",
            size="small",
            on_click=lambda _: self._build(),
        )
        self._waiting = pn.Column(
            markup.pane(markup.note(_WAITS), margin=(12, 10, 0, 10)), self._start, visible=False
        )
        self._caution = markup.pane(
            markup.caution(f"{lenslets.NEEDS_A_FORMULA} This simulation uses Fried's model."),
            visible=False,
            sizing_mode="stretch_width",
            styles=WHOLE_ROW,
        )
        self._models = {
            name: controls.select(display, name, width=140, **IN_A_ROW)
            for name in ("simulated_sensor", "sensor_model")
        }
        self._noise = controls.entry(display, "noise", session.refuse, width=100, **IN_A_ROW)
        self._m = controls.entry(display, "preconditioner_m", session.refuse, width=136, **IN_A_ROW)
        self._seeds = controls.seed_entry(display, session.refuse)
        map_button = upload_button(
            session.settings, "subapertures", session.open, label="Your subapertures", **IN_A_ROW
        )
        map_button.css_classes = ["control-sensor"]  # the sidebar's has the setting's name
        open_slopes = partial(session.open, trial=reading.try_slopes)
        top = about(
            _ABOUT,
            *self._models.values(),
            self._noise,
            self._m,
            *self._seeds,
            map_button,
            upload_button(display, "slopes", open_slopes, label="Your slopes", **IN_A_ROW),
            self._caution,
        )
        simulations = [*self._parts["fried"].sheets, *self._parts["lenslets"].sheets]
        own = [self._measured.controls, self._measured.sheet, self._seeing.sheet]
        super().__init__(context, [top, *simulations, *own, self._waiting], _GRIDS["fried"])
        self._arrange(waits=False)
        display.param.watch(self.refresh_if_open, _REARRANGES)
        display.param.watch(lambda *_: session.later(self._solve), _REDRAWS)
        display.param.watch(lambda *_: session.later(self._fit), _REFITS)

    def refresh(self) -> None:
        """Set up a solver for the session's factor, unless that must be asked for."""
        self.stop()
        view = self._factor.view()
        self._part = "lenslets" if is_simulated(view) else "fried"
        self._part = "measured" if view.display.slopes else self._part
        self._noise.label = f"Noise ({self._factor.built.unit})"
        self._m.visible = self._model(view) == "fried"
        waits = _WAITS_IF[self._part](view)
        self._arrange(waits)
        self._fit()
        if not waits:
            self._build()

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._solver, self._is_ready = None, False
        self._session.cancel("set-up", "reconstruction")
        self._measured.stop()
        self._seeing.stop()
        super().stop()

    def _model(self, view: View) -> str:
        return measured.model_of(view) if self._part == "measured" else self._part

    def _arrange(self, waits: bool) -> None:
        has_slopes = self._part == "measured"
        self.lay_out(_GRIDS[self._part])
        for name, part in self._parts.items():
            part.show(name == self._part and not waits)
        self._seeing.sheet.card.visible &= has_slopes
        for control in (self._models["simulated_sensor"], *self._seeds):
            control.visible = not has_slopes
        self._models["sensor_model"].visible = has_slopes
        wants_lenslets = self._display.simulated_sensor == "lenslets"
        self._caution.visible = wants_lenslets and self._part == "fried"
        self._waiting.styles = {"grid-area": _FIRST_AREAS[self._part]}
        self._waiting.visible, self._start.disabled = waits, False

    def _build(self) -> None:
        view, self._start.disabled = self._factor.view(), True

        def work() -> Iterator[object]:
            if self._model(view) == "fried":
                yield results.set_up(view)
            else:  # the simulation has an estimator for each noise
                yield lenslets.estimator(view) if view.display.slopes else None

        def accept(solver: object) -> None:
            self._solver, self._is_ready = solver, True
            self._arrange(waits=False)
            self._solve()

        for sheet in self._sheets:
            if sheet is not self._seeing.sheet:
                sheet.expect()
        self._factor.run("set-up", work, accept)

    def _solve(self) -> None:
        if self._is_ready and self._factor.is_current:
            self._parts[self._part].refresh()

    def _fit(self) -> None:
        if self.is_open and self._factor.is_current and self._part == "measured":
            self._seeing.refresh()

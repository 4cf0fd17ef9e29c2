"""The Tomography tab."""

from collections.abc import Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...drawing import words
from ...drawing.figure import Figure
from ...model import messages
from ...model.view import Display
from ...shell import controls, markup
from ...shell.card import WHOLE_ROW, about, dim
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import figures, results
from .results import NANOMETRES, Snapshot
from .sidebar import own_sidebar
from .sky_card import SkyCard

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    "field wavefronts wavefronts" minmax(350px, 6fr)
    "beams beams iterations" minmax(320px, 5fr) / minmax(0, 7fr) minmax(0, 8fr) minmax(0, 9fr);
}
@media (max-width: 1299px) {:host {
  grid-template:
    "about about" max-content
    "field iterations" 380px
    "wavefronts wavefronts" 340px
    "beams beams" 380px / minmax(0, 1fr) minmax(0, 1fr);
}}
"""
_ABOUT = "The wavefront toward a target, from the slopes of the guide stars around it."
_WAITS = "A system of this size takes some seconds to set up. Press Start to run it."
_SLOT = "tomography"
_CHANGES = [*results.SYSTEM, "target", "field", "screen_seed"]


class TabView(Tab):
    """The wavefronts follow a drag as fast as they can. The slower cards wait for it to end."""

    def __init__(self, context: Context) -> None:
        session, _, downloads = context
        display = session.display
        self._found: Snapshot | None = None  # held, in case it is too large for the cache
        self._drawn_for: Display = session.view().display
        self._asked_for: object = None
        """The size of the large system that the user has started."""
        self._sky = SkyCard(context, dropped=self._catch_up)
        self._scores = markup.pane(css_classes=["tomography-scores"], sizing_mode="stretch_width")
        self._cautions = markup.pane(visible=False, sizing_mode="stretch_width", styles=WHOLE_ROW)
        save = downloads.menu(
            "tomography-matrix",
            {"fits": "FITS (.fits)"},
            figures.matrix_file,
            label="Save matrix",
            variant="text",
            **IN_A_ROW,
        )
        self._wavefronts = SheetCard(
            context,
            figures.WAVEFRONTS,
            "Toward the target",
            [Plot("pupil")] * 3,
            tools=[save],
            footer=[self._scores],
        )
        self._slider = controls.ResultSlider(display, "layer")
        self._layers = SheetCard(
            context,
            figures.LAYERS,
            "The layers, and the beams' footprints",
            [Plot(), Plot()],
            footer=[pn.Row(self._slider, sizing_mode="stretch_width", margin=0)],
        )
        self._iterations = SheetCard(context, figures.ITERATIONS, "Iterations")
        self._start = pmui.Button(
            label="Start", icon="play_arrow", size="small", on_click=self._ask, **IN_A_ROW
        )
        self._waiting = pn.Row(
            markup.pane(markup.note(_WAITS), align="center", styles={"flex": "0 1 auto"}),
            self._start,
            visible=False,
            sizing_mode="stretch_width",
            margin=0,
            styles=WHOLE_ROW | {"flex-wrap": "wrap", "gap": "8px"},
        )
        top = about(
            _ABOUT,
            controls.entry(display, "strehl_wavelength", session.refuse, width=136, **IN_A_ROW),
            *controls.seed_entry(display, session.refuse),
            self._waiting,
            self._cautions,
        )
        cards = [top, self._sky, self._wavefronts, self._layers, self._iterations]
        super().__init__(context, cards, _GRID, own_sidebar(session))
        display.param.watch(lambda *_: session.later(self.refresh), _CHANGES)
        display.param.watch(lambda _: session.later(self._catch_up), "layer")
        display.param.watch(lambda _: self._show_scores(), "strehl_wavelength")

    def set_open(self, is_open: bool) -> None:
        """Show the tab or hide it. It does not wait for the sidebar's factor, which it ignores."""
        super().set_open(is_open)
        if is_open and not self._factor.is_current:
            self.refresh()

    def refresh(self) -> None:
        """Draw the stars, and follow with the wavefronts, unless those must be asked for."""
        if not self.is_open:
            return
        display = self._session.view().display
        super().stop()
        self._sky.draw_known()
        waits = results.is_large(display) and _size(display) != self._asked_for
        self._waiting.visible = waits
        for sheet in (self._wavefronts, self._layers, self._iterations):
            sheet.card.visible = not waits
            sheet.expect()
        # Waiting rather than cancelling lets a drag run at whatever pace the work allows.
        if waits or not self._sky.is_dragged or results.is_large(display):
            self._session.cancel(_SLOT)
        if not waits and not self._session.is_running(_SLOT):
            self._solve(display)

    def stop(self) -> None:
        """Cancel the tab's background work."""
        self._found = None
        self._session.cancel(_SLOT)
        super().stop()

    def _solve(self, display: Display) -> None:
        def work() -> Iterator[tuple[Snapshot, list[Figure]]]:
            found = results.snapshot(display)
            yield found, figures.wavefront_figures(found)

        def accept(made: tuple[Snapshot, list[Figure]]) -> None:
            self._found, drawn = made
            self._wavefronts.title = "Toward the target, without piston" + (
                " and tilt" if display.star_kind == "lasers" else ""
            )
            self._wavefronts.draw(drawn)
            self._show_scores()
            dim(self._scores, False)
            self._drawn_for = display
            if self._is_current():
                self._catch_up()
            else:
                self._solve(self._session.view().display)

        def fail(error: Exception) -> None:
            self._found, self._scores.object = None, ""
            self._session.fault_of(_SLOT)(error)

        dim(self._scores, not self._sky.is_dragged)
        self._session.run(_SLOT, work, accept, failed=fail)

    def _is_current(self) -> bool:
        now = self._session.view().display
        return all(getattr(now, name) == getattr(self._drawn_for, name) for name in _CHANGES)

    def _catch_up(self) -> None:
        """Bring the slower cards up to date, once a drag has ended and the wavefronts are drawn."""
        if self._found and self._is_current() and not self._sky.is_dragged:
            shown = figures.shown_layer(self._session.view().display, self._found)
            self._slider.follow(shown, len(self._found.system.estimator.layers) - 1)
            for sheet in (self._layers, self._sky, self._iterations):
                sheet.refresh()

    def _show_scores(self) -> None:
        if (found := self._found) is None:
            return
        micrometres, estimator = self._session.display.strehl_wavelength, found.system.estimator
        scores = [("Strehl ratio", f"{found.strehl(micrometres):.2f}", f"at {micrometres:g} µm")]
        if found.expected is not None:
            scores.append(("Expected error", words.number(NANOMETRES * found.expected), "nm RMS"))
        layers = words.counted(len(estimator.layers), "layer")
        scores += [
            ("Slopes", f"{estimator.noise.size:,}", f"for {layers}"),
            ("Set up in", words.duration(found.system.seconds), ""),
        ]
        self._scores.object = markup.strip(scores)
        self._cautions.object = "".join(
            markup.caution(messages.for_page(each)) for each in found.system.warnings
        )
        self._cautions.visible = bool(found.system.warnings)

    def _ask(self, _: Any) -> None:
        self._asked_for = _size(self._session.view().display)
        self.refresh()


def _size(display: Display) -> object:
    return display.lenslets, len(results.places(display))

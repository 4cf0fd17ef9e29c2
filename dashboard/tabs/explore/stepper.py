"""The cards that walk through Algorithm 3."""

from collections.abc import Iterator
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...drawing.figure import Figure
from ...drawing.live import LivePlot
from ...model.parameters import SettingError
from ...model.view import Display
from ...shell import controls, markup
from ...shell.card import card, figure_tools
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from . import algorithm, figures

_STEP_SECONDS = 0.7
_RETRY = 0.02
_AFTER_THE_MAP = 0.06
_RULES = """<ol class="muted">
<li>Each unordered node keeps its m − 1 nearest ordered nodes, as its parents so far.</li>
<li>Its potential is the sum of V(d) over those, so it is low in a wide gap.</li>
<li>The node of the least potential is taken, and its parents are then final.</li>
<li>Nodes that are nearer to it than to their farthest parent take it in that one's place.</li>
</ol>"""


class Stepper:
    """Shows the step that takes the last of the first nodes, ``display.first``."""

    def __init__(self, context: Context) -> None:
        session, self._factor, downloads = context
        self._session, self._display = session, session.display
        self._shape: object = None
        self._is_playing, self._sentence = False, ""
        self._typed = Display(first=self._display.first)
        """Behind the box, which takes the browser long to draw, and so follows after the map."""
        self._typed.enter = self._go_to_typed
        self._plot = LivePlot("step")
        self._legend = markup.pane(sizing_mode="stretch_width")
        self._story = markup.pane(
            sizing_mode="stretch_width", min_height=84, css_classes=["step-story"]
        )
        look = {"size": "small", "variant": "outlined", **IN_A_ROW}
        self._play = pmui.Button(label="Play", icon="play_arrow", on_click=self._toggle, **look)
        buttons = pn.Row(
            pmui.Button(label="Back", on_click=lambda _: self._move(-1), **look),
            pmui.Button(
                label="Next", on_click=lambda _: self._move(1), **look | {"variant": "contained"}
            ),
            self._play,
            controls.entry(
                self._typed,
                "first",
                session.refuse,
                "last",
                self._check,
                label="Step",
                width=96,
                **IN_A_ROW,
            ),
            margin=(6, 0, 2, 0),
            align="center",
            styles={"gap": "8px"},
        )
        rules = markup.pane(_RULES, sizing_mode="stretch_width")
        tools = figure_tools(downloads, figures.STEP, self._plot)
        self.cards: list[pn.Column] = [
            card("step", "Potential before the step", tools, self._plot, self._legend, buttons),
            card("story", "Algorithm 3", [], self._story, rules),
        ]
        self._display.param.watch(lambda _: session.later(self._follow), "first")
        session.param.watch(lambda _: self._set_playing(False), "leaving")

    def refresh(self) -> None:
        """Draw the step for the session's factor."""
        settings, number = self._factor.shown, self._display.first

        def work() -> Iterator[tuple[Figure, str]]:
            step = algorithm.take_step(settings, number)
            yield algorithm.step_figure(step), algorithm.sentence(step)

        self._factor.run("step", work, self._draw)

    def stop(self) -> None:
        """Stop playing and computing."""
        self._set_playing(False)
        self._session.cancel("step")

    def _follow(self) -> None:
        if (self._display.tab, self._display.mode) != ("explore", "step"):
            return
        if self._session.is_running("step"):  # so that a player is followed as fast as can be
            self._session.later(self._follow, _RETRY)
        elif self._factor.is_current:
            self.refresh()

    def _draw(self, result: tuple[Figure, str]) -> None:
        figure, sentence = result
        self._plot.draw(figure, refit=self._shape != (figure.x, figure.y))
        self._shape = figure.x, figure.y
        self._legend.object, self._sentence = markup.legend(figure.legend), sentence
        self._session.later(self._tell, _AFTER_THE_MAP)

    def _tell(self) -> None:
        self._story.object = f'<p class="story" role="status">{escape(self._sentence)}</p>'
        self._typed.first = self._display.first

    def _check(self, number: int | None) -> None:
        if self._factor.is_current and (number or 0) > (n := self._factor.built.n):
            raise SettingError(f"There is no step {number}: this pupil takes steps 1 to {n}.")

    def _go_to_typed(self, first: int | None) -> None:
        self._typed.first = first
        self._session.act(first=first)

    def _step_after(self, by: int) -> int | None:
        """Return the step that is `by` further, within those that there are."""
        if not (built := self._factor.built):
            return None
        n: int = built.n
        return min(max(min(self._display.first or n, n) + by, 1), n)

    def _move(self, by: int) -> None:
        self._session.act(first=self._step_after(by))

    def _toggle(self, _: Any) -> None:
        self._set_playing(not self._is_playing)
        if self._is_playing:
            self._move(1)  # the act, which the later steps amend
            self._session.later(self._advance, _STEP_SECONDS)

    def _set_playing(self, is_playing: bool) -> None:
        self._is_playing = is_playing
        label, icon = ("Pause", "pause") if is_playing else ("Play", "play_arrow")
        self._play.param.update(label=label, icon=icon)

    def _advance(self) -> None:
        if self._is_playing:
            number = self._step_after(1)
            self._set_playing(number != self._display.first)
            self._session.amend(first=number)
            self._session.later(self._advance, _STEP_SECONDS)

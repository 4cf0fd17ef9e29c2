"""The slider that fills the pupil with its first k nodes."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import panel as pn
import panel_material_ui as pmui
from panel.custom import JSComponent

from ..drawing import palette
from . import controls, markup
from .context import Context

_STEPS = 100  # in equal ratios, since each doubling of k changes the picture as much
_STEP_SECONDS = 0.04
_STEPS_A_SLIDE = 8  # a slider takes the browser longer to draw than a map does
_AFTER_THE_MAPS, _AFTER_A_BUILD = 0.15, 0.03  # seconds


class Veil(JSComponent):
    """Hides the later nodes of whole rank maps, which is far quicker than drawing them anew."""

    _esm = Path(__file__).with_name("veil.js").read_text()

    def cover(self, plots: Sequence[str], first: int) -> None:
        """Leave the `first` nodes in sight on the `plots` of these names, and all on others."""
        self._send_msg({"plots": list(plots), "first": first, "color": palette.WAITING})


class FirstNodes(pn.viewable.Viewer):
    """Sets ``display.first``, by hand or as an animation. `default` gives its stand-in for n.

    If all that follows it is `rank_maps`, given by name, they are veiled until it pauses.
    """

    def __init__(
        self,
        context: Context,
        default: Callable[[int], int] = lambda n: n,
        rank_maps: Callable[[], Sequence[str]] = tuple,
    ) -> None:
        super().__init__()
        session, self._factor, _ = context
        self._session, self._display = session, session.display
        self._default, self._rank_maps = default, rank_maps
        self._playing = self._following = False
        self._step, self._due = 0, 0.0
        self._veiled: Sequence[str] = ()
        self._veil = Veil(width=0, height=0, margin=0)
        self._button = pmui.Button(  # an IconButton would keep its first icon
            label="Play",
            icon="play_arrow",
            variant="text",
            width=74,
            size="small",
            margin=0,
            align="center",
            css_classes=["control-play"],
            on_click=lambda _: self._pause() if self._playing else self._play(),
        )
        self._slider = pmui.IntSlider(
            label="",
            start=0,
            end=_STEPS,
            value=_STEPS,
            show_value=False,
            tooltips=False,
            size="small",
            sizing_mode="stretch_width",
            margin=(0, 12),
            align="center",
            css_classes=["control-first"],
        )
        self._label = markup.pane(width=104, align="center", css_classes=["first-label"])
        controls.on_slide(self._slider, self._on_slide)
        self._display.param.watch(lambda _: session.later(self._follow, _AFTER_THE_MAPS), "first")
        self._display.param.watch(lambda _: self._stop(), "tab")
        session.param.watch(lambda _: self._stop(), "leaving")
        self._factor.param.watch(lambda _: session.later(self._follow, _AFTER_A_BUILD), "built")
        self._follow()

    def __panel__(self) -> pn.Row:
        parts = self._button, self._slider, self._label, self._veil
        return pn.Row(*parts, sizing_mode="stretch_width", margin=0)

    def _pause(self) -> None:
        """Stop the animation, and stay at the nodes that it has reached."""
        if self._veiled:
            self._session.act(first=self._count_at(self._step), continues=True)
        self._stop()

    def _stop(self) -> None:
        """Stop the animation, and leave the view as it is."""
        if self._playing:
            self._playing = False
            self._button.param.update(label="Play", icon="play_arrow")
            self._session.later(self._unveil, _AFTER_THE_MAPS)
            self._session.later(self._follow)

    @property
    def _n(self) -> int:
        return self._factor.built.n if self._factor.built else 1

    def _count_at(self, step: int) -> int | None:
        count: int = round(self._n ** (step / _STEPS))
        return None if step >= _STEPS and self._default(self._n) == self._n else count

    def _on_slide(self, step: int, continues: bool) -> None:
        if self._following:
            return
        self._step = step
        if not (self._playing and self._veiled):
            self._session.act(first=self._count_at(step), continues=continues)

    def _follow(self) -> None:
        n, is_veiled = self._n, self._playing and self._veiled
        chosen = self._count_at(self._step) if is_veiled else self._display.first
        first = chosen or self._default(n)
        is_partial = first < n
        if self._count_at(self._slider.value) != (first if is_partial else self._count_at(_STEPS)):
            self._following = True
            self._slider.value = round(_STEPS * math.log(first, n)) if is_partial else _STEPS
        self._following = False
        self._label.object = markup.note(f"first {first:,}" if is_partial else f"all {n:,} nodes")

    def _play(self) -> None:
        self._playing = True
        self._button.param.update(label="Pause", icon="pause")
        self._step, self._due = self._slider.value % _STEPS, time.monotonic()
        self._veiled = self._rank_maps()
        self._session.act(first=None if self._veiled else self._count_at(self._step))
        self._advance()

    def _advance(self) -> None:
        if not self._playing:
            return
        if self._step >= _STEPS or self._veiled != self._rank_maps():
            self._stop()
            return
        shown = self._count_at(self._step)
        while self._step < _STEPS and self._count_at(self._step) == shown:  # the first few repeat
            self._step += 1
        if self._veiled:
            self._veil.cover(self._veiled, self._count_at(self._step) or self._n)
            if self._step % _STEPS_A_SLIDE == 0:
                self._follow()
        else:
            self._session.amend(first=self._count_at(self._step))
        self._due = max(self._due + _STEP_SECONDS, time.monotonic())
        self._session.later(self._advance, self._due - time.monotonic())

    def _unveil(self) -> None:
        if not (self._playing and self._veiled):
            self._veil.cover((), self._n)

"""Widgets that follow the parameters of a model, and hand a user's entries to its `enter`."""

import time
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from ..model.parameters import Model, SettingDoubt, SettingError
from ..model.view import Display
from .text_box import TextBox

IN_A_ROW: dict[str, Any] = {"margin": 0, "align": "center"}
_COMPACT = {"& .MuiToggleButton-root": {"py": 0.25, "px": 0.75, "whiteSpace": "nowrap"}}
_FRACTIONS = {5 / 3: "5/3"}
_PAUSE_IN_A_RUN = 1.0  # seconds between two keys on a slider, at most, for them to be one act
ONCE = "once"
"""The CSS class of buttons that take a double click for one click; see history.js."""
LOW = {"& .MuiInputBase-input": {"height": "20px", "lineHeight": "20px", "py": "7px"}}
_LOW_HEIGHT = 34  # pixels, kept free for a box, which is mounted later than the plots below it


def _link(model: Model, name: str, widget: Any) -> Any:
    """Have `widget` follow the model. A user's entries come back through `_on_entry`."""
    widget.css_classes = [f"control-{name}"]
    widget.value = getattr(model, name)
    model.param.watch(lambda event: setattr(widget, "value", event.new), name)
    return widget


def _on_entry(model: Model, name: str, widget: Any) -> Any:
    def take(event: Any) -> None:
        if event.new != getattr(model, name):
            model.enter(**{name: event.new})

    widget.param.watch(take, "value")
    return widget


def on_slide(slider: Any, moved: Callable[[Any, bool], None]) -> None:
    """Call `moved` with each value of `slider`, and whether it continues a drag or key presses."""
    last_time = -_PAUSE_IN_A_RUN

    def take(event: Any) -> None:
        nonlocal last_time
        is_held = slider.value_throttled not in (event.old, event.new)  # which comes on release
        since, last_time = time.monotonic() - last_time, time.monotonic()
        moved(event.new, is_held or since < _PAUSE_IN_A_RUN)

    slider.param.watch(take, "value")


def _labels(model: Model, name: str) -> dict[str, Any]:
    parameter = model.param[name]
    return {"label": parameter.label, "description": parameter.doc}


def select(model: Model, name: str, **look: Any) -> Any:
    """Return a drop-down list."""
    options = dict(model.param[name].names)
    widget = pmui.Select(options=options, size="small", sx=LOW, **_labels(model, name), **look)
    return _on_entry(model, name, _link(model, name, widget))


def toggles(model: Model, name: str) -> Any:
    """Return a compact row of buttons, one of which is down."""
    parameter = model.param[name]
    widget = pmui.RadioButtonGroup(
        options=dict(parameter.names),
        description=parameter.doc,
        size="small",
        variant="outlined",
        margin=(0, 4),
        align="center",
        sx=_COMPACT,
    )
    return _on_entry(model, name, _link(model, name, widget))


def switch(model: Model, name: str, **look: Any) -> Any:
    """Return a switch."""
    widget = pmui.Switch(size="small", **_labels(model, name) | look)
    return _on_entry(model, name, _link(model, name, widget))


def slider(model: Model, name: str, **look: Any) -> Any:
    """Return a slider over the bounds of a number."""
    parameter = model.param[name]
    kind = pmui.IntSlider if isinstance(parameter, param.Integer) else pmui.FloatSlider
    start, end = parameter.bounds
    widget = kind(
        start=start, end=end, step=parameter.step or 1, size="small", **_labels(model, name), **look
    )
    _link(model, name, widget)

    def take(value: float, continues: bool) -> None:
        if value != getattr(model, name):  # steps of 0.1 arrive as 2.3000000000000003
            model.enter(**{name: round(value, 6)}, continues=continues)

    on_slide(widget, take)
    return widget


class ResultSlider(pn.viewable.Viewer):
    """A slider from 0 to an end that only results tell. The end is None, where that is allowed."""

    def __init__(self, model: Model, name: str) -> None:
        super().__init__()
        self._model, self._name, self._is_following = model, name, False
        self._slider = pmui.IntSlider(
            label=model.param[name].label,
            start=0,
            end=1,
            size="small",
            min_width=160,
            sizing_mode="stretch_width",
            margin=(0, 18, 0, 8),
            css_classes=[f"control-{name}"],
        )
        on_slide(self._slider, self._take)

    def __panel__(self) -> Any:
        return self._slider

    def follow(self, value: int, end: int) -> None:
        """Show a `value` and an `end`, which is no act."""
        self._is_following = True
        self._slider.param.update(end=max(end, 1), value=value, disabled=not end)
        self._is_following = False

    def _take(self, value: int, continues: bool) -> None:
        if not self._is_following:
            is_none = value >= self._slider.end and self._model.param[self._name].allow_None
            self._model.enter(**{self._name: None if is_none else value}, continues=continues)


def entry(
    model: Model,
    name: str,
    refused: Callable[[Exception | None], None],
    blank: str = "",
    check: Callable[[Any], None] = lambda _: None,
    **look: Any,
) -> Any:
    """Return a box to type a number in. A bad entry is put back, and `refused` is told why.

    `blank` is the word that stands for None. `check` may raise a SettingError for a value.
    """

    def show(value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or blank
        return _FRACTIONS.get(value, f"{value:.12g}")

    def take(text: str) -> None:
        try:
            check(value := model.parse(name, "" if text == blank else text))
        except SettingError as error:
            widget.write(show(getattr(model, name)))
            refused(error)
        else:
            model.enter(**{name: value})
            if doubt := model.doubt(name, text):
                refused(SettingDoubt(doubt))

    def follow(event: Any) -> None:
        if not widget.spells(event.new):
            widget.write(show(event.new))

    widget = TextBox(size="small", sx=LOW, min_height=_LOW_HEIGHT, **_labels(model, name) | look)
    widget.css_classes = [f"control-{name}"]
    widget.write(show(getattr(model, name)))
    model.param.watch(follow, name)
    widget.on_entry(take)
    return widget


def seed_entry(display: Display, refused: Callable[[Exception | None], None]) -> list[Any]:
    """Return a box for the seed of the wavefronts, and a button that takes the next."""

    def advance(_: Any) -> None:
        display.enter(screen_seed=(display.screen_seed + 1) % 2**32)

    return [
        entry(display, "screen_seed", refused, width=90, **IN_A_ROW),
        pmui.Button(
            label="Next seed", size="small", on_click=advance, variant="outlined", **IN_A_ROW
        ),
    ]

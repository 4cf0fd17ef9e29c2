"""The bar that shows slow work and the time that it has left, and stops it."""

import math
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from .context import Context
from .stopping import Stopper

_IN_MINUTES_FROM = 90  # seconds


class ProgressBar(JSComponent):
    """Floats over the page, so that nothing is laid out anew when it comes and goes."""

    text = param.String("")
    fraction = param.Number(0.0)
    action = param.String("", doc="The label of the button, whose press arrives as a message.")
    pressed = param.Event()

    _esm = Path(__file__).with_name("progress.js").read_text()
    _stylesheets = [Path(__file__).with_name("progress.css").read_text()]  # noqa: RUF012

    def _handle_msg(self, _: Any) -> None:
        self.param.trigger("pressed")


class Progress:
    """Shows the session's slow work with Stop, and work that was stopped with Resume."""

    def __init__(self, context: Context) -> None:
        self._session, self._factor, _ = context
        self.bar = ProgressBar(width=0, height=0, margin=0, css_classes=["progress"])
        self._stopper = Stopper(context)
        self.bar.param.watch(lambda _: self._stop_or_resume(), "pressed")
        self._session.param.watch(self._show, "progress")
        self._stopper.param.watch(self._show, "is_stopped")

    def _show(self, *_: Any) -> None:
        if progress := self._session.progress:
            text = f"{progress.status}… {_time_left(progress.seconds_left)}"
            if self._factor.is_outdated:
                text = f"The figures are outdated. {text}"
            self.bar.param.update(text=text.strip(), fraction=progress.fraction, action="Stop")
        elif self._stopper.is_stopped:
            self.bar.param.update(text="Stopped.", fraction=0, action="Resume")
        else:
            self.bar.param.update(text="", fraction=0, action="")

    def _stop_or_resume(self) -> None:
        if self.bar.action == "Stop":
            self._stopper.stop()
        else:
            self._stopper.resume()


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    amount = f"{math.ceil(seconds)} s" if seconds < _IN_MINUTES_FROM else f"{seconds / 60:.0f} min"
    return f"about {amount} left"

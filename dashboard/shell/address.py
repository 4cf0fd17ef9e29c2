"""The page's address, which holds its view, and the ways back and forth through its history."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import panel as pn
import param
from panel.custom import JSComponent

from ..model import links
from ..model.history import HistoryStep
from ..model.parameters import SettingDoubt, SettingError
from ..model.shelf import Shelf
from ..model.view import Display, View
from .session import Session

_AFTER_THE_MAP = 0.15  # seconds from a step to its entry in the browser's history
_WITHIN_A_STEP = 0.4  # seconds; browsers refuse more than about a hundred changes in half a minute
_TRAIL = 4  # steps that the browser is told of at a time; more cannot come in so short a while
_MOST_FAULTS = _MOST_LABELS = 5


def view_in_address(display_model: type[Display], shelf: Shelf) -> tuple[View, SettingError | None]:
    """Return the view that the page's address asks for, and any fault in that."""
    arguments = pn.state.session_args.items()
    pairs = [(name, each.decode(errors="replace")) for name, values in arguments for each in values]
    return _read(pairs, display_model, shelf)


def query_of(session: Session, view: View | None = None) -> str:
    """Return the end of the address of a view, from its "?"; for the defaults, "".

    The view is the session's present one unless given.
    """
    parts = links.to_address(view or session.view())[0], "theme=dark" if session.is_dark else ""
    query = "&".join(filter(None, parts))
    return f"?{query}" if query else ""


class Address(JSComponent):
    """Undo and Redo, their keys, and an entry in the browser's history for each step.

    The session's history is the true one, and the browser's follows it. An entry that the session
    does not know, as after a reload, is opened from its address.
    """

    state: Any = param.Dict({}, doc="What `history.js` is to show.")

    _esm = Path(__file__).with_name("history.js").read_text()
    _stylesheets = [Path(__file__).with_name("history.css").read_text()]  # noqa: RUF012

    def __init__(self, session: Session) -> None:
        super().__init__(margin=(0, 0, 0, 8), align="center", css_classes=["history"])
        self._session = session
        self._arrivals = 0
        """How often the user has gone Back or Forward in the browser."""
        self._arrival: HistoryStep = session.history.step
        """The step that the last of those led to."""
        session.param.watch(self._follow_soon, ["history", "is_dark"])
        self._follow()

    def _follow_soon(self, *_: Any) -> None:
        is_same_step = self._session.history.step.serial == self.state["trail"][-1][0]
        self._session.later(self._follow, _WITHIN_A_STEP if is_same_step else _AFTER_THE_MAP)

    def _follow(self) -> None:
        session, history = self._session, self._session.history
        session.link_warning = links.to_address(history.view)[1]
        trail = history.steps[: history.index + 1][-_TRAIL:]
        self.state = {
            "trail": [self._entry(step) for step in trail],
            "arrival": self._entry(self._arrival),
            "arrivals": self._arrivals,
            "undo": _what_changes(history.view, history.peek(-1)),
            "redo": _what_changes(history.view, history.peek(1)),
        }

    def _entry(self, step: HistoryStep) -> list[int | str]:
        return [step.serial, query_of(self._session, step.view)]

    def _handle_msg(self, message: Any) -> None:
        session = self._session
        if "by" in message:
            session.move(int(message["by"]))
            return
        self._arrivals = message["arrivals"]
        if (distance := session.history.distance_to(message["serial"])) is not None:
            session.move(distance)
        else:
            pairs = parse_qsl(message["search"].removeprefix("?"))
            view, problem = _read(pairs, type(session.display), session.shelf)
            session.visit(view, with_pins=True)
            session.refuse(problem)
        self._arrival = session.history.step
        session.later(self._follow, _AFTER_THE_MAP)


def _what_changes(view: View, other: View | None) -> str | None:
    if other is None:
        return None
    labels = view.labels_of_changes(other)
    return ", ".join(labels[:_MOST_LABELS] + ["…"] * (len(labels) > _MOST_LABELS))


def _read(
    pairs: Sequence[tuple[str, str]], display_model: type[Display], shelf: Shelf
) -> tuple[View, SettingError | None]:
    view, faults = links.from_pairs(pairs, display_model, shelf)
    if faults:
        ignored = "Part of the link was ignored, and the defaults are used for it."
        return view, SettingError(" ".join([ignored, *faults[:_MOST_FAULTS]]))
    doubts = links.doubts(pairs, display_model)
    return view, SettingDoubt(" ".join(doubts[:_MOST_FAULTS])) if doubts else None

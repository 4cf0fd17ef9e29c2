"""Downloads, made in the background from the settings at the moment of the click."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from asap_engine.internal import as_part

from ..compute import feasible
from ..drawing.exports import PREPARING, Export
from ..model.view import View
from .session import Session
from .transfers import Transfers

Maker = Callable[[str, View], Export]
"""Takes the choice from a menu and the view, and returns a file's name and bytes."""


class Downloads:
    """Makes a page's download menus."""

    def __init__(self, session: Session) -> None:
        self.transfers = Transfers()
        """Carries the page's downloads, and its uploads too."""
        self._session = session
        self._unmade: dict[str, Callable[[], Export]] = {}
        """The files that were asked for and are not made yet, by the slot of their work."""
        session.param.watch(self._resume, "resumed")
        session.param.watch(self._forget_stopped, "progress")
        pn.state.on_session_destroyed(lambda _: self.transfers.forget_all())

    def menu(self, name: str, choices: Mapping[str, str], make: Maker | None, **look: Any) -> Any:
        """Return a menu with the labels of `choices`, each of which downloads what `make` makes.

        Without `make`, the caller answers its clicks.
        """
        items = [{"label": label, "choice": choice} for choice, label in choices.items()]
        menu: Any = pmui.MenuButton(
            items=items, size="small", css_classes=[f"export-{name}"], **look
        )
        if make:
            menu.on_click(lambda item: self.start(name, item["choice"], make))
        return menu

    def start(self, name: str, choice: str, make: Maker) -> None:
        """Download what `make` makes of `choice` and the current settings."""
        view = self._session.view()

        def file() -> Export:
            return make(choice, replace(view, settings=feasible.resolve(view.settings)[0]))

        self._prepare(f"download {name} {choice}", file)

    def _prepare(self, slot: str, make: Callable[[], Export]) -> None:
        def work() -> Iterator[Export]:
            with as_part(PREPARING, 0, 1):
                file = make()
            yield file

        def offer(file: Export) -> None:
            del self._unmade[slot]
            self.transfers.offer(file)

        def refuse(error: Exception) -> None:
            del self._unmade[slot]
            self._session.refuse(error)

        self._unmade[slot] = make
        self._session.run(slot, work, offer, failed=refuse)

    def _resume(self, _: Any) -> None:
        for slot, make in list(self._unmade.items()):
            self._prepare(slot, make)

    def _forget_stopped(self, _: Any) -> None:
        """Once other slow work has taken the place of Resume, a stopped download stays so."""
        if self._session.progress:
            self._unmade = {k: v for k, v in self._unmade.items() if self._session.is_running(k)}

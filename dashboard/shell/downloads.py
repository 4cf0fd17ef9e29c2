"""Downloads, made in the background from the settings at the moment of the click."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..compute import feasible
from ..model.view import View
from .session import Session
from .transfers import Transfers

Maker = Callable[[str, View], tuple[str, bytes]]
"""Takes the choice from a menu and the view, and returns a file's name and bytes."""


class Downloads:
    """Makes a page's download menus."""

    def __init__(self, session: Session) -> None:
        self.transfers = Transfers()
        """Carries the page's downloads, and its uploads too."""
        self._session = session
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
        self._session.run(
            f"download {name} {choice}",
            lambda: [make(choice, replace(view, settings=feasible.resolve(view.settings)[0]))],
            self.transfers.offer,
            "Preparing the download",
        )

"""A sheet is some figures that are made, shown and saved together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..model.view import View
from .figure import Figure, Sheet

Figures = Iterator[list[Figure]]
"""The figures of a sheet as they fill in; the last are complete."""


@dataclass(frozen=True)
class SheetKind:
    """How to make a sheet from a view alone. The page, exports and the command all use these."""

    name: str
    make: Callable[[View], Figures]
    columns: int | Callable[[View], int] = 1
    """How many figures go in a row."""
    applies: Callable[[View], bool] = lambda view: True
    """Whether it exists for a view."""
    waits: Callable[[View], bool] = lambda view: False
    """Whether it takes so long that it must be asked for."""
    shown_by: tuple[str, ...] = ()
    """The parameters of the display that a record of it needs."""
    further_record: Callable[[View], dict[str, Any]] = lambda view: {}
    follows_settings: bool = True
    prefix: str = "paper"
    """Starts the name of its files, if it does not follow the settings."""

    def complete(self, view: View) -> Sheet:
        """Return the sheet once it has filled in."""
        *_, figures = self.make(view)
        record = view.settings.to_json() if self.follows_settings else {}
        record |= {name: getattr(view.display, name) for name in self.shown_by}
        columns = self.columns(view) if callable(self.columns) else self.columns
        return Sheet(self.name, figures, columns, record | self.further_record(view))

"""What the rest of the front ends know of a tab."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .acts import Rule
from .parameters import Model, choice
from .rules import RULES
from .settings import GROUPS
from .view import Display


@dataclass(frozen=True)
class TabKind:
    """The tab in the folder `package`. Its figures and view are heavy, and imported on demand."""

    package: str
    label: str
    settings: type[Model] | None = None
    """Those that are its own. They join the display, and so the links."""
    groups: tuple[str, ...] = tuple(GROUPS)
    """Those of the sidebar that act on it."""
    shows_the_factor: bool = True
    """Whether it is about the sidebar's factor, whose headline figures then stand above it."""
    has_own_sidebar: bool = False
    """Whether its view puts controls of its own in the sidebar."""
    starts_a_group: bool = False
    """Whether the header sets it apart from the tab before it."""
    has_columns: bool = False
    """Whether it shows several factors, of which the sidebar's is one."""
    takes_points: bool = False
    """Whether it can show the sidebar's factor if the nodes are off a grid."""
    ignores: tuple[str, ...] = ()
    """The settings in its `groups` that do nothing for it."""
    rules: tuple[Rule, ...] = ()
    """What follows from an act, for its own settings. They hold whichever tab is open."""

    @property
    def needs_grid(self) -> bool:
        """Whether it has nothing to show while the sidebar's nodes are points."""
        return "Pupil" in self.groups and not self.takes_points

    @property
    def sheets(self) -> list[Any]:
        """The ``SHEETS`` of its ``figures.py``."""
        return list(import_module(".figures", self.package).SHEETS)

    def create_view(self, context: Any) -> Any:
        """Return the ``TabView`` of its ``view.py``, for a page."""
        return import_module(".view", self.package).TabView(context)


def rules_for(tabs: Mapping[str, TabKind]) -> tuple[Rule, ...]:
    """Return the rules of all `tabs`, and then the shared ones, which so see their effects."""
    return *(rule for tab in tabs.values() for rule in tab.rules), *RULES


def display_for(tabs: Mapping[str, TabKind]) -> type[Display]:
    """Return the model of a display that has the open tab, and the settings of all `tabs`."""
    own = (tab.settings for tab in tabs.values() if tab.settings)
    open_tab = choice("Tab", "The open tab.", **{name: tab.label for name, tab in tabs.items()})
    return type("Display", (*own, Display), {"tab": open_tab})

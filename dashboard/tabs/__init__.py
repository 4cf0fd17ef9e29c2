"""The tabs. Each is a folder with its settings, results, figures and view, and a line here."""

from importlib import import_module

from ..model.tab_kind import TabKind, display_for

_FOLDERS = (
    "explore",
    "compare",
    "diagnose",
    "paper",
    "screens",
    "wind",
    "reconstruct",
    "tomography",
)

TABS: dict[str, TabKind] = {name: import_module(f".{name}", __name__).TAB for name in _FOLDERS}
PageDisplay = display_for(TABS)

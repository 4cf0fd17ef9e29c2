"""Factors side by side. They share the pupil and the turbulence, and each has its own method.

The sidebar holds the chosen column's method, which goes before the one that is stored for it.
"""

from dataclasses import replace
from typing import Any

from .parameters import SettingError
from .settings import METHOD, Settings
from .view import MOST_COLUMNS, View

LETTERS = "ABCD"
_FIRST_SET = ("automatic", "dithered", "random")


def method_of(settings: Settings) -> dict[str, Any]:
    """Return the settings that a column has for itself."""
    return {name: getattr(settings, name) for name in METHOD}


def columns_of(view: View) -> list[Settings]:
    """Return the whole settings of each column. Without stored ones, they are a useful set."""
    settings, display = view.settings, view.display
    methods = [method_of(each) for each in view.columns]
    if len(methods) < 2:
        rivals = [name for name in _FIRST_SET if name != settings.ordering]
        methods = [{}, *(method_of(Settings(ordering=name, m=settings.m)) for name in rivals[:2])]
    methods[min(display.chosen, len(methods) - 1)] = {}
    shared = {"m": settings.m} if display.same_m else {}
    return [settings.replace(**method | shared) for method in methods]


def chosen_column(view: View) -> int:
    """Return the index of the column that the sidebar edits."""
    return int(min(view.display.chosen, len(columns_of(view)) - 1))


def arranged(view: View, columns: list[Settings], chosen: int) -> View:
    """Return `view` with these `columns`, and the `chosen` one in the sidebar."""
    return replace(
        view,
        settings=view.settings.replace(**method_of(columns[chosen])),
        display=view.display.replace(chosen=chosen),
        columns=tuple(Settings(**method_of(each)) for each in columns),
    )


def with_column(view: View, settings: Settings) -> View:
    """Return `view` with the method of `settings` as a further column, which is chosen."""
    if len(columns := columns_of(view)) == MOST_COLUMNS:
        raise SettingError(f"Compare holds {MOST_COLUMNS} columns; remove one first.")
    if settings.record("Pupil") != view.settings.record("Pupil"):
        settings = settings.replace(factor=None)  # a saved factor has one pupil
    return arranged(view, [*columns, settings], len(columns))

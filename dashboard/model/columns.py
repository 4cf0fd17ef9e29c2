"""Factors side by side. They share the pupil and the turbulence, and each has its own method.

The sidebar holds the chosen column's method, which goes before the one that is stored for it.
While the columns share the sidebar's m, each keeps its own in store.
"""

from typing import Any

from .acts import Effect
from .parameters import SettingError
from .settings import METHOD, Settings
from .view import MOST_COLUMNS, Pin, View

LETTERS = "ABCD"
FEWEST_COLUMNS = 2
_FIRST_SET = ("automatic", "dithered", "random")
_FIRST_SET_ON_POINTS = ("automatic", "maximin", "random")


def method_of(settings: Settings) -> dict[str, Any]:
    """Return the settings that a column has for itself."""
    return {name: getattr(settings, name) for name in METHOD}


def own_methods(view: View) -> list[Settings]:
    """Return each column's method, with its own m. Without stored ones, they are a useful set."""
    methods, chosen = _stored(view), chosen_column(view)
    own_m = {"m": methods[chosen].m} if view.display.same_m else {}
    methods[chosen] = Settings(**method_of(view.settings) | own_m)
    return methods


def columns_of(view: View) -> list[Settings]:
    """Return the whole settings of each column, as it is shown."""
    return [view.settings.replace(**_as_shown(view, each)) for each in own_methods(view)]


def chosen_column(view: View) -> int:
    """Return the index of the column that the sidebar edits."""
    count = len(view.columns) if len(view.columns) >= FEWEST_COLUMNS else len(_FIRST_SET)
    return int(min(view.display.chosen, count - 1))


def choosing(view: View, index: int) -> dict[str, Any]:
    """Return the changes that put a column in the sidebar; none if it is not there."""
    methods = own_methods(view)
    return _arranging(view, methods, index) if index < len(methods) else {}


def removing(view: View, index: int) -> dict[str, Any]:
    """Return the changes that take a column away; none if it is not there, or too few are left."""
    methods, chosen = own_methods(view), chosen_column(view)
    if index >= len(methods) or len(methods) == FEWEST_COLUMNS:
        return {}
    del methods[index]
    return _arranging(view, methods, max(chosen - (index <= chosen), 0))


def adding(view: View, settings: Settings) -> dict[str, Any]:
    """Return the changes that add the method of `settings` as a column, and choose that."""
    if len(methods := own_methods(view)) == MOST_COLUMNS:
        raise SettingError(f"Compare holds {MOST_COLUMNS} columns; remove one first.")
    return _arranging(view, [*methods, Settings(**method_of(settings))], len(methods))


def adding_pin(view: View, pin: Pin) -> Effect:
    """Add a pin's method as a column, and say in what that column differs from the pin."""
    settings = pin.settings
    shared = [
        group.lower()
        for group in ("Pupil", "Turbulence")
        if settings.record(group) != view.settings.record(group)
    ]
    if "pupil" in shared:
        settings = settings.replace(factor=None)  # a saved factor has one pupil
    if view.display.same_m and settings.applies("m") and settings.m != view.settings.m:
        shared.append("m")
    note = (
        f"The new column has the method of “{pin.label}”, but the {' and '.join(shared)} that all "
        "columns share, so its error is not the pin's."
    )
    return Effect(adding(view, settings), note if shared else "")


def _stored(view: View) -> list[Settings]:
    if len(view.columns) >= FEWEST_COLUMNS:
        return list(view.columns)
    settings = view.settings
    names = _FIRST_SET_ON_POINTS if settings.has_points else _FIRST_SET
    rivals = [name for name in names if name != settings.ordering][: len(names) - 1]
    return [Settings(**method_of(settings)), *(Settings(ordering=n, m=settings.m) for n in rivals)]


def _as_shown(view: View, method: Settings) -> dict[str, Any]:
    return method_of(method) | ({"m": view.settings.m} if view.display.same_m else {})


def _arranging(view: View, methods: list[Settings], chosen: int) -> dict[str, Any]:
    return _as_shown(view, methods[chosen]) | {"chosen": chosen, "columns": tuple(methods)}

"""The changes that keep settings as a pin, and that act on one."""

from dataclasses import replace
from typing import Any

from .parameters import SettingDoubt, SettingError
from .settings import Settings
from .view import LONGEST_LABEL, MOST_PINS, Pin, View


def pinning(view: View, label: str) -> dict[str, Any]:
    """Return the changes that pin the settings in use. What is set aside stays out of the pin."""
    in_use = view.settings.record()
    for pin in view.pins:
        if pin.settings.record() == in_use:
            raise SettingDoubt(f"These settings are pinned already, as “{pin.label}”.")
    if len(view.pins) >= MOST_PINS:
        raise SettingError(f"{MOST_PINS} settings are pinned; remove one first.")
    return {"pins": (*view.pins, Pin(label[:LONGEST_LABEL], Settings(**in_use)))}


def restoring(pin: Pin) -> dict[str, Any]:
    """Return the changes that put a pin in the controls. They leave alone what it does not use."""
    return pin.settings.record()


def removing(view: View, pin: Pin) -> dict[str, Any]:
    """Return the changes that take `pin` away, if it is still there."""
    return {"pins": tuple(each for each in view.pins if each is not pin)}


def renaming(view: View, pin: Pin, label: str) -> dict[str, Any]:
    """Return the changes that give `pin` another name, if it is still there."""
    renamed = replace(pin, label=label[:LONGEST_LABEL])
    return {"pins": tuple(renamed if each is pin else each for each in view.pins)}

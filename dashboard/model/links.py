"""A view as the query of a URL, and back."""

from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import parse_qsl, urlencode

from .parameters import Model, SettingError
from .settings import Settings
from .view import MOST_PINS, Display, Pin, View

_PANEL_KEYS = ("theme",)


def to_query(view: View) -> str:
    """Return what differs from the defaults. Files stay behind, as do pins that need them."""
    pairs = [*_pairs(view.settings), *_pairs(view.display)]
    for pin in view.pins:
        if not pin.settings.uploads():
            pairs.append(("pin", urlencode([("label", pin.label), *_pairs(pin.settings)])))
    return urlencode(pairs)


def from_pairs(
    pairs: Iterable[tuple[str, str]], display_model: type[Display]
) -> tuple[View, list[str]]:
    """Return the view that a query describes, and a sentence for each value that was ignored."""
    settings: dict[str, Any] = {}
    display: dict[str, Any] = {}
    pins, faults = [], []
    for name, text in pairs:
        try:
            if name == "pin":
                pins.append(_pin(text))
            elif name in display_model.names():
                display[name] = display_model.parse(name, text)
            elif name in Settings.names():
                settings[name] = Settings.parse(name, text)
            elif name not in _PANEL_KEYS and not name.startswith("bokeh-"):
                faults.append(f"There is no setting {name[:40]!r}.")
        except SettingError as error:
            faults.append(str(error))
    return View(Settings(**settings), display_model(**display), tuple(pins[:MOST_PINS])), faults


def doubts(pairs: Iterable[tuple[str, str]], display_model: type[Display]) -> list[str]:
    """Return a sentence for each number of a query that may have been meant otherwise."""
    models = {name: model for model in (Settings, display_model) for name in model.names()}
    found = (models[name].doubt(name, text) for name, text in pairs if name in models)
    return [doubt for doubt in found if doubt]


def _pairs(model: Model) -> Iterator[tuple[str, str]]:
    for name, value in model.changed().items():
        if not model.is_file(name):
            yield name, "" if value is None else str(value).lower()


def _pin(query: str) -> Pin:
    pairs = dict(parse_qsl(query, keep_blank_values=True))
    label = pairs.pop("label", "Pinned")
    if unknown := set(pairs) - set(Settings.names()):
        raise SettingError(f"A pin has no setting {unknown.pop()[:40]!r}.")
    return Pin(
        label[:60], Settings(**{name: Settings.parse(name, text) for name, text in pairs.items()})
    )

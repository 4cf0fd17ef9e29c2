"""A view as the query of a URL, and back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode

from .columns import LETTERS
from .parameters import Model, SettingError
from .settings import Settings
from .shelf import FileGone, Shelf
from .uploads import Upload
from .view import LONGEST_LABEL, MOST_COLUMNS, MOST_PINS, Display, Pin, View

LONG = 8_000
"""Characters of a query from which proxies with their usual limits refuse it."""
LONGEST = 24_000
"""Characters of a query that our own server is sure to take.

It takes 64 kB of headers, and the websocket's request holds the query twice, once in base 64.
"""
_PANEL_KEYS = ("theme",)
_SAME_AS = "as"
"""In a pin, ``painted=as0`` stands for the sidebar's strokes, and ``as1`` for the first pin's."""
_Pairs = Iterable[tuple[str, str]]
_Find = Callable[[str], Upload]


def to_query(view: View) -> str:
    """Return what differs from the defaults. Files go by their tokens, which no other browser has.

    One without a token stays behind, as do the pins that need it.
    """
    pairs = [*_pairs(view.settings), *_pairs(view.display)]
    strokes = [view.settings.painted]
    for pin in view.pins:
        if all(upload.token for upload in pin.settings.uploads().values()):
            own, painted = dict(_pairs(pin.settings)), pin.settings.painted
            if painted and painted in strokes:
                own["painted"] = f"{_SAME_AS}{strokes.index(painted)}"
            strokes.append(painted)
            pairs.append(("pin", urlencode({"label": pin.label} | own)))
    for column in view.columns:  # never empty, since a server would drop it
        pairs.append(("column", urlencode({"ordering": column.ordering} | dict(_pairs(column)))))
    return urlencode(pairs)


def to_address(view: View) -> tuple[str, str]:
    """Return a query that the server takes, and a warning if it is long or leaves anything out."""
    query, kept = to_query(view), len(view.pins)
    while len(query) > LONGEST and kept:
        kept -= 1
        query = to_query(replace(view, pins=view.pins[:kept]))
    remedy = "To shorten it, save the painted mask and upload it, or remove painted pins."
    warnings = []
    if left_out := " and ".join(f"“{pin.label}”" for pin in view.pins[kept:]):
        warnings += [f"The link has no room for {left_out}, which a reload would lose.", remedy]
    elif len(query) > LONG:
        warnings += [f"The link has over {LONG:,} characters, which some proxies refuse.", remedy]
    if unkept := " and ".join(sorted({each.name for each in view.files() if not each.token})):
        warnings.append(f"The server has no room to keep {unkept}, which a reload would lose.")
    return query, " ".join(warnings)


def from_pairs(
    pairs: _Pairs, display_model: type[Display], shelf: Shelf | None = None
) -> tuple[View, list[str]]:
    """Return the view that a query describes, and a sentence for each value that was ignored.

    A pin with such a value is left out, since its name would stand for other settings. A column
    stays, so that the others keep their places.
    """
    pairs = [(k, text) for k, text in pairs if k not in _PANEL_KEYS and not k.startswith("bokeh-")]
    find = cache((shelf or Shelf()).find)  # so that a pin and the sidebar have the same file
    shown = display_model.names()
    of_settings = [(k, text) for k, text in pairs if k not in ("pin", "column", *shown)]
    settings, faults = _read(Settings, of_settings, find)
    display, more = _read(display_model, [pair for pair in pairs if pair[0] in shown], find)
    faults += more

    pins, strokes = [], {f"{_SAME_AS}0": dict(of_settings).get("painted", "")}
    for number, own in enumerate(_nested(pairs, "pin")[:MOST_PINS], 1):
        label, painted = own.pop("label", "Pinned")[:LONGEST_LABEL], own.get("painted", "")
        own["painted"] = strokes[f"{_SAME_AS}{number}"] = strokes.get(painted, painted)
        pinned, more = _read(Settings, own.items(), find)
        if more:
            faults.append(f"The pin “{label}” is left out. {more[0]}")
        else:
            pins.append(Pin(label, pinned))

    columns = []
    for letter, own in zip(LETTERS, _nested(pairs, "column")[:MOST_COLUMNS], strict=False):
        own.pop("label", None)
        method, more = _read(Settings, own.items(), find)
        columns.append(method)
        faults += [f"Column {letter}: {fault}" for fault in more]
    set_by_user = frozenset(settings.changed() | display.changed())
    return View(settings, display, tuple(pins), tuple(columns), set_by_user), faults


def from_query(query: str, display_model: type[Display]) -> View:
    """Return the view of one of our own links."""
    return from_pairs(parse_qsl(query), display_model)[0]


def doubts(pairs: _Pairs, display_model: type[Display]) -> list[str]:
    """Return a sentence for each number of a query that may have been meant otherwise."""
    models = {name: model for model in (Settings, display_model) for name in model.names()}
    found = (models[name].doubt(name, text) for name, text in pairs if name in models)
    return [doubt for doubt in found if doubt]


def _pairs(model: Model) -> Iterator[tuple[str, str]]:
    for name, value in model.changed().items():
        if isinstance(value, Upload):
            if value.token:
                yield name, value.token if value.array is None else f"{value.token}[{value.array}]"
        elif isinstance(value, bool):
            yield name, str(value).lower()
        else:
            yield name, "" if value is None else str(value)


def _nested(pairs: _Pairs, kind: str) -> list[dict[str, str]]:
    """Return the pairs of each pin, or of each column."""
    return [dict(parse_qsl(text, keep_blank_values=True)) for name, text in pairs if name == kind]


def _read(model: type[Model], pairs: _Pairs, find: _Find) -> tuple[Any, list[str]]:
    """Return a model with the sound values, and the faults of the others.

    A file that is gone is no fault if nothing uses it.
    """
    values, faults, gone = {}, [], {}
    for name, text in pairs:
        try:
            if name not in model.names():
                raise SettingError(f"There is no setting {name[:40]!r}.")
            values[name] = find(text) if model.is_file(name) else model.parse(name, text)
        except FileGone as error:
            gone[name] = str(error)
        except SettingError as error:
            faults.append(str(error))
    read = model(**values)
    return read, faults + [fault for name, fault in gone.items() if read.applies(name)]

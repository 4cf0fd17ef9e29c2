"""What can be taken home. Each file is made from a view alone, so it cannot be out of date."""

import io
import json
import re
import zipfile

import asap_engine as asap

from . import sheets
from .figures import words
from .figures.model import Sheet, from_rows
from .parameters import SettingError
from .render.files import csv_file, pictures, sheet_file
from .settings import View
from .store import comparison, recipe, results, sensing

File = tuple[str, bytes]
"""A name, and the content."""

_MOST_CUBE = 256 << 20  # bytes; a download passes through the memory of server and browser
_MOST_LISTED = 2_000_000  # non-zeros in a bundle's CSV of the pattern; the factor has them all


def sheet(name: str, view: View) -> Sheet:
    """Return the complete figure `name`."""
    *_, figures = sheets.ALL[name].make(view)
    record = view.settings.to_json() if name in sheets.OWN else {}
    record |= {each: getattr(view.display, each) for each in sheets.ALL[name].shown_by}
    return Sheet(name, figures, sheets.ALL[name].columns, record)


def figure_file(name: str, extension: str, view: View) -> File:
    """Return figure `name` as a picture, or its numbers as CSV."""
    stem = words.file_stem(name, view.settings) if name in sheets.OWN else f"paper-{name}"
    return f"{stem}.{extension}", sheet_file(sheet(name, view), extension)


def screens_file(extension: str, view: View) -> File:
    """Return a cube of screens in the format that `extension` names."""
    built, count, seed = results.build(view.settings), view.display.count, view.display.screen_seed
    if count > (most := _MOST_CUBE // (8 * built.grid.mask.size)):
        raise SettingError(
            f"A download holds up to {most:,} screens of this pupil, and {count:,} were asked for; "
            "the command “asap screens” writes any number."
        )
    file = io.BytesIO()
    asap.save_screens(built.factor, file, count, seed=seed, format=extension)
    stem, unit = words.file_stem("screens", view.settings), re.sub(r"\W", "", built.unit)
    return f"{stem}-seed{seed}-{unit}.{extension}", file.getvalue()


def preconditioner_file(extension: str, view: View) -> File:
    """Return the learned preconditioner, as a factor file."""
    stem = f"{words.file_stem('preconditioner', view.settings)}-noise{view.display.noise:g}"
    return _saved(sensing.set_up(view).solver.preconditioner, stem, extension)


def factor_file(extension: str, view: View) -> File:
    """Return the factor in the format that `extension` names."""
    stem = words.file_stem("factor", view.settings)
    return _saved(results.build(view.settings).factor, stem, extension)


def _saved(factor: asap.Factor, stem: str, extension: str) -> File:
    file = io.BytesIO()
    asap.save_factor(factor, file, format=extension)
    return f"{stem}.{extension}", file.getvalue()


def pins_file(view: View) -> File:
    """Return the table of pinned settings."""
    rows = comparison.pin_rows(view.pins, view.display.normalization)
    return "pinned.csv", csv_file(from_rows(rows))


def settings_file(view: View) -> File:
    """Return the settings, for ``asap --settings``, with those that only the curves use."""
    settings = view.settings
    hidden = {
        name: value for name, value in settings.changed().items() if not settings.is_file(name)
    }
    content = {
        "asap_settings": 1,
        "settings": hidden | settings.to_json(),
        "display": view.display.changed(),
    }
    return "settings.json", json.dumps(content, indent=2).encode() + b"\n"


def bundle_file(view: View) -> File:
    """Return a zip of the figures that follow the settings, their data, the factor and settings."""
    files = [
        settings_file(view),
        ("rebuild.py", recipe.script(view.settings).encode()),
        ("factor.npz", factor_file("npz", view)[1]),
        *([pins_file(view)] if view.pins else []),
    ]
    left_out = []
    for name, each in sheets.OWN.items():
        if each.waits(view):
            left_out.append(f"{name}: It takes minutes at this size; save it from its card.\n")
        elif each.applies(view):
            try:
                files += _sheet_files(name, view)
            except asap.AsapError as error:
                left_out.append(f"{name}: {error}\n")
    if left_out:
        files.append(("left-out.txt", "".join(left_out).encode()))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files:
            archive.writestr(name, data)
    return f"{words.file_stem('asap', view.settings)}.zip", content.getvalue()


def _sheet_files(name: str, view: View) -> list[File]:
    made = sheet(name, view)
    files = [(f"figures/{name}.{extension}", data) for extension, data in pictures(made).items()]
    if name != "pattern" or results.build(view.settings).structure.indices.size <= _MOST_LISTED:
        files.append((f"data/{name}.csv", sheet_file(made, "csv")))
    return files

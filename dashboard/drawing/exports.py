"""What can be taken home. Each file is made from a view alone, so it cannot be out of date."""

import io
import json
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

import asap_engine as asap

from ..compute import comparison, results
from ..compute.script import script
from ..model.parameters import SettingError
from ..model.view import View
from . import words
from .figure import Span, from_rows
from .files import csv_file, pictures, sheet_file
from .sheets import SheetKind

File = tuple[str, bytes]
"""A name, and the content."""

CUBE_FORMATS = {"fits": "FITS (.fits)", "npy": "NumPy (.npy and its settings, in a zip)"}
MOST_CUBE = 256 << 20
"""Bytes. A download passes through the memory of the server and the browser."""
_MOST_LISTED = 2_000_000  # non-zeros in a bundle's CSV of the pattern; the factor has them all


def figure_file(
    kind: SheetKind, extension: str, view: View, zooms: Sequence[tuple[Span, Span] | None] = ()
) -> File:
    """Return a sheet as a picture, with the `zooms` of its figures; or all its numbers as CSV."""
    stem = f"paper-{kind.name}"
    if kind.follows_settings:
        stem = words.file_stem(kind.name, view.settings)
    sheet = kind.complete(view)
    figures = [
        figure.zoomed(*zoom) if zoom else figure
        for figure, zoom in zip(sheet.figures, chain(zooms, repeat(None)), strict=False)
    ]
    return f"{stem}.{extension}", sheet_file(replace(sheet, figures=figures), extension)


def factor_file(extension: str, view: View) -> File:
    """Return the factor in the format that `extension` names."""
    stem = words.file_stem("factor", view.settings)
    return saved(results.build(view.settings).factor, stem, extension)


def saved(factor: asap.Factor, stem: str, extension: str) -> File:
    """Return any factor as a file."""
    file = io.BytesIO()
    asap.save_factor(factor, file, format=extension)
    return f"{stem}.{extension}", file.getvalue()


def cube_file(stem: str, extension: str, save: Callable[[Path], None]) -> File:
    """Return the cube that `save` writes to the path that it is given, as a command would.

    A NumPy cube has its settings in a second file. The two go in one zip, since a browser may
    refuse a second download, or rename one of the two.
    """
    with tempfile.TemporaryDirectory(prefix="asap-") as folder:
        save(cube := Path(folder) / f"{stem}.{extension}")
        written = sorted(Path(folder).iterdir())
        if written == [cube]:
            return cube.name, cube.read_bytes()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:  # turbulence hardly compresses
            for path in written:
                archive.write(path, path.name)
        return f"{stem}.zip", content.getvalue()


def pins_file(view: View) -> File:
    """Return the table of pinned settings."""
    rows = comparison.pin_rows(view.pins, view.display.normalization)
    return "pinned.csv", csv_file(from_rows(rows))


def settings_file(view: View) -> File:
    """Return the settings, for ``asap --settings``, with those that only the curves use.

    Files go by their names.
    """
    settings = view.settings
    hidden = {
        name: value for name, value in settings.changed().items() if not settings.is_file(name)
    }
    content = {
        "asap_settings": 1,
        "settings": hidden | settings.to_json(),
        "display": view.display.changed(),
    }
    return "settings.json", json.dumps(content, indent=2, default=str).encode() + b"\n"


def bundle_file(sheets: Iterable[SheetKind], view: View) -> File:
    """Return a zip of the figures that follow the settings, their data, the factor and settings."""
    files = [
        settings_file(view),
        ("rebuild.py", script(view.settings).encode()),
        ("factor.npz", factor_file("npz", view)[1]),
        *([pins_file(view)] if view.pins else []),
    ]
    left_out = []
    for each in (each for each in sheets if each.follows_settings):
        if each.applies(view) and each.waits(view):
            left_out.append(f"{each.name}: It takes minutes at this size; save it from its card.\n")
        elif each.applies(view):
            try:
                files += _sheet_files(each, view)
            except (asap.AsapError, SettingError) as error:
                left_out.append(f"{each.name}: {error}\n")
    if left_out:
        files.append(("left-out.txt", "".join(left_out).encode()))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files:
            archive.writestr(name, data)
    return f"{words.file_stem('asap', view.settings)}.zip", content.getvalue()


def _sheet_files(kind: SheetKind, view: View) -> list[File]:
    name, made = kind.name, kind.complete(view)
    files = [(f"figures/{name}.{extension}", data) for extension, data in pictures(made).items()]
    if name != "pattern" or results.build(view.settings).structure.indices.size <= _MOST_LISTED:
        files.append((f"data/{name}.csv", sheet_file(made, "csv")))
    return files

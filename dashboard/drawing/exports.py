"""What can be taken home. Each file is made from a view alone, so it cannot be out of date."""

import io
import json
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path

import numpy as np

import asap_engine as asap
from asap_engine.internal import as_part

from ..compute import comparison, orientation, results
from ..compute.script import script
from ..model.parameters import SettingError
from ..model.view import View
from . import words
from .figure import Span, from_rows
from .files import csv_file, pictures, sheet_file
from .sheets import SheetKind

Export = tuple[str, bytes]
"""A name, and the content."""

PREPARING = "Preparing the download"
"""The stage that is reported while a file is made."""
CUBE_FORMATS = {"fits": "FITS (.fits)", "npy": "NumPy (.npy and its settings, in a zip)"}
MASK_FORMATS = {"fits": "FITS (.fits)", "png": "PNG (.png)", "npy": "NumPy (.npy)", "csv": "CSV"}
MOST_CUBE = 256 << 20
"""Bytes. A download passes through the memory of the server and the browser."""
_BUNDLED_FACTOR = "factor.npz"
_MOST_LISTED = 2_000_000  # non-zeros in a bundle's CSV of the pattern; the factor has them all


def figure_file(
    kind: SheetKind, extension: str, view: View, zooms: Sequence[tuple[Span, Span] | None] = ()
) -> Export:
    """Return a sheet as a picture, with the `zooms` of its figures; or all its numbers as CSV."""
    stem = f"{kind.prefix}-{kind.name}"
    if kind.follows_settings:
        stem = words.file_stem(kind.name, view.settings)
    sheet = kind.complete(view)
    figures = [
        figure.zoomed(*zoom) if zoom else figure
        for figure, zoom in zip(sheet.figures, chain(zooms, repeat(None)), strict=False)
    ]
    return f"{stem}.{extension}", sheet_file(replace(sheet, figures=figures), extension)


def factor_file(extension: str, view: View) -> Export:
    """Return the factor in the format that `extension` names."""
    built, stem = results.build(view.settings), words.file_stem("factor", view.settings)
    if not (view.settings.has_named_pupil or built.has_points):  # it is opened as a mask too
        stem += orientation.name_ending(built.upward, extension)
    return saved(built.factor, stem, extension)


def mask_file(extension: str, view: View) -> Export:
    """Return the pupil, with 1 (or white) for a node. FITS also has the size of a cell."""
    built, file = results.build(view.settings), io.BytesIO()
    cells, row_order = built.grid.mask.astype(np.uint8), orientation.ROW_ORDERS[built.upward]
    if extension == "fits":
        from astropy.io import fits

        image = fits.PrimaryHDU(cells)
        image.header[orientation.KEYWORD] = row_order, "how the rows are drawn"
        if built.length_unit == "m":
            image.header["PUPLSCAL"] = built.grid.step, "[m] size of a cell"
        image.writeto(file)
    elif extension == "png":
        from PIL import Image, PngImagePlugin

        text = PngImagePlugin.PngInfo()
        text.add_text(orientation.KEYWORD, row_order)
        Image.fromarray(255 * cells).save(file, "png", pnginfo=text)
    elif extension == "npy":
        np.save(file, built.grid.mask)
    else:
        np.savetxt(file, cells, "%d", ",")
    ending = orientation.name_ending(built.upward, extension)
    return f"{words.file_stem('mask', view.settings)}{ending}.{extension}", file.getvalue()


def saved(factor: asap.Factor, stem: str, extension: str) -> Export:
    """Return any factor as a file."""
    file = io.BytesIO()
    asap.save_factor(factor, file, format=extension)
    return f"{stem}.{extension}", file.getvalue()


def cube_file(stem: str, extension: str, save: Callable[[Path], None]) -> Export:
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


def pins_file(view: View) -> Export:
    """Return the table of pinned settings."""
    rows = comparison.pin_rows(view.pins, view.display.normalization, view.display.measure)
    return "pinned.csv", csv_file(from_rows(rows))


def settings_file(view: View) -> Export:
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


def bundle_file(sheets: Iterable[SheetKind], view: View) -> Export:
    """Return a zip of the figures that follow the settings, their data, the factor and settings."""
    files = [
        settings_file(view),
        ("rebuild.py", _rebuilding(view).encode()),
        (_BUNDLED_FACTOR, factor_file("npz", view)[1]),
        *([pins_file(view)] if view.pins else []),
    ]
    wanted = [each for each in sheets if each.follows_settings and each.applies(view)]
    left_out = []
    for done, each in enumerate(wanted):
        try:
            with as_part(PREPARING, done / len(wanted), (done + 1) / len(wanted)):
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


def _rebuilding(view: View) -> str:
    """Return the bundle's script. An opened factor is in the bundle, under the bundle's name."""
    settings = view.settings
    if settings.factor:
        settings = settings.replace(factor=replace(settings.factor, name=_BUNDLED_FACTOR))
    return script(settings, view.display.normalization)


def _sheet_files(kind: SheetKind, view: View) -> list[Export]:
    if kind.waits(view):
        raise SettingError("It takes minutes at this size; save it from its card.")
    name, made = kind.name, kind.complete(view)
    files = [(f"figures/{name}.{extension}", data) for extension, data in pictures(made).items()]
    if name != "pattern" or results.build(view.settings).structure.indices.size <= _MOST_LISTED:
        files.append((f"data/{name}.csv", sheet_file(made, "csv")))
    return files

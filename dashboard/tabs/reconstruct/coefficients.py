"""Reconstructed wavefronts as the coefficients of modes."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import modal_coefficients

from ...compute import results as factors
from ...drawing import exports, words
from ...drawing.files import csv_file
from ...drawing.matrix_file import settings_card
from ...model.parameters import SettingError
from ...model.view import View
from . import measured

FORMATS = {"csv": "CSV", "fits": "FITS (.fits)"}
_USUAL_COUNT, _NODES_A_MODE = 65, 4


def table_of(
    view: View,
    grid: asap.Grid,
    wavefronts: np.ndarray,
    unit: str,
    extension: str,
    record: Mapping[str, Any],
) -> bytes:
    """Return a file with a row for each wavefront, and a column for each of the view's modes."""
    count = view.display.coefficients or max(min(_USUAL_COUNT, grid.n // _NODES_A_MODE), 1)
    if view.display.basis == "zernike":
        modes, first, letters = asap.zernike_modes(grid, count), 2, "Z"
    else:
        modes = asap.karhunen_loeve_modes(grid, factors.truth(view.settings), count)
        first, letters = 1, "KL"
    values = modal_coefficients(modes, wavefronts).reshape(-1, count)
    if extension == "csv":
        columns = {f"{letters}{first + k} ({unit})": values[:, k] for k in range(count)}
        return csv_file({"frame": np.arange(len(values)), **columns})

    from astropy.io import fits

    table, file = fits.PrimaryHDU(values), io.BytesIO()
    table.header["BUNIT"] = unit, "RMS of each mode"
    table.header["BASIS"] = view.display.basis, "see the extension MODES"
    table.header["FIRST"] = first, "the first column's mode; Noll's for Zernike"
    table.header["LONGSTRN"] = "OGIP 1.0"
    table.header["SETTINGS"] = settings_card(record)
    fits.HDUList([table, fits.ImageHDU(grid.to_image(modes), name="MODES")]).writeto(file)
    return file.getvalue()


def coefficients_file(extension: str, view: View) -> exports.Export:
    """Return those of all the view's frames. A fit that is in doubt is refused."""
    built, data = factors.build(view.settings), measured.reconstructed(view)
    factor, unit = measured.conversion(view.display, built.unit)
    wavefronts, record = (
        factor * data.result.wavefront,
        measured.record(view, data.model, data.result),
    )
    with asap.collect_warnings() as warnings:
        content = table_of(view, built.grid, wavefronts, unit, extension, record)
    if warnings:
        raise SettingError(f"Nothing was saved. {warnings[0]}")
    return f"{words.file_stem(view.display.basis, view.settings)}-{unit}.{extension}", content

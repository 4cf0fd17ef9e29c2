"""An estimator's matrix as a FITS file, with the maps that say what its rows and columns are."""

import json
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

import asap_engine as asap

_EXPLANATION = (
    "The wavefront is this matrix times a column of slopes. It is in radians",
    "of phase, and they are in radians of phase across a subaperture.",
    "Rows: the nodes, numbered from 0 in the extension NODES.",
    "Columns: star after star, all x slopes and then all y slopes, of the",
    "subapertures that are numbered from 0 in the extension SUBAPERTURES.",
)


def settings_card(record: Mapping[str, Any]) -> str:
    """Return JSON without the two characters that a long FITS string may not bring back."""
    return json.dumps(record).replace("'", r"\u0027").replace("&", r"\u0026")


def write_matrix(estimator: asap.Estimator, file: BinaryIO, record: Mapping[str, Any]) -> None:
    """Write the matrix, with a `record` of how it was made."""
    from astropy.io import fits

    sensor, image = estimator.sensor, fits.PrimaryHDU(estimator.matrix())
    image.header["STARS"] = len(estimator.stars), "guide stars"
    image.header["LENSLET"] = sensor.grid.step, "side of a subaperture, in the unit of r0"
    image.header["STEP"] = estimator.grid.step, "side of a cell of NODES, likewise"
    for line in _EXPLANATION:
        image.header["COMMENT"] = line
    image.header["LONGSTRN"] = "OGIP 1.0"
    image.header["SETTINGS"] = settings_card(record)
    numbers = np.full(sensor.subapertures.shape, -1, np.int32)
    numbers[sensor.rows, sensor.columns] = np.arange(sensor.rows.size)
    maps = {"NODES": np.array(estimator.grid.nodes), "SUBAPERTURES": numbers}
    fits.HDUList([image, *(fits.ImageHDU(x, name=name) for name, x in maps.items())]).writeto(file)

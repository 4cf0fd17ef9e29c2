"""A factor as FITS image extensions."""

import json
from typing import BinaryIO

import numpy as np

from ..factor.factor import Factor
from ..formats.fits import fits_arrays, hdus_in, opened
from ..formats.source import Source
from ..support.errors import FileError
from .saved import MOST_SETTINGS, NamedArrays, Saved, nodes_to_save

_NUMBERING = {
    "mask": "true cells of MASK, numbered along NAXIS1 first",
    "coordinates": "points of COORDINATES, one along each NAXIS1",
}


def write(factor: Factor, stream: BinaryIO) -> None:
    """Write `factor`."""
    from astropy.io import fits

    structure = factor.structure
    version, name, nodes = nodes_to_save(factor)
    primary = fits.PrimaryHDU()
    primary.header["ASAPFMT"] = (version, "version of the ASAP factor format")
    # Astropy would cut the number to 20 characters.
    primary.header.append(
        fits.Card.fromstring(f"STEP    = {structure.grid.step:.16E} / side of a cell")
    )
    primary.header["NNODES"] = (structure.grid.n, _NUMBERING[name])
    primary.header["IDXBASE"] = (0, "nodes, ranks and INDPTR count from this")
    arrays = {
        name.upper(): nodes.astype(np.uint8 if nodes.dtype == np.bool_ else ">f8"),
        "PERMUTATION": structure.permutation.astype(">i4"),
        "INDPTR": structure.indptr.astype(">i4"),
        "INDICES": structure.indices.astype(">i4"),
        "DATA": factor.R.data.astype(">f8"),
        "SETTINGS": np.frombuffer(bytearray(json.dumps(factor.settings).encode()), np.uint8),
    }
    units = [fits.ImageHDU(array, name=name) for name, array in arrays.items()]
    fits.HDUList([primary, *units]).writeto(stream, checksum=True)


def find(source: Source) -> Saved | None:
    """Return the factor in `source`, if it is marked as one."""
    if "ASAPFMT" not in next(hdus_in(source)).header:
        return None
    with opened(source) as units:
        header = units[0].header
        if units[0].verify_checksum() == 0:
            raise FileError("Its checksum is wrong; copy or save it again.")
        version, step = header["ASAPFMT"], header.get("STEP")
    arrays = NamedArrays(fits_arrays(source, strict=True))
    return arrays.saved(
        version, step, lambda: dict(json.loads(arrays.read("settings", MOST_SETTINGS).tobytes()))
    )

"""The numeric columns of FITS tables, in which instruments keep their telemetry."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .fits import Hdu, hdus_in, opened, verify_checksum
from .notes import Notes
from .source import Source
from .stored import Stored
from .units import usual_spelling

_NUMBERS = {"BINTABLE": re.compile(r"(\d*)[BIJKED]"), "TABLE": re.compile(r"()[IFED][\d.]*")}


def column_arrays(source: Source) -> list[Stored]:
    """List each column as an array whose first axis is the table's rows.

    It goes by its name, or where several tables have that, by ``TABLE.COLUMN``.
    """
    with source.blamed():
        found = [(hdu, column) for hdu in hdus_in(source) for column in _columns(source, hdu)]
        uses = Counter(column.name.upper() for _, column in found)
        return [
            column
            if uses[column.name.upper()] == 1
            else replace(column, name=f"{hdu.header.get('EXTNAME', hdu.index)}.{column.name}")
            for hdu, column in found
        ]


def _columns(source: Source, hdu: Hdu) -> Iterator[Stored]:
    header = hdu.header
    if hdu.shape or header.get("XTENSION") not in _NUMBERS:
        return
    for number in range(1, header["TFIELDS"] + 1):
        if form := _NUMBERS[header["XTENSION"]].fullmatch(header[f"TFORM{number}"].strip()):
            sides = re.findall(r"\d+", header.get(f"TDIM{number}", form[1]))
            shape = header["NAXIS2"], *(int(side) for side in reversed(sides))
            name = str(header.get(f"TTYPE{number}", f"column {number}"))
            notes = Notes(usual_spelling(str(header.get(f"TUNIT{number}", ""))))
            yield Stored(name, shape, partial(_decode, source, hdu, number, shape), notes=notes)


def _decode(source: Source, hdu: Hdu, number: int, shape: tuple[int, ...]) -> NDArray[Any]:
    with opened(source) as hdus:
        values = np.array(hdus[hdu.index].data.field(number - 1), np.float64).reshape(shape)
    verify_checksum(source, hdu)
    if isinstance(null := hdu.header.get(f"TNULL{number}"), int):
        scale, zero = hdu.header.get(f"TSCAL{number}", 1), hdu.header.get(f"TZERO{number}", 0)
        values[values == null * scale + zero] = np.nan
    return values

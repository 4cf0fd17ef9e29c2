"""Sheets and tables as the bytes of files."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from .figure import Sheet, Table

PICTURES = ("png", "svg", "pdf")
FORMATS = (*PICTURES, "csv")


def pictures(sheet: Sheet, extensions: Sequence[str] = PICTURES) -> dict[str, bytes]:
    """Return the picture of `sheet` in each format."""
    from .printed import draw

    return dict(zip(extensions, draw(sheet, extensions), strict=True))


def sheet_file(sheet: Sheet, extension: str) -> bytes:
    """Return the picture of `sheet`, or for "csv" its numbers, panel after panel."""
    if extension != "csv":
        return pictures(sheet, [extension])[extension]
    titled = [(figure.title, table) for figure in sheet.figures if (table := figure.table())]
    tables = [
        {**table, "panel": [title] * _length(table)} if len(titled) > 1 else table
        for title, table in titled
    ]
    return csv_file(*tables)


def csv_file(*tables: Table) -> bytes:
    """Return `tables` under one header, with every digit of each number."""
    names = list(dict.fromkeys(name for table in tables for name in table))
    # A writer quotes a cell for a carriage return only if its own lines end with one.
    writer = csv.writer(text := _UnixLines(), lineterminator="\r\n")
    writer.writerow(names)
    for table in tables:
        columns = [_cells(table.get(name, [None] * _length(table))) for name in names]
        writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode(errors="backslashreplace")


class _UnixLines(io.StringIO):
    """Takes a CSV writer's lines, and ends each with a line feed alone."""

    def write(self, line: str) -> int:
        return super().write(line.removesuffix("\r\n") + "\n")


def _length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def _cells(column: Any) -> list[Any]:
    return list(column.tolist() if isinstance(column, np.ndarray) else map(inert, column))


def inert(cell: Any) -> Any:
    """Quote text that a spreadsheet would run as a formula; names come from users' files."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

"""A CSV file that grows a row at a time, and that a later run can take up again."""

import csv
import io
import math
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..formats.writing import failure_named, writing
from ..support.errors import warn

Row = dict[str, Any]
FINGERPRINT = "job"
"""The column that names a row's work. It is the last, so a line that was cut short names none."""


class Journal:
    """The table at `path`, for the `planned` rows by fingerprint, whose results are yet None.

    Nothing is written before the first result. A file that holds anything else is then copied
    aside rather than lost. `renamed` maps the names that earlier versions gave to today's.
    """

    def __init__(
        self, path: Path, planned: Mapping[str, Row], renamed: Mapping[str, str] | None = None
    ) -> None:
        self._path, self._planned, self._renamed = path, planned, renamed or {}
        self._columns = [
            *dict.fromkeys(name for row in planned.values() for name in row),
            FINGERPRINT,
        ]
        self._is_started = self._holds_more = False
        self.rows: dict[str, Row] = {}
        """The finished rows, by fingerprint."""
        if path.is_file():
            self._read()

    def add(self, fingerprint: str, row: Row) -> None:
        """Append a finished row."""
        self.rows[fingerprint] = row
        if not self._is_started:
            self.rewrite()
            return
        with failure_named(self._path), self._path.open("ab") as stream:
            stream.write(self._lines([{**row, FINGERPRINT: fingerprint}]))

    def discard(self, fingerprint: str) -> None:
        """Count a row that was read among the file's other contents."""
        del self.rows[fingerprint]
        self._holds_more = True

    def rewrite(self) -> None:
        """Write the finished rows, atomically and in their planned order."""
        if self._holds_more and not self._is_started:
            names = (self._path.with_name(f"{self._path.name}.{i}.bak") for i in count(1))
            kept = next(name for name in names if not name.exists())
            with writing(kept) as stream:
                stream.write(self._path.read_bytes())
            with suppress(OSError):  # a file system without modes
                shutil.copymode(self._path, kept)
            warn(f"{self._path.name} held other results, which are kept in {kept.name}.")
        rows = [
            {**self.rows[fingerprint], FINGERPRINT: fingerprint}
            for fingerprint in self._planned
            if fingerprint in self.rows
        ]
        with writing(self._path) as stream:
            stream.write(self._lines([{name: name for name in self._columns}, *rows]))
        self._is_started = True

    def _read(self) -> None:
        text = self._path.read_text(encoding="utf-8-sig", errors="replace")
        try:
            lines = list(csv.DictReader(io.StringIO(text)))
        except csv.Error:
            lines = []
        others = [line for line in lines if not self._take(line)]
        if not self.rows:
            self._holds_more = bool(text.strip())
        else:
            only_the_last_is_cut_short = others == lines[-1:] and not text.endswith("\n")
            self._holds_more = bool(others) and not only_the_last_is_cut_short

    def _take(self, line: Mapping[str, str]) -> bool:
        """Keep `line` if it is a whole row of this table, and say whether it is."""
        with suppress(KeyError, TypeError, ValueError):
            if set(line) <= set(self._columns):
                fingerprint = self._renamed.get(line[FINGERPRINT], line[FINGERPRINT])
                row = self._planned[fingerprint]
                results = {name: _number(line[name]) for name in row if row[name] is None}
                self.rows[fingerprint] = row | results
                return True
        return False

    def _lines(self, rows: Iterable[Row]) -> bytes:
        # The module quotes a carriage return in a cell only if the lines end with one.
        lines = []
        for row in rows:
            csv.DictWriter(text := io.StringIO(), self._columns).writerow(row)
            lines.append(text.getvalue().removesuffix("\r\n") + "\n")
        return "".join(lines).encode(errors="backslashreplace")  # a file's name may be no UTF-8


def _number(text: str) -> float:
    if math.isnan(value := float(text)):
        raise ValueError("A missing result has to be computed again.")
    return int(text) if text.isdigit() else value

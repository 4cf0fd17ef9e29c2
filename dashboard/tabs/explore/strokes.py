"""The cells under a brush, and what a stroke does to the nodes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

import asap_engine as asap

from ...compute import feasible, results
from ...model import painting
from ...model.parameters import SettingError
from ...model.settings import Settings

Place = tuple[float, float]
"""x and y, in cells."""


def covered(path: Sequence[Place], width: int, shape: tuple[int, int]) -> np.ndarray:
    """Return which cells a round brush of `width` cells covers along `path`."""
    # An odd brush centres on a cell and an even one on a corner, so that each is `width` across.
    shift = 0.0 if width % 2 else 0.5
    places = [complex(round(x - shift) + shift, round(y - shift) + shift) for x, y in path]
    cells = np.zeros(shape, bool)
    reach = max(width / 2, 0.51)
    for start, end in pairwise([places[0], *places]):
        rows, columns = (
            np.arange(max(int(min(ends) - reach), 0), min(int(max(ends) + reach) + 1, size))
            for ends, size in (
                ((start.imag, end.imag), shape[0]),
                ((start.real, end.real), shape[1]),
            )
        )
        offsets, stride = columns + 1j * rows[:, None] - start, end - start
        along = (offsets / stride).real.clip(0, 1) if stride else 0
        cells[np.ix_(rows, columns)] |= np.abs(offsets - along * stride) < reach
    return cells


def path_of(text: str) -> list[Place]:
    """Read a stroke that was typed: "3,4 10,4" goes from x 3, y 4 to x 10, y 4."""
    numbers = re.split(r"[\s,;]+", text.strip())
    if len(numbers) % 2 or not all(re.fullmatch(r"[0-9]{1,4}", each) for each in numbers):
        raise SettingError(f"The stroke is {text[:40]!r}; it must be pairs x,y, as in 3,4 10,4.")
    return [(int(x), int(y)) for x, y in zip(numbers[::2], numbers[1::2], strict=True)]


def with_stroke(painted: str | None, cells: np.ndarray, adds: bool) -> str | None:
    """Return the setting `painted` with `cells` added or erased."""
    fits = painted and painting.shape(painted) == cells.shape
    marks = painting.decode(str(painted)) if fits else np.full(cells.shape, painting.UNTOUCHED)
    text = painting.encode(np.where(cells, painting.ADDED if adds else painting.ERASED, marks))
    if text and len(text) > painting.LONGEST:
        raise SettingError("A link holds no more strokes. Save the mask, upload it, and paint on.")
    return text


def renumbered(node: int, before: Settings, after: Settings) -> int | None:
    """Return the number that the cell of `node` has after a stroke; None if it has none."""
    with suppress(asap.AsapError):  # no cell is left, which the build will tell
        old, new = (results.grid(feasible.resolve(each)[0]) for each in (before, after))
        if node < old.n and old.shape == new.shape:
            cell = old.rows[node], old.columns[node]
            return int(new.nodes[cell]) if new.mask[cell] else None
    return None

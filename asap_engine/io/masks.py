"""Users' own pupils and orderings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formats.any_file import find_array
from ..formats.streams import File, Source
from ..formats.text import without_counters
from ..geometry.grid import Grid
from ..structure.orders import as_order
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.errors import FileError, InputError
from .factors import is_factor, stored_grid


def read_mask(
    file: File,
    *,
    threshold: float = 0.5,
    invert: bool = False,
    array: str | int | None = None,
    step: float | None = None,
) -> Grid:
    """Read a pupil from FITS, PNG, TIFF, ``.npy``, ``.npz``, ``.mat``, text or a saved factor.

    A cell is a node if its value is at least `threshold` times the largest, or with `invert`, if
    it is below that. NaN is outside. Rows keep the file's order. `array` names the variable,
    extension or page, where there are several. `step` is 1, or the saved factor's, unless given.
    """
    threshold = checks.real_number(
        "threshold", threshold, "a fraction above 0 and up to 1", lambda x: 0 < x <= 1
    )
    source = Source(file)
    if array is None and is_factor(source):
        saved = stored_grid(source)
        values, step = saved.mask.astype(np.float64), saved.step if step is None else step
    else:
        values = read_image(source, array)
    known = np.isfinite(values)
    largest = values.max(where=known, initial=-np.inf)
    # Signed values amid NaN are a wavefront on the pupil, not its transmission.
    if not known.all() and (largest <= 0 or values.min(where=known, initial=0) < 0):
        is_open = known
    else:
        is_open = (values >= threshold * largest) & (values > 0)
    mask = known & (is_open != invert)
    if not mask.any():
        raise FileError(
            f"{source.name} gives an empty mask: no cell is {'below' if invert else 'above'} "
            f"{threshold:g} of its largest value, {largest:g}. Change the threshold, or invert it."
        )
    return Grid(mask, 1.0 if step is None else step)


def read_image(source: Source, array: str | int | None) -> Floats:
    """Return the 2-D array of a file."""
    values = _read(source, array, axes=(2,))
    while values.ndim > 2:
        values = values.squeeze(values.shape.index(1))
    image = values.astype(np.float64)
    return without_counters(image) if source.format() == "text" else image


def read_order(file: File, grid: Grid, *, array: str | int | None = None) -> Indices:
    """Read an ordering of `grid`: a list of its nodes, or a map of ranks in the mask's shape.

    Either may count from 0 or from 1. The formats are those of `read_mask`.
    """
    source = Source(file)
    values = _read(source, array, axes=(1, 2))
    with source.blamed():
        try:
            return as_order(grid, values)
        except InputError:
            # A rank map's first row may well count, so labels are looked for only now.
            if source.format() != "text":
                raise
            return as_order(grid, without_counters(values))


def _read(source: Source, array: str | int | None, axes: tuple[int, ...]) -> NDArray[Any]:
    stored = find_array(source, array, axes)
    with source.blamed():
        return checks.real_array("It", stored.read(checks.MAX_CELLS))

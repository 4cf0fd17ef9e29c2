"""Finding the wanted array in a file of any format."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral

from ..support import checks
from ..support.errors import AmbiguousFileError, FileError, InputError, warn
from .fits import fits_arrays
from .fits_columns import column_arrays
from .hdf5 import hdf5_arrays
from .matlab import matlab_4_arrays, matlab_arrays
from .matrix_market import matrix_market_arrays
from .numpy_files import npy_arrays, npz_arrays
from .pictures import picture_arrays
from .source import Source
from .stored import Stored
from .text import text_arrays
from .tiff import tiff_arrays

_READERS: dict[str, Callable[[Source], Iterable[Stored]]] = {
    "FITS": fits_arrays,
    "HDF5": hdf5_arrays,
    "MATLAB": matlab_arrays,
    "MATLAB 4": matlab_4_arrays,
    "MATLAB 7.3": hdf5_arrays,
    "Matrix Market": matrix_market_arrays,
    "NumPy": npy_arrays,
    "TIFF": tiff_arrays,
    "picture": picture_arrays,
    "text": text_arrays,
    "zip": npz_arrays,
}
_MOST_LISTED = 20


def arrays_in(source: Source, most_cells: float = math.inf) -> list[Stored]:
    """List the arrays of a file.

    In a compressed file, the list ends at the first image of more than `most_cells`, since looking
    further would unpack that image.
    """
    found = []
    for stored in _READERS[source.format](source):
        found.append(stored)
        if source.is_compressed and math.prod(stored.shape[-2:]) > most_cells:
            break
    return _told_apart(found)


def arrays_and_columns_in(source: Source) -> list[Stored]:
    """List the arrays of a file, and the columns of its tables if it is FITS."""
    if source.format != "FITS":
        return arrays_in(source)
    return _told_apart(list(fits_arrays(source, needs_image=False))) + column_arrays(source)


def _told_apart(found: list[Stored]) -> list[Stored]:
    uses = Counter(each.name for each in found)  # FITS extensions may share a name
    return [
        each if uses[each.name] == 1 else replace(each, name=str(each.number)) for each in found
    ]


def find_array(source: Source, array: str | int | None, axes: Sequence[int]) -> Stored:
    """Return the array named `array`, or the only one with a number of `axes` that fits."""
    return choose(source, arrays_in(source), array, axes)


def warn_of_unused_array(array: str | int | None) -> None:
    """Warn if an `array` was named for data that is no file."""
    if array is not None:
        warn(f"array is {checks.shown(array)}, which has no effect, since the data is not a file.")


def choose(
    source: Source, found: Sequence[Stored], array: str | int | None, axes: Sequence[int]
) -> Stored:
    """Do as `find_array` does, among arrays that have been `found` already."""
    candidates = fitting(found, array, axes)
    if len(candidates) > 1:
        raise AmbiguousFileError(
            f"{source.name} holds several arrays: {_listing(candidates)}. "
            "Choose one as the array to read.",
            tuple(each.name for each in candidates),
        )
    if not candidates:
        wanted = "array" if array is None else f"array {array!r}"
        raise FileError(
            f"{source.name} has no {wanted} with {' or '.join(map(str, axes))} axes; "
            f"it holds {_listing(found) or 'none'}."
        )
    (chosen,) = candidates
    if array is None and not chosen.is_nested:
        nested = [each for each in found if each.is_nested and each.long_axes >= chosen.long_axes]
        if rivals := fitting(nested, None, axes):
            warn(f"{source.name}: {chosen} was read, and not {_listing(rivals)}. Name the array.")
    return chosen


def fitting(found: Sequence[Stored], array: str | int | None, axes: Sequence[int]) -> list[Stored]:
    """Return the arrays that may be meant. Axes of length 1 beyond `axes` do not count."""
    if not isinstance(array, str | Integral | None):
        raise InputError(f"array is {checks.shown(array)}; give the name or number of one.")
    arrays = [
        each
        for each in found
        if len(each.shape) >= min(axes) and each.long_axes <= max(axes) and 0 not in each.shape
    ]
    if array is not None:
        exact = [each for each in arrays if str(array) in (each.name, str(each.number))]
        return exact or [each for each in arrays if _plain(each.name) == _plain(str(array))]
    # Scalars and lists beside an image or a cube are metadata, and no candidates.
    least = min([min(axes), max((each.long_axes for each in found), default=0)])
    arrays = [each for each in arrays if each.long_axes >= least]
    names = {each.name for each in arrays}
    arrays = [each for each in arrays if each.piece_of not in names]
    return [each for each in arrays if not each.is_nested] or arrays


def _plain(name: str) -> str:
    return name.lower().strip("/").replace("/", ".")


def _listing(arrays: Sequence[Stored]) -> str:
    more = f" and {len(arrays) - _MOST_LISTED:,} more" if len(arrays) > _MOST_LISTED else ""
    return ", ".join(map(str, arrays[:_MOST_LISTED])) + more

"""Finding the wanted array in a file of any format."""

from collections.abc import Callable, Sequence

from ..support.errors import AmbiguousFileError, FileError
from .fits import fits_arrays
from .numpy_files import matlab_arrays, npy_arrays, npz_arrays
from .pictures import picture_arrays
from .stored import Stored
from .streams import Source
from .text import text_arrays

_READERS: dict[str, Callable[[Source], list[Stored]]] = {
    "FITS": fits_arrays,
    "PNG": picture_arrays,
    "TIFF": picture_arrays,
    "NumPy": npy_arrays,
    "zip": npz_arrays,
    "MATLAB": matlab_arrays,
    "text": text_arrays,
}


def arrays_in(source: Source) -> list[Stored]:
    """List the arrays of a file."""
    if (found := source.format()) not in _READERS:
        raise FileError(
            f"{source.name} is a {found} file; give FITS, PNG, TIFF, .npy, .npz, .mat or text."
        )
    return _READERS[found](source)


def find_array(source: Source, array: str | int | None, axes: Sequence[int]) -> Stored:
    """Return the array named `array`, or the only one with a number of `axes` that fits.

    Axes of length 1 beyond that number do not count.
    """
    found = arrays_in(source)

    def fits(stored: Stored) -> bool:
        long = sum(side > 1 for side in stored.shape)
        return len(stored.shape) >= min(axes) and long <= max(axes)

    fitting = [stored for stored in found if fits(stored)]
    if array is not None:
        fitting = [stored for stored in found if stored.name.lower() == str(array).lower()]
    elif len(fitting) > 1:  # scalars and lists beside an image are notes on it
        most = max(sum(side > 1 for side in stored.shape) for stored in fitting)
        least = min(most, min(axes))
        fitting = [each for each in fitting if sum(side > 1 for side in each.shape) >= least]
    if len(fitting) == 1 and fits(fitting[0]) and 0 not in fitting[0].shape:
        return fitting[0]

    listed = fitting if len(fitting) > 1 else found
    listing = ", ".join(
        f"{each.name!r} ({' × '.join(map(str, each.shape))})" for each in listed[:20]
    )
    if len(fitting) > 1:
        raise AmbiguousFileError(
            f"{source.name} holds several arrays: {listing}. Choose one as the array to read.",
            tuple(each.name for each in fitting),
        )
    wanted = f"array {array!r}" if array is not None else "array"
    shape = " or ".join(map(str, axes))
    raise FileError(
        f"{source.name} has no {wanted} with {shape} axes; it holds {listing or 'none'}."
    )

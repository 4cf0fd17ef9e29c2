"""Users' own pupils."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formats import images
from ..formats.arrays import arrays_in, choose, fitting
from ..formats.images import ImageInfo, Read
from ..formats.notes import Notes
from ..formats.source import File, Source
from ..formats.stored import Stored, check_size, shape_in_words
from ..formats.tables import without_counters
from ..geometry.grid import COORDINATES, Grid, looks_like_coordinates
from ..support import checks
from ..support.arrays import Mask
from ..support.errors import AmbiguousFileError, FileError, warn
from . import mask_kinds
from .binning import binned
from .factors import is_factor, stored_grid
from .mask_kinds import Image

_MOST_BINNED = 16_385**2  # cells of a file that is to be binned
_HALF = 0.5  # the default threshold
_ROUNDING = 1e-9  # so that rounding in a sum of areas cannot close a cell that is exactly half open


class FileGrid(Grid):
    """A `Grid` from `read_mask`, which also tells how its file was understood.

    Parameters
    ----------
    mask : array_like, shape (ny, nx)
        True for the nodes.
    step : float
        The side of a cell.
    kind : str
        "transmission", "wavefront" or "index": what the file's values were taken for.
    info : ImageInfo
        What the file says of the image, before any binning.
    """

    def __init__(self, mask: Mask, step: float, kind: str, info: ImageInfo) -> None:
        super().__init__(mask, step)
        self.kind = checks.one_of("kind", kind, mask_kinds.KINDS[1:])
        checks.instance("info", info, ImageInfo)
        self.info, self._step_of_file_ = info, info.step


def read_mask(
    file: File,
    *,
    threshold: float = 0.5,
    invert: bool = False,
    array: str | int | None = None,
    step: float | str | None = None,
    size: int | None = None,
    kind: str = "auto",
    plane: int | None = None,
    axis: int | None = None,
) -> FileGrid:
    r"""Read a pupil from a picture of it, a wavefront on it, an index map, or a saved factor.

    Rows keep the file's order, and NaN is always outside.

    Parameters
    ----------
    file : path or binary file
        FITS, HDF5, MATLAB, NumPy, Matrix Market, TIFF, PNG and other lossless pictures, or text;
        as it is, or in gzip, bzip2, xz or a zip.
    threshold : float, default 0.5
        A transmission is open from this fraction of its largest value. With `size`, a cell is open
        from this fraction of its area.
    invert : bool, default False
        Take the cells that are not open instead.
    array : str or int, optional
        The variable, dataset, extension or page to read, where there are several: "tel.pupil".
    step : float, Quantity or "file", optional
        The side of one of the file's cells. "file" takes the header's pixel scale, in metres. The
        default is 1, with a warning if the header has a scale, or else a saved factor's step.
    size : int, optional
        Bin the mask, by open area, to this many cells along its longer side, and scale the step to
        match. The file may then have 16,385² cells, in place of 4097².
    kind : {"auto", "transmission", "wavefront", "index"}, default "auto"
        What the values are. A wavefront is open wherever it is not 0, NaN or the value that fills
        its corners; an index map, wherever it has a number. "auto" guesses, and warns if its guess
        drops cells that may belong to the pupil, or if the open cells lie around closed ones.
    plane : int, optional
        The image to read from a cube, counted from 0.
    axis : {0, -1}, optional
        The axis of a cube that counts its planes, where its content does not tell.

    Returns
    -------
    FileGrid
        The pupil, with the `kind` that was read.

    Examples
    --------
    >>> import io
    >>> grid = read_mask(io.BytesIO(b"-1 0 1\n2 3 -1"))
    >>> grid.n, grid.kind
    (4, 'index')
    """
    threshold = checks.real_number(
        "threshold", threshold, "a fraction above 0 and up to 1", lambda x: 0 < x <= 1
    )
    invert = checks.flag("invert", invert)
    checks.one_of("kind", kind, mask_kinds.KINDS)
    size = None if size is None else checks.whole_number("size", size, 1, checks.MAX_SIZE)
    plane = None if plane is None else checks.whole_number("plane", plane, 0)

    source = Source(file)
    planes = _find_planes(source, array, plane, axis, checks.MAX_CELLS if size is None else None)
    values = _read_plane(source, planes, plane, is_to_be_binned=size is not None)
    is_guessed = kind == "auto"
    if is_guessed:
        kind = _guess(values, has_threshold=threshold != _HALF and size is None)
    with source.blamed():
        mask = _open_cells(values, kind, threshold, invert, size)
    if threshold != _HALF and size is None and kind != "transmission":
        warn(
            f"{source.name} was read as {kind!r}, on which the threshold has no effect. To use it, "
            'give kind="transmission".'
        )
    if is_guessed and not invert:
        _warn_of_dropped_cells(source.name, values, kind, threshold)
        if not planes.is_factor:
            _warn_of_another_meaning(source.name, values, mask, kind, planes.empty_lines)
    if planes.is_factor and step is None:
        step = "file"
    binning = max(values.shape) / max(mask.shape)
    step = binning * images.chosen_step(source.name, planes.notes, step)
    info = images.info_of(source, (planes.shape[0], *values.shape), planes.notes)
    return FileGrid(mask, step, kind, info)


def image_info(file: File, *, array: str | int | None = None, axis: int | None = None) -> ImageInfo:
    """Tell what a file says of the image or the cube that `read_mask` would read.

    Of most formats, only the header is read.

    Parameters
    ----------
    file : path or binary file
        In any format of `read_mask`.
    array : str or int, optional
        The variable, dataset, extension or page, where there are several.
    axis : {0, -1}, optional
        The axis of a cube that counts its planes, where its content does not tell.

    Returns
    -------
    ImageInfo
        Its shape, planes, unit and pixel scale.
    """
    source = Source(file)
    planes = _find_planes(source, array, None, axis, None)
    return images.info_of(source, planes.shape, planes.notes)


@dataclass(frozen=True)
class _Planes:
    """The images of a file that may be the mask; the first axis of `shape` counts them."""

    shape: tuple[int, ...]
    read: Read
    notes: Notes
    page_names: tuple[str, ...] = ()
    is_factor: bool = False
    empty_lines: int = 0
    """How many rows and columns of a text file are empty, and have others on both sides."""


def _find_planes(
    source: Source, array: str | int | None, plane: int | None, axis: int | None, most: int | None
) -> _Planes:
    if axis is not None:
        checks.whole_number("axis", axis, -1, 2)
    if array is None and is_factor(source):
        grid = stored_grid(source)
        notes = Notes(step=grid.step)
        return _Planes((1, *grid.shape), lambda *_: grid.mask[np.newaxis], notes, is_factor=True)
    found = arrays_in(source, most or _MOST_BINNED)
    single_images = fitting(found, array, axes=(2,))
    cubes = [each for each in fitting(found, array, axes=(3,)) if each.long_axes == 3]
    pages = tuple(each.name for each in single_images if each.piece_of)
    has_only_pages = len(pages) == len(single_images) != 1
    if not cubes or (plane is None and not has_only_pages):
        return _single_image(source, choose(source, found, array, axes=(2,)))
    cube = choose(source, cubes, array, axes=(3,))
    with source.blamed():  # before some of it is read to see which axis is which
        check_size(cube.shape[1:], _MOST_BINNED)
    shape, read = images.stored_planes(source, cube)
    shape, read = images.planes_first(source.name, shape, read, axis, "MATLAB" in source.format)
    return _Planes(shape, read, cube.notes, pages)


def _single_image(source: Source, stored: Stored) -> _Planes:
    shape = (1, *images.squeezed(stored.shape, 2))
    if "MATLAB" in source.format and not stored.long_axes:
        raise FileError(
            f"{source.name} holds no image that can be read. Only MATLAB can open one that is "
            "inside an object; save it as a variable of its own."
        )
    if not stored.table:
        return _Planes(shape, lambda *_: stored.decode().reshape(shape), stored.notes)
    table = stored.decode()
    unlabelled = without_counters(table)
    # An index map may start with 1, 2, 3, which must not be dropped as a header.
    if unlabelled is not table and not mask_kinds.is_index_map(table, table.size):
        table = unlabelled
    return _Planes(
        (1, *table.shape), lambda *_: table[np.newaxis], stored.notes, empty_lines=stored.table.gaps
    )


def _read_plane(source: Source, planes: _Planes, plane: int | None, is_to_be_binned: bool) -> Image:
    count, shape = planes.shape[0], planes.shape[1:]
    number = f"{count:,} planes" if count > 1 else "one plane"
    held = f"{source.name} holds {number} of {shape_in_words(shape)}"
    if plane is None and count > 1:
        message = f"{held}. Choose one, such as plane=0."
        raise AmbiguousFileError(message, planes.page_names)
    if plane is not None and plane >= count:
        raise FileError(f"{held}, counted from 0, and so no plane {plane}.")
    with source.blamed():
        if is_to_be_binned or math.prod(shape) > _MOST_BINNED:
            check_size(shape, _MOST_BINNED, "size= bins up to 16,385² cells, so crop it first")
        else:
            check_size(shape, checks.MAX_CELLS, "bin it, for example with size=512")
        return np.asarray(checks.real_array("It", planes.read(plane or 0, (plane or 0) + 1))[0])


def _guess(values: Image, has_threshold: bool) -> str:
    """Guess the kind. A given threshold implies a transmission, unless NaN outlines the pupil."""
    kind = mask_kinds.guess_kind(values)
    is_drawn_by_nan = kind == "wavefront" and not np.isfinite(values).all()
    return "transmission" if has_threshold and not is_drawn_by_nan else kind


def _open_cells(values: Image, kind: str, threshold: float, invert: bool, size: int | None) -> Mask:
    if values.flags.f_contiguous and not values.flags.c_contiguous:  # as MATLAB's are
        return _open_cells(values.T, kind, threshold, invert, size).T
    is_known = np.isfinite(values)
    if kind == "transmission":
        openness, full = values, _largest(values)
    else:
        inside = mask_kinds.numbered_cells if kind == "index" else mask_kinds.cells_with_phase
        openness, full = inside(values), 1.0
    if size is None:
        is_open = is_known & (openness >= np.float64(threshold * full)) & (openness > 0)
    else:

        def light(rows: slice) -> Any:
            strip = np.maximum(openness[rows], 0, dtype=np.float64)
            strip[~is_known[rows]] = 0
            return strip

        means = binned(light, values.shape, size)
        is_open = (means >= (threshold - _ROUNDING) * full) & (means > 0)
        if invert:
            is_known = binned(is_known.__getitem__, values.shape, size) >= _HALF
    mask = is_known & ~is_open if invert else is_open
    if not mask.any():
        raise FileError(
            f"It gives an empty mask: read as {kind!r}, no cell is "
            f"{'below' if invert else 'above'} {threshold:g} of the largest value, {full:g}. "
            "Change the threshold or the kind, or invert it."
        )
    return np.asarray(mask)


def _largest(values: Image) -> float:
    """Return the largest finite value, or 0 if that is more."""
    return float(values.max(where=np.isfinite(values), initial=0))


def _warn_of_dropped_cells(name: str, values: Image, kind: str, threshold: float) -> None:
    if kind == "wavefront":
        if zeros := mask_kinds.lone_zeros(values, mask_kinds.cells_with_phase(values)):
            warn(
                f"{name} was read as a wavefront that is 0 outside, which drops {zeros:,} cells "
                "between open ones. If it only passes through 0 there, save it with NaN outside."
            )
    elif kind == "transmission" and values.dtype != bool:
        with_phase = mask_kinds.cells_with_phase(values)
        dropped = np.count_nonzero(with_phase & (values < np.float64(threshold * _largest(values))))
        is_another_kind = threshold != _HALF and mask_kinds.guess_kind(values) != kind
        if dropped and (is_another_kind or not mask_kinds.has_only_soft_edges(values)):
            warn(
                f"{name} was read as a transmission, which drops {dropped:,} of the "
                f"{np.count_nonzero(with_phase):,} cells that have a value. If it is a wavefront, "
                'give kind="wavefront" to keep them; if not, kind="transmission".'
            )


def _warn_of_another_meaning(name: str, values: Image, mask: Mask, kind: str, gaps: int) -> None:
    confirmed = f'if not, give kind="{kind}".'
    # `invert` never opens NaN.
    is_closed = ~mask & np.isfinite(values) if mask.shape == values.shape else ~mask
    if looks_like_coordinates(values) and not (kind == "index" and _has_no_repeats(values)):
        warn(f'{name} {COORDINATES.format(*values.shape)} If it is one, give kind="{kind}".')
    elif images.looks_inverted(mask, is_closed):
        warn(
            f"{name} is open at its edges, around {np.count_nonzero(is_closed):,} closed cells. If "
            f"it marks the outside, as a masked array does, give invert=True; {confirmed}"
        )
    elif gaps and (values == 0).any():
        warn(
            f"{name} has {gaps:,} empty rows or columns amid the others, which are taken as closed "
            f"cells. If they are only spacing, delete them; {confirmed}"
        )


def _has_no_repeats(values: Image) -> bool:
    numbers = values[values > 0]
    return np.unique(numbers).size == numbers.size

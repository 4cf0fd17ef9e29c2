"""What the values of a picture of a pupil are, and which cells they make open.

A *transmission* is open where it is bright. A *wavefront* has any value on the pupil, and one value
or NaN all around it. An *index map* numbers the valid cells, or the segments, and marks the rest
with a negative number, 0 or NaN.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formats.images import NEGATIVE_NOISE, NUMBERS_A_CELL, corners_of
from ..support.arrays import Mask
from ..support.errors import FileError

KINDS = ("auto", "transmission", "wavefront", "index")

Image = NDArray[Any]

_JUDGED_CELLS = 1 << 21  # a larger image is judged by a regular sample of this size

# To find the value that fills the outside of a wavefront:
_FEWEST_CORNERS = 3  # must have it; a pupil that is off centre may cover the fourth
_FEWEST_FILLED = 9  # cells must have it; symmetry alone gives a wavefront up to 8 equal values
_FAR_BEYOND = 1e12  # a value that is so many times the others, such as 1e30, can only be a filling

# To recognise a map of numbered segments:
_FEWEST_SEGMENTS = 3  # the values 1 and 2 alone may as well be two levels of transmission
_UNEVEN_SEGMENTS = 2  # no segment's area exceeds so many times the median area
_LARGEST_SEGMENT = 0.5  # of all the numbered cells; a larger one is the flat top of a transmission
_WHITES = (255, 65535)  # numbers that end here are grey levels of 8 or 16 bits

# To recognise the soft edge of a transmission. Levels are fractions of the largest value.
_BRIGHT = 0.5  # the default threshold, which divides the lit cells into bright and dim ones
_FAINT = 0.1  # a level within this of 0, or of 1, differs from that only by noise
_DARK_BORDER = 0.9  # if less of the border is exactly 0, it has a background, as in a photograph
_SPIKE = 0.1  # with fewer bright cells for each dim one, the bright ones are a peak, not a pupil
_SPIKE_ON_BACKGROUND = 0.01  # the same, where the whole background counts as dim
_MOST_ASTRAY = 0.01  # dim cells away from the edge, for each bright one; they may be dust or vanes
_CLIFF = 0.25  # a rim above this level ends abruptly, as a wavefront does
_NEARLY_ALL = 0.9  # the quantile that gives the level of a border or a rim, despite stray cells
_FRINGE = 0.5  # the most dim light for each cell of perimeter: one row of half-covered cells
_FADE = 0.15  # or the most dim light over the bright light, for an edge that is blurred further


def guess_kind(values: Image) -> str:
    """Return "index", "wavefront" or "transmission"."""
    sample = _sample(values)
    if is_index_map(sample, values.size):
        return "index"
    known = sample[np.isfinite(sample)]
    fill = _fill_value(sample)
    inside = known if fill is None else known[known != fill]
    negatives = known[known < 0]
    if not inside.size:  # one value amid NaN, or nothing but one value
        is_marked = known.size < sample.size and not (known > 0).any()
        return "wavefront" if is_marked else "transmission"
    farthest = float(np.abs(inside).max())
    is_beyond_all = np.ptp(inside) > 0 and abs(float(fill or 0)) > _FAR_BEYOND * farthest
    if known.max() <= 0 or (inside.max() < 0 < np.ptp(inside)) or is_beyond_all:
        return "wavefront"
    if not negatives.size or (negatives.size > 1 and np.ptp(negatives) == 0):
        return "transmission"  # a single negative value that repeats is only a marker
    is_amid_nan = known.size < sample.size
    if is_amid_nan or -inside.min() > NEGATIVE_NOISE * inside.max():
        return "wavefront"
    return "wavefront" if fill is not None and not has_only_soft_edges(sample) else "transmission"


def is_index_map(values: Image, cells: int) -> bool:
    """Say whether `values`, from an image of so many `cells`, number single cells or segments."""
    known = values[np.isfinite(values)]
    if not known.size or not _are_whole(known) or known.max() > NUMBERS_A_CELL * cells:
        return False
    if (negatives := known[known < 0]).size and np.ptp(negatives) > 0:
        return False
    numbers, areas = np.unique(known[known > 0], return_counts=True)
    if numbers.size < 2:
        return False
    if areas.max() == 1:
        return True
    counts_up = numbers[0] == 1 and numbers[-1] == numbers.size
    is_grey_scale = numbers[-1] in _WHITES
    is_even = areas.max() <= min(
        _UNEVEN_SEGMENTS * np.median(areas), _LARGEST_SEGMENT * areas.sum()
    )
    return bool(counts_up and numbers.size >= _FEWEST_SEGMENTS and is_even and not is_grey_scale)


def numbered_cells(values: Image) -> Mask:
    """Return the cells of an index map that have a number."""
    sample = _sample(values)
    if not _are_whole(sample[np.isfinite(sample)]):
        raise FileError(
            "It is not an index map, since not all its values are whole numbers; use another kind."
        )
    is_numbered = np.isfinite(values) & (values > 0)
    zeros = np.count_nonzero(is_zero := values == 0)
    _, areas = np.unique(sample[sample > 0], return_counts=True)
    if (is_numbered | is_zero).all() or areas.max(initial=1) == 1:
        counts_from_0 = zeros == 1  # several zeros mark the outside
    else:
        counts_from_0 = np.count_nonzero(sample == 0) <= _UNEVEN_SEGMENTS * np.median(areas)
    return np.asarray(is_numbered | is_zero if counts_from_0 else is_numbered)


def cells_with_phase(values: Image) -> Mask:
    """Return the cells of a wavefront that are on the pupil."""
    fill, is_known = _fill_value(_sample(values)), np.isfinite(values)
    if fill is None or not (is_inside := is_known & (values != fill)).any():
        return np.asarray(is_known)
    return np.asarray(is_inside)


def lone_zeros(values: Image, is_open: Mask) -> int:
    """Count the zeros between open cells, where a wavefront in whole numbers may just cross 0."""
    if not _are_whole((sample := _sample(values))[np.isfinite(sample)]):
        return 0
    is_enclosed = is_open[:-2, 1:-1] & is_open[2:, 1:-1] | is_open[1:-1, :-2] & is_open[1:-1, 2:]
    return int((is_enclosed & ((values == 0) & ~is_open)[1:-1, 1:-1]).sum())


def has_only_soft_edges(values: Image) -> bool:
    """Say whether the dim cells are only the pupil's edge, or noise.

    An edge is soft if it is a fringe of partly covered cells around a flat top, or a narrow fade to
    darkness. A wavefront with piston has no flat top, and ends at a cliff.
    """
    from scipy.ndimage import binary_dilation

    sample = _sample(values).astype(np.float64)
    is_outside = ~(np.isfinite(sample) & (sample > 0))
    level = np.where(is_outside, 0, sample)
    level /= level.max() or 1
    is_bright = level >= _BRIGHT
    is_dim = ~is_bright & ~is_outside
    if not is_dim.any():
        return True
    border = np.concatenate([level[0], level[-1], level[:, 0], level[:, -1]])
    has_background = border.max() < _BRIGHT and np.mean(border == 0) < _DARK_BORDER
    is_a_spike = (
        is_bright.sum() < (_SPIKE_ON_BACKGROUND if has_background else _SPIKE) * is_dim.sum()
    )
    if is_a_spike:
        return False
    if has_background:
        background = np.quantile(border, _NEARLY_ALL)
        level = ((level - background) / (1 - background)).clip(0)

    neighbours = np.ones((3, 3), bool)
    is_astray = is_dim & (level > _FAINT) & ~binary_dilation(is_bright, neighbours)
    has_flat_top = np.median(level[is_bright]) >= 1 - _FAINT
    if has_flat_top and is_astray.sum() <= _MOST_ASTRAY * is_bright.sum():
        return True

    rim = level[~is_outside & binary_dilation(is_outside)]
    ends_at_cliff = rim.size and not has_background and np.quantile(rim, _NEARLY_ALL) > _CLIFF
    perimeter = sum(np.diff(is_bright, axis=axis).sum() for axis in (0, 1))
    is_narrow = level[is_dim].sum() <= max(_FRINGE * perimeter, _FADE * level[is_bright].sum())
    return bool(is_narrow and not ends_at_cliff)


def _fill_value(values: Image) -> float | None:
    """Return the number that stands for "outside", if there is one."""
    corners = corners_of(values)
    for corner in corners[np.isfinite(corners)]:
        is_in_corners = (corners == corner).sum() >= _FEWEST_CORNERS
        if is_in_corners and (values == corner).sum() >= _FEWEST_FILLED:
            return float(corner)
    is_nan_outside = not np.isfinite(corners).all()
    zeros, nans = np.count_nonzero(values == 0), np.count_nonzero(~np.isfinite(values))
    is_a_node_at_0 = zeros == 1 and not (corners == 0).any()  # the piston was set to 0 there
    return None if is_nan_outside or zeros <= nans or is_a_node_at_0 else 0.0


def _are_whole(values: Image) -> bool:
    return values.dtype.kind != "f" or bool((values == np.floor(values)).all())


def _sample(values: Image) -> Image:
    stride = math.ceil(math.sqrt(values.size / _JUDGED_CELLS))
    sample = values[::stride, ::stride]
    return sample if sample.dtype.kind == "f" else sample.astype(np.float64)

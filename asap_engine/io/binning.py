"""An image on coarser cells, by area."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..support.arrays import Floats
from ..support.work import report

_CELLS_A_STRIP = 1 << 21


def binned(rows_of: Callable[[slice], NDArray[Any]], shape: tuple[int, ...], size: int) -> Floats:
    """Return the mean of an image over square cells, `size` of which span its longer side.

    ``rows_of(rows)`` gives a strip of the image, so that no copy of all of it is needed. Old cells
    are split among the new ones by area, and the shorter side stays centred.
    """
    width = max(shape) / size
    down, across = (_overlaps(side, max(round(side / width), 1), width) for side in shape)
    means = np.zeros((down.shape[0], across.shape[0]))
    height = max(_CELLS_A_STRIP // shape[1], 1)
    for top in range(0, shape[0], height):
        report("Binning the mask", top / shape[0])
        rows = slice(top, top + height)
        weights = down[:, rows]
        touched = slice(weights.indices.min(initial=len(means)), weights.indices.max(initial=0) + 1)
        means[touched] += (weights[touched] @ np.asarray(rows_of(rows), np.float64)) @ across.T
    return means


def _overlaps(old: int, new: int, width: float) -> Any:
    """Return the fraction of each of `new` cells of this `width` that each of `old` ones covers."""
    edges = (old - new * width) / 2 + width * np.arange(new + 1)
    cuts = np.union1d(edges, np.arange(old + 1))
    cuts = cuts[(cuts >= max(edges[0], 0)) & (cuts <= min(edges[-1], old))]
    starts = cuts[:-1]  # each piece between two cuts lies in one old cell and in one new one
    places = np.searchsorted(edges, starts, "right") - 1, starts.astype(np.intp)
    return sparse.csc_array((np.diff(cuts) / width, places), shape=(new, old))

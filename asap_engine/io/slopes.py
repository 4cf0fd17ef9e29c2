"""Users' own slopes."""

import numpy as np

from ..formats.arrays import find_array
from ..formats.source import File, Source
from ..formats.text import without_counters
from ..sensing.sensor import ShackHartmann
from ..support import checks
from ..support.arrays import Floats
from ..support.errors import FileError


def read_slopes(file: File, sensor: ShackHartmann, *, array: str | int | None = None) -> Floats:
    """Read one frame of slopes, or several, into the order of a sensor.

    Parameters
    ----------
    file : path or binary file
        In any format of `read_mask`. A frame is a list (all x slopes, then all y slopes) or two
        maps in the shape of ``sensor.subapertures`` (x, then y). Frames are the rows of a table,
        or its columns if only that fits.
    sensor : ShackHartmann
        What measured them.
    array : str or int, optional
        The variable, dataset or extension to read, where there are several.

    Returns
    -------
    ndarray, shape (..., slopes)
        As `Reconstructor.solve` takes them.
    """
    source = Source(file)
    checks.instance("sensor", sensor, ShackHartmann)
    count = sensor.noise.size
    maps = (2, *sensor.subapertures.shape)
    stored = find_array(source, array, axes=(1, 2, 3, 4))
    with source.blamed():
        values = checks.real_array("It", stored.read(checks.MAX_NONZEROS)).astype(np.float64)
        if source.format == "text" and values.size != count and values.ndim == 2:
            values = without_counters(values)
        if values.shape[-3:] == maps:
            return values[..., sensor.subapertures].reshape(*values.shape[:-3], count)
        if values.size == count == max(values.shape):
            return values.ravel()
        if values.ndim == 2 and count in values.shape:
            return values if values.shape[1] == count else values.T
        raise FileError(
            f"It has shape {values.shape}, and the sensor {count:,} slopes; give ({count},) or "
            f"{maps}, or frames of either. Check that the pupil is the one they were measured on."
        )

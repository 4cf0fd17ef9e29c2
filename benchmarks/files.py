"""Binning a large mask, from the forms of file that take the most time and memory."""

import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits
from PIL import Image

import asap_engine as asap

from .report import cells, heading, peak_memory, seconds

_SIDE = 8192


def write_masks(folder: Path) -> float:
    """Write one pupil in several forms."""
    y, x = np.ogrid[-1 : 1 : _SIDE * 1j, -1 : 1 : _SIDE * 1j]
    grey = ((1 - np.hypot(y, x)) * _SIDE / 2).clip(0, 1)
    fits.writeto(folder / "float64.fits", grey, checksum=True)
    fits.writeto(folder / "wavefront, float64.fits", np.where(grey > 0, x * y + x, np.nan))
    fits.writeto(folder / "float32.fits.gz", grey.astype(np.float32))
    tifffile.imwrite(folder / "float64, deflated.tif", grey, compression="zlib")
    scipy.io.savemat(folder / "in a struct.mat", {"tel": {"pupil": grey}}, do_compression=True)
    with h5py.File(folder / "float64.h5", "w") as file:
        file["pupil"] = grey
    Image.fromarray((255 * grey).astype(np.uint8)).convert("RGBA").save(folder / "RGBA.png")
    np.savetxt(folder / "zeros and ones.csv", grey > 0.5, "%d", ",")
    return 0


def read(path: Path) -> float:
    """Return the time to read a mask and bin it."""
    return seconds(partial(asap.read_mask, path, size=500), 1)


def main() -> None:
    """Print the table."""
    heading(f"A mask of {_SIDE}², binned to 500²", "file", "seconds", "peak memory (GB)")
    with tempfile.TemporaryDirectory() as folder:
        peak_memory(partial(write_masks, Path(folder)))
        for path in sorted(Path(folder).iterdir()):
            cells(path.name, *peak_memory(partial(read, path)))


if __name__ == "__main__":
    main()

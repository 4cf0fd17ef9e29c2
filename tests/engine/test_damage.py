"""Files that were cut short or altered, and writes that were killed."""

import contextlib
import gzip
import io
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import asap_engine as asap
from asap_engine.quality.journal import Journal

GRID = asap.pupil("disc", 6)
SENSOR = asap.ShackHartmann(GRID)
NOISE = np.random.default_rng(0).standard_normal((GRID.n + 9, GRID.n))


READERS = {  # what is written, and how it is read
    "mask": (GRID.mask.astype(np.uint8), lambda file: asap.read_mask(file).mask),
    "order": (asap.random_order(GRID), lambda file: asap.read_order(file, GRID)),
    "slopes": (SENSOR.measure(NOISE[:2], 0), lambda file: asap.read_slopes(file, SENSOR)),
    "matrix": (NOISE.T @ NOISE, lambda file: asap.DenseCovariance(file).matrix(GRID)),
    "frames": (NOISE, lambda file: asap.Empirical(file).matrix(GRID)),
}
WRITERS = {
    "npy": np.save,
    "npz": np.savez,
    "fits": fits.writeto,
    "gz": lambda file, array: file.write(gzip.compress(content("fits", array), mtime=0)),
    "mat": lambda file, array: scipy.io.savemat(file, {"array": array}),
    "mtx": lambda file, array: scipy.io.mmwrite(file, np.atleast_2d(array)),
    "csv": lambda file, array: np.savetxt(file, array, delimiter=",", fmt="%.17g"),
    "png": lambda file, array: Image.fromarray(array).save(file, "png"),
    "tif": lambda file, array: tifffile.imwrite(file, np.atleast_2d(array)),
    "bmp": lambda file, array: Image.fromarray(array).save(file, "bmp"),
    "h5": lambda file, array: h5py.File(file, "w").create_dataset("array", data=array).file.close(),
}
CHECKSUMMED = ("npz", "gz", "png")
ARRAYS = ("npy", "npz", "fits", "gz", "mat", "csv")
FORMATS = {"mask": list(WRITERS), "frames": ("npy", "fits", "gz", "tif", "h5")}
CASES = [(kind, format) for kind in READERS for format in FORMATS.get(kind, ARRAYS)]


def content(format, array):
    WRITERS[format](file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "format"), CASES)
def test_damage_gives_the_right_result_or_an_asap_error(kind, format, tmp_path):
    """Without a checksum, an altered value is another valid file; so is text with fewer lines."""
    array, read = READERS[kind]
    (path := tmp_path / f"file.{format}").write_bytes(whole := content(format, array))
    right = read(path)

    @settings(max_examples=40)
    @given(st.integers(0, 200) | st.integers(0, len(whole)), st.just(0) | st.integers(1, 255))
    def check(place, change):
        damaged = bytearray(whole)
        place %= len(whole)
        damaged[place] ^= change
        path.write_bytes(damaged if change else damaged[:place])
        with contextlib.suppress(asap.AsapError):
            found = read(path)
            if format in CHECKSUMMED or (format not in ("csv", "mtx") and not change):
                assert np.array_equal(found, right)

    check()


@given(st.integers(0, 200))
def test_a_sweeps_table_that_was_cut_short_gives_whole_rows_only(tmp_path_factory, place):
    path = tmp_path_factory.mktemp("cut") / "sweep.csv"
    rows = {f"j{m}x": {"m": m, "rmse": 1 / (m + 2)} for m in range(1, 7)}
    planned = {job: row | {"rmse": None} for job, row in rows.items()}
    journal = Journal(path, planned)
    for job, row in rows.items():
        journal.add(job, row)
    path.write_bytes(kept := path.read_bytes()[:place])
    assert Journal(path, planned).rows == {j: row for j, row in rows.items() if j.encode() in kept}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("cube.fits", "asap.save_screens(factor, path, 20_000)"),
        ("factor.zip", "asap.save_factor(factor, path)"),
    ],
)
def test_a_killed_export_leaves_the_earlier_file_whole(name, command, tmp_path):
    (path := tmp_path / name).write_bytes(b"the earlier file")
    # The export stalls before its last step, so that it cannot finish ahead of the kill.
    program = f"""
import os, sys, asap_engine as asap
os.fsync, path = lambda _: sys.stdin.read(), sys.argv[1]
factor = asap.learn(asap.automatic_structure(asap.pupil("square", 33), 5), asap.Kolmogorov())
{command}"""
    with subprocess.Popen([sys.executable, "-c", program, path], stdin=subprocess.PIPE) as export:
        while sum(each.stat().st_size for each in tmp_path.iterdir()) < 1000:
            assert export.poll() is None
            time.sleep(0.002)
        export.kill()
    assert path.read_bytes() == b"the earlier file"

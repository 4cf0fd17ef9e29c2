"""Files that are unsupported, damaged or too large."""

import bz2
import contextlib
import gc
import gzip
import io
import lzma
import pickle
import struct
import tarfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from sample_files import (
    BYTES,
    GREY,
    MASK,
    WRITERS,
    saved,
    zipped,
)

import asap_engine as asap
from asap_engine.formats import compression


def test_unpacking_is_bounded_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(compression, "MOST_UNPACKED", 1000)
    assert asap.read_mask(io.BytesIO(gzip.compress(saved(MASK)))).n == MASK.sum()
    with pytest.raises(asap.FileError, match="unpacks to more than"):
        asap.read_mask(io.BytesIO(gzip.compress(saved(MASK) + bytes(10**7))))
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def unsupported(path):
    yield lambda: Image.fromarray(BYTES).save(path, "jpeg"), "JPEG"
    yield lambda: Image.fromarray(BYTES).save(path, "webp"), "lossy"
    yield lambda: Image.fromarray(BYTES).save(path, "pdf"), "PDF"
    yield lambda: path.write_bytes(pickle.dumps(MASK)), "pickle"
    yield lambda: path.write_bytes(zipped(b"1", "other")), "zip of 2 files"
    yield lambda: path.write_bytes(zipped(b"1", "[Content_Types].xml")), "spreadsheet"
    yield lambda: scipy.io.netcdf_file(path, "w").close(), "netCDF"
    yield lambda: fits.BinTableHDU(np.ones(3, "f8,f8")).writeto(path, overwrite=True), "table"
    yield lambda: path.write_text("version https://git-lfs.github.com/spec/v1\nsize 12"), "LFS"
    yield lambda: path.write_text("# Created by Octave" + "\n# name: a\n1 0" * 2), "Octave"

    def tar():
        with tarfile.open(path, "w:gz") as archive:
            archive.addfile(tarfile.TarInfo("pupil"))

    def filtered():
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=GREY, compression=32001, allow_unknown_filter=True)

    def external():
        with h5py.File(path, "w") as file:
            file.create_dataset("a", (2, 2), "u1", external=[(path.with_name("other"), 0, 4)])

    yield from [(tar, "archive"), (filtered, "plug-in"), (external, "other files")]


def test_a_sound_file_that_is_not_supported_is_not_called_damaged(tmp_path):
    for write, words in unsupported(path := tmp_path / "a"):
        write()
        with pytest.raises(asap.FileError, match=words) as caught:
            asap.read_mask(path)
        assert "damaged" not in str(caught.value)


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def png_header(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
        + chunk(b"IDAT")
    )


def fits_header(side):
    cards = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}
    return fits.Header(cards).tostring().encode()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.npy", b"", "empty"),
        ("a.npy", saved(np.zeros((3, 3))), "empty mask"),
        ("a.npy", saved(np.ones((2, 3, 3))), "2 planes of 3 × 3.*plane="),
        ("a.npy", saved(np.ones((2, 2, 3, 3))), "2 × 2 × 3 × 3"),
        ("a.npy", saved(np.ones((3, 3), complex)), "real numbers"),
        ("a.npy", saved(np.ones((3, 3), object)), "never unpickled"),
        ("a.npy", saved(np.ones((3, 3)))[:-5], "cut short"),
        ("a.png", b"1,0\n0,1", "does not start as one"),
        ("a.npy", npy_header((50000, 50000)), "limit"),
        ("a.png", png_header(50000), "limit"),
        ("a.fits", fits_header(50000), "limit"),
        ("a.fits.gz", gzip.compress(fits_header(9000)), "limit.*size="),
        ("a.npy.xz", lzma.compress(npy_header((9000, 9000))), "limit.*size="),
        ("a.png.bz2", bz2.compress(png_header(9000)), "limit.*size="),
        ("a.mtx", b"%%MatrixMarket matrix coordinate real general\n99999 99999 0", "limit"),
        ("a.fits", fits_header(50), "cut short"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "cut short"),
        ("a.csv", b"1,0,1\n0,x,1\n1,1,1", "Line 2 has 'x'"),
        ("a.csv", b"1,x,1\n0,1,1\n1,1,1", "Line 1 has 'x'"),
        ("a.csv", b"1,0,1\n0,1,1\n1,1", "Line 3 has 2 cells"),
        ("a.csv", b"#DIV/0!,0,1\n0,1,1\n1,1,1", "Line 1 has '#DIV/0!'"),
        ("a.txt", b"only words", "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_message(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(asap.FileError, match=f"^{name}.*{message}"):
        asap.read_mask(tmp_path / name)


@given(st.sampled_from(["grey.png", "zipped.fits.gz", "notes.npz"]), st.data())
def test_damage_under_a_checksum_never_changes_the_mask(tmp_path_factory, name, data):
    path = tmp_path_factory.mktemp("damaged") / name
    WRITERS[name](path)
    content = bytearray(path.read_bytes())
    place = data.draw(st.integers(0, 9999)) % len(content)
    content[place] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content[: place if data.draw(st.booleans()) else None])
    with contextlib.suppress(asap.AsapError):
        assert np.array_equal(asap.read_mask(path).mask, MASK)

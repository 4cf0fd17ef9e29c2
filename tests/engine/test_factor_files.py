import contextlib
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from oracles import small_factor
from scipy.io import mmread

import asap_engine as asap


@pytest.fixture(scope="module")
def factor():
    return small_factor()


@pytest.fixture
def path(factor, tmp_path):
    asap.save_factor(factor, tmp_path / "factor.npz")
    return tmp_path / "factor.npz"


def assert_same(loaded, factor):
    assert np.array_equal(loaded.structure.grid.mask, factor.structure.grid.mask)
    assert loaded.structure.grid.step == factor.structure.grid.step
    assert np.array_equal(loaded.structure.permutation, factor.structure.permutation)
    assert np.array_equal(loaded.R.toarray(), factor.R.toarray())
    assert loaded.settings == factor.settings


FORMATS = ["npz", "fits", "zip"]


def content(factor, format):
    asap.save_factor(factor, file := io.BytesIO(), format=format)
    return file.getvalue()


@pytest.mark.parametrize("format", FORMATS)
def test_a_factor_comes_back_whole(format, tmp_path):
    diagonal = asap.learn(
        asap.radius_structure(asap.Grid([[1, 0, 1]], step=1e-5 / 3), 0), asap.Kolmogorov()
    )
    for factor in (small_factor(), diagonal):
        asap.save_factor(factor, path := tmp_path / f"factor.{format}")
        assert_same(asap.load_factor(path), factor)
        assert_same(asap.load_factor(io.BytesIO(content(factor, format))), factor)
        assert np.array_equal(asap.read_mask(path).mask, factor.structure.grid.mask)


@pytest.mark.parametrize("format", FORMATS)
def test_files_of_format_1_still_open(factor, format):
    stored = asap.load_factor(Path(__file__).parents[1] / "data" / f"format_1.{format}")
    assert np.array_equal(stored.structure.permutation, factor.structure.permutation)
    np.testing.assert_allclose(stored.R.toarray(), factor.R.toarray(), atol=1e-12)
    assert (stored.structure.grid.step, stored.settings["structure"]["m"]) == (0.5, 6)


@pytest.mark.parametrize("format", FORMATS)
def test_files_of_format_2_still_open(format):
    stored = asap.load_factor(Path(__file__).parents[1] / "data" / f"format_2.{format}")
    points = asap.Points([[0, 0], [1.5, 0.25], [0.5, 2], [-1, 0.75], [2, -1]])
    expected = asap.learn(asap.automatic_structure(points, 3), asap.Kolmogorov())
    assert np.array_equal(stored.structure.grid.coordinates, points.coordinates)
    np.testing.assert_allclose(stored.sample(2), expected.sample(2), atol=1e-12)


@given(st.sampled_from(FORMATS), st.integers(0, 99999), st.integers(0, 255))
def test_a_damaged_file_is_right_or_refused(factor, format, place, change):
    damaged = bytearray(content(factor, format))
    place %= len(damaged)
    damaged[place] ^= change
    with contextlib.suppress(asap.AsapError):
        assert_same(asap.load_factor(io.BytesIO(damaged if change else damaged[:place])), factor)


def test_astropy_alone_can_whiten(factor):
    with fits.open(io.BytesIO(content(factor, "fits"))) as file:
        parts = [file[name].data for name in ("DATA", "INDICES", "INDPTR", "PERMUTATION", "MASK")]
    values, indices, indptr, order, mask = parts
    x = factor.structure.grid.to_image(factor.sample(1)[0])[mask == 1]
    white = np.add.reduceat(values * x[order[indices]], indptr[:-1])
    np.testing.assert_allclose(white, factor.whiten(x)[order], atol=1e-12)


def test_scipy_alone_can_whiten_from_matrix_market(factor):
    archive = zipfile.ZipFile(io.BytesIO(content(factor, "zip")))
    R, order, mask = (
        mmread(io.BytesIO(archive.read(f"{n}.mtx")), spmatrix=False)
        for n in ("R", "permutation", "mask")
    )
    order, x = order.ravel() - 1, factor.structure.grid.to_image(factor.sample(1)[0])[mask == 1]
    np.testing.assert_allclose(R @ x[order], factor.whiten(x)[order], atol=1e-12)


@pytest.mark.parametrize(
    ("member", "old", "new", "message"),
    [
        ("factor.json", b'"asap_format": 1', b'"asap_format": 3', "upgrade"),
        ("factor.json", b'"asap_format": 1', b'"asap_format": 2', "lacks coordinates"),
        ("R.mtx", b"\n1 1 ", b"\n1 999 ", "damaged"),
        ("R.mtx", b"\n1 1 ", b"\n1 2 ", "lower triangular"),
        ("mask.mtx", b"\n12 12", b"\n99999 99999", "limit"),
    ],
)
def test_altered_matrix_market_is_refused(factor, member, old, new, message):
    archive = zipfile.ZipFile(io.BytesIO(content(factor, "zip")))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as altered:
        for name in archive.namelist():
            altered.writestr(name, archive.read(name).replace(old, new if name == member else old))
    with pytest.raises(asap.FileError, match=message):
        asap.load_factor(io.BytesIO(file.getvalue()))


def test_numpy_and_scipy_alone_can_whiten(factor, path):
    R, x = scipy.sparse.load_npz(path), factor.sample(1)[0]
    with np.load(path, allow_pickle=False) as file:
        order, settings = file["permutation"], json.loads(file["settings"].item())
    np.testing.assert_allclose(R @ x[order], factor.whiten(x)[order], atol=1e-12)
    assert (settings["structure"]["m"], settings["covariance"]["r0"]) == (6, 2)


def test_a_failed_save_leaves_the_earlier_file(factor, path, monkeypatch):
    def full_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(asap.FileError, match="No space left"):
        asap.save_factor(small_factor(m=2), path)
    assert list(path.parent.iterdir()) == [path]
    assert_same(asap.load_factor(path), factor)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("asap_format", lambda _: 99, "upgrade"),
        ("indices", lambda a: a + 5, "within 0 to"),
        ("indices", lambda a: a[::-1], "lower triangular"),
        ("indptr", lambda a: a[:-1], "indptr"),
        ("permutation", lambda a: a // 2, "repeats"),
        ("data", lambda a: a * np.nan, "NaN"),
        ("data", lambda a: a[:-1], "non-zeros"),
        ("mask", lambda a: a & False, "empty"),
        ("settings", lambda _: np.array({}, object), "never unpickled"),
    ],
)
def test_an_altered_file_is_refused(path, name, change, message):
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: change(arrays[name])})
    with pytest.raises(asap.FileError, match=message):
        asap.load_factor(path)


def test_other_files_are_refused(factor, path):
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(asap.FileError, match="cut short"):
        asap.load_factor(path)
    np.savez(path, a=np.ones(3))
    with pytest.raises(asap.FileError, match="not an ASAP factor"):
        asap.load_factor(path)
    with pytest.raises(asap.FileError, match="No such file"):
        asap.load_factor(path.with_name("absent.npz"))
    with pytest.raises(asap.FileError, match="Check the folder"):
        asap.save_factor(factor, path.parent / "absent" / "factor.npz")
    with pytest.raises(asap.AsapError, match="must end in"):
        asap.save_factor(factor, path.with_suffix(".txt"))

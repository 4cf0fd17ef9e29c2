"""Arrays out of files that other programs wrote."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps
from sample_files import (
    GREY,
    MASK,
    WRITERS,
    hdf5,
    matlab_73,
    tiff,
    zipped,
)

import asap_engine as asap


@pytest.mark.filterwarnings("error::asap_engine.AsapWarning:", "ignore:.*as a transmission")
@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_mask_in_the_files_order(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert np.array_equal(asap.read_mask(tmp_path / name).mask, MASK)
    if not name.endswith(".tga"):  # which has no signature
        assert np.array_equal(asap.read_mask(io.BytesIO((tmp_path / name).read_bytes())).mask, MASK)


@pytest.mark.filterwarnings("ignore:.*as a transmission")
@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda x: gzip.compress(zipped(x))]
)
def test_any_format_may_be_compressed(pack, tmp_path):
    names = "plain.fits", "grey.png", "bool.tif", "group.h5", "struct.mat", "notes.npz", "dense.mtx"
    for name in (*names, "commas.csv", "fortran.npy"):
        WRITERS[name](tmp_path / name)
        packed = io.BytesIO(pack((tmp_path / name).read_bytes()))
        assert np.array_equal(asap.read_mask(packed).mask, MASK)


@pytest.mark.parametrize("ending", ["png", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_viewers_turn_them(ending, orientation, tmp_path):
    image = Image.fromarray(MASK * np.uint8(255))
    image.getexif()[274] = orientation
    image.save(path := tmp_path / f"a.{ending}", exif=image.getexif(), lossless=True)
    assert np.array_equal(asap.read_mask(path).mask, np.array(ImageOps.exif_transpose(image)) > 0)


@pytest.mark.parametrize("is_negative", [False, True])
def test_where_white_is_zero_the_surround_of_a_pupil_is_dark(is_negative, tmp_path):
    disc, path = asap.pupil("annulus", 12).mask, tmp_path / "a.tif"
    tifffile.imwrite(path, disc != is_negative, photometric="miniswhite", metadata=None)
    assert np.array_equal(asap.read_mask(path).mask, disc)


def test_every_reader_takes_every_format(tmp_path):
    grid = asap.pupil("disc", 6)
    sensor, frames = asap.ShackHartmann(grid), asap.exact_frames(grid, asap.Kolmogorov(), 50)
    slopes, order, matrix = sensor.measure(frames), asap.random_order(grid), np.cov(frames.T)
    for array, read in [
        (order[np.newaxis], lambda path: asap.read_order(path, grid)[np.newaxis]),
        (slopes, lambda path: asap.read_slopes(path, sensor)),
        (matrix, lambda path: asap.DenseCovariance(path).matrix(grid)),
    ]:
        for write in (hdf5(a=array), tiff(array), lambda p: matlab_73(p, {"s": {"a": array}})):  # noqa: B023
            write(path := tmp_path / "file")
            path.write_bytes(bz2.compress(path.read_bytes()))
            assert read(path) == pytest.approx(array)
    pd.DataFrame(frames).to_csv(path := tmp_path / "labelled.csv")
    assert asap.Empirical(path).matrix(grid) == pytest.approx(matrix)


def test_threshold_invert_and_step(tmp_path):
    np.save(tmp_path / "grey.npy", GREY)
    grid = asap.read_mask(tmp_path / "grey.npy", threshold=0.8, invert=True, step=0.5)
    assert (grid.mask.tolist(), grid.step) == ((GREY < 0.8).tolist(), 0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["two.npz", "two.mat", "two.fits", "two.tif"])
def test_several_arrays_are_listed_and_can_be_chosen(name, tmp_path):
    path, first, second = tmp_path / name, ~MASK * np.uint8(1), MASK * np.uint8(1)
    {
        "two.npz": lambda: np.savez(path, a=first, b=second),
        "two.mat": lambda: scipy.io.savemat(path, {"a": first, "b": second}),
        "two.fits": lambda: fits.HDUList([fits.PrimaryHDU(first), fits.ImageHDU(second)]).writeto(
            path
        ),
        "two.tif": lambda: Image.fromarray(first).save(
            path, save_all=True, append_images=[Image.fromarray(second)]
        ),
    }[name]()
    with pytest.raises(asap.AmbiguousFileError, match="6 × 9") as caught:
        asap.read_mask(path)
    assert np.array_equal(asap.read_mask(path, array=caught.value.choices[1]).mask, MASK)
    with pytest.raises(asap.FileError, match="no array 'c'"):
        asap.read_mask(path, array="c")


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("ordering", ["random", "lexicographic"])
@pytest.mark.parametrize("mask", [MASK, np.ones((4, 5), bool)])
def test_an_order_is_a_list_or_a_map_from_0_or_1(mask, ordering, base, tmp_path):
    grid = asap.Grid(mask)
    order = getattr(asap, f"{ordering}_order")(grid)
    ranks = np.argsort(order) + base
    forms = [order + base, (order + base)[None], grid.to_image(ranks), grid.to_image(ranks, fill=0)]
    for form in forms:
        np.savetxt(tmp_path / "order.csv", form, delimiter=",", fmt="%g")
        scipy.io.savemat(tmp_path / "order.mat", {"order": form})
        for read in (asap.read_order(tmp_path / name, grid) for name in ("order.csv", "order.mat")):
            assert read.tolist() == order.tolist()
        assert asap.nearest_structure(grid, form, 3).permutation.tolist() == order.tolist()
    with pytest.raises(asap.FileError, match=r"order\.csv.*shape"):
        asap.read_order(tmp_path / "order.csv", asap.pupil("square", 3))

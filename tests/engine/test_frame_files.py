"""Frames as instruments and other programs keep them."""

import json
import pickle
import stat

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings("error")

GRID = asap.Grid(asap.pupil("annulus", 12).mask[2:], step=0.25)
VALUES = asap.exact_frames(GRID, asap.VonKarman(0.5, 10), 40).astype(np.float32)
CUBE = GRID.to_image(VALUES).astype(np.float32)
ZEROS = np.nan_to_num(CUBE)


def in_hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/phase"], file["run/time"] = CUBE, np.arange(40)


def in_pages(path):
    first, *rest = map(Image.fromarray, CUBE)
    first.save(path, save_all=True, append_images=rest)


WRITERS = {
    "zero_outside.fits": lambda p: fits.writeto(p, ZEROS),
    "marked_outside.fits": lambda p: fits.writeto(p, np.nan_to_num(CUBE, nan=-999)),
    "summed.fits.bz2": lambda p: fits.writeto(p, CUBE, checksum=True),
    "extra_axis.fits": lambda p: fits.writeto(p, CUBE[:, np.newaxis]),
    "last_axis.mat": lambda p: scipy.io.savemat(p, {"phi": np.moveaxis(CUBE, 0, -1), "D": 8}),
    "last_axis_zeros.mat": lambda p: scipy.io.savemat(p, {"s": {"phi": np.moveaxis(ZEROS, 0, -1)}}),
    "first_axis.mat": lambda p: scipy.io.savemat(p, {"phi": CUBE}),
    "last_axis.npy": lambda p: np.save(p, np.moveaxis(CUBE, 0, -1)),
    "stack.tif": lambda p: tifffile.imwrite(p, CUBE),
    "imagej.tif": lambda p: tifffile.imwrite(p, CUBE, imagej=True),
    "pages.tif": in_pages,
    "run.h5": in_hdf5,
}


def assert_are_the_frames(frames):
    assert (frames.count, frames.pupil().mask.tolist()) == (40, GRID.mask.tolist())
    assert frames.matrix(GRID) == pytest.approx(np.cov(VALUES.T))


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_frames_also_in_another_process(name, tmp_path):
    WRITERS[name](tmp_path / name)
    assert_are_the_frames(frames := asap.Empirical(tmp_path / name))
    assert len(pickled := pickle.dumps(frames.part(5, 30).part(5, 25))) < 2000
    assert pickle.loads(pickled).matrix(GRID) == pytest.approx(np.cov(VALUES[10:30].T))


def test_masked_values_are_missing():
    masked = np.ma.array(
        np.nan_to_num(CUBE, nan=0) + np.isnan(CUBE) * np.arange(12), mask=np.isnan(CUBE)
    )
    for frames in (asap.Empirical(masked), asap.Empirical(list(masked))):
        assert_are_the_frames(pickle.loads(pickle.dumps(frames)))


def test_amid_nan_a_constant_cell_is_a_dead_pixel():
    cube = CUBE.copy()
    cube[:, 5, 1] = 0
    assert asap.Empirical(cube).pupil().n == GRID.n


def test_lost_frames_of_a_full_square_are_no_margin():
    cube = np.random.default_rng(0).standard_normal((9, 4, 5))
    cube[[2, 3]] = np.nan
    assert asap.Empirical(cube).count == 7


def test_where_the_axis_cannot_be_told_it_is_asked_for(tmp_path):
    noise, path = np.random.default_rng(0).standard_normal, tmp_path / "a.mat"
    for shape in ((6, 6, 40), (40, 6, 6)):
        scipy.io.savemat(path, {"phi": noise(shape)})
        assert asap.Empirical(path).shape == (40, 6, 6)
    scipy.io.savemat(path, {"phi": noise((5, 6, 40))})
    with pytest.raises(asap.AmbiguousFileError, match=r"5 planes of 6 × 40.*axis=-1"):
        asap.Empirical(path)
    assert [len(asap.Empirical(path, axis=axis)) for axis in (0, -1, 2)] == [5, 40, 40]
    with pytest.warns(asap.AsapWarning, match="axis=-1"):
        assert len(asap.Empirical(noise((6, 6, 40)))) == 6
    with pytest.raises(asap.InputError, match="axis=-1"):
        asap.Empirical(VALUES.T).matrix(GRID)
    assert asap.Empirical(VALUES.T, axis=-1).matrix(GRID) == pytest.approx(np.cov(VALUES.T))


def test_frames_keep_their_unit_in_factors_and_cubes(tmp_path):
    fits.writeto(path := tmp_path / "nm.fits", CUBE, fits.Header({"BUNIT": "nm"}))
    for frames in (
        asap.Empirical(path).part(0, 30),
        asap.Empirical(CUBE * units.nm),
        asap.Empirical(CUBE, unit="nanometres"),
    ):
        asap.save_factor(asap.learn(asap.automatic_structure(GRID, 4), frames), tmp_path / "f.zip")
        for name in ("cube.fits", "cube.npy"):
            asap.save_screens(asap.load_factor(tmp_path / "f.zip"), tmp_path / name, 3)
            assert asap.Empirical(tmp_path / name).unit == "nm"
        assert fits.getval(tmp_path / "cube.fits", "BUNIT") == "nm"
    assert asap.Empirical(CUBE).unit == "rad"
    with pytest.warns(asap.AsapWarning, match="factor is in nm and the covariance in rad"):
        asap.whitening_rmse(asap.load_factor(tmp_path / "f.zip"), asap.Kolmogorov())


def test_a_matrix_keeps_its_unit_and_may_have_labels(tmp_path):
    matrix = asap.Kolmogorov().matrix(GRID)
    fits.writeto(tmp_path / "c.fits", matrix, fits.Header({"BUNIT": "nm**2"}))
    for given in (tmp_path / "c.fits", matrix * units.nm**2):
        covariance = asap.DenseCovariance(given)
        assert asap.learn(asap.automatic_structure(GRID, 3), covariance).unit == "nm"
    pd.DataFrame(matrix).to_csv(tmp_path / "c.csv")
    assert asap.DenseCovariance(tmp_path / "c.csv").matrix(GRID) == pytest.approx(matrix)


def test_centred_frames_leave_out_those_that_are_dropped():
    cube, kept = CUBE.copy(), np.delete(VALUES.astype(float), 1, axis=0)
    cube[1, 5, 1] = np.nan
    assert asap.Empirical(cube).centred(GRID, 1, 4) == pytest.approx((kept - kept.mean(0))[1:4])


def test_a_cubes_axes_are_understood_by_astropy(tmp_path):
    asap.save_wavefronts(GRID, VALUES * units.um, path := tmp_path / "a.fits", settings={"a": 1})
    with fits.open(path) as (unit,):
        unit.verify("exception")
        assert np.array_equal(unit.data, CUBE, equal_nan=True)
        assert (unit.header["BUNIT"], unit.header["SETTINGS"]) == ("um", '{"a": 1}')
        axes = WCS(unit.header)
    assert list(axes.wcs.ctype) == ["X", "Y", "FRAME"]
    assert axes.pixel_to_world_values(0, 9, 7) == pytest.approx((-5.5 / 4, 4.5 / 4, 7))


@pytest.mark.filterwarnings("ignore:This factor gives")
def test_a_numpy_seed_is_recorded_and_overwriting_keeps_the_mode(tmp_path):
    factor = asap.learn(asap.automatic_structure(GRID, 4), asap.Kolmogorov())
    for mode in (0o600, 0o664):
        (path := tmp_path / "a.npy").touch()
        path.chmod(mode)
        with pytest.warns(asap.AsapWarning, match="This factor gives"):
            asap.save_screens(factor, path, 2, seed=np.int64(7))
        assert stat.S_IMODE(path.stat().st_mode) == mode
    assert json.loads((tmp_path / "a.npy.json").read_text())["seed"] == 7

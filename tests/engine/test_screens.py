import json
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits

import asap_engine as asap
from asap_engine import exact_colorize
from asap_engine.io import cube_writer

GRID = asap.Grid(asap.pupil("annulus", 18).mask[2:], step=0.25)
TURBULENCE = asap.VonKarman(r0=0.3, L0=20)
FACTOR = asap.learn(asap.automatic_structure(GRID, 5), TURBULENCE)


def along_axes(C, lags):
    dy, dx = (np.subtract.outer(each, each) for each in (GRID.rows, GRID.columns))
    D = np.add.outer(np.diag(C), np.diag(C)) - 2 * C
    return [D[(dy * dx == 0) & (dy + dx == lag)].mean() for lag in lags]


def test_the_exact_structure_function_is_that_of_the_dense_model():
    found = asap.structure_function(FACTOR, TURBULENCE)
    assert found.separations == pytest.approx(0.25 * np.arange(1, 18))
    assert found.model == pytest.approx(
        along_axes(FACTOR.covariance @ np.eye(GRID.n), range(1, 18))
    )
    assert found.theory == pytest.approx(TURBULENCE.structure_function(found.separations))
    assert not found.stderr.any()


def test_the_estimates_error_band_is_honest():
    exact = asap.structure_function(FACTOR, TURBULENCE).model
    estimates = [
        asap.structure_function(FACTOR, TURBULENCE, method="estimate", count=256, seed=seed)
        for seed in range(60)
    ]
    scores = np.array([(each.model - exact) / each.stderr for each in estimates])
    assert abs(scores.mean()) < 0.4
    assert 0.75 < scores.std() < 1.3


def test_users_own_statistics_give_the_theory():
    frames = asap.exact_frames(GRID, TURBULENCE, 70)
    for covariance in (
        asap.Empirical(frames, shrinkage=0.1),
        asap.DenseCovariance(np.cov(frames.T)),
    ):
        theory = asap.structure_function(FACTOR, covariance).theory
        assert theory == pytest.approx(along_axes(covariance.matrix(GRID), range(1, 18)))


def test_a_pupil_without_pairs_is_refused():
    factor = asap.learn(asap.automatic_structure(asap.Grid(np.eye(4)), 2), TURBULENCE)
    with pytest.raises(asap.InputError, match="No two nodes"):
        asap.structure_function(factor, TURBULENCE)


def test_the_exact_screen_is_that_of_a_full_factor():
    order, noise = FACTOR.structure.permutation, np.random.default_rng(0).standard_normal(GRID.n)
    full = asap.learn(asap.nearest_structure(GRID, order, GRID.n), TURBULENCE)
    assert exact_colorize(GRID, TURBULENCE, order, noise) == pytest.approx(full.colorize(noise))


@pytest.mark.filterwarnings("ignore:This factor gives")
def test_a_cube_holds_the_samples_and_their_units(tmp_path, monkeypatch):
    monkeypatch.setattr(cube_writer, "_VALUES_A_BATCH", 1)
    noise = np.random.default_rng(3).standard_normal((101, GRID.n))
    expected = GRID.to_image(FACTOR.colorize(noise))
    asap.save_screens(FACTOR, tmp_path / "a.fits", 101, seed=3)
    with fits.open(tmp_path / "a.fits") as units:
        units.verify("exception")
        header = units[0].header
        assert np.array_equal(units[0].data, expected, equal_nan=True)
    assert (header["BUNIT"], header["CDELT1"]) == ("rad", 0.25)
    assert json.loads(header["SETTINGS"])["factor"]["covariance"]["L0"] == 20
    assert np.array_equal(asap.Empirical(tmp_path / "a.fits").pupil("file").mask, GRID.mask)

    asap.save_screens(FACTOR, tmp_path / "a.npy", 101, seed=3, fill=0, dtype="float32")
    assert np.array_equal(np.load(tmp_path / "a.npy"), np.nan_to_num(expected).astype("f4"))
    notes = json.loads((tmp_path / "a.npy.json").read_text())
    assert (notes["unit"], notes["step"], notes["seed"]) == ("rad", 0.25, 3)


@pytest.mark.filterwarnings("ignore:This factor gives")
def test_a_cube_is_never_whole_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(cube_writer, "_VALUES_A_BATCH", 1 << 15)
    FACTOR.sample(16)
    tracemalloc.start()
    asap.save_screens(FACTOR, tmp_path / "a.npy", 20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a.npy").stat().st_size / 10


def test_a_cube_that_cannot_be_written_leaves_the_old_one(tmp_path):
    (path := tmp_path / "a.fits").write_text("old")
    with pytest.raises(asap.FileError, match="GB free"):
        asap.save_screens(FACTOR, path, 10**13)
    with pytest.raises(asap.InputError, match=r"must end in \.fits or \.npy"):
        asap.save_screens(FACTOR, tmp_path / "a.png", 1)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]

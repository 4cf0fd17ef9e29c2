import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from oracles import fine_sky

import asap_engine as asap
from asap_dashboard.model.parameters import SettingError
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from asap_dashboard.model.view import View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.reconstruct import reading

AIR, VALID = asap.VonKarman(0.15, 12), asap.pupil("annulus", 10).mask
SENSOR = asap.ShackHartmann.from_subapertures(VALID, 0.3, 0.5)
PHASES, CLEAN = fine_sky(SENSOR, AIR, np.arange(200))
SLOPES = CLEAN + 0.3 * np.random.default_rng(0).standard_normal(CLEAN.shape)
MAP = "--subapertures valid.npy --step 0.5"
FRIED = f"reconstruct slopes.npy {MAP} --r0 0.15 --L0 12 --out w.fits"
LENSLETS = f"{FRIED} --sensor-model lenslets"


@pytest.fixture(autouse=True)
def files(run):
    np.save("valid.npy", VALID), np.save("slopes.npy", SLOPES)


def test_the_advice_on_frieds_model_leads_to_half_the_error_and_a_true_error_map(run):
    status, _, error = run(f"{FRIED} --m 20")
    assert (status, error.count("\n")) == (0, 1)
    assert error.endswith("give --sensor-model lenslets.\n")
    in_frieds = (fits.getdata("w.fits")[:, SENSOR.grid.mask] - PHASES).var(axis=1).mean()
    status, said, error = run(f"{LENSLETS} --save-error e.fits --save-matrix M.fits")
    assert (status, error, "mean misfit 1.0" in said or "mean misfit 0.9" in said) == (0, "", True)
    found = fits.getdata("w.fits")[:, SENSOR.grid.mask]
    left = np.mean(np.square(found - PHASES))
    assert left < 0.6 * in_frieds
    assert np.nanmean(fits.getdata("e.fits") ** 2) == pytest.approx(left, rel=0.05)
    with fits.open("M.fits") as parts:
        assert pytest.approx(found) == SLOPES @ parts[0].data.T
        assert np.array_equal(parts["NODES"].data >= 0, SENSOR.grid.mask)
        assert parts["SUBAPERTURES"].data[VALID].tolist() == list(range(VALID.sum()))
        assert json.loads(parts[0].header["SETTINGS"])["prior"]["r0"] == 0.15


def test_subdivisions_in_nanometres(run):
    flags = "--subdivisions 3 --wavelength 500e-9 --out-unit nm"
    assert run(f"{LENSLETS} {flags}")[::2] == (0, "")
    estimator = asap.Estimator(SENSOR, AIR, subdivisions=3)
    cube, header = fits.getdata("w.fits", header=True)
    assert (header["BUNIT"], header["CDELT1"]) == ("nm", pytest.approx(0.5 / 3))
    expected = estimator.solve(SLOPES).wavefront * 500 / (2 * np.pi)
    assert cube[:, estimator.grid.mask] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"{FRIED} --save-matrix M.fits", 1, "give --sensor-model lenslets"),
        (f"{LENSLETS} --sensor-matrix S.npz", 1, "--sensor-matrix does not go with"),
        (f"{LENSLETS} --save-error w.fits", 1, "the same name"),
        (f"{LENSLETS} --m 20", 0, "--m has no effect with real lenslets"),
        (f"{LENSLETS} --r0 0.4", 0, "and not the 0.4 and 0.3 that were given"),
        (f"{LENSLETS} --zenith 60", 0, "fit r0 = 0.22"),
        (f"{LENSLETS} --save-error slopes.npy", 1, "the name of the slopes"),
        ("fit slopes.npy --pupil disc --size 8", 1, "give --subapertures"),
        (f"{LENSLETS} --layout yx", 0, "--layout xy --flip none"),
    ],
)
def test_a_flag_is_obeyed_or_spoken_of_once(run, line, status, message):
    ended, _, error = run(line)
    assert (ended, error.count("\n")) == (status, 1)
    assert message in error


def test_a_factor_of_another_step_or_pupil_is_spoken_of(run):
    assert run("build --subapertures valid.npy --out p.npz")[0] == run("build --out q.npz")[0] == 0
    assert "p.npz has a step of 1" in run(f"{LENSLETS} --factor p.npz")[2]
    assert "make both on the same mask" in run(f"{LENSLETS} --factor q.npz")[2]


def test_fit_takes_slopes_with_a_map_and_warns_of_reconstructions(run):
    assert run(f"fit slopes.npy {MAP} --out fit.json")[0] == 0
    fit = json.loads(Path("fit.json").read_text())
    assert fit["r0"] == pytest.approx(0.15, abs=3 * fit["r0_stderr"])
    assert fit["noise"] == pytest.approx(0.3, abs=3 * fit["noise_stderr"])
    assert run(f"fit slopes.npy {MAP} --out fit.png")[0] == run(LENSLETS)[0] == 0
    for pupil in ("--step 0.5", MAP):
        status, _, error = run(f"fit w.fits {pupil}")
        assert (status, "“asap fit SLOPES --subapertures MAP”" in error) == (0, True)


@pytest.mark.parametrize(
    ("unit", "size", "flags"),
    [
        ("nm", 1, ""),
        (None, 1, ""),
        (None, 1, "--slope-unit nm"),
        ("um", 1e-3, ""),
        ("arcsec", np.degrees(1e-9 / 0.5) * 3600, ""),
        ("rad", 2 * np.pi / 500, "--slope-unit phase --wavelength 500e-9"),
        ("rad", None, ""),
    ],
)
def test_slopes_are_converted_to_a_prior_in_nanometres_or_refused(run, unit, size, flags):
    frames = asap.Empirical(80 * asap.exact_frames(SENSOR.grid, AIR, 500), unit="nm")
    asap.save_factor(prior := asap.learn(asap.automatic_structure(SENSOR.grid, 8), frames), "p.npz")
    sensor = asap.ShackHartmann.from_subapertures(VALID, 24, 0.5)
    slopes = sensor.measure(prior.sample(2))
    fits.writeto("y.fits", slopes * (size or 1), fits.Header({"BUNIT": unit} if unit else {}))
    line = f"reconstruct y.fits --subapertures valid.npy --factor p.npz --noise 24 {flags}"
    status, _, error = run(f"{line} --out w.fits")
    if size is None:
        assert (status, "--wavelength 500e-9" in error) == (1, True)
    else:
        assert (status, "y.fits" in error) == (0, False)
        expected = asap.Reconstructor(sensor, prior).solve(slopes).wavefront
        assert fits.getdata("w.fits")[:, sensor.grid.mask] == pytest.approx(expected, abs=0.05)


def test_new_slopes_are_tried_before_they_are_taken():
    def upload(values):
        np.save(name := f"{values.size}-{np.isnan(values).all()}.npy", values)
        return Upload.on_disk(name)

    settings = Settings(pupil="subapertures", subapertures=Upload.on_disk("valid.npy"))
    x, y = upload(SLOPES[:, : VALID.sum()]), upload(SLOPES[:7, VALID.sum() :])
    view = View(settings, PageDisplay(slopes=x, y_slopes=y))
    changes, note = reading.try_slopes(view, x, "auto")  # x alone, so that y can follow
    assert (changes["y_slopes"], y.name in note) == (None, True)
    with pytest.raises(asap.FileError, match="200 frames of x slopes and 7 of y"):
        reading.try_y_slopes(view, y, "auto")
    with pytest.raises(asap.FileError, match="should hold"):
        reading.try_slopes(view, upload(SLOPES[:, 1:]), "auto")
    with pytest.raises(SettingError, match="every value is NaN"):
        reading.try_slopes(view, upload(np.nan * SLOPES), "auto")

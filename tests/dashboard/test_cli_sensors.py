import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import sparse

import asap_engine as asap
from asap_dashboard.compute.script import script
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from tools.examples import FOLDER as EXAMPLES

SENSOR = asap.ShackHartmann.from_subapertures(EXAMPLES / "subapertures.fits", step=0.5)
GRID, TURBULENCE = SENSOR.grid, asap.VonKarman(0.15, 25)
PRIOR = asap.learn(asap.automatic_structure(GRID, 10), TURBULENCE)
PUPIL = "--subapertures @subapertures.fits --step 0.5 --r0 0.15 --L0 25 --m 10"
TELEMETRY = f"reconstruct @slopes.fits {PUPIL} --out x.fits"


def dense(S, slopes, noise=0.3):
    back = S.T / np.square(noise)
    return np.linalg.solve(back @ S + PRIOR.precision @ np.eye(GRID.n), back @ slopes.T).T


def test_telemetry_in_arcseconds_gives_back_its_atmosphere_in_nanometres(run):
    status, said, error = run(f"{TELEMETRY} --layout interleaved --wavelength 500e-9 --out-unit nm")
    assert (status, error) == (0, "")
    assert "40 wavefronts" in said
    cube, header = fits.getdata("x.fits", header=True)
    air = asap.Atmosphere(GRID, TURBULENCE, [asap.Layer(1, 10, 30)])
    true = air.phase(np.arange(40) / 100) * 500 / (2 * np.pi)
    assert header["BUNIT"] == "nm"
    assert (cube[:, GRID.mask] - true).std(axis=1).max() < 0.08 * true.std(axis=1).mean()


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("", 1, "--wavelength 500e-9"),
        ("--wavelength 500e-9", 0, "if x and y alternate, which is --layout interleaved"),
        ("--wavelength 500e-9 --layout interleaved --flip x", 0, "--flip none"),
        ("--slope-unit phase --layout interleaved --out-unit nm", 1, "--wavelength 500e-9"),
        ("--wavelength 500", 2, "from 1e-08 to 0.01"),
    ],
)
def test_a_wrong_reading_names_the_flag(run, flags, status, message):
    ended, _, error = run(f"{TELEMETRY} {flags}")
    assert (ended, error.count("\n")) == (status, 1)
    assert message in error


def test_a_wavelength_for_the_output_does_not_hide_unmarked_arcseconds(run):
    phase = SENSOR.measure(PRIOR.sample(3))
    arcseconds = np.degrees(500e-9 / (2 * np.pi * 0.5)) * 3600
    np.save("phase.npy", phase), np.save("angles.npy", phase * arcseconds)
    flags = f"{PUPIL} --wavelength 500e-9 --out-unit nm"
    assert run(f"reconstruct phase.npy {flags} --out right.npy")[::2] == (0, "")
    small = run(f"reconstruct angles.npy {flags} --noise {0.3 * arcseconds} --out small.npy")
    assert "converted nothing" in small[2]
    assert "--slope-unit arcsec" in small[2]
    assert run(f"reconstruct angles.npy {flags} --slope-unit arcsec --out x.npy")[::2] == (0, "")
    assert np.load("x.npy") == pytest.approx(np.load("right.npy"), rel=1e-4, nan_ok=True)


def test_centroids_in_two_files_with_their_noise(run):
    slopes = SENSOR.measure(PRIOR.sample(3))
    noise = np.linspace(0.3, 0.6, slopes.shape[1])
    x, y = np.split(slopes / 4, 2, axis=1)
    np.save("x.npy", x), np.save("y.npy", -y), np.save("noise.npy", noise / 4)
    flags = "--y-slopes y.npy --slope-scale 4 --flip y --noise-file noise.npy --rtol 1e-10"
    assert run(f"reconstruct x.npy {flags} {PUPIL} --out w.npy")[::2] == (0, "")
    expected = dense(SENSOR.matrix.toarray(), slopes, noise)
    assert np.load("w.npy")[:, GRID.mask] == pytest.approx(expected, abs=1e-6)


def test_a_sensors_matrix_with_a_saved_prior(run):
    sparse.save_npz("S.npz", S := sparse.eye_array(GRID.n, format="csr")[::3])
    np.save("y.npy", slopes := asap.LinearSensor(GRID, S, 0.3).measure(PRIOR.sample(2)))
    assert run(f"build {PUPIL} --out prior.npz")[::2] == (0, "")
    line = "reconstruct y.npy --sensor-matrix S.npz --factor prior.npz --rtol 1e-10 --out w.npy"
    assert run(line)[::2] == (0, "")
    assert np.load("w.npy")[:, GRID.mask] == pytest.approx(dense(S.toarray(), slopes), abs=1e-6)


def test_a_saved_prior_serves_with_the_map(run):
    reading = "--layout interleaved --wavelength 500e-9"
    assert run(f"build {PUPIL} --out prior.npz")[0] == run(f"{TELEMETRY} {reading}")[0] == 0
    line = (
        f"reconstruct @slopes.fits --subapertures @subapertures.fits --factor prior.npz {reading}"
    )
    assert run(f"{line} --out y.fits")[::2] == (0, "")
    assert np.array_equal(fits.getdata("x.fits"), fits.getdata("y.fits"), equal_nan=True)


def test_the_script_rebuilds_a_sensors_pupil(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    file = Upload.on_disk("subapertures.fits")
    exec(script(Settings(pupil="subapertures", subapertures=file, step=0.5)), names := {})
    assert (names["grid"].mask.tolist(), names["grid"].step) == (GRID.mask.tolist(), 0.5)


def test_fit_finds_what_the_example_was_drawn_from(run):
    status, said, error = run("fit @small_frames.fits --out fit.json")
    fit = json.loads(Path("fit.json").read_text())
    assert (status, error, fit["unit"]) == (0, "", "cells")
    assert fit["r0"] == pytest.approx(2, abs=3 * fit["r0_stderr"])
    assert fit["L0"] == pytest.approx(50, abs=3 * fit["L0_stderr"])
    assert said.startswith(f"r0      {fit['r0']:.3f} +/- {fit['r0_stderr']:.3f} cells\n")


def test_fit_says_when_it_cannot_tell_the_outer_scale(run):
    np.save("lists.npy", asap.exact_frames(asap.pupil("disc", 12), asap.Kolmogorov(2), 50))
    status, said, error = run("fit lists.npy --pupil disc --size 12 --out fit.csv")
    assert (status, error.count("\n")) == (0, 1)
    assert "L0      cannot be told" in said
    assert Path("fit.csv").read_text().startswith("separation,measured,fitted\n1.0,")


LENSLETS = "--subapertures @subapertures.fits --step 0.5 --sensor-model lenslets --out w.fits"


def test_a_profile_brings_its_r0_and_outer_scale(run):
    np.save("s.npy", SENSOR.measure(PRIOR.sample(2)))
    Path("shares.csv").write_text("h km,fraction\n0,0.7\n9,0.3")

    def prior(flags):
        assert run(f"reconstruct s.npy {LENSLETS} {flags}")[0] == 0
        return json.loads(fits.getheader("w.fits")["SETTINGS"])["prior"]

    assert prior("--profile keck") == {"turbulence": "von_karman", "r0": 0.2, "L0": 20}
    assert prior("--profile keck --r0 0.1") == {"turbulence": "von_karman", "r0": 0.1, "L0": 20}
    assert "as in --r0 0.15" in run(f"reconstruct s.npy {LENSLETS} --profile shares.csv")[2]


def test_a_noise_may_be_given_for_each_subaperture_or_star(run):
    slopes, count = SENSOR.measure(PRIOR.sample(2)), SENSOR.rows.size
    np.save("s.npy", slopes)
    each = np.linspace(0.2, 0.9, count)
    for stars, short, whole in (
        ("", each, np.tile(each, 2)),
        ("--star 0,0 --star 0,0", [0.2, 0.9], np.repeat([[0.2], [0.9]], 2 * count, 1)),
    ):
        results = []
        for noise in (short, whole):
            np.save("n.npy", noise)
            status, _, error = run(f"reconstruct s.npy {LENSLETS} {stars} --noise-file n.npy")
            assert (status, "the same" in error) == (0, False)
            results.append(fits.getdata("w.fits").copy())
        assert np.allclose(*results, equal_nan=True)


def test_slopes_in_halves_are_led_to_their_flag_and_not_overwritten(run):
    x, y = np.split(SENSOR.measure(PRIOR.sample(3)), 2, axis=1)
    np.save("x.npy", x), np.save("y.npy", y), np.savez("xy.npz", x=x, y=y)
    for files in ("x.npy", "x.npy y.npy", "xy.npz"):
        assert "--y-slopes" in run(f"reconstruct {files} {LENSLETS}")[2]
    assert run(f"reconstruct x.npy --y-slopes y.npy {LENSLETS} --save-error y.npy")[0] == 1
    assert np.array_equal(np.load("y.npy"), y)


def test_a_flag_without_effect_is_named_even_if_the_slopes_are_refused(run):
    np.save("s.npy", np.ones(5))
    assert "--invert has no effect" in run(f"reconstruct s.npy {LENSLETS} --invert")[2]


def test_slopes_have_no_cells_to_fill(run):
    line = "screens --size 5 --L0 25 --wind 10,0 --slopes --count 1 --fill 0 --out s.npy"
    assert "--fill has no effect" in run(line)[2]


def test_a_fit_that_fails_names_the_layout_to_use_and_not_the_one_given(run):
    air = asap.Atmosphere(GRID, TURBULENCE, [asap.Layer(1, 10, 30)])
    np.save("s.npy", air.slopes(np.arange(30), SENSOR))
    line = "fit s.npy --subapertures @subapertures.fits --step 0.5"
    status, _, error = run(f"{line} --layout yx")
    assert (status, "--layout xy --flip none" in error, "--layout yx" in error) == (1, True, False)
    assert run(f"{line} --layout xy --flip none")[0] == 0

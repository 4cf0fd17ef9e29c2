import io
import json

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits

import asap_engine as asap
from asap_dashboard.compute import sky
from asap_dashboard.model import acts, links
from asap_dashboard.model.parameters import SettingError
from asap_dashboard.model.presets import PRESETS
from asap_dashboard.model.tab_kind import rules_for
from asap_dashboard.shell.downloads import Downloads
from asap_dashboard.tabs import TABS, PageDisplay
from asap_dashboard.tabs.tomography import figures, results
from tests.support.headless import Headless

VALID = asap.pupil("disc", 8).mask
SENSOR = asap.ShackHartmann.from_subapertures(VALID, 0.3, 0.5)
AIR, LAYERS = asap.at_zenith_angle(asap.VonKarman(0.15, 25), asap.profile("keck"), 30)
HEIGHT = 90e3 / np.cos(np.radians(30))
STARS = [asap.Star(9, 0, HEIGHT), asap.Star(-5, 8, HEIGHT), asap.Star(-5, -8, HEIGHT)]
SKY = "--subapertures valid.npy --step 0.5 --r0 0.15 --L0 25 --out w.fits"
LASERS = f"{SKY} --profile keck --zenith 30 --star 9,0,90e3 --star -5,8,90e3 --star -5,-8,90e3"


@pytest.fixture(scope="module")
def slopes():
    air = asap.Atmosphere(SENSOR.grid, AIR, LAYERS)
    clean = np.stack([air.slopes(np.arange(4), SENSOR, toward=star) for star in STARS], axis=1)
    return clean + 0.3 * np.random.default_rng(0).standard_normal(clean.shape)


@pytest.fixture
def files(run, slopes):
    np.save("valid.npy", VALID), np.save("cube.npy", slopes), np.save("one.npy", slopes[:3, 0])
    np.savetxt("rows.csv", slopes.reshape(4, -1), delimiter=",")
    for star, name in enumerate("abc"):
        np.save(f"{name}.npy", slopes[:, star])


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("names", ["cube.npy", "rows.csv", "a.npy b.npy c.npy"])
def test_the_command_takes_the_stars_in_one_file_or_in_one_each(run, slopes, names):
    assert run(f"reconstruct {names} {LASERS} --toward 3,-2")[::2] == (0, "")
    estimator = asap.Estimator(SENSOR, AIR, LAYERS, STARS, toward=(3, -2))
    cube, header = fits.getdata("w.fits", header=True)
    assert cube[:, SENSOR.grid.mask] == pytest.approx(estimator.solve(slopes).wavefront)
    assert json.loads(header["SETTINGS"])["stars"][1] == pytest.approx([-5, 8, HEIGHT])


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"a.npy b.npy {LASERS}", "2 files of slopes and 3 stars"),
        (f"a.npy b.npy one.npy {LASERS}", "3 in one.npy"),
        (f"a.npy {LASERS}", "For 3 stars, it should have the shape (frames, 3, 104)"),
        (f"a.npy {SKY} --star 9,0", "give --profile"),
        (f"a.npy {SKY} --star 9 --profile keck", "is no direction"),
        (f"a.npy {SKY} --star 0,0,90 --profile keck", "write 90e3"),
        (f"a.npy {SKY} --profile kek", "one of eso-35"),
        (f"cube.npy {LASERS} --sensor-model fried", "give --sensor-model lenslets"),
    ],
)
def test_the_command_refuses_what_does_not_go_together(run, line, message):
    status, _, error = run(f"reconstruct {line}")
    assert (status, message in error) == (1, True), error


@pytest.mark.usefixtures("files")
def test_the_command_saves_modal_coefficients(run):
    line = f"reconstruct cube.npy {LASERS} --coefficients 9"
    assert run(f"{line} --save-modes z.csv")[::2] == (0, "")
    wavefronts = fits.getdata("w.fits")[:, SENSOR.grid.mask]
    table = pd.read_csv("z.csv")
    modes = np.vstack([asap.zernike_modes(SENSOR.grid, 9), np.ones(SENSOR.grid.n)])
    assert list(table.columns[[0, 1, -1]]) == ["frame", "Z2 (rad)", "Z10 (rad)"]
    assert table.to_numpy()[:, 1:] == pytest.approx(
        np.linalg.lstsq(modes.T, wavefronts.T)[0].T[:, :9]
    )
    assert run(f"{line} --save-modes k.fits --basis kl")[::2] == (0, "")
    with fits.open("k.fits") as parts:
        modes = parts["MODES"].data[:, SENSOR.grid.mask]
        assert parts[0].data == pytest.approx(wavefronts @ modes.T / SENSOR.grid.n, abs=1e-6)


SMALL = PageDisplay(lenslets=8, stars="10,0 -10,0")


def test_the_map_of_the_field_has_the_error_in_each_direction():
    *_, errors = results.field_maps(SMALL)
    estimator = results.system(SMALL).estimator
    for (row, column), direction in {(6, 8): (10, 0), (12, 6): (0, 30), (3, 0): (-30, -15)}.items():
        expected = np.sqrt(estimator.error_variance(direction).mean())
        assert errors[row, column] == pytest.approx(expected, rel=0.1)


def test_a_large_systems_map_agrees_with_a_small_ones(monkeypatch):
    exact = next(results.field_maps(SMALL))
    monkeypatch.setattr(results, "_MOST_UNASKED", 0)
    simulated = next(results.field_maps(SMALL.replace(outer_scale=25.001)))
    assert np.mean(simulated / exact) == pytest.approx(1, abs=0.15)


def test_the_sky_stays_while_the_stars_move_and_the_saved_matrix_gives_the_estimate():
    display = SMALL.replace(target="4,-3")
    found = results.snapshot(display)
    assert results.snapshot(display.replace(stars="0,5")).truth == pytest.approx(found.truth)
    _, content = figures.matrix_file("fits", links.View(None, display))
    matrix = fits.getdata(io.BytesIO(content))
    assert matrix @ found.slopes.ravel() == pytest.approx(found.estimate, abs=1e-3)
    assert json.loads(fits.getheader(io.BytesIO(content))["SETTINGS"])["profile"] == "mauna-kea-13n"


def test_outdated_scores_stay_faded_at_another_wavelength():
    page = Headless("size=5&tab=tomography&lenslets=4")
    view = TABS["tomography"].create_view(page.context._replace(downloads=Downloads(page)))
    view.set_open(True)
    (scores,) = (x for x in view.__panel__().select() if "tomography-scores" in x.css_classes)
    assert "Strehl" in (page.settle() and scores.object)
    page.act(lenslets=5)
    view.refresh()
    page.cancel_all()
    page.act(strehl_wavelength=1)
    assert scores.styles["opacity"] != "1"


def test_the_presets_are_what_they_say():
    displays = [links.from_query(x, PageDisplay).display for x in PRESETS.values() if "tomog" in x]
    counts = [(len(results.places(each)) - 1, results.is_large(each)) for each in displays]
    assert counts == [(1, False), (4, False), (6, True)]


@pytest.mark.parametrize("text", ["", "1,2,3", "a,b", "nan,0", "1e9,0", "1,1 " * 9])
def test_stars_that_are_no_directions_are_refused(text):
    with pytest.raises(SettingError, match="direction"):
        PageDisplay.parse("stars", text)


@pytest.mark.parametrize(("tab", "r0"), [("tomography", "zenith_r0"), ("wind", "r0")])
def test_a_profile_brings_its_r0_also_after_a_reload_but_a_typed_one_stays(tab, r0):
    def after(before, **changes):
        return acts.outcome(before, changes, rules_for(TABS))[0]

    keck = after(links.from_query(f"tab={tab}", PageDisplay), profile="keck")
    reloaded = links.from_query(links.to_query(keck), PageDisplay)
    paranal = after(reloaded, profile="paranal")
    assert (keck[r0], paranal[r0]) == pytest.approx((0.2, asap.profile("paranal").r0), rel=1e-3)
    assert not sky.remark_on_r0(paranal.display, paranal[r0])
    typed = after(after(paranal, **{r0: 0.1}), profile="keck")
    assert "own r₀ is 0.2 m; the sidebar's 0.1 m" in sky.remark_on_r0(typed.display, typed[r0])

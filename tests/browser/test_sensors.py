import io

import numpy as np
import pytest
from astropy.io import fits
from oracles import fine_sky

import asap_engine as asap
from tools.examples import FOLDER as EXAMPLES


def give(explorer, control, name):
    explorer.upload(control, name, (EXAMPLES / name).read_bytes())


@pytest.mark.journey
def test_own_slopes_from_upload_to_saved_wavefronts(visit):
    explorer = visit(
        "?size=9&tab=reconstruct&turbulence=von_karman&r0=0.15&m=10&sensor_model=fried"
    )
    give(explorer, "sensor", "subapertures.fits")
    explorer.enter("step", 0.5)
    give(explorer, "slopes", "slopes.fits")
    explorer.until(lambda: "“Wavelength”" in explorer.text("notice"))
    explorer.enter("r0_wavelength", 500e-9)
    explorer.until(lambda: "“Layout” to interleaved" in explorer.text("slopes-caution"))
    explorer.choose("layout", "Interleaved")
    explorer.until(lambda: not explorer.text("slopes-caution") and not explorer.text("notice"))

    sensor = asap.ShackHartmann.from_subapertures(EXAMPLES / "subapertures.fits", step=0.5)
    slopes = asap.read_slopes(EXAMPLES / "slopes.fits", sensor, "interleaved", None, 500e-9)
    prior = asap.learn(asap.automatic_structure(sensor.grid, 10), asap.VonKarman(0.15, 25))
    wavefronts = asap.Reconstructor(sensor, prior).solve(slopes).wavefront

    def shows(frame):
        image = sensor.grid.to_image(wavefronts[frame] - wavefronts[frame].mean())
        expected = pytest.approx(image, abs=1e-3, nan_ok=True)
        explorer.until(lambda: explorer.image("measured-1") == expected)

    shows(0)
    x, y = (explorer.column("measured-0", "arrows", axis).reshape(-1, 6) for axis in "xy")
    by_rows = np.lexsort((sensor.columns, sensor.rows))
    measured = (slopes[0].reshape(2, -1).T @ [1, 1j])[by_rows]
    drawn = x[:, 1] - x[:, 0] + 1j * (y[:, 1] - y[:, 0])
    assert drawn / abs(drawn).max() == pytest.approx(measured / abs(measured).max())
    assert (x[:, 0] + x[:, 1]) / 2 == pytest.approx(sensor.columns[by_rows] + 0.5)
    explorer.enter("slope_frame", 7)
    shows(7)
    explorer.until(lambda: explorer.column("measured-0", "missing", "x").size == 1)

    explorer.until(lambda: "slope_frame=7" in explorer.page.url)
    explorer.page.reload()
    explorer.until(explorer.is_ready)
    shows(7)
    explorer.choose("out_unit", "nm")
    explorer.until(lambda: "out_unit=nm" in explorer.page.url)
    cube, header = fits.getdata(io.BytesIO(explorer.download("wavefronts", "FITS")[1]), header=True)
    assert header["BUNIT"] == "nm"
    assert cube[:, sensor.grid.mask] == pytest.approx(wavefronts * 500 / (2 * np.pi))
    explorer.page.set_viewport_size({"width": 1024, "height": 768})
    edges = "(all) => all.map((each) => each.getBoundingClientRect().right)"
    explorer.until(lambda: max(explorer.page.locator("button:visible").evaluate_all(edges)) < 1024)
    explorer.press("Close")
    explorer.until(lambda: "Strehl" in explorer.text("scores"))


@pytest.mark.journey
def test_the_fit_to_frames_can_be_adopted(explorer):
    explorer.choose("turbulence", "Frames, from a file")
    give(explorer, "frames", "small_frames.fits")
    explorer.until(lambda: "300 frames" in explorer.text("frames-summary"))
    explorer.press("Diagnose")
    frames = asap.Empirical(EXAMPLES / "small_frames.fits")
    fit = asap.fit_turbulence(frames, frames.pupil())
    explorer.until(lambda: f"{fit.r0:.3f} ± {fit.r0_stderr:.3f}" in explorer.text("fit-numbers"))
    explorer.until(lambda: explorer.column("fit-0", "measured", "y") == pytest.approx(fit.measured))
    explorer.press("Use as the turbulence")
    explorer.until(lambda: f"r0={fit.r0:.4g}&L0={fit.L0:.4g}" in explorer.page.url)
    explorer.until(lambda: "turbulence=von_karman" in explorer.page.url)


def as_npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


def test_an_instruments_slopes_give_their_r0_an_error_bar_and_a_matrix(visit):
    sensor = asap.ShackHartmann(asap.pupil("disc", 11), noise=0.2)
    clean = fine_sky(sensor, asap.VonKarman(0.4, 12), np.arange(150))[1]
    slopes = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    explorer = visit("?pupil=disc&size=11&tab=reconstruct")
    explorer.upload("slopes", "night.npy", as_npy(slopes))
    fit = asap.fit_turbulence(slopes, sensor)
    explorer.until(lambda: f"{fit.r0:.4f} ±" in explorer.text("seeing-numbers"))
    explorer.until(lambda: f"They fit r0 = {fit.r0:.3g}" in explorer.text("slopes-caution"))
    explorer.press("Use these values")
    explorer.until(lambda: f"r0={fit.r0:.4g}&" in explorer.page.url)
    explorer.until(lambda: not explorer.text("slopes-caution"))

    estimator = asap.Estimator(sensor, fit.turbulence, noise=fit.noise)
    for plot, values in (
        ("measured-1", estimator.solve(slopes[0]).wavefront),
        ("measured-2", np.sqrt(estimator.error_variance())),
    ):
        expected = pytest.approx(sensor.grid.to_image(values), abs=0.01, nan_ok=True)
        explorer.until(lambda: explorer.image(plot) == expected)  # noqa: B023
    matrix = fits.getdata(io.BytesIO(explorer.download("matrix", "FITS")[1]))
    assert matrix == pytest.approx(estimator.matrix(), abs=0.01)

    explorer.upload("slopes", "other.npy", as_npy(slopes[:, 3:]))
    explorer.until(lambda: "Nothing was changed" in explorer.text("notice"))
    assert explorer.page.get_by_role("heading", name="night.npy").is_visible()
    explorer.choose("sensor_model", "Fried's model")
    explorer.until(lambda: "what real lenslets give" in explorer.text("slopes-caution"))


@pytest.mark.journey
def test_the_simulation_of_real_lenslets_shows_what_aliasing_costs(visit):
    explorer = visit("?size=17&tab=reconstruct")
    explorer.choose("simulated_sensor", "Real lenslets")
    explorer.until(lambda: explorer.column("aliasing-1", "ratio points", "y").size == 5)
    sensor = asap.ShackHartmann(asap.pupil("square", 17), noise=0.03)
    least = asap.Estimator(sensor, asap.Kolmogorov()).error_variance().mean()
    assert explorer.column("aliasing-0", "lenslets points", "y")[0] == pytest.approx(
        least, rel=0.05
    )
    ratios = explorer.column("aliasing-1", "ratio points", "y")
    assert (ratios[0] > 2, ratios[-1] < 1.1) == (True, True)

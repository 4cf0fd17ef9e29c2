import io
from pathlib import Path

import numpy as np
import scipy.io
from astropy.io import fits
from browser.checks import shows

import asap_engine as asap

EXAMPLES = Path(__file__).parents[2] / "assets" / "examples"
SMALL = asap.read_mask(EXAMPLES / "small_pupil.csv")


def give(explorer, setting, name):
    explorer.upload(setting, name, (EXAMPLES / name).read_bytes())


def test_masks_and_orders(explorer):
    explorer.choose("pupil", "From a file")
    explorer.until(lambda: "No mask file" in explorer.text("notice"))
    give(explorer, "mask", "pupil.fits")
    shows(explorer, asap.automatic_structure(asap.read_mask(EXAMPLES / "pupil.fits"), 5))
    explorer.until(lambda: explorer.limits("ranks")[2:] == [-0.5, 47.5])
    give(explorer, "mask", "pupil.png")
    explorer.until(lambda: explorer.limits("ranks")[2:] == [47.5, -0.5])
    explorer.enter("threshold", 0.9)
    explorer.control("invert").locator("input").click()
    grid = asap.read_mask(EXAMPLES / "pupil.png", threshold=0.9, invert=True)
    shows(explorer, structure := asap.automatic_structure(grid, 5))
    explorer.until(lambda: f"pupil.png: {grid.n:,} of 2,304 cells" in explorer.text("mask-summary"))

    explorer.upload("mask", "cut.png", (EXAMPLES / "pupil.png").read_bytes()[:200])
    explorer.until(lambda: "cut short" in explorer.text("notice"))
    shows(explorer, structure)
    np.savez(file := io.BytesIO(), wide=np.ones((3, 7)), small=SMALL.mask)
    explorer.upload("mask", "two.npz", file.getvalue())
    explorer.press("Choose an array")
    explorer.page.get_by_role("menuitem", name="small").click()
    shows(explorer, asap.automatic_structure(SMALL, 5))
    explorer.choose("ordering", "From a file")
    give(explorer, "order", "small_order.txt")
    shows(explorer, asap.nearest_structure(SMALL, np.loadtxt(EXAMPLES / "small_order.txt"), 5))


def fits_file(values, **cards):
    fits.PrimaryHDU(values, fits.Header(cards.items())).writeto(file := io.BytesIO())
    return file.getvalue()


def test_the_page_says_what_it_understood(explorer):
    def understood(text, name="mask"):
        explorer.until(lambda: text in explorer.text(f"{name}-summary"))

    explorer.choose("pupil", "From a file")
    explorer.upload("mask", "map.fits", fits_file(SMALL.nodes, PUPLSCAL=0.2))
    understood("100 of 144 cells, read as an index map, 0.2 m a cell")
    explorer.says("notice", "r₀ is now 1 m")
    explorer.enter("r0", 0.15)
    saved = asap.load_factor(io.BytesIO(explorer.download("factor", "FITS")[1]))
    assert saved.structure.grid.step == 0.2
    explorer.until(lambda: not explorer.text("notice"))

    with_piston = SMALL.to_image(1.0 + SMALL.rows * np.array([[1.1], [2.1]]), fill=0)
    explorer.upload("mask", "cube.fits", fits_file(with_piston))
    understood("read as a transmission, plane 0 of 2")
    explorer.until(lambda: "read it as “Wavefront”" in explorer.text("notice"))
    explorer.choose("mask_kind", "Wavefront")
    explorer.enter("mask_plane", 1)
    understood("100 of 144 cells, read as a wavefront, plane 1 of 2")
    explorer.until(lambda: not explorer.text("notice"))
    explorer.until(lambda: "r₀ (cells)" in explorer.text("control-r0"))

    explorer.upload("mask", "large.fits", fits_file(np.eye(1200, dtype="u1")))
    understood("binned from 1200 × 1200 to 1025 × 1025")
    explorer.enter("mask_size", "")
    understood("1,200 of 1,440,000 cells")

    explorer.choose("turbulence", "Frames, from a file")
    noise = np.random.default_rng(0).standard_normal((5, 6, 40))
    scipy.io.savemat(file := io.BytesIO(), {"phi": noise})
    explorer.upload("frames", "run.mat", file.getvalue())
    explorer.press("Choose the axis")
    explorer.page.get_by_role("menuitem", name="The last").click()
    understood("40 frames of 5 × 6", "frames")
    explorer.upload("frames", "nm.fits", fits_file(noise.T, BUNIT="nm"))
    understood("40 frames of 6 × 5, in nm", "frames")
    explorer.press("Screens")
    explorer.page.get_by_text("nm RMS").first.wait_for()
    name, cube = explorer.download("cube", "FITS")
    assert (name[-8:], fits.getval(io.BytesIO(cube), "BUNIT")) == ("-nm.fits", "nm")


def test_poor_screens_and_doubtful_commas_are_pointed_out(explorer):
    explorer.press("Screens")
    explorer.until(lambda: "% too low" in explorer.text("screen-caution"))
    explorer.enter("m", 20)
    explorer.until(lambda: not explorer.text("screen-caution"))
    explorer.enter("r0", "1,000")
    explorer.until(lambda: "taken as 1. For 1000" in explorer.text("notice"))


def test_telescopes_and_turbulence(explorer):
    explorer.enter("size", 40)
    explorer.choose("pupil", "Subaru")
    shows(explorer, asap.automatic_structure(asap.pupil("subaru", 40), 5))
    explorer.control("vanes").locator("input").click()
    shows(
        explorer, structure := asap.automatic_structure(asap.pupil("subaru", 40, spiders=False), 5)
    )
    explorer.until(lambda: "r₀ (m)" in explorer.text("control-r0"))
    explorer.enter("variance", 300)
    explorer.until(lambda: "positive definite on every pupil" in explorer.text("notice"))
    explorer.choose("turbulence", "von Kármán")
    explorer.enter("L0", 12)
    saved = asap.load_factor(io.BytesIO(explorer.download("factor", "FITS")[1]))
    assert np.array_equal(saved.R.data, asap.learn(structure, asap.VonKarman(0.15, 12)).R.data)


def test_learning_from_frames(explorer):
    explorer.enter("size", 12)
    explorer.choose("pupil", "Annulus")
    explorer.choose("learn_from", "Draws")
    explorer.until(lambda: 500 in explorer.column("learning-0", "points", "x"))
    errors, (limit, _) = (
        explorer.column("learning-0", "points", "y"),
        explorer.column("learning-0", "limit", "y"),
    )
    assert errors[0] > 1.5 * errors[-1] > 1.4 * limit
    explorer.enter("draws", 4)
    explorer.until(lambda: "Too few frames" in explorer.text("notice"))

    explorer.choose("turbulence", "Frames, from a file")
    give(explorer, "frames", "small_frames.fits")
    frames = asap.Empirical(EXAMPLES / "small_frames.fits")
    seen = frames.part(0, 240)
    score = asap.held_out_likelihood(
        asap.learn(asap.automatic_structure(SMALL, 5), seen), seen, frames.part(240, 300)
    )
    explorer.until(lambda: f"{abs(score):.3f} nats" in explorer.text("strip"))
    explorer.until(lambda: np.isclose(explorer.column("learning-0", "points", "y"), score).any())
    explorer.choose("turbulence", "A matrix, from a file")
    explorer.choose("learn_from", "The formula")
    give(explorer, "matrix", "small_covariance.npy")
    model = asap.VonKarman(2, 50)
    error = asap.whitening_rmse(asap.learn(asap.automatic_structure(SMALL, 5), model), model).value
    explorer.until(lambda: f"RMSE {error:.3f}" in explorer.text("strip"))


def test_a_saved_factor_opens(explorer):
    grid = asap.Grid(np.tri(7, 11))
    factor = asap.learn(
        asap.predicate_structure(grid, lambda i, j: (i - j) % 7 == 1), asap.Kolmogorov(3)
    )
    asap.save_factor(factor, file := io.BytesIO(), format="zip")
    explorer.upload("factor", "mine.zip", file.getvalue())
    shows(explorer, factor.structure)
    error = asap.whitening_rmse(factor, asap.Kolmogorov(3)).value
    explorer.until(lambda: f"RMSE {error:.3g}" in explorer.text("strip"))
    again = asap.load_factor(io.BytesIO(explorer.download("factor", "Matrix Market")[1]))
    assert np.array_equal(again.R.data, factor.R.data)
    explorer.enter("m", 3)
    shows(explorer, asap.automatic_structure(grid, 3))

import io

import numpy as np
import pytest
from astropy.io import fits
from oracles import kolmogorov_matrix

import asap_engine as asap

SOLVERS = ["learned", "frim", "diagonal", "none"]
QUERY = "?pupil=annulus&size=20&m=8"
GRID = asap.pupil("annulus", 20)
FACTOR = asap.learn(asap.automatic_structure(GRID, 8), asap.Kolmogorov())


def has(explorer, plot, values):
    expected = pytest.approx(GRID.to_image(values), abs=1e-3, nan_ok=True)
    explorer.until(lambda: explorer.image(plot) == expected)


def exact_screen(order, seed):
    screen, noise = np.empty(GRID.n), np.random.default_rng(seed).standard_normal(GRID.n)
    screen[order] = np.linalg.cholesky(kolmogorov_matrix(GRID)[np.ix_(order, order)]) @ noise[order]
    return screen - screen.mean()


def test_the_screens_tab(visit):
    explorer = visit(f"{QUERY}&tab=screens")
    explorer.enter("screen_seed", 40)
    explorer.press("Next seed")
    screen = FACTOR.sample(1, 41)[0]
    has(explorer, "screen-0", screen - screen.mean())
    has(explorer, "screen-1", np.random.default_rng(41).standard_normal(GRID.n))
    has(explorer, "exact-0", exact_screen(FACTOR.structure.permutation, 41))
    error = 100 * asap.structure_function(FACTOR, asap.Kolmogorov()).relative_error
    explorer.until(lambda: explorer.column("structure-1", "line", "y") == pytest.approx(error))

    explorer.enter("count", 10**7)
    explorer.page.locator(".export-cube").get_by_role("button").first.click()
    explorer.page.get_by_role("menuitem", name="FITS").click()
    explorer.until(lambda: "asap screens" in explorer.text("notice"))
    explorer.enter("count", 3)
    explorer.until(lambda: not explorer.text("notice"))
    cube, header = fits.getdata(io.BytesIO(explorer.download("cube", "FITS")[1]), header=True)
    assert header["BUNIT"] == "rad"
    assert np.array_equal(cube[:, GRID.mask], FACTOR.sample(3, 41))

    explorer.enter("size", 160)
    explorer.until(lambda: "5,000 nodes" in explorer.text("no-exact"))
    explorer.until(lambda: "two standard errors" in explorer.text("legend-structure"))


def test_the_reconstruct_tab(visit):
    explorer = visit(f"{QUERY}&tab=reconstruct")
    explorer.enter("noise", 0.5)
    explorer.enter("preconditioner_m", 12)
    sensor, truth = asap.ShackHartmann(GRID, 0.5), exact_screen(np.arange(GRID.n), 0)
    S, slopes = sensor.matrix.toarray(), sensor.measure(truth, np.random.default_rng([0, 1]))
    best = np.linalg.solve(S.T @ S + 0.5**2 * (FACTOR.precision @ np.eye(GRID.n)), S.T @ slopes)
    left = truth - best + best.mean()
    has(explorer, "reconstruction-0", truth)
    has(explorer, "reconstruction-2", left)
    strehl = np.cos(left).mean() ** 2 + np.sin(left).mean() ** 2
    explorer.until(
        lambda: f"{left.std():.3g} rad Strehl ratio {strehl:.3f}" in explorer.text("scores")
    )
    saved = asap.load_factor(io.BytesIO(explorer.download("preconditioner", "NumPy")[1]))
    assert saved.values == pytest.approx(
        asap.Reconstructor(sensor, FACTOR, m=12).preconditioner.values
    )

    def lengths():
        return [explorer.column("convergence-0", layer, "x").size for layer in SOLVERS]

    explorer.until(lambda: 0 < 2 * lengths()[0] < min(lengths()[1:]))
    explorer.choose("solver", "None")
    explorer.until(lambda: f"Iterations {lengths()[3]} " in explorer.text("scores"))
    explorer.enter("iteration", 0)
    has(explorer, "reconstruction-2", truth)
    explorer.until(lambda: "iteration=0" in explorer.page.url)

    explorer.enter("size", 300)
    explorer.page.get_by_text("the set-up takes a while").wait_for()

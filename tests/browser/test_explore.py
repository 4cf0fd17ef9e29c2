import csv
import io
import json

import numpy as np
import pytest
from browser.checks import shows
from PIL import Image
from pypdf import PdfReader

import asap_engine as asap
from tests.support import driver
from tests.support.server import serve

KOLMOGOROV = asap.Kolmogorov()
SMALL = asap.automatic_structure(asap.pupil("square", 17), 5)
UNVEILED = """() => {
    const veil = view("ranks").canvas_view.overlays_el.querySelector(".cover");
    if (!veil || Math.max(...layer("ranks", "map").image[0]) > 289) return null;
    const middle = (cell) => (cell + 0.5) * veil.width / 17, pen = veil.getContext("2d");
    const alpha = (i) => pen.getImageData(middle(i % 17), middle(i / 17 | 0), 1, 1).data[3];
    const nodes = [...Array(289).keys()].filter((node) => !alpha(node));
    return nodes.length < 289 && nodes;
}"""


def shows_parents(explorer, structure, node):
    def drawn():
        x, y = (explorer.column("neighbours", "parents", name).astype(int) for name in "xy")
        return sorted(structure.grid.nodes[y, x])

    explorer.until(lambda: f"Node {node}," in explorer.text("node-summary"))
    explorer.until(lambda: drawn() == sorted(structure.parents(node)))


@pytest.mark.parametrize(("host", "size"), [("localhost", (1440, 900)), ("127.0.0.1", (1024, 768))])
def test_the_first_view(visit, server, host, size):
    explorer = visit(url=server.url.replace("127.0.0.1", host), size=size)
    explorer.settle()
    explorer.until(lambda: "4,225" in explorer.text("strip"))
    explorer.until(lambda: "0.632" in explorer.text("strip"))
    explorer.until(lambda: explorer.column("neighbours", "parents", "x").size == 4)

    def is_large_and_square(name):
        sides = "n => [plot(n).inner_width, plot(n).inner_height]"
        width, height = explorer.page.evaluate(sides, name)
        return width > 200 and abs(width - height) <= 2

    explorer.until(lambda: is_large_and_square("ranks") and is_large_and_square("neighbours"))
    explorer.until(
        lambda: explorer.page.locator(".main-scroll").evaluate(
            "e => e.scrollHeight <= e.clientHeight"
        )
    )


def test_the_first_preset_is_the_defaults(explorer):
    explorer.press("Presets")
    explorer.page.get_by_role("menuitem", name="The defaults").click()
    explorer.until(lambda: explorer.image("ranks").shape == (65, 65))
    explorer.until(lambda: "?" not in explorer.page.url)


def test_every_control_changes_the_factor(explorer):
    explorer.enter("size", 24)
    explorer.choose("pupil", "Disc")
    shows(explorer, asap.automatic_structure(asap.pupil("disc", 24), 5))
    explorer.choose("pupil", "Annulus")
    pupil = {}
    for name, value in {
        "obscuration": 0.4,
        "spiders": 3,
        "spider_width": 2,
        "spider_angle": 20,
    }.items():
        explorer.enter(name, value)
        pupil[name] = value
        grid = asap.pupil("annulus", 24, **pupil)
        shows(explorer, asap.automatic_structure(grid, 5))

    options = {"m": 5}
    for act, name, value, change in [
        (explorer.enter, "m", 9, {"m": 9}),
        (explorer.enter, "power", 3, {"potential": asap.PowerPotential(3)}),
        (explorer.choose, "potential", "Exponential", {"potential": asap.ExponentialPotential(16)}),
        (explorer.enter, "scale", 4, {"potential": asap.ExponentialPotential(4)}),
        (explorer.choose, "potential", "Gaussian", {"potential": asap.GaussianPotential(4)}),
        (explorer.enter, "start", 7, {"start": 7}),
        (explorer.choose, "distance", "Manhattan", {"distance": "manhattan"}),
        (explorer.choose, "distance", "Chebyshev", {"distance": "chebyshev"}),
    ]:
        act(name, value)
        options |= change
        shows(explorer, asap.automatic_structure(grid, **options))

    explorer.choose("ordering", "Random")
    explorer.enter("seed", 3)
    shows(explorer, asap.nearest_structure(grid, asap.random_order(grid, 3), 9))
    explorer.until(lambda: explorer.page.locator(".control-potential:visible").count() == 0)
    explorer.choose("parents", "Within a radius")
    explorer.enter("radius", 2)
    shows(explorer, asap.radius_structure(grid, 2, distance="chebyshev"))
    explorer.until(lambda: np.ptp(np.r_[explorer.column("neighbours", "radius", "x"), 12]) >= 4)
    explorer.choose("ordering", "FRiM")
    shows(explorer, asap.nearest_structure(grid, asap.frim_order(grid), 9))


def test_what_cannot_exist_is_explained(explorer):
    explorer.choose("parents", "FRiM's stencil")
    shows(explorer, asap.frim_structure(asap.pupil("square", 17)))
    explorer.enter("size", 30)
    explorer.until(lambda: "a grid of 33" in explorer.text("notice"))
    explorer.choose("pupil", "Disc")
    explorer.until(lambda: "FRiM's order" in explorer.text("notice"))
    disc = asap.pupil("disc", 30)
    shows(explorer, asap.nearest_structure(disc, asap.frim_order(disc), 5))
    explorer.page.get_by_role("button", name="Use these settings").click()
    explorer.until(lambda: not explorer.text("notice"))

    explorer.enter("size", 2000)
    explorer.until(lambda: "from 3 to 1025" in explorer.text("notice"))
    explorer.enter("spiders", 12)
    explorer.enter("spider_width", 90)
    explorer.until(lambda: "No cell" in explorer.text("notice"))
    explorer.until(lambda: explorer.control("spider_width").locator("input").input_value() == "1")
    assert explorer.image("ranks").shape == (30, 30)


def test_hovering_and_clicking_select_a_node(explorer):
    explorer.point_at("ranks", 3, 5)
    shows_parents(explorer, SMALL, 5 * 17 + 3)
    for weight in asap.learn(SMALL, KOLMOGOROV).weights(5 * 17 + 3):
        explorer.says("parents-table", f"{weight:.3f}".replace("-", "−"))
    explorer.point_at("ranks", 11, 9, click=True)
    shows_parents(explorer, SMALL, 9 * 17 + 11)
    view = explorer.limits("neighbours")
    explorer.point_at("neighbours", 12, 10)
    shows_parents(explorer, SMALL, 10 * 17 + 12)
    assert explorer.limits("neighbours") == view
    explorer.page.mouse.move(5, 5)
    shows_parents(explorer, SMALL, 9 * 17 + 11)

    explorer.choose("frame", "Pupil")
    explorer.until(lambda: explorer.limits("neighbours") == [-0.5, 16.5, 16.5, -0.5])
    explorer.point_at("neighbours", 1, 2, click=True)
    explorer.until(lambda: explorer.column("ranks", "selected", "x").tolist() == [1])


def test_the_zoom_outlasts_updates(explorer):
    whole = explorer.limits("ranks")
    explorer.point_at("ranks", 4, 4)
    explorer.page.mouse.wheel(0, -400)
    explorer.until(lambda: explorer.limits("ranks") != whole)
    explorer.page.wait_for_timeout(500)
    zoomed = explorer.limits("ranks")
    explorer.enter("m", 8)
    shows(explorer, asap.automatic_structure(SMALL.grid, 8))
    explorer.choose("rank_scale", "Log")
    mapper = "renderer('ranks', 'map')?.glyph.color_mapper.type"
    explorer.until(lambda: explorer.page.evaluate(mapper) == "LogColorMapper")
    assert explorer.limits("ranks") == zoomed
    explorer.page.locator(".reset-ranks button").click()
    explorer.until(lambda: explorer.limits("ranks") == whole)


def test_the_first_nodes_fill_the_pupil(explorer):
    def shown():
        return np.flatnonzero(explorer.image("ranks") <= 289).tolist()

    explorer.enter("first", 50)
    explorer.until(lambda: shown() == sorted(SMALL.permutation[:17]))
    explorer.enter("first", 80)
    explorer.until(lambda: len(shown()) == 93)
    explorer.enter("first", 20)
    explorer.until(lambda: "first 3" in explorer.text("first-label"))
    explorer.control("play").get_by_role("button").click()
    unveiled = explorer.until(lambda: explorer.page.evaluate(UNVEILED))
    assert unveiled == sorted(SMALL.permutation[: len(unveiled)])
    explorer.until(lambda: "all 289" in explorer.text("first-label"))
    explorer.until(lambda: len(shown()) == 289 and not explorer.page.locator(".cover").count())


def test_the_curves_follow_and_apply(explorer):
    random = asap.nearest_structure(SMALL.grid, asap.random_order(SMALL.grid, 0), 3)
    error = asap.whitening_rmse(asap.learn(random, KOLMOGOROV), KOLMOGOROV).value
    explorer.until(lambda: np.isclose(explorer.column("whitening", "random", "y"), error).any())
    explorer.point_at("whitening", random.mean_nonzeros, error, click=True)
    shows(explorer, random)
    explorer.until(lambda: explorer.column("whitening", "current", "y") == pytest.approx([error]))
    explorer.choose("normalization", "Per entry")
    explorer.until(
        lambda: explorer.column("whitening", "current", "y") == pytest.approx([error / 17])
    )
    explorer.choose("error_scale", "Linear")
    explorer.until(lambda: explorer.limits("whitening")[2] == 0)


def test_large_grids_wait_for_the_button_and_yield_to_a_newer_change(explorer):
    explorer.enter("size", 258)
    explorer.until(lambda: "±" in explorer.text("strip"))
    explorer.until(lambda: explorer.curve_points() <= 1)
    explorer.page.get_by_role("button", name="Compute curves").click()
    explorer.until(lambda: explorer.curve_points() >= 3)
    bars = "plot('whitening').center.find(each => each.type == 'Whisker').source.get_length()"
    explorer.until(lambda: explorer.page.evaluate(bars) >= 3)

    explorer.until(
        lambda: explorer.control("paper-sizes").locator("[aria-pressed=true]").count() == 0
    )
    explorer.enter("m", 64)
    explorer.enter("size", 1025)
    explorer.until(lambda: "Ordering" in explorer.text("progress"))
    explorer.choose("paper-sizes", "17")
    shows(explorer, asap.automatic_structure(asap.pupil("square", 17), 64))
    explorer.settle()


@pytest.mark.journey
def test_a_million_nodes_come_resampled_and_zooming_reveals_single_cells(explorer):
    explorer.choose("ordering", "Random")
    explorer.received = 0
    explorer.enter("size", 1025)
    explorer.until(lambda: "±" in explorer.text("strip"))
    assert explorer.received < 5e6
    grid = asap.pupil("square", 1025)
    structure = asap.nearest_structure(grid, asap.random_order(grid), 5)
    explorer.point_at("ranks", 300, 700)
    place = "['x', 'y', 'dw'].map((name) => layer('ranks', 'map')[name][0])"
    while np.ptp(explorer.limits("ranks")[:2]) > 40:
        explorer.page.mouse.wheel(0, -400)
        explorer.page.wait_for_timeout(100)

    def shows_single_cells():
        cells, (x, y, width) = explorer.image("ranks"), explorer.page.evaluate(place)
        ranks = structure.rank.reshape(1025, 1025)[round(y + 0.5) :, round(x + 0.5) :] + 1
        return width < 200 and np.array_equal(cells, ranks[: len(cells), : round(width)])

    explorer.until(shows_single_cells)
    left, right, bottom, top = explorer.limits("ranks")
    x, y = round((left + right) / 2), round((bottom + top) / 2)
    explorer.point_at("ranks", x, y, click=True)
    explorer.until(lambda: f"x {x}, y {y}" in explorer.text("node-summary"))
    parents = structure.parents(1025 * y + x)
    for dx, dy in zip(grid.columns[parents] - x, grid.rows[parents] - y, strict=True):
        explorer.says("parents-table", f"{dx}, {dy} ".replace("-", "−"))


def test_downloads_match_the_settings(explorer):
    explorer.enter("r0", 2)
    explorer.enter("m", 7)
    name, data = explorer.download("factor", "NumPy")
    expected = asap.learn(asap.automatic_structure(SMALL.grid, 7), asap.Kolmogorov(2))
    assert name == "factor-square17-automatic-m7.npz"
    assert np.array_equal(asap.load_factor(io.BytesIO(data)).R.data, expected.R.data)

    for figure, words in [("ranks", "m = 7"), ("neighbours", "parents"), ("whitening", "RMSE")]:
        picture = Image.open(io.BytesIO(explorer.download(figure, "PNG")[1]))
        assert json.loads(picture.info["Description"])["m"] == 7
        assert np.asarray(picture.convert("L")).std() > 20
        assert words in explorer.download(figure, "SVG")[1].decode()
        pdf = PdfReader(io.BytesIO(explorer.download(figure, "PDF")[1]))
        assert words in pdf.pages[0].extract_text()
    for _ in range(2):
        rows = list(csv.DictReader(io.StringIO(explorer.download("whitening", "CSV")[1].decode())))
        (row,) = (row for row in rows if (row["ordering"], row["m"]) == ("automatic", "5"))
        assert (len(rows), float(row["rmse"])) == (51, pytest.approx(0.5576658))


@pytest.mark.journey
def test_the_first_start_says_that_it_is_compiling(browser, tmp_path):
    with serve({"NUMBA_CACHE_DIR": str(tmp_path)}) as cold:
        explorer = driver.Explorer(browser, cold.url)
        assert explorer.until(lambda: "Compiling" in explorer.text("progress"))
        explorer.page.close()

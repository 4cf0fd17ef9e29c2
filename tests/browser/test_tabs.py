import csv
import io
import zipfile
from functools import partial

import numpy as np
import pytest
from browser.checks import shows
from oracles import kolmogorov_matrix
from pypdf import PdfReader

import asap_engine as asap
from asap_dashboard.tabs import TABS

GRID, KOLMOGOROV = asap.pupil("square", 17), asap.Kolmogorov()


def test_the_paper_tab(explorer):
    explorer.press("Paper")
    explorer.until(
        lambda: "0.827 (17²), 0.836 (33²), 0.840 (65²) and 0.842 (129²)" in explorer.text("claims"),
        seconds=120,
    )
    explorer.until(lambda: explorer.column("figure1-0", "parents", "x").size == 24)
    explorer.until(lambda: explorer.column("figure3-3", "automatic", "x").size == 20)
    frim = asap.frim_structure(asap.pupil("square", 65))
    explorer.until(lambda: np.array_equal(explorer.image("figure2-1").ravel(), frim.rank + 1))

    explorer.wait_for_controls()
    explorer.page.get_by_text("Figure 2: four").scroll_into_view_if_needed()
    explorer.point_at("figure2-0", 20, 5)
    explorer.page.keyboard.down("Control")
    explorer.page.mouse.wheel(0, -300)
    explorer.until(lambda: explorer.limits("figure2-3")[1] < 60)
    explorer.page.keyboard.up("Control")
    assert explorer.download("figure2", "PDF")[1].startswith(b"%PDF")
    assert explorer.download("figure3", "CSV")[1].count(b"\n") == 205


def test_the_diagnose_tab(explorer):
    explorer.press("Diagnose")
    explorer.enter("m", 7)
    factor = asap.learn(asap.automatic_structure(GRID, 7), KOLMOGOROV)

    def has(plot, values):
        explorer.until(lambda: explorer.image(plot).ravel() == pytest.approx(values, rel=1e-5))

    has("shares-0", asap.whitening_rmse(factor, KOLMOGOROV).shares * GRID.n)
    explorer.wait_for_controls()
    explorer.point_at("shares-0", 3, 2, click=True)
    has("covariance-0", kolmogorov_matrix(GRID)[37])
    has("covariance-1", factor.covariance @ np.eye(GRID.n)[37])
    explorer.enter("first", 50)
    following = factor.structure.permutation[17]
    explorer.until(
        lambda: (
            [explorer.column("potential-0", "next", k)[0] for k in "yx"] == [*divmod(following, 17)]
        )
    )
    explorer.until(lambda: np.isfinite(explorer.image("pattern-0")).any())
    assert explorer.download("pattern", "CSV")[1].count(b"\n") == factor.R.nnz + 1
    explorer.press("Explore")
    explorer.until(lambda: (explorer.image("ranks") <= GRID.n).sum() == 17)


@pytest.mark.journey
def test_a_link_gives_the_same_view_and_names_its_bad_values(explorer, visit, server):
    explorer.choose("ordering", "Random")
    explorer.enter("seed", 9)
    explorer.press("Screens")
    explorer.until(lambda: "tab=screens" in explorer.page.url)

    again = visit(explorer.page.url.removeprefix(server.url) + "&m=200&pupil=%3Cb%3Eoval")
    again.until(lambda: "m is '200'" in again.text("notice"))
    again.until(lambda: "<b>oval" in again.text("notice"))
    again.until(lambda: again.image("screen-0").size)
    again.press("Explore")
    shows(again, asap.nearest_structure(GRID, asap.random_order(GRID, 9), 5))


def test_pins_compare_settings(explorer):
    table = explorer.page.locator(".pin-table")

    def names():
        return table.locator(".tabulator-cell[tabulator-field=name]").all_inner_texts()

    explorer.press("Pin")
    explorer.until(lambda: "0.5577 18.02" in explorer.text("pin-table"))
    explorer.enter("m", 10)
    explorer.press("Pin")
    explorer.until(
        lambda: len(names()) == 2 and explorer.column("whitening", "pin 2", "x").size == 20
    )
    explorer.until(lambda: "m = 10" in explorer.text("curve-legend"))
    table.get_by_text("RMSE").click()
    explorer.until(lambda: "m = 10" in names()[0])
    table.get_by_text("Restore").last.click()
    shows(explorer, asap.automatic_structure(GRID, 5))
    table.get_by_text("Remove").first.click()
    explorer.until(lambda: names() == ["Automatic, m = 5, size 17"])
    explorer.undo()
    explorer.until(lambda: len(names()) == 2)
    rows = list(csv.DictReader(io.StringIO(explorer.fetch("Save CSV").decode())))
    assert [float(row["kl"]) for row in rows] == pytest.approx([18.02213, 4.661194])
    table.get_by_text("m = 10").click()
    table.locator("input").fill("Mine")
    explorer.page.keyboard.press("Enter")
    explorer.until(lambda: "Mine" in explorer.text("curve-legend"))
    explorer.until(lambda: "pin=label%3DMine%26size%3D17%26m%3D10" in explorer.page.url)

    explorer.control("spread").locator("input").click()
    structures = [
        asap.nearest_structure(GRID, asap.random_order(GRID, seed), 3) for seed in range(8)
    ]
    errors = [
        asap.whitening_rmse(asap.learn(each, KOLMOGOROV), KOLMOGOROV).value for each in structures
    ]
    for edge, end in (("low", min(errors)), ("high", max(errors))):
        drawn = partial(explorer.column, "whitening", "spread", edge)
        explorer.until(lambda drawn=drawn, end=end: np.isclose(drawn(), end).any())


@pytest.mark.journey
def test_the_script_and_the_bundle(explorer):
    explorer.go(
        "?size=16&pupil=hst&spiders=0&ordering=frim&m=6&learn_from=draws&draws=40&spread=true"
        "&lenslets=6&pin=label%3Dother%26size%3D9%26parents%3Dbudget%26exchange%3Dtrue%26m%3D4"
    )
    explorer.until(lambda: "Nodes 289" not in explorer.text("strip"))
    assert not explorer.text("notice")
    explorer.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    archive = zipfile.ZipFile(io.BytesIO(explorer.fetch("Save all")))
    assert {"settings.json", "factor.npz", "rebuild.py", "pinned.csv"} < set(archive.namelist())
    of_other_views = {"step", "formula", "columns", "ratios", "scan", "fit", "measured"}
    of_other_views |= {"seeing", "lenslets", "aliasing", "wind-profile"}
    names = {each.name for tab in TABS.values() for each in tab.sheets if each.follows_settings}
    for name in names - of_other_views:
        page = PdfReader(io.BytesIO(archive.read(f"figures/{name}.pdf"))).pages[0]
        assert page.extract_text()
        assert 3 < page.mediabox.width / 72 < 7.3
        assert b"<text" in archive.read(f"figures/{name}.svg")
        assert archive.read(f"data/{name}.csv").count(b"\n") > 4
    shares = csv.DictReader(io.StringIO(archive.read("data/shares.csv").decode()))
    assert sum(float(row["share"]) for row in shares) == pytest.approx(1)

    explorer.press("Copy as Python")
    explorer.until(lambda: "m=6" in explorer.text("script"))
    explorer.page.get_by_role("button", name="Copy", exact=True).click()
    exec(
        explorer.until(lambda: explorer.page.evaluate("navigator.clipboard.readText()")),
        names := {},
    )
    assert np.array_equal(
        asap.load_factor(io.BytesIO(archive.read("factor.npz"))).R.data, names["factor"].R.data
    )
    explorer.page.keyboard.press("Escape")


def test_conditional_parents_and_the_cheapest_factor(explorer):
    explorer.choose("ordering", "Maximin")
    explorer.enter("node", 20)
    explorer.choose("parents", "Conditional, shared budget")
    structure = asap.conditional_structure(
        GRID, asap.maximin_order(GRID), 5, KOLMOGOROV, shared_budget=True
    )
    picks = structure.picks(20)
    explorer.until(lambda: "candidates" in explorer.text("legend-neighbours"))
    explorer.until(
        lambda: explorer.column("neighbours", "parents", "x").tolist() == (picks % 17).tolist()
    )
    explorer.until(
        lambda: explorer.column("neighbours", "candidates", "left").size == 20 - picks.size
    )
    explorer.until(lambda: explorer.column("whitening", "own", "x").size == 20)
    explorer.until(lambda: "Maximin, shared budget" in explorer.text("curve-legend"))

    explorer.enter("rmse", 0.15)
    explorer.press("Find cheapest")
    found = asap.cheapest_factor(GRID, KOLMOGOROV, 0.15)
    shows(explorer, found.factor.structure)
    explorer.until(lambda: f"RMSE {found.error.value:.3f}" in explorer.text("strip"))
    explorer.press("Diagnose")
    counts = [found.factor.structure.parents(node).size for node in range(GRID.n)]
    explorer.until(lambda: explorer.image("counts-0").ravel().tolist() == counts)

import io

import numpy as np
import pytest
from browser.checks import shows

import asap_engine as asap

GRID = asap.pupil("square", 17)
OPACITY = "(pane) => getComputedStyle(pane).opacity"


def test_stepping_follows_the_ordering(explorer):
    order = asap.automatic_structure(GRID, 5).permutation

    def has_taken(number):
        node = order[number - 1]
        place = f"Step {number} takes the node at x {GRID.columns[node]}, y {GRID.rows[node]},"
        explorer.until(lambda: place in explorer.text("step-story"))
        explorer.until(
            lambda: explorer.column("step", "taken", "x").tolist() == [GRID.columns[node]]
        )

    explorer.choose("mode", "Step through")
    has_taken(1)
    for label, number in (("Next", 2), ("Next", 3), ("Back", 2)):
        explorer.press(label)
        has_taken(number)
    explorer.until(lambda: len(explorer.column("step", "least", "x")) == 4)
    explorer.press("Play")
    explorer.until(lambda: (explorer.image("ranks") <= GRID.n).sum() >= 5)


@pytest.mark.parametrize("pause", [0, 600])  # Bokeh takes a late start for another gesture
def test_strokes_change_the_pupil_and_can_be_undone_and_saved(explorer, pause):
    explorer.choose("mode", "Paint the pupil")
    explorer.enter("brush_width", 1)
    explorer.until(lambda: len(explorer.column("ranks", "edge", "x")))
    limits, mask = explorer.limits("ranks"), np.ones((17, 17), bool)
    explorer.wait_for_controls()
    explorer.point_at("ranks", 2, 5)
    explorer.page.mouse.down()
    explorer.page.wait_for_timeout(pause)
    for x in (4, 8, 12):
        explorer.point_at("ranks", x, 5)
    explorer.page.mouse.up()
    mask[5, 2:13] = False
    shows(explorer, asap.automatic_structure(asap.Grid(mask), 5))
    assert explorer.limits("ranks") == limits

    explorer.choose("brush", "Add")
    explorer.enter("stroke", "6,5 7,5")
    mended = mask.copy()
    mended[5, 6:8] = True
    shows(explorer, asap.automatic_structure(asap.Grid(mended), 5))
    assert np.array_equal(np.load(io.BytesIO(explorer.download("mask", "NumPy")[1])), mended)
    explorer.undo()
    shows(explorer, asap.automatic_structure(asap.Grid(mask), 5))
    explorer.until(lambda: "painted=17x17-" in explorer.page.url)


def test_a_typed_potential_is_plotted_and_a_bad_one_refused(explorer):
    explorer.choose("potential", "A formula")
    explorer.enter("formula", "1 / d^3")
    shows(explorer, asap.automatic_structure(GRID, 5, potential=lambda d: 1 / d**3))

    def is_plotted():
        x, y = (explorer.column("formula", "potential", each) for each in "xy")
        return len(x) and np.allclose(y, x**-3)

    explorer.until(is_plotted)
    explorer.enter("formula", "d + 1")
    explorer.until(lambda: "decreas" in explorer.text("notice"))


@pytest.mark.journey
def test_a_reload_keeps_an_upload_and_its_pin(visit):
    explorer, mask = visit("?size=9"), np.tri(7, dtype=bool)
    np.save(file := io.BytesIO(), mask)
    explorer.choose("pupil", "From a file")
    explorer.upload("mask", "mine.npy", file.getvalue())
    shows(explorer, asap.automatic_structure(asap.Grid(mask), 5))
    explorer.press("Pin")
    explorer.until(lambda: "pin=" in explorer.page.url)
    explorer.page.reload()
    shows(explorer, asap.automatic_structure(asap.Grid(mask), 5))
    explorer.until(lambda: "mine.npy" in explorer.text("pin-table"))


def test_long_work_dims_the_page_and_can_be_stopped_and_resumed(explorer):
    body = explorer.page.locator(".tab-body")
    explorer.enter("m", 64)
    explorer.until(lambda: "m=64" in explorer.page.url)
    explorer.enter("size", 1025)
    explorer.until(lambda: all(word in explorer.text("progress") for word in ("outdated", "left")))
    explorer.until(lambda: float(body.evaluate(OPACITY)) < 0.5)
    explorer.press("Stop")
    explorer.until(lambda: "size=17" in explorer.page.url and body.evaluate(OPACITY) == "1")
    explorer.press("Resume")
    explorer.until(lambda: "size=1025" in explorer.page.url)


def test_the_tour_sets_the_controls_and_there_is_a_way_back(explorer):
    explorer.press("Take the tour")
    explorer.until(lambda: "1 of 6" in explorer.text("tour"))
    explorer.until(lambda: (explorer.image("ranks") < 1000).sum() == 40)
    for number in (2, 3):
        explorer.press("Continue")
        explorer.until(lambda: f"{number} of 6" in explorer.text("tour"))  # noqa: B023
    explorer.until(lambda: "Step 8 takes" in explorer.text("step-story"))
    explorer.undo(3)
    shows(explorer, asap.automatic_structure(GRID, 5))
    explorer.until(lambda: not explorer.text("tour"))


def test_a_phone_shows_every_tab_and_maps_of_a_useful_size(visit):
    explorer = visit("?size=17", size=(390, 800))
    shows(explorer, asap.automatic_structure(GRID, 5))
    boxes = [tab.bounding_box() for tab in explorer.page.get_by_role("tab").all()]
    assert len(boxes) >= 6
    assert all(0 <= box["x"] <= 390 - box["width"] for box in boxes)
    explorer.until(lambda: explorer.page.evaluate("plot('ranks').inner_width") > 200)

import io

import numpy as np
import pytest

import asap_engine as asap

XY = np.random.default_rng(0).uniform(0, 0.5, (80, 2))


@pytest.mark.journey
def test_points_from_a_file_are_explored_compared_and_drawn_on(explorer):
    page, structure = explorer, asap.automatic_structure(asap.Points(XY), 5)
    np.savetxt(table := io.BytesIO(), np.c_[XY, XY.sum(axis=1)], header="u v flux")
    page.choose("pupil", "Points from a file")
    page.upload("points", "dm.txt", table.getvalue())
    page.press("Choose x and y")
    page.page.get_by_role("menuitem", name="u and v").click()
    page.until(lambda: "80 points, from the columns u and v" in page.text("points-summary"))

    page.until(lambda: np.nanmax(page.image("ranks")) == 80)
    left, right, bottom, top = page.limits("ranks")
    columns, rows = ((XY - [left, bottom]) / [right - left, top - bottom] * 512).astype(int).T
    assert np.array_equal(page.image("ranks")[rows, columns], structure.rank + 1)
    last = structure.permutation[-1]
    page.point_at("ranks", *XY[last])
    page.until(lambda: f"Node {last}, rank 79" in page.text("node-summary"))
    parents = np.sort(XY[structure.parents(last), 0])
    assert np.sort(page.column("neighbours", "parents", "x")) == pytest.approx(parents)

    page.choose("ordering", "Dithered")
    page.until(lambda: "needs a grid" in page.text("notice") and "=dithered" in page.page.url)
    page.undo()
    page.choose("mode", "Paint the pupil")
    page.page.get_by_text("The brush needs a grid").wait_for()
    page.press("Compare")
    page.until(lambda: np.nanmax(page.image("ranks-B"), initial=0) == 80)
    page.press("Screens")
    page.until(lambda: page.image("screen-0").shape == (512, 512))
    page.press("Diagnose")
    page.until(lambda: "Diagnose needs a grid" in page.text("needs-grid"))
    page.choose("pupil", "Square")
    page.until(lambda: page.image("shares-0").shape == (17, 17) and not page.text("needs-grid"))

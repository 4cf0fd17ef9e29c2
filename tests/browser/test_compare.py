import numpy as np
import pytest

import asap_engine as asap

GRID = asap.pupil("square", 17)


def has_order(explorer, letter, order, grid=GRID):
    expected = grid.to_image(np.argsort(order)) + 1
    explorer.until(lambda: np.array_equal(explorer.image(f"ranks-{letter}"), expected, True))


def automatic(m, power=1):
    return asap.automatic_structure(GRID, m, potential=asap.PowerPotential(power)).permutation


@pytest.mark.journey
def test_columns_share_zoom_node_and_player_and_come_back_from_the_link(visit):
    explorer = visit("?size=17&tab=compare&pin=label%3DMine%26ordering%3Dmaximin")
    has_order(explorer, "A", automatic(5))
    has_order(explorer, "B", asap.dithered_order(GRID))
    explorer.press("Add a column")
    explorer.page.get_by_role("menuitem", name="Pin: Mine").click()
    has_order(explorer, "D", asap.maximin_order(GRID))

    explorer.press("C: Random")
    explorer.until(lambda: explorer.control("seed").count())
    explorer.enter("seed", 4)
    order = asap.random_order(GRID, 4)
    has_order(explorer, "C", order)
    has_order(explorer, "A", automatic(5))

    explorer.wait_for_controls()
    explorer.point_at("ranks-B", 3, 5)
    parents = asap.nearest_structure(GRID, order, 5).parents(GRID.nodes[5, 3])
    expected = sorted(GRID.columns[parents])
    explorer.until(lambda: sorted(explorer.column("parents-C", "parents", "x")) == expected)
    explorer.page.mouse.wheel(0, -300)
    explorer.until(lambda: np.ptp(explorer.limits("ranks-D")[:2]) < 16)
    explorer.until(lambda: explorer.limits("ranks-D") == explorer.limits("ranks-A"))

    explorer.enter("first", 50)
    explorer.until(lambda: [(explorer.image(f"ranks-{c}") <= 289).sum() for c in "AD"] == [17, 17])
    explorer.enter("first", 100)
    explorer.page.locator(".remove-B").get_by_role("button").click()
    explorer.until(
        lambda: explorer.page.url.count("column=") == 3 and "first" not in explorer.page.url
    )
    explorer.page.reload()
    has_order(explorer, "B", order)
    has_order(explorer, "C", asap.maximin_order(GRID))


@pytest.mark.journey
def test_a_click_on_a_scan_or_its_map_applies_the_point(visit):
    explorer = visit("?size=17&tab=compare")
    explorer.until(lambda: len(explorer.column("scan", "A", "x")) == 10)
    explorer.until(lambda: len(explorer.column("ratios", "B", "x")) == 20)
    explorer.until(lambda: explorer.column("ratios", "A", "y") == pytest.approx(1))
    explorer.point_at("scan", *(explorer.column("scan", "A", c)[6] for c in "xy"), click=True)
    has_order(explorer, "A", automatic(5, 4))
    explorer.choose("scan_as", "Map")
    explorer.until(lambda: np.isfinite(explorer.image("scan")).sum() == 100)
    explorer.point_at("scan", 1, 5, click=True)
    has_order(explorer, "A", automatic(8, 0.5))
    assert explorer.download("columns", "PNG")[1].startswith(b"\x89PNG")

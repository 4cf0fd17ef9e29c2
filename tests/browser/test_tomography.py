import numpy as np
import pytest

from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.tomography import results


def drag(explorer, start, end):
    explorer.wait_for_controls()
    explorer.point_at("field-0", *start)
    explorer.page.mouse.down()
    explorer.page.mouse.move(
        *explorer.page.evaluate("(a) => place(...a)", ["field-0", *end]), steps=6
    )
    explorer.page.mouse.up()


def shows(explorer, **settings):
    found = results.snapshot(PageDisplay(lenslets=8, **settings))
    image = found.system.estimator.grid.to_image(results.NANOMETRES * found.residual)
    expected = pytest.approx(image, abs=0.1, nan_ok=True)
    explorer.until(lambda: explorer.image("wavefronts-2") == expected)
    explorer.until(lambda: f"{found.strehl(2.2):.2f} at 2.2" in explorer.text("tomography-scores"))


def test_a_star_is_dragged_or_typed_and_each_is_one_act(explorer):
    explorer.go("?size=17&tab=tomography&lenslets=8")
    shows(explorer)
    explorer.until(lambda: not explorer.control("pupil").count())
    explorer.until(lambda: "Without" in explorer.text("legend-iterations"))
    explorer.until(lambda: np.isfinite(explorer.image("field-0")).all())

    drag(explorer, (12, 12), (22, -3))
    moved = pytest.approx([22, -12, -12, 12], abs=0.6)
    explorer.until(lambda: explorer.column("field-0", "stars", "x") == moved)
    x, y = (explorer.column("field-0", "stars", axis)[0] for axis in "xy")
    stars = f"{x:g},{y:g} -12,12 -12,-12 12,-12"
    explorer.until(lambda: f"stars={x:g}%2C{y:g}+" in explorer.page.url)
    shows(explorer, stars=stars)
    explorer.enter("target", "5,-20")
    shows(explorer, stars=stars, target="5,-20")
    explorer.undo(2)
    shows(explorer)

    explorer.enter("lenslets", 33)
    explorer.until(lambda: explorer.page.get_by_role("button", name="Start").is_visible())
    explorer.until(lambda: not explorer.text("tomography-scores"))
    explorer.press("Start")
    radii = np.hypot(*np.mgrid[-16:17, -16:17]) / 16.5
    lit = np.count_nonzero((radii >= 0.14) & (radii <= 1))
    explorer.until(lambda: f"{4 * 2 * lit:,}" in explorer.text("tomography-scores"))

    explorer.press("Explore")
    explorer.until(lambda: explorer.control("pupil").count())
    explorer.until(lambda: not explorer.control("telescope").count())

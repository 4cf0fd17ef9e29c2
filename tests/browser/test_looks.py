import re
from functools import partial

import pytest
from browser.checks import is_in_view

from asap_dashboard.model.presets import TOUR, side_by_side

STYLE = "(element, name) => getComputedStyle(element)[name]"
ON_TURNING_DARK = """(button) => new Promise((resolve) => {
    const isDark = () => button.parentElement.classList.contains("mui-dark");
    const report = () => isDark() && resolve(getComputedStyle(button).color);
    const observer = new MutationObserver(report);
    observer.observe(button.parentElement, { attributes: true });
    window.turnDark();
})"""


def channels(color):
    return [float(each) for each in re.findall(r"[\d.]+", color)]


def test_buttons_can_be_read_under_the_pointer_and_at_once_in_the_dark(visit):
    explorer = visit("?size=9&pin=label%3DFirst%26size%3D9")
    page = explorer.page
    explorer.settle()
    page.get_by_role("button", name="Remove", exact=True).hover()
    *grey, opacity = channels(page.locator(".tabulator-row").evaluate(STYLE, "backgroundColor"))
    assert (len(set(grey)), opacity < 0.2) == (1, True)

    toggle = page.get_by_role("button", name="Toggle theme")
    toggle.evaluate("(button) => { window.turnDark = () => button.click(); }")
    color = page.get_by_role("button", name="Pin", exact=True).evaluate(ON_TURNING_DARK)
    assert sum(channels(color)) > 3 * 150


@pytest.mark.journey
def test_small_windows_hold_four_columns_and_the_tours_last_step(visit):
    four = side_by_side(*(f"m={m}" for m in (3, 4, 6, 7)))
    explorer = visit(f"?size=9&{four}&tour={len(TOUR) - 1}", size=(1024, 768))
    page = explorer.page
    explorer.until(lambda: page.evaluate("plot('parents-D')?.inner_width > 100"))

    page.set_viewport_size({"width": 1280, "height": 800})
    explorer.press("Continue")
    worst = page.get_by_text("Worst error").first  # of the structure function
    for part in (worst, page.get_by_text("Save cube", exact=True)):
        explorer.until(partial(is_in_view, part, 800))

from functools import partial

import numpy as np
import pytest
from browser.checks import is_in_view, shows

import asap_engine as asap
from asap_dashboard.model import links, painting
from asap_dashboard.model.presets import side_by_side
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import Pin, View
from asap_dashboard.tabs import PageDisplay

GRID = asap.pupil("square", 17)
STYLE = "(element, name) => getComputedStyle(element)[name]"


def is_at(explorer, query, m=None):
    explorer.until(lambda: explorer.page.url.partition("?")[2] == query)
    if m:
        shows(explorer, asap.automatic_structure(GRID, m))


@pytest.mark.journey
def test_buttons_keys_and_the_browser_move_through_one_history_and_a_reload(visit):
    explorer = visit("?size=17")
    page, entries = explorer.page, explorer.page.evaluate("history.length")
    for ms in ((7, 8, 9), (20, 12)):  # two drags, the first of which rests on the way
        thumb = explorer.control("m").locator(".MuiSlider-thumb")
        rail = explorer.control("m").locator(".MuiSlider-rail").bounding_box()
        thumb.hover()
        page.mouse.down()
        for m in ms:
            page.mouse.move(rail["x"] + rail["width"] * (m - 1) / 63, rail["y"])
            is_at(explorer, f"size=17&m={m}")
            page.wait_for_timeout(1100 * (m == 7))
        page.mouse.up()
        page.wait_for_timeout(1100)
    explorer.enter("r0", 2)
    is_at(explorer, "size=17&m=12&r0=2.0")
    assert page.evaluate("history.length") == entries + 3

    page.keyboard.press("Control+z")
    is_at(explorer, "size=17&m=12")
    page.evaluate("history.back()")
    is_at(explorer, "size=17&m=9", 9)
    explorer.undo()
    is_at(explorer, "size=17", 5)
    page.evaluate("history.forward()")
    is_at(explorer, "size=17&m=9", 9)
    page.keyboard.press("Control+Shift+z")
    is_at(explorer, "size=17&m=12", 12)

    page.get_by_role("button", name="Toggle theme").click()
    is_at(explorer, "size=17&m=12&theme=dark")
    page.reload()
    explorer.until(explorer.is_ready)
    explorer.until(
        lambda: page.locator("body").evaluate(STYLE, "backgroundColor") == "rgb(18, 18, 18)"
    )
    page.evaluate("history.back()")
    is_at(explorer, "size=17&m=9&theme=dark", 9)
    page.evaluate("history.go(2)")
    is_at(explorer, "size=17&m=12&r0=2.0&theme=dark", 12)


# Redo is pressed as the browser arrives, before the server can have answered.
BACK_AND_REDO = """(redo) => {
    addEventListener("popstate", () => redo.click(), { once: true });
    history.go(-2);
}"""
# The page is busy for longer than it waits for a move of its own, and its timers then run first.
BUSY_AT_THE_NEXT_MOVE = """() => {
    history.go = (by) => setTimeout(() => {
        for (const end = performance.now() + 2200; performance.now() < end; );
        delete history.go;
        setTimeout(() => history.go(by), 50);
    });
}"""


def test_a_quick_user_or_a_busy_browser_loses_no_entry_of_the_history(explorer):
    def go(by, size):
        page.evaluate(f"history.go({by})")
        is_at(explorer, f"size={size}")
        shows(explorer, asap.automatic_structure(asap.pupil("square", size), 5))

    page = explorer.page
    for size in (6, 7, 8):
        explorer.enter("size", size)
        is_at(explorer, f"size={size}")
    page.get_by_role("button", name="Redo", exact=True).evaluate(BACK_AND_REDO)
    is_at(explorer, "size=7")
    go(-1, 6)
    go(2, 8)

    page.evaluate(BUSY_AT_THE_NEXT_MOVE)
    position = page.evaluate("history.state.position")
    explorer.undo()
    explorer.until(lambda: page.evaluate("history.state.position") == position - 1)
    go(1, 8)
    go(-1, 7)


@pytest.mark.journey
def test_a_double_click_acts_once(visit):
    four = side_by_side(*(f"m={m}" for m in (3, 4, 6, 7)))
    explorer = visit(f"?size=9&{four}")
    page = explorer.page
    page.locator(".remove-B").get_by_role("button").dblclick(delay=150)
    explorer.press("Explore")
    explorer.until(lambda: "tab=" not in page.url)
    assert page.url.count("column=") == 3

    page.get_by_role("button", name="Pin", exact=True).dblclick()
    explorer.until(lambda: "pin=" in page.url and "Remove" in explorer.text("pin-table"))
    assert (page.url.count("pin="), explorer.text("notice")) == (1, "")
    page.get_by_role("button", name="Remove", exact=True).dblclick(delay=150)
    explorer.until(lambda: "pin=" not in page.url)
    explorer.undo()
    explorer.until(lambda: "Remove" in explorer.text("pin-table"))


def test_leaving_a_step_or_a_playing_tour_shows_the_whole_map(explorer):
    def shown():
        return (explorer.image("ranks") <= np.isfinite(explorer.image("ranks")).sum()).sum()

    explorer.choose("mode", "Step through")
    explorer.until(lambda: shown() == 1)
    explorer.page.get_by_role("textbox", name="Step").fill("999")
    explorer.page.keyboard.press("Enter")
    explorer.until(lambda: "steps 1 to 289" in explorer.text("notice"))
    explorer.choose("mode", "Look")
    explorer.until(lambda: shown() == 289)

    explorer.press("Take the tour")
    explorer.until(lambda: "first 40" in explorer.text("first-label"))
    explorer.press("Play")
    explorer.until(explorer.page.locator(".cover").count)
    explorer.press("Continue")
    explorer.until(lambda: "tour=2" in explorer.page.url)
    explorer.until(lambda: not explorer.page.locator(".cover").count())
    explorer.until(
        lambda: ("first" in explorer.page.url, shown()) == (False, asap.pupil("annulus", 33).n)
    )


def test_an_empty_file_is_refused_where_a_phone_shows_it(visit):
    explorer = visit("?size=9", size=(390, 800))
    explorer.page.locator("header button").first.click()
    explorer.upload("factor", "nothing.npz", b"")
    explorer.until(lambda: "nothing.npz is empty" in explorer.text("sidebar-notice"))
    for notice in (".notice", ".sidebar-notice"):
        explorer.until(partial(is_in_view, explorer.page.locator(notice), 800))


@pytest.mark.journey
def test_the_server_opens_the_longest_link_that_the_page_writes(visit):
    def pin(seed):
        marks = np.random.default_rng(seed).integers(3, size=(96, 96))
        return Pin("P", Settings(size=96, ordering="random", painted=painting.encode(marks)))

    view = View(Settings(size=9), PageDisplay(tab="screens"), tuple(map(pin, range(8))))
    query = links.to_address(view)[0]
    explorer = visit("?" + query + "&bokeh-filler=" + "x" * (links.LONGEST - len(query)))
    explorer.until(lambda: "some proxies refuse" in explorer.text("notice"))
    explorer.page.reload()
    explorer.until(explorer.is_ready)

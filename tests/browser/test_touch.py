"""The page on a phone, whose fonts come late and whose plots are touched."""

import re

import pytest

from tests.support import driver

PHONE = 390, 844
_TOP = "(name) => view(name).el.getBoundingClientRect().top"


@pytest.fixture
def phone(browser, server, kept):
    context = browser.browser.new_context(has_touch=True, is_mobile=True)
    explorer = driver.Explorer(context, f"{server.url}?size=17", PHONE)
    explorer.until(explorer.is_ready)
    yield explorer
    context.close()
    assert explorer.faults == []


@pytest.fixture
def sky(phone):
    """The phone, once the Tomography tab has its results and its controls."""
    phone.go("?size=17&tab=tomography&lenslets=8")
    phone.until(lambda: "Without" in phone.text("legend-iterations"))
    phone.page.get_by_role("button", name="Next seed").wait_for()
    for name in ("strehl_wavelength", "screen_seed"):
        phone.control(name).locator("input").wait_for()
    phone.wait_for_controls()
    return phone


def touch(explorer, plot, *fingers, steps=8, once_down=lambda: None):
    """Move each finger from one place of a plot to another, in a straight line on the screen."""
    page = explorer.page
    screen = page.context.new_cdp_session(page)
    ends = [
        [complex(*page.evaluate("(a) => place(...a)", [plot, *at])) for at in finger]
        for finger in fingers
    ]
    for step in range(steps + 1):
        places = (start + (stop - start) * step / steps for start, stop in ends)
        points = [{"x": at.real, "y": at.imag, "id": i} for i, at in enumerate(places)]
        kind = "touchMove" if step else "touchStart"
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        if not step:
            once_down()
    page.wait_for_timeout(200)  # a finger that is lifted on the move would fling the page
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_swipe_scrolls_the_page_unless_the_plot_is_zoomed_or_painted(phone):
    page = phone.page
    phone.until(lambda: page.evaluate("plot('ranks')?.toolbar.active_drag === null"))
    whole, top = phone.limits("ranks"), page.evaluate(_TOP, "ranks")
    touch(phone, "ranks", [(8, 12), (8, 7)])
    phone.until(lambda: page.evaluate(_TOP, "ranks") < top - 30)
    assert phone.limits("ranks") == whole

    touch(phone, "ranks", [(7, 8), (3, 8)], [(9, 8), (13, 8)])
    phone.until(lambda: page.evaluate("plot('ranks').toolbar.active_drag") == "auto")
    zoomed, top = phone.limits("ranks"), page.evaluate(_TOP, "ranks")
    assert zoomed[1] - zoomed[0] < whole[1] - whole[0]
    touch(phone, "ranks", [(8, 8.5), (8, 7.5)])
    phone.until(lambda: phone.limits("ranks")[2] != zoomed[2])
    assert page.evaluate(_TOP, "ranks") == top
    page.locator(".reset-ranks").get_by_role("button").tap()
    phone.until(lambda: page.evaluate("plot('ranks').toolbar.active_drag === null"))

    phone.choose("mode", "Paint the pupil")
    phone.until(lambda: page.evaluate("plot('ranks').styles['touch-action']") == "none")
    page.wait_for_timeout(500)  # for the new plot to be laid out
    phone.wait_for_controls()
    touch(phone, "ranks", [(8, 12), (8, 4)])
    phone.until(lambda: all(cell != cell for cell in phone.image("ranks")[5:12, 8]))


def test_a_swipe_on_the_sky_scrolls_the_page_unless_it_starts_on_a_star(sky):
    phone, page = sky, sky.page
    page.evaluate("view('field-0').el.scrollIntoView({block: 'center'})")
    top = page.evaluate(_TOP, "field-0")
    touch(phone, "field-0", [(12, 12), (12, -3)])
    moved = pytest.approx([-3, 12, -12, -12], abs=0.6)
    phone.until(lambda: phone.column("field-0", "stars", "y") == moved)
    phone.until(lambda: "stars=" in page.url)
    assert page.evaluate(_TOP, "field-0") == top

    touch(phone, "field-0", [(-22, -5), (-22, 15)])
    phone.until(lambda: page.evaluate(_TOP, "field-0") < top - 30)
    phone.settle()
    assert phone.column("field-0", "stars", "y") == moved
    assert list(phone.column("field-0", "target", "x")) == [0]


def test_the_sky_does_not_move_under_a_finger_and_if_it_does_the_star_is_kept(sky):
    page = sky.page
    top = page.evaluate(_TOP, "field-0")
    boxes = page.locator(".control-strehl_wavelength, .control-screen_seed")
    for part in (boxes.locator("> div"), page.get_by_role("button", name="Next seed")):
        part.evaluate_all("(all) => all.forEach((each) => each.style.display = 'none')")
    assert page.evaluate(_TOP, "field-0") == top  # as before the controls are mounted

    def push_down():
        page.evaluate("view('field-0').el.style.translate = '0 40px'")

    touch(sky, "field-0", [(12, 12), (20, 0)], once_down=push_down)
    sky.until(lambda: re.search("stars=|target=", page.url))
    assert "target=" not in page.url
    moved = pytest.approx([20, -12, -12, 12], abs=0.6)
    sky.until(lambda: sky.column("field-0", "stars", "x") == moved)


def test_no_score_is_cut_off(phone):
    phone.press("Reconstruct")
    phone.until(lambda: "Set up in" in phone.text("scores"))
    card = phone.page.locator(".scores").evaluate("(at) => at.getRootNode().host.offsetWidth")
    boxes = [each.bounding_box() for each in phone.page.locator(".scores dd").all()]
    assert boxes
    assert all(box["x"] >= 0 and box["x"] + box["width"] <= card + 30 for box in boxes)


def test_labels_have_no_serifs_while_the_pages_font_is_on_its_way(explorer):
    """For a font that has not arrived, a canvas takes the default, which mostly has serifs."""
    fonts = explorer.page.evaluate("""() => {
        const [axis] = plot("neighbours").below;
        const glyphs = plot("neighbours").renderers.map((each) => each.glyph.text_font?.value);
        return [axis.major_label_text_font, axis.axis_label_text_font, ...glyphs.filter(Boolean)];
    }""")
    assert [font.rpartition(", ")[2] for font in fonts] == ["sans-serif"] * 3

import io
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from astropy.io import fits

import asap_engine as asap

GRID = asap.pupil("disc", 24)
TURBULENCE = asap.VonKarman(1, 100)  # what stands in for Kolmogorov's on this pupil
QUERY = "?pupil=disc&size=24&layers=10~30~1"
BACKDROP = """() => {
    const canvas = view("wind-0").canvas_view.underlays_el.querySelector("canvas");
    return canvas?.toDataURL() ?? "";
}"""


def shows(explorer, layers, time):
    phase = asap.Atmosphere(GRID, TURBULENCE, layers).phase(time)
    expected = pytest.approx(GRID.to_image(phase - phase.mean()), abs=1e-3, nan_ok=True)
    explorer.until(lambda: explorer.image("wind-0") == expected)


def in_link(explorer, name):
    return parse_qs(urlsplit(explorer.page.url).query).get(name, [""])[0]


@pytest.mark.journey
def test_layers_and_times_can_be_typed_and_saved(visit):
    explorer = visit(f"{QUERY}&tab=wind")
    shows(explorer, [asap.Layer(1, 10, 30)], 0)
    explorer.until(lambda: "L₀ = 100 cells" in explorer.page.locator(".stand-in p").inner_text())
    explorer.press("Use it in the sidebar")
    explorer.until(lambda: in_link(explorer, "L0") == "100.0")
    explorer.page.locator(".stand-in").wait_for(state="hidden")

    explorer.press("Add a layer")
    for name, value in (("speed", "4"), ("strength", "3")):
        box = explorer.page.locator(f".layer-1 .control-{name} input")
        box.fill(value)
        box.press("Enter")
    explorer.enter("time", 3600)
    layers = [asap.Layer(0.25, 10, 30), asap.Layer(0.75, 4, 130)]
    shows(explorer, layers, 3600)
    explorer.until(lambda: in_link(explorer, "layers") == "10~30~1_4~130~3")
    tip = complex(*(explorer.column("wind-0", "wind 1", axis)[1] - 11.5 for axis in "xy"))
    assert np.angle(tip, deg=True) == pytest.approx(130)

    explorer.enter("cube_frames", 3)
    explorer.enter("rate", 20)
    cube = fits.getdata(io.BytesIO(explorer.download("wind-cube", "FITS")[1]))
    expected = asap.Atmosphere(GRID, TURBULENCE, layers).phase(3600 + np.arange(3) / 20)
    assert np.array_equal(cube[:, GRID.mask], expected)

    explorer.enter("speed", -1)
    explorer.until(lambda: "Speed is '-1'" in explorer.text("notice"))
    explorer.control("remove-layer").get_by_role("button").click()
    shows(explorer, [asap.Layer(1, 4, 130)], 3600)

    explorer.enter("stencil_cell", 7)
    weights = asap.EndlessScreen(TURBULENCE, 0.5).stencil(1, 3).weights
    explorer.until(
        lambda: np.nansum(explorer.image("wind-stencil-0") ** 2) == pytest.approx(weights @ weights)
    )
    explorer.enter("wavelength", 1)
    explorer.until(lambda: "aliased" in explorer.text("wind-caution"))


def test_the_film_plays_pauses_and_rests_when_unseen(visit):
    explorer = visit(f"{QUERY}&tab=wind")
    page, layers = explorer.page, [asap.Layer(1, 10, 30)]
    shows(explorer, layers, 0)

    def plays():
        first = explorer.until(lambda: page.evaluate(BACKDROP))
        explorer.until(lambda: page.evaluate(BACKDROP) not in ("", first))

    def is_silent():
        received = explorer.received
        page.wait_for_timeout(500)
        return explorer.received == received

    explorer.control("wind-play").get_by_role("button").press("Enter")
    plays()
    explorer.until(lambda: "frames a second" in explorer.text("wind-clock"))

    # A browser holds back the animation frames of a hidden page.
    page.evaluate("""() => {
        [window.held, window.paint] = [[], requestAnimationFrame];
        window.requestAnimationFrame = (call) => held.push(call);
    }""")
    explorer.until(is_silent)
    page.evaluate("() => { requestAnimationFrame = paint; held.forEach((call) => paint(call)); }")
    plays()

    explorer.press("Pause")
    time = float(explorer.until(explorer.control("time").locator("input").input_value))
    shows(explorer, layers, time)
    explorer.until(lambda: float(in_link(explorer, "time")) == time)
    explorer.until(lambda: not page.evaluate(BACKDROP))

    explorer.undo()  # all the film's frames are one act
    shows(explorer, layers, 0)
    explorer.until(lambda: not explorer.control("exponent").count())

    explorer.press("Play")
    plays()
    explorer.until(lambda: float(in_link(explorer, "time") or 0) > 6)
    explorer.enter("time", 0)
    explorer.until(lambda: float(in_link(explorer, "time") or 0) < 6)
    page.evaluate("history.back()")  # which pauses
    explorer.press("Play")
    plays()
    explorer.press("Screens")
    explorer.until(lambda: in_link(explorer, "tab") == "screens")
    explorer.until(is_silent)


@pytest.mark.journey
def test_a_profile_is_chosen_or_uploaded(visit):
    explorer = visit(f"{QUERY}&tab=wind")

    def has_altitudes(*km):
        return explorer.column("wind-profile-0", "shares", "y").tolist() == list(km)

    explorer.choose("profile", "Mauna Kea 13N")
    explorer.until(lambda: has_altitudes(0, 0.5, 1, 2, 4, 8, 16))
    grid = asap.pupil("disc", 24, diameter=8)
    phase = asap.Atmosphere(grid, asap.VonKarman(0.186, 30), asap.profile("mauna-kea-13n")).phase(0)
    expected = pytest.approx(grid.to_image(phase - phase.mean()), abs=1e-3, nan_ok=True)
    explorer.until(lambda: explorer.image("wind-0") == expected)
    explorer.enter("zenith", 30)
    explorer.until(lambda: "0.59″" in explorer.text("conditions"))
    explorer.until(lambda: explorer.column("wind-structure-1", "drawn", "x")[:1].tolist() == [1e-3])

    explorer.choose("profile", "From a file")
    explorer.upload("profile_file", "site.csv", b"h,percent,speed\n0,60,5\n9,40,20")
    explorer.until(lambda: "in m or in km" in explorer.text("notice"))
    explorer.enter("profile_columns", "h=altitude km")
    explorer.until(lambda: has_altitudes(0, 9))
    explorer.enter("profile_columns", "h=altitude m")
    explorer.until(lambda: has_altitudes(0, 0.009))
    explorer.undo()
    explorer.until(lambda: has_altitudes(0, 9))
    assert b"site.csv" in explorer.download("wind-profile", "SVG")[1]

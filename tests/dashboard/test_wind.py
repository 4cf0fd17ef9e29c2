"""The wind in the command, in links, and in the tab's results."""

import io
import json
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qsl

import hcipy
import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

import asap_engine as asap
from asap_dashboard.model import acts, links
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.sky import PROFILES
from asap_dashboard.model.tab_kind import rules_for
from asap_dashboard.model.view import View
from asap_dashboard.tabs import TABS, PageDisplay
from asap_dashboard.tabs.wind import animation, figures, results, shades, statistics
from asap_dashboard.tabs.wind.camera import Camera
from asap_engine.screens.published import PUBLISHED

FLAGS = "screens --pupil disc --size 12 --r0 2 --L0 50 --count 5"
SITE = "screens --pupil disc --size 12 --diameter 6 --profile keck --count 3"


def view(settings=(), **display):
    return View(Settings(**{"size": 17, **dict(settings)}), PageDisplay(**display))


def test_the_command_streams_an_atmosphere(run):
    winds = "--wind 10,45,0.5 --wind 20,-90 --wind 0,0"
    assert run(f"{FLAGS} {winds} --rate 50 --oversampling 2 --seed 7 --out wind.fits") == (
        0,
        "wind.fits: 5 frames of 12 x 12 at 50 Hz, 3 layers, in rad\n",
        "",
    )
    layers = [asap.Layer(0.5, 10, 45), asap.Layer(0.25, 20, -90), asap.Layer(0.25, 0, 0)]
    air = asap.Atmosphere(asap.pupil("disc", 12), asap.VonKarman(2, 50), layers, seed=7)
    cube, header = fits.getdata("wind.fits", header=True)
    np.testing.assert_array_equal(cube, air.grid.to_image(air.phase(np.arange(5) / 50)))
    assert (header["CTYPE3"], header["CDELT3"]) == ("ELAPSED", 0.02)
    assert json.loads(header["SETTINGS"])["seed"] == 7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("screens --wind 10,0", "as in --L0 25"),
        (f"{FLAGS} --wind 10", "two to four numbers"),
        (f"{FLAGS} --wind 10,east", "two to four numbers"),
        (f"{FLAGS} --wind nan,0", "speed is nan"),
        (f"{FLAGS} --wind 10,0,0.5", "sum to 0.5"),
        (f"{FLAGS} --wind 10,0,1 --wind 5,0", "leaves nothing"),
        (f"{FLAGS} --wind 10,0 --rate 0", "Rate"),
        (f"{FLAGS} --wind 10,0 --oversampling 6", "power of 2"),
        (f"{FLAGS} --slopes", "needs an atmosphere"),
        ("screens --pupil disc --size 12 --profile keck", "--diameter 8"),
        (f"{SITE} --wind 10,0", "leave one of them out"),
        (f"{SITE} --height 90", "in metres, such as 90000"),
        (f"{SITE} --toward 1,0 --toward 2,0", "add --slopes"),
        (f"{SITE} --toward 1", "two numbers"),
        (f"{SITE} --oversampling 4096", "GB"),
    ],
)
def test_the_command_explains_a_bad_wind(run, flags, message):
    status, _, complaint = run(f"{flags} --out wind.npy")
    assert status
    assert message in complaint
    assert not Path("wind.npy").exists()


@pytest.mark.parametrize(("flags", "unused"), [("--rate 5", "--rate"), ("--wind 1,0 --m 9", "--m")])
def test_the_command_names_flags_without_effect(run, flags, unused):
    status, _, complaint = run(f"{FLAGS} {flags} --out wind.npy")
    assert not status
    assert f"{unused} has no effect" in complaint


def test_the_command_simulates_a_site(run):
    status, said, warned = run(f"{SITE} --zenith 60 --toward 5,-2 --height 9e4 --out a.fits")
    assert (status, "r0 0.132 m, L0 20 m" in said, "--oversampling 64" in warned) == (0, True, True)
    site = asap.profile("keck")
    layers = [replace(layer, altitude=2 * layer.altitude) for layer in site]
    grid, turbulence = asap.pupil("disc", 12, step=0.5), asap.VonKarman(0.2 * 0.5**0.6, 20)
    expected = asap.Atmosphere(grid, turbulence, layers).phase(
        [0, 1e-3, 2e-3], asap.Star(5, -2, 18e4)
    )
    np.testing.assert_allclose(fits.getdata("a.fits")[:, grid.mask], expected, atol=1e-4)

    status, said, warned = run(f"{SITE} --r0 0.1 --toward 5,0 --toward -5,0 --slopes --out a.npy")
    assert (status, warned) == (0, "")
    stars, air = [asap.Star(5), asap.Star(-5)], asap.Atmosphere(grid, asap.VonKarman(0.1, 20), site)
    expected = air.slopes([0, 1e-3, 2e-3], asap.ShackHartmann(grid), stars)
    assert np.array_equal(np.load("a.npy"), expected)


def test_the_command_asks_for_what_a_table_lacks(run):
    Path("site.csv").write_text("h,percent\n0,60\n9,40")
    flags = SITE.replace("keck", "site.csv") + " --out a.npy"
    for more, complaint in [
        ("", "in m or in km"),
        ("--profile-columns h=altitude_km", "--r0 0.15"),
        ("--r0 0.2", "--L0 25"),
        ("--L0 20", "no wind"),
    ]:
        flags += f" {more}"
        assert complaint in run(flags)[2]
    layers = json.loads(Path("a.npy.json").read_text())["layers"]
    assert [(x["altitude"], x["fraction"]) for x in layers] == [(0, 0.6), (9000, 0.4)]


def test_the_page_offers_the_engines_profiles():
    assert list(PROFILES) == list(PUBLISHED)


def test_a_diameter_or_a_profile_puts_the_sidebar_in_metres():
    def after(before, **changes):
        return acts.outcome(before, changes, rules_for(TABS))[0]

    def lengths(shown):
        return shown.settings.diameter, shown.settings.r0, shown.settings.L0

    start = view(tab="wind")
    assert lengths(after(start, diameter=4.0)) == (4, 0.15, 25)
    assert lengths(after(after(start, diameter=4.0), diameter=None)) == (None, 1, 25)
    keck = after(after(start, r0=3.0), profile="keck")  # that r0 was in cells
    assert lengths(after(keck, diameter=10.0)) == (10, 0.2, 20)
    assert lengths(after(after(start, diameter=4.0, r0=0.1), profile="keck")) == (4, 0.1, 20)
    assert results.Film(keck).air.grid.step == 8 / 17
    assert "give its diameter" in results.Film(view(profile="keck")).caution


def test_a_link_holds_the_layers_and_names_bad_ones():
    shown = view(layers="5~-30~1_1e-05~90~3", time=-2.5, pace="tenth", wavelength=4.0)
    back, faults = links.from_pairs(parse_qsl(links.to_query(shown)), PageDisplay)
    assert (back.display.changed(), faults) == (shown.display.changed(), [])
    assert results.layers(back) == [asap.Layer(0.25, 5, -30), asap.Layer(0.75, 1e-5, 90)]
    for text, fault in [("5~0", "speed, direction and strength"), ("-5~0~1", "Speed is '-5'")]:
        back, faults = links.from_pairs([("layers", text)], PageDisplay)
        assert not back.display.changed()
        assert fault in faults[0]


def test_the_camera_agrees_with_hcipy():
    grid = asap.pupil("annulus", 32)
    phase = asap.Atmosphere(grid, asap.VonKarman(2, 100), [asap.Layer(1, 0, 0)]).phase(0)
    camera, pupil_plane = Camera(grid, r0=2, wavelength=3.0), hcipy.make_pupil_grid(32)
    sky = hcipy.CartesianGrid(hcipy.SeparatedCoords([camera.angles, camera.angles]))
    telescope = hcipy.FraunhoferPropagator(pupil_plane, sky)
    turbulent, flat = (
        telescope(hcipy.Wavefront(hcipy.Field(light.ravel(), pupil_plane))).intensity.shaped
        for light in (grid.mask * np.exp(1j * grid.to_image(phase, 0) / 3), 1.0 * grid.mask)
    )
    np.testing.assert_allclose(camera.image(phase), turbulent / flat.max(), atol=1e-5)
    assert not camera.caution
    assert "aliased" in Camera(grid, r0=1, wavelength=1.0).caution


def test_a_long_exposure_is_the_mean_of_the_short_ones():
    film = results.Film(view())
    shots = [film.shot(0)]
    for _ in range(4):
        shots.append(film.after(shots[-1], 0.25))
    mean = np.mean([film.shot(0.25 * k).short for k in range(1, 5)], axis=0)
    np.testing.assert_allclose(shots[-1].long, mean, atol=1e-6)


def test_the_measured_structure_functions_are_those_of_frozen_flow():
    settings = {"turbulence": "von_karman", "r0": 2.0, "L0": 40.0}
    shown = view(settings, layers="10~30~3_0~0~1", rate=200.0)
    coarse = statistics.statistics(shown).in_time
    assert coarse.lags[0] == pytest.approx(1 / 200)
    assert coarse.mean[0] < 0.6 * coarse.theory[0]
    measured = statistics.statistics(shown.with_changes(oversampling=32))
    assert (measured.in_time.stderr < 0.05 * measured.in_time.theory)[:5].all()
    theory = asap.VonKarman(2, 40).structure_function
    in_space, in_time = measured.in_space, measured.in_time
    for curve, expected in [
        (in_space, theory(in_space.lags)),
        (in_time, 0.75 * theory(10 * in_time.lags)),
    ]:
        np.testing.assert_allclose(curve.theory, expected)
        assert (np.abs(curve.mean - expected) < 0.015 * expected + 3 * curve.stderr).all()


def test_still_air_has_figures_too():
    for kind in figures.SHEETS:
        sheet = kind.complete(
            view(layers="0~0~1", profile="keck" if kind is figures.PROFILE else "none")
        )
        assert np.isfinite([[*each.x.limits, *each.y.limits] for each in sheet.figures]).all()


def test_an_animation_shows_the_film(monkeypatch):
    monkeypatch.setattr(animation, "_FRAMES", 3)
    shown = view({"size": 18}, time=2.0, pace="tenth")
    for extension in animation.FORMATS:
        assert Image.open(io.BytesIO(animation.animation_file(extension, shown)[1])).n_frames == 3
    gif, film = (
        Image.open(io.BytesIO(animation.animation_file("gif", shown)[1])),
        results.Film(shown),
    )
    gif.seek(2)
    phase = film.air.phase(2 + 2 * 0.1 / 25).reshape(18, 18)
    scale = np.array([list(bytes.fromhex(color[1:])) for color in shades.COLORS[:127]])
    pixels = np.array(gif.convert("RGB"), int)[26:314:16, 8:296:16, np.newaxis]
    levels = (np.abs(pixels - scale).sum(axis=-1).argmin(axis=-1) + 0.5) / 127 * 2 - 1
    expected = ((phase - phase.mean()) / film.reach).clip(-1, 1)
    np.testing.assert_allclose(levels, expected, atol=2 / 127)

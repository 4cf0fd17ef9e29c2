"""The wind in the command, in links, and in the tab's results."""

import io
import json
from pathlib import Path
from urllib.parse import parse_qsl

import hcipy
import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

import asap_engine as asap
from asap_dashboard.model import links
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.wind import animation, figures, results, shades
from asap_dashboard.tabs.wind.camera import Camera

FLAGS = "screens --pupil disc --size 12 --r0 2 --L0 50 --count 5"


def view(settings=(), **display):
    return View(Settings(**{"size": 17, **dict(settings)}), PageDisplay(**display))


def test_the_command_streams_an_atmosphere(run):
    winds = "--wind 10,45,0.5 --wind 20,-90 --wind 0,0"
    assert run(f"{FLAGS} {winds} --rate 50 --seed 7 --out wind.fits") == (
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
        (f"{FLAGS} --wind 10", "two or three numbers"),
        (f"{FLAGS} --wind 10,east", "two or three numbers"),
        (f"{FLAGS} --wind nan,0", "speed is nan"),
        (f"{FLAGS} --wind 10,0,0.5", "sum to 0.5"),
        (f"{FLAGS} --wind 10,0,1 --wind 5,0", "leaves nothing"),
        (f"{FLAGS} --wind 10,0 --rate 0", "Rate"),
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
    measured = results.statistics(view(settings, layers="10~30~3_0~0~1"))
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
        sheet = kind.complete(view(layers="0~0~1"))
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

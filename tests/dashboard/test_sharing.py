import csv
import io
import zipfile
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

from asap_dashboard.compute import feasible, results
from asap_dashboard.compute.script import script
from asap_dashboard.drawing import exports, resample
from asap_dashboard.model import links
from asap_dashboard.model.presets import PRESETS, TOUR
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from asap_dashboard.model.view import Pin, View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.explore.figures import RANKS
from asap_dashboard.tabs.reconstruct.figures import MAPS

EXAMPLES = Path(__file__).parents[2] / "assets" / "examples"


def example(name):
    return Upload.on_disk(name, EXAMPLES)


CASES = [
    Settings(size=9, parents="budget", exchange=True, m=4),
    Settings(size=14, pupil="annulus", spiders=3, potential="gaussian", scale=3.5, start=2, r0=0.3),
    Settings(size=9, ordering="frim", parents="stencil", variance=1e4, exponent=1.2),
    Settings(size=9, ordering="lexicographic", parents="radius", distance="manhattan"),
    Settings(size=9, ordering="random", seed=5, turbulence="von_karman", L0=np.inf),
    Settings(size=16, pupil="hst", spiders=0, ordering="frim", learn_from="draws", draws=40),
    Settings(pupil="file", mask=example("pupil.png"), threshold=0.9, invert=True, step=0.1),
    Settings(
        pupil="frames",
        turbulence="frames",
        frames=example("small_frames.fits"),
        shrinkage=0.01,
        ordering="file",
        order=example("small_order.txt"),
    ),
]


@pytest.mark.parametrize("settings", CASES)
def test_the_script_rebuilds_the_factor(settings, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    exec(script(settings), names := {})
    shown = results.build(settings).factor
    assert np.array_equal(names["factor"].structure.permutation, shown.structure.permutation)
    assert np.array_equal(names["factor"].R.data, shown.R.data)


def test_a_files_name_stays_text(tmp_path, monkeypatch):
    upload = Upload.receive(
        "../../=x'); print('a<b>.csv", (EXAMPLES / "small_pupil.csv").read_bytes()
    )
    assert upload.path.name == upload.name == "=x'); print('a_b_.csv"
    settings = Settings(pupil="file", mask=upload)
    monkeypatch.chdir(upload.path.parent)
    exec(script(settings), names := {})
    assert names["grid"].n == 100
    text = exports.pins_file(View(settings, PageDisplay(), (Pin("@sum", settings),)))[1].decode()
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["name"], row["mask"]) == ("'@sum", f"'{upload.name}")


@pytest.mark.parametrize("settings", CASES[:6])
def test_a_link_holds_the_view(settings):
    display = PageDisplay(tab="diagnose", node=3, spread=True, normalization="entry")
    query = links.to_query(View(settings, display, (Pin("A & b=c", CASES[1]),)))
    view, faults = links.from_pairs(parse_qsl(query, keep_blank_values=True), PageDisplay)
    assert (view.settings.changed(), view.display.changed(), faults) == (
        settings.changed(),
        display.changed(),
        [],
    )
    assert [(pin.label, pin.settings.changed()) for pin in view.pins] == [
        ("A & b=c", CASES[1].changed())
    ]


@pytest.mark.parametrize("query", [*PRESETS.values(), *(step.query for step in TOUR)])
def test_a_preset_is_a_sound_link_to_settings_that_exist(query):
    view, faults = links.from_pairs(parse_qsl(query), PageDisplay)
    assert (faults, feasible.resolve(view.settings)[1]) == ([], [])


def test_every_choice_comes_back_from_a_link():
    for model in (Settings, PageDisplay):
        for name in model.names():
            for value in getattr(model.param[name], "objects", ()):
                assert model.parse(name, value) == value


def test_bad_values_in_a_link_fall_back():
    query = "m=99&size=4097&r0=nan&pupil=oval&mask=some/file.fits&tab=3&x=1&pin=y%3D2&seed=7"
    view, faults = links.from_pairs(parse_qsl(query), PageDisplay)
    assert (view.settings.changed(), view.display.changed(), view.pins) == ({"seed": 7}, {}, ())
    assert len(faults) == 8


def test_the_bundle_says_what_it_could_not_make(tmp_path):
    np.save(tmp_path / "line.npy", np.ones((1, 9)))
    settings = Settings(pupil="file", mask=Upload.on_disk(str(tmp_path / "line.npy")))
    archive = zipfile.ZipFile(
        io.BytesIO(exports.bundle_file([RANKS, MAPS], View(settings, PageDisplay()))[1])
    )
    assert "data/ranks.csv" in archive.namelist()
    assert b"no subaperture" in archive.read("left-out.txt")


@pytest.mark.parametrize(
    "view", [(-0.5, 1024.5), (100, 700), (1000, 1020), (-300, 40), (-5000, 5000)]
)
def test_a_large_image_is_cut_down_to_its_view(view):
    cells = np.random.default_rng(0).random((1025, 1025))
    rows, columns, side = resample.window(cells.shape, view, view)
    pixels = resample.shrink(cells[rows, columns], side, "min")
    assert rows.start <= max(view[0], 0)
    assert rows.stop >= min(view[1], 1025)
    assert max(pixels.shape) <= resample.MOST_PIXELS + 1
    assert (side == 1) == (view[1] - view[0] < 500)
    assert pixels[0, 0] == np.float32(cells[rows, columns][:side, :side].min())

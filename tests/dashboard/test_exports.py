import csv
import io
import os
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import asap_engine as asap
from asap_dashboard.compute import results
from asap_dashboard.compute.script import script
from asap_dashboard.drawing import exports, files, words
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from asap_dashboard.model.view import View
from asap_dashboard.tabs import TABS, PageDisplay

EXAMPLES = Path(__file__).parents[2] / "assets" / "examples"
FRAMES = {
    "pupil": "frames",
    "turbulence": "frames",
    "frames": Upload.on_disk("small_frames.fits", EXAMPLES),
}
FACTOR = asap.learn(asap.automatic_structure(asap.pupil("disc", 9, step=0.2), 4), asap.Kolmogorov())


@pytest.mark.parametrize(
    ("extension", "names"), [("fits", ["a.fits"]), ("npy", ["a.npy", "a.npy.json"])]
)
def test_a_cube_comes_with_all_that_the_command_writes(extension, names, tmp_path):
    save = partial(asap.save_screens, FACTOR, count=3, seed=4)
    save(tmp_path / names[0])
    name, data = exports.cube_file("a", extension, save)
    files = {name: data}
    if name == "a.zip":
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = {each: archive.read(each) for each in archive.namelist()}
    assert files == {each: (tmp_path / each).read_bytes() for each in names}


def printed(program, capsys):
    """Run `program`, and return the number on its last line, as the page would write it."""
    exec(program, {})
    return capsys.readouterr().out.splitlines()[-1].split(": ")[1].split()[0].replace("-", "−")


def shown(settings, normalization="node"):
    return words.quality(results.measure(settings), normalization)[0]


@pytest.mark.parametrize(
    ("settings", "normalization"),
    [
        (Settings(size=9), "node"),
        (Settings(size=9, turbulence="von_karman", L0=5.0), "entry"),
        (Settings(size=80), "node"),  # an estimate
        (Settings(size=9, learn_from="draws", draws=40), "node"),
        (Settings(**FRAMES), "node"),
        (Settings(**FRAMES, parents="conditional", shrinkage=0.01), "node"),
    ],
)
def test_the_script_prints_the_quality_that_the_page_shows(
    settings, normalization, monkeypatch, capsys
):
    monkeypatch.chdir(EXAMPLES)
    assert printed(script(settings, normalization), capsys) == shown(settings, normalization)


@pytest.mark.parametrize("statistics", [{"size": 9, "r0": 2.0}, FRAMES], ids=["formula", "frames"])
def test_the_bundle_of_an_opened_factor_prints_its_quality(
    statistics, tmp_path, monkeypatch, capsys
):
    made = Settings(**statistics | {"m": 3, "r0": 1.0})
    upload = Upload.receive(*exports.factor_file("fits", View(made, PageDisplay())))
    opened = Settings(**statistics, factor=upload)
    _, bundle = exports.bundle_file([], View(opened, PageDisplay()))
    zipfile.ZipFile(io.BytesIO(bundle)).extractall(tmp_path)
    FRAMES["frames"].link_to(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert printed(Path("rebuild.py").read_text(), capsys) == shown(opened)
    assert shown(opened) != shown(made)


def test_the_bundle_has_the_figures_of_compare_before_that_tab_is_opened():
    maps, *_ = sheets = TABS["compare"].sheets
    view = View(Settings(size=9), PageDisplay())
    assert all(each.applies(view) for each in sheets)
    archive = zipfile.ZipFile(io.BytesIO(exports.bundle_file([maps], view)[1]))
    assert {"figures/columns.pdf", "data/columns.csv"} < set(archive.namelist())


@pytest.mark.parametrize("extension", exports.MASK_FORMATS)
@pytest.mark.parametrize("pupil", ["annulus", "vlt"])
def test_a_saved_mask_comes_back_the_same_way_up(pupil, extension):
    settings = Settings(pupil=pupil, size=24, spiders=3)
    before = results.build(settings)
    name, data = exports.mask_file(extension, View(settings, PageDisplay()))
    has_header = extension in ("fits", "png")
    for each in [name, f"renamed.{extension}"] if has_header else [name]:
        after = results.build(Settings(pupil="file", mask=Upload.receive(each, data)))
        assert np.array_equal(after.grid.mask, before.grid.mask)
        assert after.upward == before.upward == (pupil == "vlt")


@pytest.mark.parametrize(("mask", "extension"), [("pupil.png", "fits"), ("pupil.fits", "npz")])
def test_so_does_the_pupil_of_a_saved_factor(mask, extension):
    settings = Settings(pupil="file", mask=Upload.on_disk(mask, EXAMPLES), mask_size=16)
    upload = Upload.receive(*exports.factor_file(extension, View(settings, PageDisplay())))
    after = results.build(Settings(pupil="file", mask=upload, factor=upload))
    assert after.upward == results.build(settings).upward == (mask == "pupil.fits")


def test_any_name_of_a_file_stays_in_its_cell_of_a_table():
    name = Upload.on_disk(os.fsdecode(b"caf\xe9\rs.csv")).name
    text = files.csv_file({"mask": [name], "m": [5]}).decode()
    assert list(csv.reader(io.StringIO(text, newline=""))) == [["mask", "m"], [name, "5"]]
    assert text.startswith("mask,m\n")

import os
import tempfile
import time
from urllib.parse import parse_qsl

import pytest

from asap_dashboard.model import links, shelf
from asap_dashboard.model.parameters import SettingError
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.shelf import Shelf
from asap_dashboard.model.uploads import Upload
from asap_dashboard.model.view import Pin, View
from asap_dashboard.tabs import PageDisplay


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_a_link_brings_files_and_pins_back_in_their_own_browser_alone():
    mine = Shelf()
    upload = mine.keep(Upload.receive("a.npz", b"content").choose("pupil"))
    settings = Settings(pupil="file", mask=upload)
    query = links.to_query(View(settings, PageDisplay(), (Pin("Mine", settings),)))
    upload.discard()  # as the end of its page does

    view, faults = links.from_pairs(parse_qsl(query), PageDisplay, Shelf(mine.key))
    assert (faults, str(view.settings.mask)) == ([], "a.npz[pupil]")
    assert view.settings.mask.path.read_bytes() == b"content"
    assert view.pins[0].settings.mask == view.settings.mask

    view, faults = links.from_pairs(parse_qsl(query), PageDisplay, Shelf())
    assert (view.settings.mask, view.pins) == (None, ())
    assert "another browser" in faults[0]


def test_files_go_after_a_day_without_use(tmp_path):
    mine = Shelf()
    upload = mine.keep(Upload.receive("a.npy", b"old"))
    (folder,) = tmp_path.glob("asap-uploads-*/*")
    os.utime(folder, (time.time() - shelf.LIFETIME - 1,) * 2)
    with pytest.raises(SettingError, match="too long ago"):
        mine.find(upload.token)
    shelf.clear_out()
    assert not folder.exists()
    assert upload.path.read_bytes() == b"old"  # an open page still has it


def test_the_oldest_files_make_room(monkeypatch, tmp_path):
    monkeypatch.setattr(shelf, "_MOST_BYTES", 250_000)
    mine, tokens = Shelf(), []
    for age in (30, 20, 10):
        tokens.append(mine.keep(Upload.receive("a.npy", bytes(100_000))).token)
        (folder,) = tmp_path.glob(f"asap-uploads-*/*{tokens[-1]}")
        os.utime(folder, (time.time() - age,) * 2)
    kept = {folder.name.partition("-")[2] for folder in tmp_path.glob("asap-uploads-*/*")}
    assert kept == set(tokens[1:])
    assert mine.keep(Upload.receive("large.npy", bytes(300_000))).token is None


def test_a_link_cannot_name_a_file_of_the_server(tmp_path):
    (path := tmp_path / "mask.csv").write_text("1,1\n")
    view, faults = links.from_pairs([("mask", str(path))], PageDisplay, Shelf())
    assert view.settings.mask is None
    assert "has to be uploaded" in faults[0]

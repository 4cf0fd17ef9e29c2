"""The server's side of an upload, when things go wrong."""

import errno
from pathlib import Path

import pytest

from asap_dashboard.shell.transfers import Recipient, Transfers


class Browser:
    def __init__(self):
        self.taken, self._answers, self.transfers = [], [], Transfers()
        self.transfers._send_msg = self._answers.append
        self._recipient = Recipient(self.taken.append)

    def ask(self, action, **details):
        self.transfers._handle_msg({"number": 0, "action": action, "details": details})
        return self._answers.pop()

    def begin(self, size):
        return self.ask("begin", recipient=self._recipient.key, name="a.npy", size=size)["file"]


@pytest.fixture
def browser(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return Browser()


@pytest.mark.parametrize("pieces", [{}, {3: b"de", 0: b"abc"}], ids=["empty", "out-of-turn"])
def test_an_upload_is_handed_on_whole(browser, pieces):
    content = b"".join(piece for _, piece in sorted(pieces.items()))
    file = browser.begin(len(content))
    for start, piece in pieces.items():
        browser.ask("write", file=file, start=start, piece=piece)
    browser.ask("finish", file=file)
    browser.ask("forget", file=file)
    assert [(each.name, each.path.read_bytes()) for each in browser.taken] == [("a.npy", content)]


def test_a_part_of_a_file_is_never_handed_on_and_goes_with_its_page(browser, tmp_path):
    file = browser.begin(5)
    browser.ask("write", file=file, start=3, piece=b"de")
    assert "grew" in browser.ask("write", file=file, start=3, piece=b"def")["fault"]
    assert "Only a part" in browser.ask("finish", file=file)["fault"]
    assert len(list(tmp_path.iterdir())) == 1
    browser.transfers.forget_all()
    assert (browser.taken, list(tmp_path.iterdir())) == ([], [])


def test_a_full_disk_is_reported(browser, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    file = browser.begin(1)
    monkeypatch.setattr(Path, "open", fail)
    assert "No space left" in browser.ask("write", file=file, start=0, piece=b"a")["fault"]

import gc
import threading
import time
import urllib.request
import weakref
from types import SimpleNamespace

import pytest
from bokeh.document import Document

from asap_dashboard.compute import results
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.uploads import Upload
from asap_dashboard.shell import page
from asap_dashboard.tabs import TABS, PageDisplay
from tests.support.server import free_port, serve_in_thread

pytestmark = pytest.mark.slow

MASK = b"1,1\n1,0\n"


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@pytest.fixture(scope="module")
def visits():
    """Fetch three pages from a server in this process; each gets a file, and ends on showing it."""
    seen = SimpleNamespace(threads=set(), sessions=weakref.WeakSet())
    seen.uploads, seen.shown, seen.ended = [], [], []
    add = Document.add_next_tick_callback

    def add_and_note(document, callback):
        seen.threads.add(threading.current_thread())
        return add(document, callback)

    class Session(page.Session):
        def __init__(self, document, *arguments):
            super().__init__(document, *arguments)
            seen.sessions.add(self)
            seen.uploads.append(Upload.receive("mask.csv", MASK))
            self.open("mask", seen.uploads[-1])

        def _end(self):
            super()._end()
            seen.ended.append(self.name)

    class SidebarFactor(page.SidebarFactor):
        def _accept(self, outcome):
            super()._accept(outcome)
            if self.shown.mask:
                seen.shown.append(self.shown.mask)
                self._session._document.session_context.session.request_expiration()

    def make_page():
        return page.create_page(TABS, PageDisplay)

    options = {
        "check_unused_sessions_milliseconds": 100,
        "unused_session_lifetime_milliseconds": 120_000,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "Session", Session)
        patch.setattr(page, "SidebarFactor", SidebarFactor)
        patch.setattr(Document, "add_next_tick_callback", add_and_note)
        port = free_port()
        with serve_in_thread(make_page, port, **options) as seen.server:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for _ in range(3):
                direct.open(f"http://127.0.0.1:{port}/?size=5").close()
                until(lambda: seen.shown == seen.uploads)
            until(lambda: len(seen.ended) == 3)
    return seen


def test_workers_never_touch_the_document(visits):
    assert visits.threads == {visits.server}


def test_pages_that_have_ended_leave_neither_files_nor_objects(visits):
    assert not any(upload.path.exists() for upload in visits.uploads)
    # Panel keeps one task for the whole process, and with it the document that it began under.
    until(lambda: gc.collect() >= 0 and len(visits.sessions) <= 1, seconds=20)


def test_the_cache_gives_no_page_the_files_of_another():
    mine, yours = (Upload.receive("mask.csv", MASK) for _ in range(2))
    for upload in (mine, yours):
        assert results.build(Settings(pupil="file", mask=upload)).settings.mask is upload
    results.build(Settings(size=4, r0=7, mask=mine, seed=3))
    assert results.build(Settings(size=4, r0=7)).settings.changed() == {"size": 4, "r0": 7}

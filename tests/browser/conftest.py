import os
from contextlib import contextmanager

import pytest
from browser.checks import shows

import asap_engine as asap
from tests.support import driver
from tests.support.server import serve

AT_REST = "?size=17"
TABS_MADE = """Bokeh.index.query_one(
    ({ model }) => [...model.css_classes ?? []].includes("tab-body"),
).model.children.length"""


@pytest.fixture(scope="session")
def browser():
    if driver.find_chromium() is None:
        reason = "Chromium is not on the PATH; install it, or name one in ASAP_CHROMIUM"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with driver.chromium() as browser:
        yield browser.new_context()  # so that all pages share one cache of scripts


@pytest.fixture(scope="session")
def server(browser):
    with serve() as server:
        yield server


@pytest.fixture(scope="session")
def kept(browser, server):
    """A page that stays open, since opening one costs more than most tests do."""
    explorer = driver.Explorer(browser, server.url + AT_REST)
    with faultless(server, [explorer]):  # it compiles, on a cold cache
        explorer.until(
            lambda: explorer.curve_points() == 51 or "Traceback" in server.log.read_text(), 300
        )
        explorer.until(explorer.is_ready)
    return explorer


@contextmanager
def faultless(server, explorers):
    """No page may log an error or reach beyond the server, nor the server log a traceback."""
    logged = len(server.log.read_text())
    yield
    assert [fault for each in explorers for fault in each.faults] == []
    log = server.log.read_text()[logged:]
    assert "Traceback" not in log, log


@pytest.fixture
def explorer(kept, server):
    """The kept page, with the defaults on a square of 17². Its `go` shows any other link."""
    tabs = kept.page.evaluate(TABS_MADE)
    with faultless(server, [kept]):
        yield kept
        if kept.page.evaluate(TABS_MADE) == tabs:
            kept.go(AT_REST)
        else:  # a few hidden tabs would double what every later test costs
            kept.page.goto(server.url + AT_REST)
            kept.until(kept.is_ready)
        shows(kept, asap.automatic_structure(asap.pupil("square", 17), 5))
        kept.settle()


@pytest.fixture
def visit(browser, server, kept):
    """Open new pages, for tests of a load, of a window's size, or of a tab other than Explore."""
    opened = []

    def visit(query="", url=server.url, **options):
        opened.append(driver.Explorer(browser, url + query, **options))
        opened[-1].until(opened[-1].is_ready)
        return opened[-1]

    with faultless(server, opened):
        yield visit
        for each in opened:
            each.page.close()

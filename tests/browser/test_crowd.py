from contextlib import closing
from itertools import islice

import pytest
from browser.checks import shows

import asap_engine as asap
from asap_dashboard.tabs import TABS
from tests.support import census, crowd, driver
from tests.support.server import serve


def test_the_crowd_knows_every_tab():
    assert sorted(crowd.TABS) == sorted(TABS)


@pytest.mark.network
@pytest.mark.usefixtures("kept")  # which has waited for the kernels to compile
def test_two_visitors_at_random_each_see_their_own_settings_and_leave_nothing_behind(browser):
    with serve(command=census.COUNTING_SERVE) as server:
        with closing(crowd.rounds(browser, server, pages=2, seed=0)) as rounds:
            *_, done = islice(rounds, 10)
            assert census.take(server).of_pages["Session"] >= 2
        assert census.after_all_pages(server).of_pages == {}
    acts = {"change", "burst", "undo", "upload", "download", "abandon", "drop"}
    assert done.keys() == acts | {f"open {tab}" for tab in TABS if tab != "explore"}


def test_a_long_build_holds_up_no_other_page_and_stops_with_its_own(explorer, browser, server):
    large = driver.Explorer(browser, server.url + crowd.ENDLESS)
    large.until(lambda: large.text("progress"))
    explorer.enter("m", 13)
    shows(explorer, asap.automatic_structure(asap.pupil("square", 17), 13))
    assert not large.text("strip")
    assert not crowd.is_idle(server)
    large.page.close()
    explorer.until(lambda: crowd.is_idle(server), seconds=30)

import os

import pytest
from pypdf import PdfReader

import asap_engine as asap
from tests.support.firefox import find_firefox, firefox

RIGHT_ARROW = "\ue014"
PARENTS = """window.Bokeh?.index.query_one((each) => each.model.name == "neighbours")
    ?.model.renderers.find((each) => each.name == "parents").data_source.data.x?.length"""
RANKS = """Array.from(Bokeh.index.query_one((each) => each.model.name == "ranks")
    .model.renderers.find((each) => each.name == "map").data_source.data.image[0])"""


@pytest.mark.network
@pytest.mark.usefixtures("kept")  # which has waited for the kernels to compile
def test_the_page_opens_follows_a_control_and_saves_a_figure(server, tmp_path):
    if find_firefox() is None:
        reason = "Firefox is not on the PATH; install it, or name one in ASAP_FIREFOX"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with firefox(tmp_path) as page:
        page.open(f"{server.url}?size=17&node=140")
        page.until(lambda: page.evaluate(PARENTS) == 4)
        page.until(lambda: page.evaluate("Bokeh.documents[0].is_idle"))

        page.evaluate("all('input', all('.control-m')[0])[0].focus()")
        page.press(RIGHT_ARROW)
        page.until(lambda: page.evaluate(PARENTS) == 5)
        ranks = asap.automatic_structure(asap.pupil("square", 17), 6).rank + 1
        assert page.evaluate(RANKS) == ranks.tolist()

        page.click("all('button', all('.export-ranks')[0])[0]")
        page.click("all('[role=menuitem]').find((each) => each.textContent == 'PDF')")
        saved = page.downloads / "ranks-square17-automatic-m6.pdf"
        page.until(lambda: saved.exists() and saved.read_bytes().endswith(b"%%EOF\n"))
        assert "m = 6" in PdfReader(saved).pages[0].extract_text()
        assert page.faults == []

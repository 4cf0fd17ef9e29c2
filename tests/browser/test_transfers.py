"""Downloads and uploads, through a tunnel that is as slow as a real line."""

import io
import re
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
from astropy.io import fits
from browser.checks import shows

import asap_engine as asap
from tests.support import driver
from tests.support.server import ASAP_SERVE, serve
from tests.support.tunnel import tunnel

# The kept page has waited for the kernels to compile.
pytestmark = [pytest.mark.network, pytest.mark.usefixtures("kept")]

SLOW, USUAL = 1e6, 20e6  # bits a second; at the first, these files would take over a minute
GRID, COUNT = asap.pupil("square", 33), 1200
QUERY = f"?size=33&count={COUNT}"
PLANES = np.random.default_rng(0).random((1000, 30, 40)) < 0.8
UPLOAD = io.BytesIO()
np.save(UPLOAD, PLANES.astype(float))


@pytest.fixture
def connect(browser):
    """Open a page through a tunnel of its own, which then slows down."""

    def connect(server, path="/dashboard"):
        line = stack.enter_context(tunnel(server.port))
        explorer = driver.Explorer(browser, f"http://127.0.0.1:{line.port}{path}{QUERY}")
        stack.callback(explorer.page.close)
        explorer.until(explorer.is_ready)
        line.bits_a_second = SLOW
        return explorer, line

    with ExitStack() as stack:
        yield connect


def start_download(explorer):
    explorer.press("Screens")
    explorer.page.locator(".export-cube").get_by_role("button").first.click()
    explorer.page.get_by_role("menuitem", name="FITS").click()
    await_progress(explorer, "Saving screens")


def start_upload(explorer):
    explorer.choose("pupil", "From a file")
    explorer.upload("mask", "planes.npy", UPLOAD.getvalue())
    await_progress(explorer, "Uploading planes.npy")


def await_progress(explorer, title):
    pattern = rf"{title}.* (?!0\.0)[\d.]+ of [\d.]+ MB, about \d+ (s|min) left"
    explorer.until(lambda: re.match(pattern, explorer.text("transfers")))


def on_disk(server):
    return [path.read_bytes() for path in server.log.parent.glob("asap-*/planes.npy")]


@pytest.mark.parametrize("prefix", [None, "/tools/asap"], ids=["panel", "asap-with-prefix"])
def test_large_files_arrive_whole_while_the_page_goes_on_answering(connect, server, prefix):
    with ExitStack() as stack:
        if prefix:
            server = stack.enter_context(serve(command=[*ASAP_SERVE, f"--prefix={prefix}"]))
        explorer, line = connect(server, prefix or "/dashboard")
        explorer.page.evaluate("window.isTheSame = true")

        start_download(explorer)
        explorer.press("Explore")
        explorer.enter("m", 7)
        shows(explorer, asap.automatic_structure(GRID, 7))
        assert explorer.download("ranks", "CSV")[1].count(b"\n") == GRID.n + 1
        assert "Saving screens" in explorer.text("transfers")
        with explorer.page.expect_download() as arrival:
            line.bits_a_second = USUAL
        screens = asap.learn(asap.automatic_structure(GRID, 5), asap.Kolmogorov()).sample(COUNT, 0)
        assert np.array_equal(fits.getdata(arrival.value.path()).reshape(COUNT, -1), screens)

        line.bits_a_second = SLOW
        start_upload(explorer)
        explorer.enter("m", 8)
        explorer.until(lambda: "m=8" in explorer.page.url)
        assert "Uploading" in explorer.text("transfers")
        line.bits_a_second = USUAL
        shows(explorer, asap.automatic_structure(asap.Grid(PLANES[0]), 8))
        assert UPLOAD.getvalue() in on_disk(server)
        explorer.until(lambda: not explorer.text("transfers"))
        assert explorer.page.evaluate("window.isTheSame")
        assert explorer.faults == []
        assert "Traceback" not in (log := server.log.read_text()), log


def test_a_transfer_can_be_cancelled_and_one_that_breaks_off_is_reported(connect, server):
    explorer, line = connect(server)
    saved, before = [], len(on_disk(server))
    explorer.page.on("download", lambda file: saved.append(file.suggested_filename))
    start_download(explorer)
    explorer.press("Cancel")
    assert not explorer.text("transfers")
    explorer.press("Explore")

    start_upload(explorer)
    assert len(on_disk(server)) == before + 1
    explorer.press("Cancel")
    explorer.until(lambda: len(on_disk(server)) == before)
    line.bits_a_second = None
    name, _ = explorer.download("ranks", "CSV")
    assert saved == [name]
    assert explorer.received < 8 * COUNT * GRID.n / 2
    assert "planes.npy" not in explorer.text("mask-summary")

    line.bits_a_second = SLOW
    start_download(explorer)
    explorer.come_back(lambda: (line.cut(), setattr(line, "bits_a_second", None)))
    assert re.match(r"screens-\S+ was not saved\. .* try again", explorer.text("transfers"))
    assert explorer.faults == []


def test_a_dropped_file_is_taken_and_one_that_is_too_large_is_refused(connect, server, tmp_path):
    explorer, _ = connect(server)
    explorer.choose("pupil", "From a file")
    with (huge := tmp_path / "huge.fits").open("wb") as stream:
        stream.truncate(612_000_000)
    with explorer.page.expect_file_chooser() as dialog:
        explorer.control("mask").get_by_role("button").press("Enter")
    dialog.value.set_files(huge)
    refusal = "huge.fits was not uploaded. It has 612 MB, and the page takes up to 500 MB."
    explorer.until(lambda: refusal in explorer.text("transfers"))

    dropped = explorer.page.evaluate_handle("""() => {
        const dropped = new DataTransfer();
        dropped.items.add(new File(["1,1,0\\n1,1,1\\n0,1,1"], "dropped.csv"));
        return dropped;
    }""")
    explorer.control("mask").get_by_role("button").dispatch_event("drop", {"dataTransfer": dropped})
    explorer.until(lambda: "dropped.csv: 7 of 9 cells" in explorer.text("mask-summary"))
    explorer.until(lambda: not explorer.text("transfers"))


def test_a_download_that_is_being_made_can_be_stopped_and_resumed(explorer):
    saved = []
    explorer.page.on("download", saved.append)
    explorer.press("Save all")
    explorer.until(lambda: "Preparing the download" in explorer.text("progress"))
    explorer.press("Stop")
    explorer.until(lambda: "Stopped" in explorer.text("progress"))
    assert not saved
    names = zipfile.ZipFile(io.BytesIO(explorer.fetch("Resume"))).namelist()
    assert {"figures/ranks.pdf", "figures/ratios.pdf", "data/scan.csv"} < set(names)
    assert "left-out.txt" not in names

import io
import os
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from browser.checks import shows

import asap_dashboard
import asap_engine as asap
from asap_dashboard.cli import notebook
from tests.support import driver
from tests.support.server import free_port, wait_for_port

BASE = "/user/a.b%40c/"  # as JupyterHub names a user's server
HOST = "hub.localhost"  # browsers take it for the loopback address; our server has not heard of it


@pytest.fixture
def jupyter(tmp_path):
    port, log = free_port(), tmp_path / "log"
    flags = f"--ip=127.0.0.1 --port={port} --allow-root --no-browser --IdentityProvider.token=t"
    flags += f" --ServerApp.base_url={BASE} --ServerApp.allow_remote_access=True"
    folders = {f"JUPYTER_{name}_DIR": str(tmp_path) for name in ("CONFIG", "DATA", "RUNTIME")}
    with log.open("w") as stream:
        command = [sys.executable, "-m", "jupyter_server", *flags.split()]
        process = subprocess.Popen(command, cwd=tmp_path, env=os.environ | folders, stderr=stream)
    try:
        wait_for_port(port, process, log)
        yield f"http://{HOST}:{port}"
    finally:
        process.kill()
        process.wait()


@pytest.mark.network
@pytest.mark.usefixtures("kept")
def test_on_a_hub_the_page_and_large_files_go_through_the_proxy(browser, jupyter, monkeypatch):
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", BASE)
    shown = asap_dashboard.explorer(size=17, m=7)
    process, _ = notebook._servers[0, BASE.rstrip("/")]
    try:
        assert shown.url.startswith(f"{BASE}proxy/")
        assert f'src="{shown.url.replace("&", "&amp;")}"' in shown._repr_html_()
        explorer = driver.Explorer(browser, f"{jupyter}{BASE}api/status?token=t")  # logs in
        explorer.page.goto(jupyter + shown.url)
        explorer.faults.clear()  # Jupyter has no icon
        shows(explorer, asap.automatic_structure(asap.pupil("square", 17), 7))
        explorer.until(explorer.is_ready)

        mask = asap.pupil("disc", 20).mask
        np.save(file := io.BytesIO(), mask)
        explorer.choose("pupil", "From a file")
        explorer.upload("mask", "mine.npy", file.getvalue() + bytes(12 << 20))
        shows(explorer, asap.automatic_structure(asap.Grid(mask), 7))
        assert explorer.download("ranks", "CSV")[1].count(b"\n") > mask.sum()
        explorer.press("Screens")
        explorer.enter("count", 4000)  # the proxy closes a connection at a message of 10 MB
        explorer.until(lambda: "count=4000" in explorer.page.url)
        assert fits.getdata(io.BytesIO(explorer.download("cube", "FITS")[1])).shape[0] == 4000
        assert explorer.faults == []

        without_secret = shown.url.rsplit("/", 2)[0] + "/"
        assert explorer.page.goto(jupyter + without_secret).status == 404
        explorer.page.close()
    finally:
        process.kill()

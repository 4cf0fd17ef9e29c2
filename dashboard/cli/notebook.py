"""The explorer in a notebook's cell.

The page runs in a server of its own, so that it neither waits for the kernel nor changes it.
"""

import re
import subprocess
import sys
import threading
from dataclasses import dataclass
from html import escape
from typing import IO, Any

from ..model import links
from ..model.parameters import SettingError
from ..tabs import PageDisplay

# The server's input is a pipe from the kernel, which closes however the kernel ends.
_SERVER = f"""
import signal, sys, threading
def follow_kernel():
    sys.stdin.read()
    signal.raise_signal(signal.SIGTERM)
threading.Thread(target=follow_kernel, daemon=True).start()
from {__package__}.commands import main
main()
"""
_servers: dict[int, tuple["subprocess.Popen[str]", str]] = {}


@dataclass(frozen=True)
class Explorer:
    """A page that a notebook shows as a frame. `url` opens it in a tab of its own."""

    url: str
    height: int

    def _repr_html_(self) -> str:
        return (
            f'<iframe src="{escape(self.url)}" title="ASAP Explorer" allow="clipboard-write" '
            f'style="width: 100%; height: {self.height}px; border: 0"></iframe>'
        )


def explorer(*, height: int = 780, port: int = 0, **settings: Any) -> Explorer:
    """Show the explorer in a notebook: ``explorer(pupil="annulus", m=10, tab="diagnose")``.

    `settings` are named as in the page's links, and `height` is in pixels. The first call starts
    a server on the loopback address, at `port` or any that is free; it ends with the kernel.
    """
    view, faults = links.from_pairs(
        ((k, "" if v is None else str(v)) for k, v in settings.items()), PageDisplay
    )
    if faults:
        raise SettingError(" ".join(faults))
    if port not in _servers or _servers[port][0].poll() is not None:
        _servers[port] = _start(port)
    return Explorer(f"{_servers[port][1]}/?{links.to_query(view)}".rstrip("?"), int(height))


def _start(port: int) -> tuple["subprocess.Popen[str]", str]:
    server = subprocess.Popen(
        [sys.executable, "-u", "-c", _SERVER, "serve", f"--port={port}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        start_new_session=True,  # interrupting a cell must not stop it
    )
    assert server.stdout
    line = ""
    for line in server.stdout:
        if address := re.search(r"http://127\.0\.0\.1:\d+", line):
            threading.Thread(target=_relay, args=[server.stdout], daemon=True).start()
            return server, address[0]
    server.communicate()
    raise SettingError(f"The explorer's server did not start. {line.strip()}")


def _relay(log: IO[str]) -> None:
    for line in log:
        sys.stderr.write(line)

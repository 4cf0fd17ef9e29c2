"""Drives the system's own Firefox, by the standard WebDriver BiDi.

Playwright needs a Firefox that it has patched, or commands that long-term releases lack.
"""

import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import websocket

from .server import free_port, wait_for_port

_PATIENCE = 90  # seconds
_BETWEEN_LOOKS = 0.2  # seconds
_HELPERS = """() => {
    // Searches the shadow trees too, in which all of the page's widgets are.
    window.all = (selector, root = document) => [
        ...root.querySelectorAll(selector),
        ...[root, ...root.querySelectorAll("*")].flatMap(
            (each) => (each.shadowRoot ? all(selector, each.shadowRoot) : []),
        ),
    ];
}"""


def find_firefox() -> str | None:
    """Return the browser named by ``ASAP_FIREFOX``, or one on the path."""
    names = (os.environ.get("ASAP_FIREFOX", "firefox-esr"), "firefox")
    return next(filter(None, map(shutil.which, names)), None)


class Firefox:
    """One tab. `faults` gathers its console's errors, and its files arrive in `downloads`."""

    def __init__(self, link: websocket.WebSocket, downloads: Path) -> None:
        self._link, self._numbers, self.downloads = link, count(), downloads
        self.faults: list[str] = []
        self._send("session.new", capabilities={})
        self._send("session.subscribe", events=["log.entryAdded"])
        self._send("script.addPreloadScript", functionDeclaration=_HELPERS)
        self._tab = {"context": self._send("browsingContext.create", type="tab")["context"]}
        size = {"width": 1440, "height": 900}
        self._send("browsingContext.setViewport", viewport=size, **self._tab)

    def open(self, url: str) -> None:
        """Load a page."""
        self._send("browsingContext.navigate", url=url, wait="complete", **self._tab)

    def evaluate(self, expression: str) -> Any:
        """Return the value of some JavaScript, which may use ``all(selector, root)``."""
        text = f"JSON.stringify(({expression}) ?? null)"
        answer = self._send(
            "script.evaluate", expression=text, target=self._tab, awaitPromise=False
        )
        if answer["type"] == "exception":
            raise RuntimeError(answer["exceptionDetails"]["text"])
        return json.loads(answer["result"]["value"])

    def until(self, condition: Callable[[], Any]) -> Any:
        """Wait for `condition` to return something true, and return that."""
        deadline = time.monotonic() + _PATIENCE
        while not (value := condition()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"The page did not get there: {self.faults}")
            time.sleep(_BETWEEN_LOOKS)
        return value

    def click(self, element: str) -> None:
        """Wait for the `element` that some JavaScript gives, and click in its middle."""
        box = self.until(lambda: self.evaluate(f"{element}?.getBoundingClientRect()"))
        x, y = round(box["x"] + box["width"] / 2), round(box["y"] + box["height"] / 2)
        steps = [{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")]
        self._perform("pointer", [{"type": "pointerMove", "x": x, "y": y}, *steps])

    def press(self, key: str) -> None:
        """Press and release a key, named by WebDriver's character for it."""
        self._perform("key", [{"type": kind, "value": key} for kind in ("keyDown", "keyUp")])

    def _perform(self, device: str, steps: list[dict[str, Any]]) -> None:
        actions = [{"type": device, "id": device, "actions": steps}]
        self._send("input.performActions", actions=actions, **self._tab)

    def _send(self, method: str, **parameters: Any) -> Any:
        number = next(self._numbers)
        self._link.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := json.loads(self._link.recv())).get("id") != number:
            if message["params"]["level"] == "error":
                self.faults.append(message["params"]["text"])
        if message["type"] == "error":
            raise RuntimeError(f"{method}: {message['message']}")
        return message["result"]


@contextmanager
def firefox(folder: Path) -> Iterator[Firefox]:
    """Run a headless browser, with all its files in `folder`, that reaches only this machine."""
    port, log = free_port(), folder / "log"
    profile, downloads = folder / "profile", folder / "downloads"
    for each in (profile, downloads):
        each.mkdir()
    command = [str(find_firefox()), "--headless", "--no-remote", "--profile", str(profile)]
    with socket.socket() as dead_end, log.open("w") as stream:
        dead_end.bind(("127.0.0.1", 0))  # and never listens
        _write_preferences(profile, downloads, dead_end.getsockname()[1])
        process = subprocess.Popen(
            [*command, f"--remote-debugging-port={port}"],
            env=os.environ | {"HOME": str(folder), "MOZ_CRASHREPORTER_DISABLE": "1"},
            stdout=stream,
            stderr=stream,
        )
        try:
            wait_for_port(port, process, log)
            while "BiDi listening" not in log.read_text() and process.poll() is None:
                time.sleep(_BETWEEN_LOOKS)
            link = websocket.create_connection(
                f"ws://127.0.0.1:{port}/session",
                _PATIENCE,
                suppress_origin=True,
                http_no_proxy=["127.0.0.1"],
            )
            with closing(link):
                yield Firefox(link, downloads)
        finally:
            process.terminate()
            process.wait()


def _write_preferences(profile: Path, downloads: Path, dead_port: int) -> None:
    """Have files saved unasked, and keep Firefox from asking its makers for updates and lists.

    It never uses a proxy for the loopback address, so all else goes to one that refuses.
    """
    preferences = {
        "browser.download.folderList": 2,  # the folder that is named next
        "browser.download.dir": str(downloads),
        "network.proxy.type": 1,  # the proxy that is named next
        "network.proxy.socks": "127.0.0.1",
        "network.proxy.socks_port": dead_port,
        "network.proxy.failover_direct": False,
        "network.proxy.allow_bypass": False,
        "network.dns.disabled": True,
        "network.trr.mode": 5,  # nor any names over HTTPS
        "network.captive-portal-service.enabled": False,
        "network.connectivity-service.enabled": False,
    }
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (profile / "user.js").write_text("".join(lines))

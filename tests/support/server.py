"""Starts the real server on the loopback address."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PANEL_SERVE = (sys.executable, "-m", "panel", "serve", str(ROOT / "dashboard"))
ASAP_SERVE = (str(Path(sys.executable).with_name("asap")), "serve")


class Server:
    """A server that can be stopped, and started again on the same port with the same files."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], folder: Path):
        self.port, self.log = free_port(), folder / "log"
        self.url = f"http://127.0.0.1:{self.port}/dashboard"
        self._words = [*command, "--address=127.0.0.1", f"--port={self.port}"]
        for host in ("127.0.0.1", "localhost"):
            self._words.append(f"--allow-websocket-origin={host}:{self.port}")
        # With its temporary files in this folder, a killed server leaves none behind.
        self._variables = {**os.environ, "TMPDIR": str(folder), **environment}
        self._process: subprocess.Popen[bytes]

    @property
    def pid(self) -> int:
        """The id of its process."""
        return self._process.pid

    def start(self) -> None:
        """Start it, and wait until it listens."""
        with self.log.open("a") as log:
            self._process = subprocess.Popen(
                self._words, cwd=self.log.parent, stdout=log, stderr=log, env=self._variables
            )
        wait_for_port(self.port, self._process, self.log)

    def stop(self) -> None:
        """End it at once, as a crash would."""
        self._process.kill()
        self._process.wait()


def free_port() -> int:
    """Return a port of the loopback address that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    """Say whether a server that was started on `port` answers yet."""
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def wait_for_port(port: int, process: "subprocess.Popen[bytes]", log: Path) -> None:
    """Wait until `process` listens on `port`, or fail with its `log`."""
    deadline = time.monotonic() + 120
    while not is_listening(port):
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"The server did not start:\n{log.read_text()}")
        time.sleep(0.05)


@contextmanager
def serve(
    environment: Mapping[str, str] | None = None, command: Sequence[str] = PANEL_SERVE
) -> Iterator[Server]:
    """Run ``panel serve dashboard``, or a `command` with the same flags, on a free port."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        server = Server(command, environment or {}, Path(folder))
        try:
            server.start()
            yield server
        finally:
            server.stop()


@contextmanager
def serve_in_thread(make_page: Callable[[], object], port: int, **options: Any) -> Iterator[Any]:
    """Serve a page from this process, where a test can look into it, and yield the thread."""
    from panel.io import server

    routes: dict[str, Any] = {"/": make_page}
    thread: Any = server.serve(routes, port, "127.0.0.1", threaded=True, show=False, **options)
    try:
        while thread.is_alive() and not is_listening(port):
            time.sleep(0.05)
        yield thread
    finally:
        thread.stop()
        thread.join()  # its timers hold the documents that they were set under

"""Starts the real server on the loopback address."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
_PANEL_SERVE = (sys.executable, "-m", "panel", "serve", str(ROOT / "dashboard"))


@dataclass(frozen=True)
class Server:
    """A running server."""

    url: str
    pid: int
    log: Path


def free_port() -> int:
    """Return a port of the loopback address that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    """Say whether a server that was started on `port` answers yet."""
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serve(
    environment: Mapping[str, str] | None = None, command: Sequence[str] = _PANEL_SERVE
) -> Iterator[Server]:
    """Run ``panel serve dashboard``, or a `command` with the same flags, on a free port."""
    port = free_port()
    words = [*command, "--address=127.0.0.1", f"--port={port}"]
    words += [f"--allow-websocket-origin={host}:{port}" for host in ("127.0.0.1", "localhost")]
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as stream:
        # With its temporary files in this folder, a killed server leaves none behind.
        log, variables = Path(stream.name), {**os.environ, "TMPDIR": folder, **(environment or {})}
        process = subprocess.Popen(words, cwd=folder, stdout=stream, stderr=stream, env=variables)
        try:
            deadline = time.monotonic() + 120
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"The server did not start:\n{log.read_text()}")
                time.sleep(0.1)
            yield Server(f"http://127.0.0.1:{port}/dashboard", process.pid, log)
        finally:
            process.kill()
            process.wait()

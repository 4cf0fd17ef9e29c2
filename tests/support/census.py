"""Counts what is alive in a server, which tells a leak from free memory that it has kept."""

import ctypes
import gc
import json
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from .server import ROOT, Server

_PROGRAM = f"""
import sys, threading
sys.path.append({str(ROOT)!r})
from asap_dashboard.cli.commands import main
from {__name__} import answer_requests
threading.Thread(target=answer_requests, daemon=True).start()
main()
"""
COUNTING_SERVE = (sys.executable, "-c", _PROGRAM, "serve")
"""``asap serve``, with a thread that counts when a file asks for it."""

_REQUEST, _ANSWER = "census-request", "census-answer"  # files in the server's folder
_OF_A_PAGE = ("Session", "LiveFactor", "LivePlot", "Transfers", "Document", "Plot")
_BETWEEN_LOOKS = 0.2  # seconds
_TO_END_A_SESSION = 90  # seconds; Bokeh takes up to 32 after its page has closed


class Census(NamedTuple):
    """What a server holds once its garbage is collected."""

    objects: dict[str, int]
    """Those that the collector tracks, by the name of their type."""
    heap: int | None
    """The bytes that are allocated and not freed, which only glibc tells. Arrays are among them."""

    @property
    def of_pages(self) -> dict[str, int]:
        """The objects that only a page has."""
        return {name: self.objects[name] for name in _OF_A_PAGE if name in self.objects}


def take(server: Server) -> Census:
    """Count in a `server` that was started as `COUNTING_SERVE`."""
    request, answer = (server.log.with_name(name) for name in (_REQUEST, _ANSWER))
    request.touch()
    deadline = time.monotonic() + _TO_END_A_SESSION
    while request.exists():
        if time.monotonic() > deadline:
            raise TimeoutError(f"The server does not count:\n{server.log.read_text()}")
        time.sleep(_BETWEEN_LOOKS)
    return Census(*json.loads(answer.read_text()))


def after_all_pages(server: Server) -> Census:
    """Count once the closed pages' sessions have ended, or should long have."""
    deadline = time.monotonic() + _TO_END_A_SESSION
    while (census := take(server)).of_pages and time.monotonic() < deadline:
        time.sleep(2)
    return census


class _Heap(ctypes.Structure):
    """glibc's ``struct mallinfo2``."""

    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in (
            *("arena", "ordblks", "smblks", "hblks", "hblkhd"),
            *("usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"),
        )
    )


def _heap() -> int | None:
    if sys.platform != "linux" or not (describe := getattr(ctypes.CDLL(None), "mallinfo2", None)):
        return None
    describe.restype = _Heap
    heap = describe()
    return int(heap.uordblks + heap.hblkhd)


def answer_requests() -> None:
    """Count in this process whenever `take` asks."""
    while True:
        if Path(_REQUEST).exists():
            gc.collect()
            objects = Counter(type(each).__name__ for each in gc.get_objects())
            Path(_ANSWER).write_text(json.dumps(Census(objects, _heap())))
            Path(_REQUEST).unlink()
        time.sleep(_BETWEEN_LOOKS)

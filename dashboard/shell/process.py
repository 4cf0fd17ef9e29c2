"""What the page needs of the process that serves it."""

import contextvars
import ctypes
import logging
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from tornado.websocket import WebSocketClosedError

from ..model import shelf

_BETWEEN_CLEARINGS = 600  # seconds
_BETWEEN_TRIMS = 20  # seconds
_M_ARENA_MAX = -8  # from glibc's malloc.h
_LOST_SESSION = ("bokeh", "server", "connection.py"), "session"  # a file, and its function


def prepare() -> None:
    """Set the process up; doing so again changes nothing."""
    from panel.reactive import Syncable

    import asap_engine as asap

    # Workers take the GIL briefly between kernels, and should not wait 5 ms for it each time.
    sys.setswitchinterval(0.0005)
    share_one_heap()
    warnings.simplefilter("ignore", asap.AsapWarning)  # the page shows them
    # A browser describes in full a widget that came after the page, the first time that it is used.
    warnings.filterwarnings("ignore", "reference already known")
    for name in ("asyncio", "bokeh.server.protocol_handler", "tornado.application"):
        logging.getLogger(name).addFilter(_is_not_a_closed_page)
    # Panel would hold each change of a widget for 50 ms. Here a newer job cancels the older.
    Syncable._debounce = 1  # noqa: SLF001
    _repeat(shelf.clear_out, _BETWEEN_CLEARINGS)  # even while nobody visits
    _repeat(_return_free_memory, _BETWEEN_TRIMS)
    _start_panels_timer()


def _of_glibc(name: str) -> Any:
    """Return a function of the GNU C library, or None on a system that has another."""
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None


def share_one_heap() -> None:
    """Keep glibc from giving threads heaps of their own, which stay as large as they ever were."""
    if mallopt := _of_glibc("mallopt"):
        mallopt(_M_ARENA_MAX, 1)


def _return_free_memory() -> None:
    """Hand the heap's gaps back to the system. By itself, glibc returns only the heap's end."""
    if malloc_trim := _of_glibc("malloc_trim"):
        malloc_trim(ctypes.c_size_t(0))


@cache
def _repeat(chore: Callable[[], None], seconds: float) -> None:
    """Do a `chore` now, and then at intervals for as long as the process lives."""

    def repeat() -> None:
        while True:
            chore()
            time.sleep(seconds)

    threading.Thread(target=repeat, name=f"asap-{chore.__name__}", daemon=True).start()


@cache
def _start_panels_timer() -> None:
    """Have the process's first callback come from no page.

    That callback starts a timer of Panel's which never ends, and which would keep the page that it
    came from in memory, with its factor.
    """
    from panel.io import PeriodicCallback

    once = PeriodicCallback(callback=lambda: None, count=1, session_scoped=False)
    contextvars.Context().run(once.start)


def _is_not_a_closed_page(record: logging.LogRecord) -> bool:
    """Drop the tracebacks that are left when a page closes while its messages are under way.

    Panel fails to send the server's messages. Bokeh, on reading the page's last ones, asserts that
    the connection still has its session.
    """
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, AssertionError):
        last = traceback.extract_tb(error.__traceback__)[-1:]
        return [(Path(each.filename).parts[-3:], each.name) for each in last] != [_LOST_SESSION]
    return not isinstance(error, WebSocketClosedError)

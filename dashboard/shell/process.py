"""What the page needs of the process that serves it."""

import ctypes
import logging
import sys
import warnings

from tornado.websocket import WebSocketClosedError

import asap_engine as asap

_M_ARENA_MAX = -8  # from glibc's malloc.h


def prepare() -> None:
    """Set the process up; doing so again changes nothing."""
    # Workers take the GIL briefly between kernels, and should not wait 5 ms for it each time.
    sys.setswitchinterval(0.0005)
    # glibc gives threads heaps of their own, each of which stays as large as it has ever been.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
    warnings.simplefilter("ignore", asap.AsapWarning)  # the page shows them
    logging.getLogger("asyncio").addFilter(_is_not_a_closed_page)


def _is_not_a_closed_page(record: logging.LogRecord) -> bool:
    """Drop the traceback that Panel leaves when a page is closed in the middle of a message."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))

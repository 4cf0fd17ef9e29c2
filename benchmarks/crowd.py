"""Eight pages on one server for five minutes; a wrong picture or a traceback is an error.

The cache is made small, so that it fills early and any growth after that is a leak. An argument
gives another number of minutes.
"""

import sys
import time
from contextlib import closing

import psutil
from playwright.sync_api import Browser

from tests.support import crowd
from tests.support.driver import Explorer, chromium
from tests.support.server import Server, serve

from .page import rank_map
from .report import cells, heading, row

_PAGES, _MINUTES, _CACHE_MB = 8, 5, 64


def soak(browser: Browser, server: Server, minutes: int) -> None:
    """Print the server's memory as the visitors go on."""
    heading(f"{_PAGES} pages, a cache of {_CACHE_MB} MB", "minute", "acts", "most memory (MB)")
    process = psutil.Process(server.pid)
    with closing(crowd.rounds(browser, server, _PAGES, seed=0)) as rounds:
        done, start = next(rounds), time.monotonic()  # the first round opens the pages
        for minute in range(1, minutes + 1):
            most = 0
            while time.monotonic() - start < 60 * minute:
                done, most = next(rounds), max(most, process.memory_info().rss)
            cells(minute, done.total(), most / 1e6)
    print("\nAll were right:", ", ".join(f"{count} × {act}" for act, count in done.items()))


def beside_a_long_build(browser: Browser, server: Server) -> None:
    """Print what one page's 1025² build does to another, and how soon it stops when closed."""
    heading("Beside another page's 1025² build")
    small, large = Explorer(browser, server.url), Explorer(browser, server.url + crowd.ENDLESS)
    large.until(lambda: large.text("progress"))
    small.until(small.is_ready)
    row("65²: control to rank map", rank_map(small), "ms")
    if not large.text("progress"):
        raise RuntimeError("The long build ended too soon to count")
    small.settle()
    start = time.monotonic()
    large.page.close()
    small.until(lambda: crowd.is_idle(server))
    row("from closing that page to an idle server", time.monotonic() - start, "s")


def main(minutes: int = _MINUTES) -> None:
    """Print the tables."""
    with serve({"ASAP_CACHE_MB": str(_CACHE_MB)}) as server, chromium() as browser:
        soak(browser, server, minutes)
        beside_a_long_build(browser, server)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Eight pages on one server for five minutes; a wrong picture or a traceback is an error.

They go through every tab, leave Wind playing, undo, upload and download files, abandon long builds
and lose their connections. The cache is made small, so that it fills early. At the end, anything of
a closed page that is still alive is an error too. An argument gives another number of minutes.
"""

import statistics
import sys
import time
from contextlib import closing

import psutil
from playwright.sync_api import Browser

from tests.support import census, crowd
from tests.support.driver import Explorer, chromium
from tests.support.server import Server, serve

from .page import rank_map
from .report import cells, heading, row

_PAGES, _MINUTES, _CACHE_MB = 8, 5, 64
_LEAST_SAMPLES = 3  # rounds in a third of the run
_LEVEL = 0.05  # growth from one third to the next


def soak(browser: Browser, server: Server, minutes: int) -> None:
    """Print the server's memory as the visitors go on."""
    heading(f"{_PAGES} pages, a cache of {_CACHE_MB} MB", "minute", "acts", "most memory (MB)")
    process, samples = psutil.Process(server.pid), list[tuple[float, float]]()
    with closing(crowd.rounds(browser, server, _PAGES, seed=0)) as rounds:
        done, start = next(rounds), time.monotonic()  # the first round opens the pages
        minute, most = 0.0, 0.0
        while minute < minutes:
            done, before = next(rounds), minute
            minute, megabytes = (time.monotonic() - start) / 60, process.memory_info().rss / 1e6
            samples.append((minute, megabytes))
            most = max(most, megabytes)
            if int(minute) > int(before):
                cells(int(minute), done.total(), most)
                most = 0
    print("\nAll were right:", ", ".join(f"{count} × {act}" for act, count in done.items()))
    print(trend(samples))


def trend(samples: list[tuple[float, float]]) -> str:
    """Say whether the megabytes at some minutes level off. The first third is for settling."""
    end = samples[-1][0]
    middle = [size for minute, size in samples if end / 3 < minute <= 2 * end / 3]
    last = [size for minute, size in samples if 2 * end / 3 < minute]
    if min(len(middle), len(last)) < _LEAST_SAMPLES:
        return "The run was too short to say whether memory levels off."
    before, after = statistics.median(middle), statistics.median(last)
    verdict = "levels off" if after <= (1 + _LEVEL) * before else "**still grows**"
    return (
        f"Memory {verdict}: a median of {before:,.0f} MB in the run's second third, and of "
        f"{after:,.0f} MB in its last ({after / before - 1:+.1%}; level is up to {_LEVEL:+.0%})."
    )


def leftovers(server: Server) -> None:
    """Print what the server holds once all pages have closed, the cache included."""
    left = census.after_all_pages(server)
    if left.of_pages:
        raise RuntimeError(f"Closed pages are still in memory: {left.of_pages}")
    heading("After all pages have closed, of which no object is left")
    row("resident memory", psutil.Process(server.pid).memory_info().rss / 1e6, "MB")
    if left.heap:
        row("in use on the heap, which has the arrays", left.heap / 1e6, "MB")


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
    variables = {"ASAP_CACHE_MB": str(_CACHE_MB)}
    with serve(variables, census.COUNTING_SERVE) as server, chromium() as browser:
        soak(browser, server, minutes)
        leftovers(server)
        beside_a_long_build(browser, server)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

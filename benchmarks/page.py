"""Latencies of the real page in Chromium, timed inside the browser.

Each runs from the input event to the end of the first paint that has the new data. Every setting
timed is new to the server, so nothing comes from its cache.
"""

import statistics
import time

import numpy as np
from playwright.sync_api import Browser

import asap_engine as asap
from dashboard.compute import results
from dashboard.model.settings import Settings
from tests.support.driver import METHODS, Explorer, chromium
from tests.support.server import serve

from .report import heading, row

_WATCH = """([name, layers, event, ready]) => {
    const sources = layers.map((own) => renderer(name, own).data_source);
    const isReady = new Function("counts", `return ${ready}`);
    const before = sources.map((source) => source.data);
    window.latency = new Promise((resolve, reject) => {
        setTimeout(() => reject(`${name} was not painted anew`), 20_000);
        let start;
        document.addEventListener(event, (e) => (start = e.timeStamp), {capture: true, once: true});
        const painted = () => {
            const counts = sources.map((source) => source.get_length());
            if (start && sources.some((s, i) => s.data !== before[i]) && isReady(counts)) {
                view(name).repainted.disconnect(painted);
                resolve(performance.now() - start);
            }
        };
        view(name).repainted.connect(painted);
    });
}"""


def watch(
    explorer: Explorer, plot: str, layers: list[str], event: str, ready: str = "true"
) -> None:
    """Start the clock at the next `event`, and stop it when new data of `layers` is painted."""
    explorer.page.evaluate(_WATCH, [plot, layers, event, ready])


def latency(explorer: Explorer) -> float:
    """Return the milliseconds of the last `watch`, once it has stopped."""
    return float(explorer.page.evaluate("window.latency"))


def rank_map(explorer: Explorer) -> float:
    """Time steps of the m slider, from 5 to 20, some while the curves are being computed."""
    explorer.enter("m", 4)
    explorer.settle()
    # Curves keep only their errors, not their factors, so each of these is built afresh.
    explorer.enter("r0", 1.5)
    explorer.page.wait_for_timeout(500)
    times = []
    for _ in range(16):
        watch(explorer, "ranks", ["map"], "keydown")
        explorer.control("m").locator("input").press("ArrowRight")
        times.append(latency(explorer))
        explorer.page.wait_for_timeout(400)
    return statistics.median(times)


def hover(explorer: Explorer, size: int) -> float:
    """Time moves of the mouse across the rank map, until the parents are painted."""
    times = []
    for step in range(2, 22):
        watch(explorer, "neighbours", ["parents"], "pointermove")
        explorer.point_at("ranks", step * size // 24, size // 3)
        times.append(latency(explorer))
        explorer.page.wait_for_timeout(150)
    return statistics.median(times)


def curves(explorer: Explorer, ready: str, salt: float) -> float:
    """Time changes of r₀, which leave no point of the curves in the cache."""
    times = []
    for repeat in range(3):
        explorer.settle()
        box = explorer.control("r0").locator("input")
        box.fill(str(salt + repeat / 10))
        watch(
            explorer,
            "whitening",
            METHODS,
            "keydown",
            f"(n => {ready})(counts.reduce((a, b) => a + b))",
        )
        box.press("Enter")
        times.append(latency(explorer) / 1000)
    return statistics.median(times)


def opening(browser: Browser, url: str) -> float:
    """Time first visits, by a browser with nothing in its cache, until the rank map is painted."""
    times = []
    for _ in range(5):
        explorer = Explorer(browser, url)
        painted = "view('ranks')?.has_finished() && performance.now()"
        times.append(explorer.page.wait_for_function(painted).json_value() / 1000)
        explorer.settle()
        explorer.page.close()
    return float(statistics.median(times))


def at_scale(explorer: Explorer) -> None:
    """Print how the page does at 1025²."""

    def is_measured(m: int) -> bool:
        return f"1,050,625 Non-zeros a row, m̄ {m}.00" in (s := explorer.text("strip")) and "±" in s

    explorer.enter("size", 1025)
    explorer.until(lambda: is_measured(10))
    before = explorer.received
    watch(explorer, "ranks", ["map"], "keydown")
    explorer.control("m").locator("input").press("ArrowLeft")
    row("1025², m = 9: control to rank map", latency(explorer) / 1000, "s")
    explorer.until(lambda: is_measured(9))
    row("1025²: all that an update sends", (explorer.received - before) / 1e6, "MB", most=5)
    row("1025²: hover to parents", hover(explorer, 1025), "ms")
    explorer.enter("m", 40)
    explorer.until(lambda: "Ordering" in explorer.text("progress"))
    explorer.control("size").locator("input").fill("66")
    watch(explorer, "ranks", ["map"], "keydown")
    explorer.control("size").locator("input").press("Enter")
    row("from a long build to 66², m = 40", latency(explorer), "ms")


def longest_silence(settings: Settings) -> float:
    """Return the longest time for which building and measuring could not be cancelled."""
    times = [time.perf_counter()]
    with asap.track_progress(lambda *_: times.append(time.perf_counter())):
        results.measure(settings)
    return float(np.diff([*times, time.perf_counter()]).max())


def main() -> None:
    """Print the table."""
    heading("The page")
    with serve() as server, chromium() as browser:
        warm_up = Explorer(browser, server.url)
        warm_up.settle()
        warm_up.choose("paper-sizes", "129")
        warm_up.until(lambda: "±" in warm_up.text("strip"))
        warm_up.page.close()

        row("opening the page, to the rank map", opening(browser, server.url), "s", most=4)
        explorer = Explorer(browser, server.url)
        explorer.until(explorer.is_ready)
        for size, to_map, to_curves in ((65, 150, 3), (129, 300, 10)):
            explorer.enter("size", size)
            explorer.until(lambda: explorer.image("ranks").shape[0] == size)  # noqa: B023
            row(f"{size}²: control to rank map", rank_map(explorer), "ms", most=to_map)
            explorer.enter("m", 10)
            explorer.settle()
            row(f"{size}²: hover to parents", hover(explorer, size), "ms", most=100)
            first = curves(explorer, "n > 0 && n < 51", salt=2)
            row(f"{size}²: first points of the curves", first, "s", most=0.5)
            row(
                f"{size}²: all four curves",
                curves(explorer, "n == 51", salt=3),
                "s",
                most=to_curves,
            )
        at_scale(explorer)
        explorer.page.close()
    results.measure(Settings(pupil="elt", size=80, parents="budget"))  # loads kernels and HCIPy
    builds = {"parents": "budget"}, {"pupil": "elt", "turbulence": "von_karman"}
    silence = max(longest_silence(Settings(size=1025, m=10, **each)) for each in builds)
    row("1025²: the longest that a build takes to stop", silence, "s", most=1)
    with serve() as server, chromium() as browser:  # a server that has none of the curves yet
        paper = Explorer(browser, f"{server.url}?size=3&r0=2")
        paper.settle()
        start = time.perf_counter()
        paper.press("Paper")
        paper.page.wait_for_function("layer('figure3-0', 'automatic')?.x.length", polling=200)
        row("the Paper tab, first points of figure 3", time.perf_counter() - start, "s")
        paper.page.wait_for_function("layer('figure3-3', 'automatic')?.x.length == 20", polling=200)
        paper.until(lambda: "129²" in paper.text("claims"))
        row(
            "the Paper tab, all four panels and the claims",
            time.perf_counter() - start,
            "s",
            most=20,
        )
        if explorer.faults:
            raise RuntimeError(explorer.faults)


if __name__ == "__main__":
    main()

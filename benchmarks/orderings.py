"""Exploring orderings: the dithered one's speed, and how the page follows a hand.

Latencies are timed in the browser, as in `page`.
"""

import statistics
from collections.abc import Callable
from functools import partial

import numpy as np

import asap_engine as asap
from dashboard.model.presets import PRESETS
from tests.support.driver import Explorer, chromium
from tests.support.server import serve

from .page import latency, watch
from .report import heading, in_turns, row

_COUNT_FRAMES = """(name) => {
    const above = view(name).canvas_view.overlays_el;
    const pen = CanvasRenderingContext2D.prototype, draw = pen.drawImage;
    window.frames_at = [];
    pen.drawImage = function (...image) {
        if (above.contains(this.canvas)) frames_at.push(performance.now());
        draw.apply(this, image);
    };
}"""


def build(order: Callable[[asap.Grid], np.ndarray]) -> None:
    """Order 1025² nodes, find their nearest parents and learn, at m = 10."""
    grid = asap.pupil("square", 1025)
    asap.learn(asap.nearest_structure(grid, order(grid), 10), asap.Kolmogorov())


def strokes(explorer: Explorer) -> float:
    """Time strokes, from the lifting of the brush to the rank map of the new pupil."""
    times = []
    for y in range(4, 64, 5):
        explorer.point_at("ranks", 10, y)
        explorer.page.mouse.down()
        for x in (20, 30, 40):
            explorer.point_at("ranks", x, y)
        explorer.page.wait_for_timeout(300)
        watch(explorer, "ranks", ["map"], "pointerup")
        explorer.page.mouse.up()
        times.append(latency(explorer))
        explorer.page.wait_for_timeout(500)
    return statistics.median(times)


def steps(explorer: Explorer) -> float:
    """Time presses of Next, to the potential of the new step."""
    times = []
    for _ in range(16):
        watch(explorer, "step", ["map"], "click")
        explorer.press("Next")
        times.append(latency(explorer))
        explorer.page.wait_for_timeout(400)
    return statistics.median(times)


def columns(explorer: Explorer) -> float:
    """Time changes of the size, which give all four columns a new factor, to the last rank map."""
    times, box = [], explorer.control("size").locator("input")
    for size in (*range(60, 65), *range(66, 71)):
        box.fill(str(size))
        watch(explorer, "ranks-D", ["map"], "keydown")
        box.press("Enter")
        times.append(latency(explorer))
        explorer.page.wait_for_timeout(1500)
    return statistics.median(times)


def frame_rate(explorer: Explorer, plot: str) -> float:
    """Return how many new maps a second are painted while the first-k player runs."""
    explorer.page.evaluate(_COUNT_FRAMES, plot)
    explorer.control("play").get_by_role("button").click()
    explorer.page.wait_for_timeout(6000)
    times = explorer.page.evaluate("frames_at")
    return float(1000 * (len(times) - 1) / (times[-1] - times[0]))


def main() -> None:
    """Print the table."""
    heading("Exploring orderings")
    dithered, random = in_turns(
        partial(build, asap.dithered_order), partial(build, asap.random_order)
    )
    row("dithered, 1025², m = 10: ordered and learned", dithered, "s", most=0.6)
    row("the same in a random order", random, "s")
    with serve() as server, chromium() as browser:

        def visit(query: str, plot: str) -> Explorer:
            for context in browser.contexts:
                context.close()
            explorer = Explorer(browser, f"{server.url}?{query}")
            explorer.until(lambda: explorer.is_ready() and explorer.image(plot).size)
            explorer.page.wait_for_timeout(2000)
            explorer.until(lambda: not explorer.text("progress"))
            return explorer

        row("65²: a stroke", strokes(visit("mode=paint", "ranks")), "ms", most=150)
        row("65²: a step", steps(visit("mode=step&first=10", "step")), "ms", most=150)
        row("65²: the player", frame_rate(visit("", "ranks"), "ranks"), "frames/s", least=20)
        explorer = visit(PRESETS["Four orderings, side by side"], "parents-D")
        rate = frame_rate(explorer, "ranks-D")
        row("65²: the player, in four columns", rate, "frames/s", least=20)
        row("about 65²: a control to four rank maps", columns(explorer), "ms", most=300)


if __name__ == "__main__":
    main()

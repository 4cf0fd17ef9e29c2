"""How soon the Tomography tab's wavefronts follow a star or the target that is dragged."""

import statistics
import time

from tests.support.driver import Explorer, chromium
from tests.support.server import serve

from .report import heading, row

_DRAGS = 5
_SIGN = "layer('wavefronts-2', 'map').image[0].reduce((sum, x) => sum + (Math.abs(x) || 0), 0)"


def _drags(explorer: Explorer, x: float, y: float) -> float:
    """Drag what is at a place to the left, and return the median time to the next residual."""
    times = []
    for _ in range(_DRAGS):
        explorer.page.wait_for_timeout(5000)  # for the slower cards
        before = explorer.page.evaluate(_SIGN)
        explorer.point_at("field-0", x, y)
        explorer.page.mouse.down()
        start = time.perf_counter()
        explorer.point_at("field-0", x := x - 3, y)
        explorer.page.mouse.up()
        explorer.page.wait_for_function(f"{_SIGN} != {before}")
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    """Print the table."""
    heading("The Tomography tab, as it opens")
    with chromium() as browser, serve() as server:
        explorer = Explorer(browser, f"{server.url}?tab=tomography")
        explorer.until(lambda: "Without" in explorer.text("legend-iterations"))
        row("a dragged star, to the residual wavefront", _drags(explorer, 12, 12), "s", most=1)
        row("the dragged target, likewise", _drags(explorer, 0, 0), "s", most=1)


if __name__ == "__main__":
    main()

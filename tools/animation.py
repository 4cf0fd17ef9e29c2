"""Records the README's animation from the real page."""

import io

from PIL import Image

from tests.support.driver import Explorer, chromium
from tests.support.server import ROOT, serve

_WINDOW = (1360, 800)


class Film:
    """Screenshots of a page, each with the milliseconds for which it is shown."""

    def __init__(self, explorer: Explorer) -> None:
        self._explorer = explorer
        self._frames: list[tuple[Image.Image, int]] = []

    def take(self, milliseconds: int) -> None:
        """Wait for the page to come to rest, and add it as a frame."""
        explorer, before = self._explorer, b""
        while (now := explorer.page.screenshot()) != before or explorer.text("progress"):
            before = now
            explorer.page.wait_for_timeout(700)
        self._frames.append((Image.open(io.BytesIO(now)).convert("RGB"), milliseconds))

    def save(self) -> None:
        """Write ``assets/explorer.webp``; a GIF has too few colours for the maps."""
        (first, *rest), durations = zip(*self._frames, strict=True)
        path = ROOT / "assets" / "explorer.webp"
        first.save(path, save_all=True, append_images=rest, duration=durations, quality=85)


def main() -> None:
    """Raise m, fill the pupil, look at some nodes, and visit the other tabs."""
    with serve() as server, chromium() as browser:
        explorer = Explorer(browser, f"{server.url}?pupil=annulus&size=48&m=10", _WINDOW)
        explorer.until(explorer.is_ready, seconds=120)
        explorer.settle()
        (film := Film(explorer)).take(1500)
        for name, values, milliseconds in (
            ("first", range(30, 101, 10), 250),
            ("m", (3, 5, 8, 14, 20, 10), 550),
        ):
            for value in values:
                explorer.enter(name, value)
                explorer.page.mouse.click(1100, 70)  # takes the focus, and with it the tooltip
                film.take(milliseconds)
        for x, y in ((10, 12), (38, 20), (30, 40)):
            explorer.point_at("ranks", x, y)
            film.take(650)
        for tab, plot in (
            ("Compare", "parents-C"),
            ("Diagnose", "covariance-2"),
            ("Screens", "exact-1"),
            ("Wind", "wind-2"),
            ("Reconstruct", "reconstruction-2"),
            ("Tomography", "beams-1"),
        ):
            explorer.press(tab)
            explorer.until(lambda: explorer.image(plot).size)  # noqa: B023
            film.take(2000)
        film.save()


if __name__ == "__main__":
    main()

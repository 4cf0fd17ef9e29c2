"""Drives the real page in Chromium."""

import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from playwright.sync_api import Browser, BrowserContext, FilePayload, Locator, sync_playwright

METHODS = ["frim", "lexicographic", "random", "automatic"]
"""The layers of the paper's four curves."""

_Value = TypeVar("_Value")
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
_OF_AN_OUTAGE = re.compile("net::ERR_|not connected so cannot send|Could not open websocket")
_HELPERS = """
const views = new Map(); // a search of all views, at each poll, would keep the browser busy
window.view = (name) => {
  if (!views.get(name)?.el.isConnected)
    views.set(name, window.Bokeh?.index.query_one((each) => each.model.name == name));
  return views.get(name);
};
window.plot = (name) => view(name)?.model;
window.renderer = (name, own) => plot(name)?.renderers.find((each) => each.name == own);
window.layer = (name, own) => renderer(name, own)?.data_source.data;
window.place = (name, x, y) => {
  const { frame, canvas_view } = view(name), box = canvas_view.el.getBoundingClientRect();
  return [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)];
};
"""
_UNANSWERED = "bokeh-unanswered"  # a parameter that the page ignores, and drops from its address
_ARRIVE = """(query) => {
    history.pushState(null, "", query);
    dispatchEvent(new PopStateEvent("popstate"));
}"""
_TEXT = """(panes) => {
    const text = (node) => {
        if (node.nodeType == Node.TEXT_NODE) return node.data;
        const style = getComputedStyle(node);
        if (style.display == "none") return "";
        const inner = [...(node.shadowRoot ?? node).childNodes].map(text).join("");
        return style.display == "inline" ? inner : ` ${inner} `;
    };
    return panes.filter((pane) => pane.shadowRoot && pane.checkVisibility()).map(text).join(" ");
}"""


def find_chromium() -> str | None:
    """Return the browser named by ``ASAP_CHROMIUM``, or one on the path."""
    names = (os.environ.get("ASAP_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Run a headless browser."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)


class Explorer:
    """One open page. `faults` gathers console errors, and requests that leave the server."""

    def __init__(
        self,
        browser: Browser | BrowserContext,
        url: str,
        size: tuple[int, int] = (1440, 900),
        patience: float = 90,
    ) -> None:
        self.page = page = browser.new_page()
        page.set_viewport_size({"width": size[0], "height": size[1]})
        self.faults: list[str] = []
        self.received = 0
        """The bytes that have come over the websocket."""
        own = ("/".join(url.split("/")[:3]), "data:", "blob:")
        self._patience = patience
        page.set_default_timeout(1000 * patience)
        page.add_init_script(_HELPERS)
        page.on("console", lambda line: self._fault(line.type == "error", line.text))
        page.on("pageerror", lambda error: self._fault(True, str(error)))
        page.on("request", lambda sent: self._fault(not sent.url.startswith(own), sent.url))
        page.on("websocket", lambda link: link.on("framereceived", self._count))
        page.goto(url)

    def until(self, condition: Callable[[], _Value], seconds: float = 0) -> _Value:
        """Wait for `condition` to return something true, and return that.

        The address, the panes and the plots each follow an act in their own time. So a test waits
        for each, and asserts only what must not change.
        """
        started = time.monotonic()
        while not (value := condition()):
            if (waited := time.monotonic() - started) > (seconds or self._patience):
                said = [self.text(part) for part in ("strip", "notice", "progress")]
                raise TimeoutError(f"{self.page.url} did not get there: {said}, {self.faults}")
            self.page.wait_for_timeout(min(40 + 200 * waited, 300))  # asking keeps a core busy
        return value

    def go(self, query: str) -> None:
        """Show the view of a link, as Back to an earlier page does, without the cost of a load."""
        self.page.mouse.move(0, 0)
        self.page.evaluate(_ARRIVE, f"{query}&{_UNANSWERED}=1")
        self.until(lambda: _UNANSWERED not in self.page.evaluate("location.search"))

    def says(self, css_class: str, words: str) -> None:
        """Wait until a pane's text has these `words`."""
        self.until(lambda: words in self.text(css_class))

    def is_ready(self) -> bool:
        """Say whether all widgets are mounted and the first factor is shown."""
        is_mounted = self.page.evaluate("window.Bokeh?.documents[0]?.is_idle")
        maps = ("wind-0", "field-0", "figure2-3")  # of the tabs that have no strip of figures
        is_drawn = (
            self.text("strip") or self.text("figures-A") or any(self.image(x).size for x in maps)
        )
        return bool(is_mounted and is_drawn)

    def wait_for_controls(self) -> None:
        """Wait until new controls are mounted. They come after the plots, and may move them."""
        controls = self.page.locator("[class*=' control-'], [class*=' export-']")
        is_empty = "(all) => all.some((each) => each.checkVisibility() && !each.offsetHeight)"
        self.until(lambda: not controls.evaluate_all(is_empty))

    def outdated(self) -> str:
        """Return what the page says of a lost connection, if anything."""
        return " ".join(self.page.locator(".connection span").all_inner_texts())

    def come_back(self, restore: Callable[[], object]) -> None:
        """Call `restore`, and wait until the page has returned by itself."""
        with self.page.expect_event("load"):
            restore()
        self.until(self.is_ready)
        self.forget_outage()

    def forget_outage(self) -> None:
        """Drop the faults that a browser reports while it cannot reach the server."""
        self.faults[:] = [fault for fault in self.faults if not _OF_AN_OUTAGE.search(fault)]

    def control(self, name: str) -> Locator:
        """Return the widget of a setting."""
        return self.page.locator(f".control-{name}:visible").first

    def choose(self, name: str, label: str) -> None:
        """Pick `label` from a list, or press it in a row of buttons."""
        control = self.control(name)
        control.wait_for()
        if control.get_by_role("combobox").count():
            control.get_by_role("combobox").click()
            self.page.get_by_role("menuitem", name=label, exact=True).click()
            self.page.get_by_role("menuitem").first.wait_for(state="detached")
        else:
            control.get_by_text(label, exact=True).click()

    def enter(self, name: str, value: object) -> None:
        """Type `value` in a box, or move a slider to it."""
        box = self.control(name).locator("input").first
        box.fill(str(value))
        box.press("Enter")

    def text(self, css_class: str) -> str:
        """Return the visible text of a pane."""
        return " ".join(self.page.locator(f".{css_class}").evaluate_all(_TEXT).split())

    def column(self, plot: str, layer: str, name: str) -> NDArray[np.float64]:
        """Return a column of the data that a layer of a plot shows."""
        script = "([plot, own, name]) => Array.from(layer(plot, own)?.[name] ?? [])"
        return np.array(self.page.evaluate(script, [plot, layer, name]), float)

    def image(self, plot: str) -> NDArray[np.float64]:
        """Return the image that a plot shows; an empty one before there is any."""
        script = """(plot) => {
            const image = layer(plot, "map")?.image[0];
            return image ? [image.shape, Array.from(image).join()] : [[0, 0], ""];
        }"""
        shape, values = self.page.evaluate(script, plot)
        return np.array(values.split(",") if values else [], float).reshape(shape)

    def limits(self, plot: str) -> Any:
        """Return the left, right, bottom and top of a plot's view."""
        script = "(name) => [plot(name).x_range, plot(name).y_range].flatMap(r => [r.start, r.end])"
        return self.page.evaluate(script, plot)

    def point_at(self, plot: str, x: float, y: float, click: bool = False) -> None:
        """Move the mouse to a place in a plot's own coordinates, and perhaps click."""
        place = self.page.evaluate("(a) => place(...a)", [plot, float(x), float(y)])
        self.page.mouse.move(*place)
        if click:
            self.page.mouse.click(*place)

    def download(self, menu: str, label: str) -> tuple[str, bytes]:
        """Pick `label` from an export menu, and return the file's name and bytes."""
        self.page.locator(f".export-{menu}:visible").get_by_role("button").first.click()
        with self.page.expect_download() as arrival:
            self.page.get_by_role("menuitem", name=label).click()
        self.page.get_by_role("menuitem").first.wait_for(state="detached")
        return arrival.value.suggested_filename, arrival.value.path().read_bytes()

    def press(self, label: str) -> None:
        """Press the button that says `label`."""
        self.page.locator("button:visible").filter(has_text=label).first.click()

    def undo(self, times: int = 1) -> None:
        """Press Undo."""
        for _ in range(times):
            self.page.get_by_role("button", name="Undo", exact=True).click()

    def fetch(self, label: str) -> bytes:
        """Press a button that starts a download, and return the file."""
        with self.page.expect_download(timeout=300_000) as arrival:
            self.press(label)
        return arrival.value.path().read_bytes()

    def upload(self, name: str, file_name: str, data: bytes) -> None:
        """Give a file to the upload button of a setting."""
        file = FilePayload(name=file_name, mimeType="application/octet-stream", buffer=data)
        self.control(name).locator("input[type=file]").set_input_files(file)

    def curve_points(self) -> int:
        """Return how many points the four curves have."""
        script = (
            "(all) => all.reduce((sum, own) => sum + (layer('whitening', own)?.x.length ?? 0), 0)"
        )
        return int(self.page.evaluate(script, METHODS))

    def settle(self) -> None:
        """Wait for all four curves of a Euclidean pupil, and for the progress bar to go."""
        self.until(lambda: self.curve_points() == 51 and not self.text("progress"))

    def _count(self, frame: str | bytes) -> None:
        self.received += len(frame)

    def _fault(self, is_fault: bool, text: str) -> None:
        if is_fault:
            self.faults.append(text)

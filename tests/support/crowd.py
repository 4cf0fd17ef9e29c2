"""Visitors who use one server at random, and check every picture against the engine."""

import io
import random
import re
from collections import Counter
from collections.abc import Generator
from itertools import cycle
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import psutil
from playwright.sync_api import Browser

import asap_engine as asap

from .driver import Explorer
from .server import Server

ENDLESS = "?size=1025&m=40&ordering=random&parents=budget&exchange=true"
"""A link whose build takes many minutes."""

_DEFAULTS = {"pupil": "square", "size": 65, "ordering": "automatic", "m": 5, "r0": 1.0}
_CHOICES: dict[str, list[Any]] = {
    "pupil": ["square", "disc", "annulus"],
    "size": [12, 17, 24, 33, 48, 65, 300],
    "ordering": ["automatic", "random", "maximin"],
    "m": list(range(2, 21)),
    "r0": [0.5, 1.0, 2.0],
}


class Visitor:
    """One user, who knows what the page was asked for without reading it back."""

    def __init__(self, browser: Browser, url: str, seed: int) -> None:
        self._browser, self._url, self._random = browser, url, random.Random(seed)
        self._file = f"visitor-{seed}.npy"
        self._settings: dict[str, Any] = _DEFAULTS | {"size": 17 + seed}
        self._mask, self._tab = np.ones((1, 1), bool), "explore"
        self._explorer = self._open()
        acts = [self._change] * 3 + [self._burst, self._upload, self._switch_tab, self._abandon]
        self._acts = cycle(self._random.sample(acts, len(acts)))

    def act(self) -> str:
        """Do something without waiting for its result, and return its name."""
        (act := next(self._acts))()
        return act.__name__.strip("_").replace("_", " ")

    def check(self) -> None:
        """Wait until the page shows this visitor's settings, and nothing of anyone else's."""
        page, grid = self._explorer, self._grid()
        covariance = asap.Kolmogorov(self._settings["r0"])
        factor = asap.learn(structure := self._structure(grid), covariance)
        if self._tab == "explore":
            plot, values = "ranks", structure.rank + 1.0
        else:
            plot, values = "screen-0", (screen := factor.sample(1, 0)[0]) - screen.mean()
        expected = grid.to_image(values)
        figures = f"Nodes {grid.n:,} Non-zeros a row, m̄ {structure.mean_nonzeros:.2f}"
        if grid.n <= 65**2:
            error = asap.whitening_rmse(factor, covariance).value
            figures += f" Whitening RMSE {error:#.3g}"

        def agrees() -> bool:
            if not page.text("strip").startswith(figures):
                return False
            shown = page.image(plot)
            return shown.shape == grid.shape and np.allclose(shown, expected, 1e-6, 0, True)

        def in_address() -> dict[str, str]:
            pairs = parse_qsl(urlsplit(page.page.url).query)
            return {name: text for name, text in pairs if name != "mask"}  # whose token is random

        link = {name: str(value) for name, value in self._changed().items()}
        try:
            page.until(agrees)
            page.until(lambda: self._tab != "explore" or self._shows_parents(structure))
            page.until(lambda: in_address() == link)
        except TimeoutError as error:
            raise AssertionError(f"Expected {link}: {figures}") from error
        files = set(re.findall(r"visitor-\d+\.npy", page.text("mask-summary")))
        own = {self._file} if self._settings["pupil"] == "file" else set()
        if files != own or page.text("notice") or page.faults:
            raise AssertionError(f"{self._file}: {files}, {page.text('notice')!r}, {page.faults}")

    def leave(self) -> None:
        """Close the page."""
        self._explorer.page.close()

    def _change(self) -> None:
        name = self._random.choice(list(_CHOICES))
        name = "pupil" if name == "size" and self._settings["pupil"] == "file" else name
        self._set(name, self._random.choice(_CHOICES[name]))

    def _burst(self) -> None:
        for m in self._random.sample(_CHOICES["m"], 6):
            self._set("m", m)

    def _upload(self) -> None:
        self._mask = np.random.default_rng(self._random.getrandbits(32)).random((20, 28)) < 0.8
        np.save(file := io.BytesIO(), self._mask)
        self._explorer.choose("pupil", "From a file")
        self._explorer.upload("mask", self._file, file.getvalue())
        self._settings["pupil"] = "file"

    def _switch_tab(self) -> None:
        self._tab = "screens" if self._tab == "explore" else "explore"
        self._explorer.press(self._tab.capitalize())

    def _abandon(self) -> None:
        """Close the page in the middle of a long build, and come back through a link."""
        if self._settings["pupil"] == "file":
            self._set("pupil", "square")
        self._explorer.enter("m", 64)
        self._explorer.enter("size", 1025)
        self._explorer.until(lambda: self._explorer.text("progress"))
        self.leave()
        self._explorer = self._open()

    def _open(self) -> Explorer:
        explorer = Explorer(self._browser, f"{self._url}?{urlencode(self._changed())}")
        explorer.until(explorer.is_ready)
        return explorer

    def _set(self, name: str, value: Any) -> None:
        self._settings[name] = value
        if isinstance(value, str):
            self._explorer.choose(name, value.capitalize())
        else:
            self._explorer.enter(name, value)

    def _changed(self) -> dict[str, Any]:
        changed = {k: value for k, value in self._settings.items() if value != _DEFAULTS[k]}
        return changed | ({} if self._tab == "explore" else {"tab": self._tab})

    def _grid(self) -> asap.Grid:
        name = self._settings["pupil"]
        return asap.Grid(self._mask) if name == "file" else asap.pupil(name, self._settings["size"])

    def _structure(self, grid: asap.Grid) -> asap.Structure:
        ordering, m = self._settings["ordering"], self._settings["m"]
        if ordering == "automatic":
            return asap.automatic_structure(grid, m)
        return asap.nearest_structure(grid, getattr(asap, f"{ordering}_order")(grid), m)

    def _shows_parents(self, structure: asap.Structure) -> bool:
        named = re.match(r"Node (\d+),", self._explorer.text("node-summary"))
        if not named or (node := int(named[1])) >= structure.grid.n:
            return False
        parents, grid = structure.parents(node), structure.grid
        drawn = zip(
            *(self._explorer.column("neighbours", "parents", name) for name in "xy"), strict=False
        )
        return set(drawn) == set(zip(grid.columns[parents], grid.rows[parents], strict=True))


def rounds(
    browser: Browser, server: Server, pages: int, seed: int
) -> Generator[Counter[str], None, None]:
    """Have all visitors act, then check them all; yield the acts so far after each such round."""
    logged, done = len(server.log.read_text()), Counter[str]()
    visitors = [Visitor(browser, server.url, seed * pages + i) for i in range(pages)]
    try:
        while True:
            done.update(visitor.act() for visitor in visitors)
            for visitor in visitors:
                visitor.check()
            if "Traceback" in (log := server.log.read_text()[logged:]):
                raise AssertionError(log)
            yield done
    finally:
        for visitor in visitors:
            visitor.leave()


def is_idle(server: Server) -> bool:
    """Watch the server for a moment, and say whether it did next to nothing."""
    return psutil.Process(server.pid).cpu_percent(0.25) < 10

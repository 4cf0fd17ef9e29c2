"""Visitors who use one server at random, and check every picture against the engine."""

import io
import random
import re
from collections import Counter
from collections.abc import Collection, Generator
from contextlib import ExitStack
from itertools import cycle, islice
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import psutil
from playwright.sync_api import Browser

import asap_engine as asap
from asap_engine.internal import as_grid

from .driver import Explorer
from .server import Server
from .tunnel import Tunnel, tunnel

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
TABS = ("explore", "screens", "compare", "wind", "diagnose", "paper", "reconstruct", "tomography")
"""All of the page's, in the order in which a visitor opens them."""
_WITHOUT_THE_SIDEBAR = ("paper", "tomography")
_BETWEEN_TABS = 3  # acts
_LAYERS = [asap.Layer(0.7, 10, 30), asap.Layer(0.3, 20, 150)]
_FILM = "view('wind-0')?.canvas_view.underlays_el.querySelector('canvas')?.toDataURL()"
_PATIENCE = 300  # seconds; eight pages that open a tab at once wait for one another
_MOST_EXACT = 65**2  # nodes
_LARGEST_UNASKED = 257  # cells a side, beyond which Reconstruct waits for its button
_NOISE = 0.3  # of Reconstruct's slopes
_NOT_FORESEEN = ("mask", "column", "time")  # in a link; the pictures are checked against them


class Visitor:
    """One user, who knows what the page was asked for without reading it back.

    Each comes through a tunnel of its own. The seed picks the tab that it switches to first.
    """

    def __init__(self, browser: Browser, line: Tunnel, seed: int) -> None:
        self._browser, self._line, self._random = browser, line, random.Random(seed)
        self._file = f"visitor-{seed}.npy"
        self._settings: dict[str, Any] = _DEFAULTS | {"size": 17 + seed}
        self._mask, self._tab = np.ones((1, 1), bool), "explore"
        self._tabs = islice(cycle(TABS), _BETWEEN_TABS * seed % len(TABS) + 1, None)
        self._rivals: list[tuple[str, int]] = []
        """The ordering and the m of Compare's columns B and C, once it has been opened."""
        self._loads = self._loads_due = self._loads_seen = 0
        self._explorer = self._open()
        acts = [self._change, self._burst, self._undo, self._upload, self._download]
        acts += [self._change, self._abandon, self._drop]
        self._random.shuffle(acts)
        for place in range(0, len(acts) + _BETWEEN_TABS, _BETWEEN_TABS):
            acts.insert(place, self._switch_tab)
        self._acts = cycle(acts)

    def act(self) -> str:
        """Do something without waiting for its result, and return its name."""
        act = next(self._acts)
        if self._tab in _WITHOUT_THE_SIDEBAR and act not in (self._switch_tab, self._drop):
            self._tab = "explore"
            self._explorer.press("Explore")
        act()
        name = act.__name__.strip("_").replace("_", " ")
        return f"open {self._tab}" if act == self._switch_tab else name

    def check(self) -> None:
        """Wait until the page shows this visitor's settings, and nothing of anyone else's."""
        page, grid = self._explorer, self._grid()
        link = {name: str(value) for name, value in self._changed().items()}
        try:
            if self._loads_due > self._loads_seen:
                page.until(lambda: self._loads >= self._loads_due)
                page.until(page.is_ready)
                page.forget_outage()
                self._loads_seen = self._loads_due
            getattr(self, f"_check_{self._tab}")(grid)
            page.until(lambda: link == self._in_address(but=_NOT_FORESEEN) and not page.outdated())
        except TimeoutError as error:
            raise AssertionError(f"Expected {link}") from error
        if self._loads != self._loads_due:
            raise AssertionError(f"{page.page.url} was loaded again, with its connection whole")
        files = set(re.findall(r"visitor-\d+\.npy", page.text("mask-summary")))
        own = {self._file} if self._settings["pupil"] == "file" else set()
        own = set() if self._tab in _WITHOUT_THE_SIDEBAR else own
        if files != own or page.text("notice") or page.faults:
            raise AssertionError(f"{self._file}: {files}, {page.text('notice')!r}, {page.faults}")

    def leave(self) -> None:
        """Close the page."""
        self._explorer.page.close()

    def _check_explore(self, grid: asap.Grid) -> None:
        structure = self._checked_factor(grid).structure
        self._await_map("ranks", grid, structure.rank + 1.0)
        self._explorer.until(lambda: self._shows_parents(structure))

    def _check_screens(self, grid: asap.Grid) -> None:
        screen = self._checked_factor(grid).sample(1, 0)[0]
        self._await_map("screen-0", grid, screen - screen.mean())

    def _check_diagnose(self, grid: asap.Grid) -> None:
        structure = self._checked_factor(grid).structure
        children = np.bincount(structure.indices, minlength=grid.n) - 1
        self._await_map("counts-0", grid, children[structure.rank])

    def _check_compare(self, grid: asap.Grid) -> None:
        for letter, method in zip("ABC", [self._method(), *self._rivals], strict=True):
            self._await_map(f"ranks-{letter}", grid, _structure(grid, *method).rank + 1.0)

    def _check_paper(self, _: asap.Grid) -> None:
        page, square = self._explorer, asap.pupil("square", 65)
        self._await_map("figure2-3", square, _structure(square, "automatic", 5).rank + 1.0)
        page.until(lambda: "129²" in page.text("claims"))

    def _check_tomography(self, _: asap.Grid) -> None:
        """Check that the estimate takes away most of the wavefront, and leaves what is shown."""

        def agrees() -> bool:
            truth, estimate, left = (self._explorer.image(f"wavefronts-{i}") for i in range(3))
            if not (left.size and truth.shape == estimate.shape == left.shape):
                return False
            is_rest = np.allclose(truth - estimate, left, atol=0.1, equal_nan=True)
            return bool(is_rest and np.nanstd(left) < np.nanstd(truth) / 2)

        self._explorer.until(agrees)

    def _check_reconstruct(self, grid: asap.Grid) -> None:
        """Check the true wavefront, and what is made of its slopes."""
        page, factor = self._explorer, self._checked_factor(grid)
        if max(grid.shape) > _LARGEST_UNASKED:
            page.page.get_by_text("Press Start to run it").wait_for()
            return
        noise = np.random.default_rng(0).standard_normal(grid.n)
        covariance = asap.Kolmogorov(self._settings["r0"])
        truth = asap.exact_colorize(grid, covariance, asap.lexicographic_order(grid), noise)
        with asap.collect_warnings():
            sensor = asap.ShackHartmann(grid, _NOISE)
            slopes = sensor.measure(truth, np.random.default_rng([0, 1]))
            estimate = asap.Reconstructor(sensor, factor).solve(slopes).wavefront

        def agrees(plot: str, wavefront: np.ndarray) -> bool:
            return self._shows(plot, grid, wavefront - wavefront.mean(), atol=truth.std() / 100)

        page.until(
            lambda: agrees("reconstruction-0", truth) and agrees("reconstruction-1", estimate)
        )

    def _check_wind(self, grid: asap.Grid) -> None:
        """Check a still frame at the time in the link, and leave the film playing."""
        page, button = self._explorer, self._explorer.control("wind-play").get_by_role("button")
        if "Pause" in button.inner_text():
            button.click()
        page.until(lambda: not page.page.evaluate(_FILM))

        def agrees() -> bool:
            outer = re.search(
                r"L₀ = ([\d.e+]+)", " ".join(page.page.locator(".stand-in p").all_inner_texts())
            )
            turbulence = asap.VonKarman(self._settings["r0"], float(outer[1]) if outer else 1)
            time = float(self._in_address().get("time", 0))
            with asap.collect_warnings():
                phase = asap.Atmosphere(grid, turbulence, _LAYERS).phase(time)
            return self._shows("wind-0", grid, phase - phase.mean(), atol=1e-3)

        page.until(agrees)
        button.click()
        first = page.until(lambda: page.page.evaluate(_FILM))
        page.until(lambda: page.page.evaluate(_FILM) not in (None, first))

    def _checked_factor(self, grid: asap.Grid) -> asap.Factor:
        """Return the factor, once its figures stand at the top of the page."""
        factor = self._factor(grid)
        structure, covariance = factor.structure, asap.Kolmogorov(self._settings["r0"])
        figures = f"Nodes {grid.n:,} Non-zeros a row, m̄ {structure.mean_nonzeros:.2f}"
        if grid.n <= _MOST_EXACT:
            error = asap.whitening_rmse(factor, covariance).value
            figures += f" Whitening RMSE {error:#.3g}".rstrip(".")
        self._explorer.until(lambda: self._explorer.text("strip").startswith(figures))
        return factor

    def _factor(self, grid: asap.Grid) -> asap.Factor:
        return asap.learn(_structure(grid, *self._method()), asap.Kolmogorov(self._settings["r0"]))

    def _await_map(self, plot: str, grid: asap.Grid, values: np.ndarray) -> None:
        self._explorer.until(lambda: self._shows(plot, grid, values))

    def _shows(self, plot: str, grid: asap.Grid, values: np.ndarray, atol: float = 0) -> bool:
        shown, expected = self._explorer.image(plot), grid.to_image(values)
        return shown.shape == grid.shape and np.allclose(shown, expected, 1e-6, atol, True)

    def _in_address(self, but: Collection[str] = ()) -> dict[str, str]:
        pairs = parse_qsl(urlsplit(self._explorer.page.url).query)
        return {name: text for name, text in pairs if name not in but}

    def _change(self) -> None:
        name = self._random.choice(list(_CHOICES))
        name = "r0" if self._tab == "wind" and name in ("ordering", "m") else name
        name = "pupil" if name == "size" and self._settings["pupil"] == "file" else name
        self._set(name, self._random.choice(_CHOICES[name]))

    def _burst(self) -> None:
        name = "r0" if self._tab == "wind" else "m"  # whose sidebar has no method
        for value in self._random.choices(_CHOICES[name], k=6):
            self._set(name, value)

    def _undo(self) -> None:
        """Make a change, and take it back."""
        self._explorer.enter("r0", 3)
        self._explorer.until(lambda: self._in_address().get("r0") == "3.0")
        self._explorer.undo()

    def _download(self) -> None:
        if self._tab == "wind":  # whose sidebar has no factor
            self._explorer.download("wind-stencil", "PDF")
            return
        saved = asap.load_factor(io.BytesIO(self._explorer.download("factor", "NumPy")[1]))
        if not np.array_equal(saved.values, self._factor(self._grid()).values):
            raise AssertionError(f"{self._explorer.page.url} saved another factor")

    def _upload(self) -> None:
        self._mask = np.random.default_rng(self._random.getrandbits(32)).random((20, 28)) < 0.8
        np.save(file := io.BytesIO(), self._mask)
        self._explorer.choose("pupil", "From a file")
        self._explorer.upload("mask", self._file, file.getvalue())
        self._settings["pupil"] = "file"

    def _switch_tab(self) -> None:
        self._tab = next(self._tabs)
        self._explorer.press(self._tab.capitalize())
        if self._tab == "compare" and not self._rivals:
            ordering, m = self._method()
            others = [each for each in ("automatic", "dithered", "random") if each != ordering]
            self._rivals = [(each, m) for each in others[:2]]

    def _drop(self) -> None:
        """Have the connection close or fall silent, after which the page must return by itself."""
        self._loads_due += 1
        self._random.choice([self._line.cut, self._line.freeze])()

    def _abandon(self) -> None:
        """Close the page in the middle of a long build, and come back through a link."""
        if self._settings["pupil"] == "file":
            self._set("pupil", "square")
        self._explorer.press("Explore")
        self._explorer.enter("m", 64)
        self._explorer.enter("size", 1025)
        self._explorer.until(lambda: self._explorer.text("progress"))
        self.leave()
        self._tab, self._rivals = "explore", []
        self._explorer = self._open()

    def _open(self) -> Explorer:
        url = f"http://127.0.0.1:{self._line.port}/dashboard?{urlencode(self._changed())}"
        explorer = Explorer(self._browser, url, patience=_PATIENCE)
        explorer.until(explorer.is_ready)
        explorer.page.on("load", self._count_load)
        return explorer

    def _count_load(self, _: object) -> None:
        self._loads += 1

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

    def _method(self) -> tuple[str, int]:
        return self._settings["ordering"], self._settings["m"]

    def _shows_parents(self, structure: asap.Structure) -> bool:
        named = re.match(r"Node (\d+),", self._explorer.text("node-summary"))
        if not named or (node := int(named[1])) >= structure.grid.n:
            return False
        parents, grid = structure.parents(node), as_grid(structure.grid)
        drawn = zip(
            *(self._explorer.column("neighbours", "parents", name) for name in "xy"), strict=False
        )
        return set(drawn) == set(zip(grid.columns[parents], grid.rows[parents], strict=True))


def _structure(grid: asap.Grid, ordering: str, m: int) -> asap.Structure:
    if ordering == "automatic":
        return asap.automatic_structure(grid, m)
    return asap.nearest_structure(grid, getattr(asap, f"{ordering}_order")(grid), m)


def rounds(
    browser: Browser, server: Server, pages: int, seed: int
) -> Generator[Counter[str], None, None]:
    """Have all visitors act, then check them all; yield the acts so far after each such round."""
    logged, done = len(server.log.read_text()), Counter[str]()
    with ExitStack() as stack:
        visitors = []
        for i in range(pages):
            line = stack.enter_context(tunnel(server.port))
            visitors.append(Visitor(browser, line, seed * pages + i))
            stack.callback(visitors[-1].leave)
        while True:
            done.update(visitor.act() for visitor in visitors)
            for visitor in visitors:
                visitor.check()
            if "Traceback" in (log := server.log.read_text()[logged:]):
                raise AssertionError(log)
            yield done


def is_idle(server: Server) -> bool:
    """Watch the server for a moment, and say whether it did next to nothing."""
    return psutil.Process(server.pid).cpu_percent(0.25) < 10

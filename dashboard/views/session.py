"""The state of one visitor's page."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import param
from bokeh.document import Document
from panel.io.document import unlocked
from panel.io.state import set_curdoc, state
from tornado.ioloop import IOLoop

from .. import messages
from ..settings import Settings, View
from ..store import feasible, opening, results
from ..store.feasible import Conflict
from ..store.jobs import Job, Jobs
from ..store.results import Built, Measure
from ..uploads import Upload

_Result = TypeVar("_Result")
_Outcome = tuple[Settings, list[Conflict], list[str], Built]
_TYPED = ["node", "rmse", "screen_seed", "count", "noise", "preconditioner_m"]  # can be at fault
_TICK = 0.15  # seconds between updates of the progress bar
_QUIET = 0.3  # work that ends sooner is not worth a progress bar


class Session(param.Parameterized):
    """Settings go in, and results come out as they are ready. Views watch the results."""

    built: Any = param.Parameter(None, doc="The last factor that could be built.")
    measure: Any = param.Parameter(None, doc="Its quality, once that is known.")
    conflicts: Any = param.List([], doc="Why `built` is not quite what the controls ask for.")
    cautions: Any = param.List([], doc="What to know about `built`.")
    problem: Any = param.Parameter(None, doc="What last went wrong, until something is changed.")
    progress: Any = param.Parameter(None, doc="The stage and fraction of slow work, if any.")
    pins: Any = param.Parameter((), doc="The settings kept for comparison.")

    def __init__(self, document: Document, start: View, problem: Exception | None) -> None:
        super().__init__(pins=start.pins, problem=problem)
        self.settings, self.display = start.settings, start.display
        self.shown = self.settings.replace()
        """The settings of `built`, including those that do not apply to it."""
        self.received: tuple[str, Upload] | None = None
        """The latest upload, and the setting that it is for."""
        self._uploads: set[Upload] = set()
        self._document, self._loop = document, IOLoop.current()
        self._is_building, self._was_open, self._has_ended = True, False, False
        self._jobs = Jobs(self._post, self.refuse)
        self._pending: set[Callable[[], None]] = set()
        self._dependent: set[str] = set()
        self.settings.param.watch(self._on_change, Settings.names())
        self.display.param.watch(lambda *_: setattr(self, "problem", None), _TYPED)
        document.on_session_destroyed(lambda _: self._end())
        self._post(self._mark_connected)

    @property
    def is_current(self) -> bool:
        """Whether `built` belongs to the settings in the controls."""
        return not self._is_building

    def view(self) -> View:
        """Return a copy of all that decides what is shown."""
        return View(self.shown, self.display.replace(), self.pins)

    def node_at(self, x: float, y: float) -> int | None:
        """Return the node at a place on a map, if there is one."""
        row, column = round(y), round(x)
        height, width = self.built.grid.shape if self.built else (0, 0)
        inside = 0 <= row < height and 0 <= column < width and self.built.grid.mask[row, column]
        return int(self.built.grid.nodes[row, column]) if inside else None

    def select(self, x: float, y: float) -> None:
        """Select the node at a place on a map, if there is one."""
        if (node := self.node_at(x, y)) is not None:
            self.display.node = node

    def open(self, name: str, upload: Upload, axis: str = "auto") -> None:
        """Put a file to use as the setting `name`. If it is no good, nothing changes."""
        self.received, current = (name, upload), self.settings.replace()
        self._uploads.add(upload)

        def work() -> Iterator[dict[str, Any]]:
            yield opening.changes_on_page(name, upload, axis, current)

        def accept(changes: dict[str, Any]) -> None:
            self.problem = None
            self.settings.param.update(**changes)

        self.run("open", work, accept, f"Reading the {name}", follows_settings=False)

    def rebuild(self) -> None:
        """Build the factor for the current settings, and drop all work for the earlier ones."""
        asked, self._is_building = self.settings.replace(), True
        self._jobs.cancel(*self._dependent)

        def work() -> Iterator[_Outcome]:
            settings, conflicts = feasible.resolve(asked)
            built = results.build(settings)
            cautions = dict.fromkeys([*feasible.cautions(settings), *built.warnings])
            yield settings, conflicts, [messages.for_page(each) for each in cautions], built

        self.run("factor", work, self._accept, follows_settings=False)

    def run(
        self,
        lane: str,
        work: Callable[[], Iterable[_Result]],
        deliver: Callable[[_Result], None],
        title: str = "",
        follows_settings: bool = True,
    ) -> Job:
        """Start background work; by default, a change of settings cancels it."""
        if follows_settings:
            self._dependent.add(lane)
        self.later(self._tick, _TICK)
        return self._jobs.start(lane, work, deliver, title)

    def refuse(self, error: Exception) -> None:
        """Show what went wrong."""
        self.problem = error

    def is_running(self, lane: str) -> bool:
        """Say whether there is work in `lane`."""
        return lane in self._jobs.running

    def cancel(self, *lanes: str) -> None:
        """Stop background work."""
        self._jobs.cancel(*lanes)

    def later(self, action: Callable[[], None], seconds: float = 0.0) -> None:
        """Run `action` once after `seconds`, however often it is asked for until then.

        Even with no delay, messages that are already waiting go first. So a burst of events leads
        to one drawing, of the last state.
        """

        def run() -> None:
            self._pending.discard(action)
            self._on_page(action)

        if action not in self._pending:
            self._pending.add(action)
            self._document.add_timeout_callback(run, max(round(1000 * seconds), 2))

    def _mark_connected(self) -> None:
        # Panel drops changes to widgets until the browser has mounted the last of them, a second
        # or so after it fetched the page. The first results arrive in just that time.
        state._connected[self._document] = True

    def _end(self) -> None:
        self._has_ended = True
        self._jobs.cancel(*self._jobs.running)
        for upload in self._uploads:
            upload.discard()

    def _on_change(self, *_: Any) -> None:
        with param.discard_events(self):
            self.problem = None
        self.rebuild()

    def _accept(self, outcome: _Outcome) -> None:
        self.shown, conflicts, cautions, built = outcome
        self._is_building = False
        with param.discard_events(self):
            self.param.update(conflicts=conflicts, cautions=cautions, built=built)
            self.measure = results.known_measure(self.shown)
        self.param.trigger("built")  # even if it is the same, since it may come with other curves
        self.later(self._measure)

    def _measure(self) -> None:
        def accept(measure: Measure) -> None:
            self.measure = measure

        if self.is_current and self.measure is None:
            settings = self.shown
            self.run("measure", lambda: [results.measure(settings)], accept)

    def _tick(self) -> None:
        # A session outlives its page by up to half a minute, but its work should not.
        context: Any = self._document.session_context
        is_open = bool(context and context.session and context.session.connection_count)
        if self._was_open and not is_open:
            self._jobs.cancel(*self._jobs.running)
        self._was_open |= is_open
        jobs = list(self._jobs.running.values())
        slow = [job for job in jobs if time.monotonic() - job.started > _QUIET]
        self.progress = (slow[0].status, slow[0].fraction) if slow else None
        if jobs:
            self.later(self._tick, _TICK)

    def _post(self, action: Callable[[], None]) -> None:
        """Have `action` run on the page's thread, from any thread."""

        # The document loses a callback that another thread adds while it releases held events.
        def add() -> None:
            if not self._has_ended:
                self._document.add_next_tick_callback(lambda: self._on_page(action))

        self._loop.add_callback(add)

    def _on_page(self, action: Callable[[], None]) -> None:
        """Run `action` so that all it changes reaches the browser as one message."""
        with set_curdoc(self._document), unlocked():
            action()

"""A page's background jobs, and the way from those back to the page."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import param
from bokeh.document import Document
from panel.io.document import unlocked
from panel.io.state import set_curdoc, state
from tornado.ioloop import IOLoop

from ..compute.jobs import Job, Jobs

_Result = TypeVar("_Result")
_TICK = 0.15  # seconds between updates of the progress bar
QUIET = 0.3
"""Work that ends within so many seconds is not worth a sign."""


class Background(param.Parameterized):
    """Runs work off the page's thread, and keeps what went wrong for as long as it is so."""

    problem: Any = param.Parameter(None, doc="Why something was refused, until the next act.")
    faults: Any = param.Parameter({}, doc="Why figures are missing, by the slot of their work.")
    progress: Any = param.Parameter(None, doc="The `jobs.Report` of slow work, if there is any.")
    stopped: Any = param.Parameter(frozenset(), doc="The slots that Stop has left unfinished.")
    is_mounted: Any = param.Boolean(False, doc="Whether the browser has laid out the whole page.")

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._loop = document, IOLoop.current()
        self._was_open, self._has_ended = False, False
        self._jobs = Jobs(self._post, self.refuse)
        self._pending: set[Callable[[], None]] = set()
        document.on_session_destroyed(lambda _: self._end())
        document.on_event("document_ready", lambda _: setattr(self, "is_mounted", True))
        self._post(self._mark_connected)

    def run(
        self,
        slot: str,
        work: Callable[[], Iterable[_Result]],
        deliver: Callable[[_Result], None],
        title: str = "",
        failed: Callable[[Exception], None] | None = None,
    ) -> Job:
        """Start background work, in place of any that is in this `slot`.

        An error goes to `failed`, which is `refuse` unless given.
        """
        self.cancel(slot)
        self.later(self._tick, _TICK)
        return self._jobs.start(slot, work, deliver, title, failed)

    def refuse(self, error: Exception | None) -> None:
        """Show what went wrong until the next act, or with None, that nothing did."""
        self.problem = error

    def fault_of(self, slot: str) -> Callable[[Exception], None]:
        """Return a function that shows an error until the work in `slot` is redone or cancelled."""
        return partial(self._keep_fault, slot)

    def is_running(self, slot: str) -> bool:
        """Say whether there is work in `slot`."""
        return slot in self._jobs.running

    def cancel(self, *slots: str) -> None:
        """Stop background work, and forget its faults."""
        self._jobs.cancel(*slots)
        if not self.stopped.isdisjoint(slots):
            self.stopped = self.stopped.difference(slots)
        if not self.faults.keys().isdisjoint(slots):
            self.faults = {slot: each for slot, each in self.faults.items() if slot not in slots}

    def cancel_all(self) -> None:
        """Stop all background work."""
        self.stopped = frozenset(self._jobs.running)
        self._jobs.cancel(*self._jobs.running)
        self.progress = None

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
        state._connected[self._document] = True  # noqa: SLF001

    def _end(self) -> None:
        self._has_ended = True
        self._jobs.cancel(*self._jobs.running)

    def _keep_fault(self, slot: str, error: Exception) -> None:
        self.faults = self.faults | {slot: error}

    def _tick(self) -> None:
        # A session outlives its page by up to half a minute, but its work should not.
        context: Any = self._document.session_context
        is_open = bool(context and context.session and context.session.connection_count)
        if self._was_open and not is_open:
            self._jobs.cancel(*self._jobs.running)
        self._was_open |= is_open
        jobs, now = list(self._jobs.running.values()), time.monotonic()
        slow = [job for job in jobs if now - job.started > QUIET]
        self.progress = slow[0].report(now) if slow else None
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

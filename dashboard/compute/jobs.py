"""Background work for one page: a newer job cancels the older, and stale results are dropped."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

import asap_engine as asap

from ..model import messages
from ..model.parameters import SettingError
from . import cache, warm_up

_Result = TypeVar("_Result")
_EXPECTED = (asap.AsapError, SettingError, MemoryError)
_TO_JUDGE_THE_PACE = 0.4  # seconds
_BETWEEN_CHECKS = 0.05  # seconds
_log = logging.getLogger(__name__)


class _Cancelled(Exception):
    """Raised inside the engine, to stop a job that is no longer wanted."""


class Report(NamedTuple):
    """What a job is at, how much of that is done, and how long the rest of it will take."""

    status: str
    fraction: float
    seconds_left: float | None


@dataclass
class Job:
    """One piece of work, and how far it has come."""

    title: str
    started: float = field(default_factory=time.monotonic)
    stage: str = ""
    fraction: float = 0.0
    cancelled: bool = False
    _first_seen: tuple[str, float, float] = ("", 0.0, 0.0)
    """The status, and the fraction and the time at which it was first reported."""

    @property
    def status(self) -> str:
        """What to tell the user."""
        if warm_up.is_compiling():
            return "Compiling the engine, on the first start only"
        return self.title or self.stage or "Working"

    def report(self, now: float) -> Report:
        """Return the state at the time `now`, with the time left at the pace seen so far."""
        status, fraction = self.status, self.fraction
        if status != self._first_seen[0] or fraction < self._first_seen[1]:
            self._first_seen = status, fraction, now
        _, done_before, since = self._first_seen
        has_pace = done_before < fraction < 1 and now - since >= _TO_JUDGE_THE_PACE
        left = (now - since) * (1 - fraction) / (fraction - done_before) if has_pace else None
        return Report(status, fraction, left)

    def note(self, stage: str, fraction: float) -> None:
        """Take a report of progress from the engine, and stop it if the job is cancelled."""
        if self.cancelled:
            raise _Cancelled
        self.stage = stage
        if not self.title:
            self.fraction = fraction


class Jobs:
    """Runs at most one job in each named slot, each on a thread of its own.

    `post` must run a function on the page's thread. All methods are called, and all results and
    failures are delivered, on that thread, so a cancelled job can never slip a result through.
    """

    def __init__(
        self, post: Callable[[Callable[[], None]], None], failed: Callable[[Exception], None]
    ) -> None:
        self.running: dict[str, Job] = {}
        self._post = post
        self._failed = failed

    def start(
        self,
        slot: str,
        work: Callable[[], Iterable[_Result]],
        deliver: Callable[[_Result], None],
        title: str = "",
        failed: Callable[[Exception], None] | None = None,
    ) -> Job:
        """Run `work` in `slot`, and `deliver` each result; `work` waits while one is delivered.

        A job with a `title` shows that, and sets its own fraction; others show the engine's.
        `failed` takes this job's error, in place of the function that takes all others.
        """
        self.cancel(slot)
        job = self.running[slot] = Job(title)

        def post(action: Callable[[], object]) -> None:
            def unless_cancelled() -> None:
                if not job.cancelled:
                    action()

            if not job.cancelled:
                self._post(unless_cancelled)

        def run() -> None:
            cache.waiting.set(lambda: job.note(job.stage, job.fraction))
            try:
                with asap.track_progress(job.note):
                    for result in work():
                        # Drawing is Python too, and takes thrice as long beside busy workers.
                        drawn = threading.Event()
                        post(partial(deliver, result))
                        post(drawn.set)
                        while not (drawn.wait(_BETWEEN_CHECKS) or job.cancelled):
                            pass
                        job.note(job.stage, job.fraction)
            except _Cancelled:
                pass
            except Exception as error:
                if not isinstance(error, _EXPECTED):
                    _log.exception("A background job failed")
                post(partial(failed or self._failed, error))
            post(partial(self.running.pop, slot))

        threading.Thread(target=run, name=f"asap-{slot}", daemon=True).start()
        return job

    def cancel(self, *slots: str) -> None:
        """Stop the jobs in `slots`."""
        for slot in slots:
            if job := self.running.pop(slot, None):
                job.cancelled = True


def explain(error: Exception) -> str:
    """Return what to tell the user about a failure."""
    if isinstance(error, asap.AsapError | SettingError):
        return messages.for_page(str(error))
    if isinstance(error, MemoryError):
        return "The server ran out of memory; use a smaller grid or fewer parents."
    return f"Something went wrong ({type(error).__name__}); the server's log has the details."

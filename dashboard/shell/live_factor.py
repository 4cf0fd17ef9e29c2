"""A factor that follows some settings. A page has one for the sidebar, and may have more."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import param

from ..compute import feasible, results
from ..compute.feasible import Conflict
from ..compute.jobs import Job
from ..compute.results import Built, Measure
from ..model import messages
from ..model.parameters import SettingError
from ..model.settings import Settings
from ..model.view import View
from .background import QUIET
from .session import Session

_AFTER_OTHER_MAPS = 0.3  # seconds
_Result = TypeVar("_Result")
_Outcome = tuple[Settings, list[Conflict], list[str], Built]


class LiveFactor(param.Parameterized):
    """Settings go in, and results come out as they are ready. Views watch the results."""

    built: Any = param.Parameter(None, doc="The last factor that could be built.")
    measure: Any = param.Parameter(None, doc="Its quality, once that is known.")
    conflicts: Any = param.List([], doc="Why `built` is not quite what the settings ask for.")
    cautions: Any = param.List([], doc="What to know about `built`.")
    is_outdated: Any = param.Boolean(False, doc="Whether `built` has lagged long enough to see.")

    def __init__(self, session: Session, settings: Settings) -> None:
        super().__init__()
        self._session, self.settings = session, settings
        self.shown = settings.replace()
        """The settings of `built`, including those that do not apply to it."""
        self.is_current = False
        """Whether `built` belongs to the settings as they are now."""
        self.has_company = False
        """Whether other factors follow the same controls."""
        self._lags_since, self._build_slot = 0.0, f"build {self.name}"
        self._dependent_slots: set[str] = set()
        settings.param.watch(lambda *_: self.rebuild(), Settings.names())

    def view(self) -> View:
        """Return all that decides what is shown of this factor."""
        return replace(self._session.view(), settings=self.shown)

    def node_at(self, x: float, y: float) -> int | None:
        """Return the node at a place on a map, if there is one."""
        built: Built | None = self.built
        return built.node_at(x, y) if built else None

    def select(self, x: float, y: float) -> None:
        """Select the node at a place on a map, if there is one."""
        if (node := self.node_at(x, y)) is not None:
            self._session.act(node=node)

    def check_node(self, node: int | None) -> None:
        """Raise a SettingError if the pupil has no such node."""
        if self.is_current and (node or 0) >= (n := self.built.n):
            raise SettingError(f"There is no node {node}: this pupil has nodes 0 to {n - 1}.")

    def rebuild(self) -> None:
        """Build the factor for the current settings, and drop all work for the earlier ones."""
        if self.is_current:
            self._lags_since = time.monotonic()
        asked, self.is_current = self.settings.replace(), False
        self.stop()
        self._session.later(self._mark_if_outdated, QUIET)

        def work() -> Iterator[_Outcome]:
            settings, conflicts = feasible.resolve(asked)
            feasible.prepare_maps(settings)
            built = results.build(settings)
            cautions = dict.fromkeys([*feasible.cautions(settings), *built.warnings])
            yield settings, conflicts, [messages.for_page(each) for each in cautions], built

        self.run(self._build_slot, work, self._accept, failed=self._fail)

    def stop(self) -> None:
        """Drop all work for this factor."""
        self._session.cancel(*self._dependent_slots)

    def run(
        self,
        slot: str,
        work: Callable[[], Iterable[_Result]],
        deliver: Callable[[_Result], None],
        title: str = "",
        failed: Callable[[Exception], None] | None = None,
    ) -> Job:
        """Do as `Session.run` does, until the settings change.

        By default, an error is shown until the work in `slot` is redone or cancelled.
        """
        self._dependent_slots.add(slot)
        return self._session.run(slot, work, deliver, title, failed or self._session.fault_of(slot))

    def _mark_if_outdated(self) -> None:
        if self.built and not self.is_current:
            if (early := self._lags_since + QUIET - time.monotonic()) > 0:
                self._session.later(self._mark_if_outdated, early)
            else:
                self.is_outdated = True

    def _fail(self, error: Exception) -> None:
        self._session.fault_of(self._build_slot)(error)

    def _accept(self, outcome: _Outcome) -> None:
        self.shown, conflicts, cautions, built = outcome
        self.is_current, self.is_outdated = True, False
        with param.discard_events(self):
            self.param.update(conflicts=conflicts, cautions=cautions, built=built)
            self.measure = results.known_measure(self.shown)
        self.param.trigger("built")  # even if it is the same, since it may come with other curves
        # Side by side, the other columns' maps go before this one's quality.
        self._session.later(self._measure, _AFTER_OTHER_MAPS if self.has_company else 0)

    def _measure(self) -> None:
        def accept(measure: Measure) -> None:
            self.measure = measure

        if self.is_current and self.measure is None:
            settings = self.shown
            self.run(f"measure {self.name}", lambda: [results.measure(settings)], accept)


class SidebarFactor(LiveFactor):
    """The factor of the session's own settings, whose build decides whether an act stands."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, session.settings)

    def _fail(self, error: Exception) -> None:
        if not self._session.cannot_build(error):
            super()._fail(error)

    def _accept(self, outcome: _Outcome) -> None:
        self._session.has_built(nodes=outcome[-1].n)
        super()._accept(outcome)

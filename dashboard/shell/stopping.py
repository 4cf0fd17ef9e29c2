"""Stop and Resume."""

from typing import Any

import param

from ..model.settings import Settings
from ..model.view import View
from .context import Context

_OF_THE_FACTORS = (*Settings.names(), "columns", "chosen", "same_m")


class Stopper(param.Parameterized):
    """Stop ends all work, and puts the controls back to the factors that are shown, as one act."""

    is_stopped: Any = param.Boolean(False, doc="Whether there is work to resume.")

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._session, self._factor, _ = context
        self._shown: View | None = None
        """The last view whose factor was on the page."""
        self._given_up = self._session.view()
        self._session.param.watch(self._note_what_is_shown, "history")
        self._session.param.watch(self._forget_if_replaced, "stopped")
        self._factor.param.watch(self._note_what_is_shown, "built")
        self._session.settings.param.watch(self._forget, Settings.names())
        self._session.display.param.watch(self._forget_unless_unbuilt, "tab")

    def stop(self) -> None:
        """End all work."""
        asked = self._session.view()
        self._session.cancel_all()
        if self._shown and not self._factor.is_current:
            self._go_to(self._shown)
        self._given_up, self.is_stopped = asked, True

    def resume(self) -> None:
        """Take up what was stopped."""
        if self.is_stopped:
            self._go_to(self._given_up)
            self.is_stopped = False
            self._factor.rebuild()
            self._session.param.trigger("resumed")

    def _go_to(self, view: View) -> None:
        self._session.act(**{name: view[name] for name in _OF_THE_FACTORS})

    def _note_what_is_shown(self, _: Any) -> None:
        if self._factor.is_current:
            self._shown = self._session.view()

    def _forget(self, *_: Any) -> None:
        self.is_stopped = False

    def _forget_if_replaced(self, event: Any) -> None:
        """Nothing is left to resume once other work has taken the place of all that was stopped."""
        if not event.new and not self._given_up.settings.changes_to(self._session.view().settings):
            self.is_stopped = False

    def _forget_unless_unbuilt(self, _: Any) -> None:
        """Another tab starts its own work, but only if there is a factor."""
        self.is_stopped &= not self._factor.is_current

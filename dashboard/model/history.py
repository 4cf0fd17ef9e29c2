"""The views that a page has shown, to go back and forth in."""

from dataclasses import dataclass, field, replace
from itertools import count
from typing import Self

from .view import View

MOST_STEPS = 500
_serials = count()


@dataclass(frozen=True)
class HistoryStep:
    """A view, and the number by which the browser's own history knows it."""

    view: View
    serial: int = field(default_factory=lambda: next(_serials))


@dataclass(frozen=True)
class History:
    """Steps from the oldest to the newest, and the `index` of the present one.

    It is a value: each method returns another history.
    """

    steps: tuple[HistoryStep, ...]
    index: int = 0

    @classmethod
    def starting_at(cls, view: View) -> Self:
        """Return a history of one step."""
        return cls((HistoryStep(view),))

    @property
    def step(self) -> HistoryStep:
        """The present step."""
        return self.steps[self.index]

    @property
    def view(self) -> View:
        """The present view."""
        return self.step.view

    def peek(self, by: int) -> View | None:
        """Return the view that is `by` steps ahead (or back, if negative), if there is one."""
        index = self.index + by
        return self.steps[index].view if 0 <= index < len(self.steps) else None

    def with_step(self, view: View) -> Self:
        """Go on to `view`, in place of the steps that were undone. The same view is no step."""
        if view == self.view:
            return self
        steps = (*self.steps[: self.index + 1], HistoryStep(view))[-MOST_STEPS:]
        return type(self)(steps, len(steps) - 1)

    def amended(self, view: View) -> Self:
        """Give the present step another view. A last step that ends where it began is dropped."""
        earlier, later = self.steps[: self.index], self.steps[self.index + 1 :]
        if not later and view == self.peek(-1):
            return type(self)(earlier, self.index - 1)
        return replace(self, steps=(*earlier, replace(self.step, view=view), *later))

    def moved(self, by: int) -> Self:
        """Go `by` steps ahead (or back, if negative), or as far as there are steps."""
        return replace(self, index=min(max(self.index + by, 0), len(self.steps) - 1))

    def distance_to(self, serial: int | None) -> int | None:
        """Return how many steps ahead the one with this `serial` is, if it is in the history."""
        found = (index for index, step in enumerate(self.steps) if step.serial == serial)
        return next((index - self.index for index in found), None)

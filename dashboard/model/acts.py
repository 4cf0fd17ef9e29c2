"""From an act to the next view: the changes that it names, and those that follow by rule."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from .view import View


class Effect(NamedTuple):
    """Some changes, by the names that `View.with_changes` takes, and what to tell the user."""

    changes: Mapping[str, Any]
    note: str = ""


class Act(NamedTuple):
    """The view `before` an act, the view `after` it so far, and what the act itself `named`."""

    before: View
    after: View
    named: frozenset[str]

    def changes(self, *names: str) -> bool:
        """Say whether any of these settings has another value after the act."""
        return any(self.before[name] != self.after[name] for name in names)


Rule = Callable[[Act], Effect | None]
"""Says what else must change with an act. It runs at every act, so it must be quick."""


def outcome(
    before: View, changes: Mapping[str, Any], rules: Iterable[Rule]
) -> tuple[View, list[str]]:
    """Return the view after an act, and the notes on what followed from it.

    Each rule sees the effects of those before it.
    """
    after = before.with_changes(**changes)
    own = before.set_by_user | {name for name in changes if before[name] != after[name]}
    act, notes = Act(before, replace(after, set_by_user=own), frozenset(changes)), []
    for rule in rules:
        if effect := rule(act):
            act = act._replace(after=act.after.with_changes(**effect.changes))
            notes.append(effect.note)
    return act.after, [note for note in notes if note]

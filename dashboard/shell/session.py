"""One visitor's page: its history of views, and the acts that add to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import param
from bokeh.document import Document
from param.parameterized import batch_call_watchers

from ..compute import feasible, opening, results
from ..model.acts import Effect, Rule, outcome
from ..model.history import History
from ..model.parameters import SettingError
from ..model.shelf import Shelf
from ..model.uploads import Upload
from ..model.view import View
from .background import Background

FileTrial = Callable[[View, Upload, str], Effect]
"""Takes the view, a file and the axis of its frames, and returns the changes that put it to use.

It runs in the background, and raises an error to refuse the file.
"""
_UNCHANGED = "Nothing was changed."


class Session(Background):
    """Every change to what the page shows is an act, which can be undone.

    `settings`, `display`, `pins` and `columns` follow the present view, for controls and figures
    to watch.
    """

    history: Any = param.Parameter(None, doc="The `History`, whose watchers are told last.")
    pins: Any = param.Parameter((), doc="The settings kept for comparison.")
    columns: Any = param.Parameter((), doc="The methods that stand side by side.")
    notes: Any = param.Parameter((), doc="What followed from the last act, in sentences.")
    link_warning: Any = param.String("", doc="What the page's address fails to hold.")
    is_dark: Any = param.Boolean(False, doc="The theme, which is in the address but is no act.")
    leaving: Any = param.Event(doc="A whole other view is about to be shown, so players must stop.")
    resumed: Any = param.Event(doc="Work that the user stopped is wanted after all.")

    def __init__(
        self, document: Document, shelf: Shelf, start: View, rules: Sequence[Rule]
    ) -> None:
        super().__init__(document)
        self.param.update(
            history=History.starting_at(start), pins=start.pins, columns=start.columns
        )
        self.settings, self.display = start.settings.replace(), start.display.replace()
        self.shelf, self._uploads, self._rules = shelf, start.files(), rules
        self.received: tuple[str, Upload, FileTrial] | None = None
        """The latest upload, with the setting that it is for and its trial."""
        self._run: frozenset[str] | None = None
        """What the last act named, while another may continue it."""
        self._fallback: History | None = None
        """The history before the last act, until it is known that its factor can be built."""
        self._is_unbuildable = False
        for model in (self.settings, self.display):
            model.enter = self.act
            model.param.watch(self._forbid_assignment, model.names())

    def view(self) -> View:
        """Return the present view."""
        view: View = self.history.view
        return view

    def act(self, *, continues: bool = False, note: str = "", **changes: Any) -> None:
        """Make the `changes` that a user asked for, and those that follow by rule, as one step.

        If it `continues` an act that named the same, as in a drag, both are one step. The `note`
        is told along with those of the rules.
        """
        view, notes = outcome(self.view(), changes, self._rules)
        continues = continues and self._run == changes.keys()
        history = self.history.amended(view) if continues else self.history.with_step(view)
        has_step = history.index == self.history.index if continues else history is not self.history
        self._run = frozenset(changes) if has_step else None
        self._take(history, [note, *notes], continues)

    def attempt(self, make: Callable[[View], Effect | dict[str, Any]]) -> None:
        """Act with the changes that `make` gives for the present view, or show why it refuses."""
        try:
            made = make(self.view())
        except SettingError as error:
            self.refuse(error)
        else:
            changes, note = made if isinstance(made, Effect) else Effect(made)
            self.act(note=note, **changes)

    def amend(self, **changes: Any) -> None:
        """Record an update of the page's own, such as the time of a film. It is no step."""
        self._show(self.history.amended(self.view().with_changes(**changes)))

    def visit(self, view: View, with_pins: bool = False) -> None:
        """Go to a whole other view, as one step. By default, the pins stay."""
        self._leave()
        self._uploads |= view.files()
        view = view if with_pins else replace(view, pins=self.view().pins)
        self._take(self.history.with_step(view))

    def move(self, by: int) -> None:
        """Redo so many acts, or undo them if `by` is negative."""
        self._leave()
        self._fallback = None
        self._show(self.history.moved(by), problem=None, notes=())

    def open(
        self, name: str, upload: Upload, axis: str = "auto", trial: FileTrial | None = None
    ) -> None:
        """Put a file to use as `name`, if it passes its `trial` and the factor can be built.

        Otherwise nothing changes. The files of `Settings` need no trial to be given.
        """
        trial, view = trial or partial(opening.try_file, name), self.view()
        self.received = name, upload, trial
        self._uploads.add(upload)

        def work() -> Iterator[Effect]:
            if not upload.path.stat().st_size:
                raise SettingError(f"{upload.name} is empty; save or copy it again.")
            changes, note = trial(view, upload, axis)
            settings = outcome(view, changes, self._rules)[0].settings
            if view.settings.changes_to(settings):
                results.build(feasible.resolve(settings)[0])  # which the cache keeps for the page
            kept = self.shelf.keep(upload)
            yield Effect({k: kept if v is upload else v for k, v in changes.items()}, note)

        def accept(effect: Effect) -> None:
            self.act(note=effect.note, **effect.changes)

        def refuse(error: Exception) -> None:
            self.param.update(problem=error, notes=(_UNCHANGED,))

        self.run(f"open {name}", work, accept, f"Reading {upload.name}", refuse)

    def refuse(self, error: Exception | None) -> None:
        """Show what went wrong until the next act, or with None, that nothing did."""
        self.param.update(problem=error, notes=self.notes if error is None else ())

    def has_built(self, nodes: int) -> None:
        """Let the last act stand, and let go of a node or a step beyond so many `nodes`."""
        self._fallback, self._is_unbuildable = None, False
        node, first = self.display.node, self.display.first
        if (first or 0) > nodes:
            self.amend(first=None)
        if (node or 0) >= nodes:
            self.amend(node=None)
            self.notes += (f"This pupil has no node {node}, so another node is selected.",)

    def cannot_build(self, error: Exception) -> bool:
        """Take back the act that led to `error`, and say whether there was one.

        There is none after a link, and none where the view before it could not be built either.
        """
        fallback, self._fallback, self._run = self._fallback, None, None
        if fallback:
            self._show(fallback, problem=error, notes=(_UNCHANGED,))
        self._is_unbuildable = fallback is None
        return fallback is not None

    def _take(self, history: History, notes: Sequence[str] = (), continues: bool = False) -> None:
        """Show an act at once. Waiting for its factor would hold up the control that made it."""
        if self._is_unbuildable or not self.view().settings.changes_to(history.view.settings):
            self._fallback = self._fallback if history is self.history else None
        elif not (continues and self._fallback):
            self._fallback = self.history
        self._show(history, problem=None, notes=tuple(filter(None, notes)))

    def _leave(self) -> None:
        self._run = None
        self.param.trigger("leaving")

    def _show(self, history: History, **notices: Any) -> None:
        """Set all that follows the view before any watcher runs; those of the settings go first."""
        view = history.view
        with batch_call_watchers(self), batch_call_watchers(self.display):
            lists = {name: view[name] for name in ("pins", "columns")}
            changed = {k: v for k, v in lists.items() if v != getattr(self, k)}
            self.param.update(**notices, **changed, history=history)
            self.display.take(view.display)
            self.settings.take(view.settings)

    def _forbid_assignment(self, *events: Any) -> None:
        """Fail on a value that bypassed the history, which Undo and the link would not know."""
        for event in events:
            if getattr(event.obj, event.name) != self.view()[event.name]:
                raise RuntimeError(f"{event.name!r} was assigned to; use `Session.act`.")

    def _end(self) -> None:
        super()._end()
        for upload in self._uploads:
            upload.discard()

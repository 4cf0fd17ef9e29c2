"""A box whose text the server changes only on purpose."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui
from panel.util.parameters import edit_readonly


class TextBox(pmui.TextInput):
    """Does not answer an entry by writing it back, which would undo what was typed since."""

    _is_writing = False

    def on_entry(self, take: Callable[[str], None]) -> None:
        """Call `take` with each text that the user enters."""

        def unless_written(event: Any) -> None:
            if not self._is_writing:
                take(event.new)

        self.param.watch(unless_written, "value")

    def write(self, text: str) -> None:
        """Put `text` in the box, in place of anything that is being typed."""
        self._is_writing = True
        with edit_readonly(self):
            self.param.update(value=text, value_input=text)
        self._is_writing = False

    def spells(self, value: object) -> bool:
        """Say whether the last entry is `value` plainly written, as "2.0" is 2."""
        try:
            return float(self.value) == value
        except ValueError:
            return False

    def _sync_value_input(self) -> None:  # type: ignore[override]
        """Take the place of the watcher that copies each entry into the box."""

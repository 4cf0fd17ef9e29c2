"""The button that takes a user's file."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui
import param

from ..model.parameters import Model
from ..model.uploads import MOST_BYTES, Upload


def upload_button(
    model: Model, name: str, received: Callable[[str, Upload], None], **look: Any
) -> Any:
    """Return a button that asks for the file `name`, and hands it to `received`."""
    look.setdefault("label", f"Upload {name}")
    widget = pmui.FileInput(
        description=model.param[name].doc,
        uploaded_label=look["label"],
        max_file_size=MOST_BYTES,
        variant="outlined",
        size="small",
        css_classes=[f"control-{name}"],
        **look,
    )

    def take(event: Any) -> None:
        if event.new is not None:
            received(name, Upload.receive(widget.filename, event.new))
            with param.discard_events(widget):  # so that the same file can come again
                widget.value = None

    widget.param.watch(take, "value")
    return widget

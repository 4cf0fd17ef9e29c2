"""The button that takes a user's file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import panel_material_ui as pmui
import param
from panel.custom import JSComponent
from panel.viewable import Child

from ..model.parameters import Model
from ..model.uploads import Upload
from .transfers import Recipient

_STYLE = ".awaiting {border-radius: 6px; outline: 2px dashed #e3a008}"


class FileChooser(JSComponent):
    """Has a button ask for a file, which the page's `Transfers` then brings to `take`."""

    button = Child()
    recipient = param.String("")

    _esm = Path(__file__).with_name("uploading.js").read_text()
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(self, take: Callable[[Upload], None], **options: Any) -> None:
        recipient = Recipient(take)
        super().__init__(recipient=recipient.key, **options)
        self._recipient = recipient


def upload_button(
    model: Model, name: str, received: Callable[[str, Upload], None], **look: Any
) -> Any:
    """Return a button that asks for the file `name`, and hands it to `received` once it is whole.

    `look` may have the button's `label` and `sx`, and its place in a layout.
    """
    button = pmui.Button(
        label=look.pop("label", f"Upload {name}"),
        sx=look.pop("sx", {}),
        description=model.param[name].doc,
        icon="cloud_upload",
        variant="outlined",
        size="small",
        sizing_mode=look.get("sizing_mode"),
        margin=0,
    )
    return FileChooser(
        partial(received, name), button=button, css_classes=[f"control-{name}"], **look
    )

"""The buttons that take a factor in and out."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from ..compute.script import script
from ..drawing import exports
from ..drawing.sheets import SheetKind
from . import markup
from .context import Context
from .uploading import upload_button

FACTOR_FORMATS = {"npz": "NumPy (.npz)", "fits": "FITS (.fits)", "zip": "Matrix Market (.zip)"}
_TIGHT = {"px": 0.5, "whiteSpace": "nowrap"}
# navigator.clipboard would need HTTPS anywhere but on the loopback address.
_COPY = """
const fill = (event) => {
  event.clipboardData.setData("text/plain", source.tags[0]);
  event.preventDefault();
};
document.addEventListener("copy", fill, { once: true });
document.execCommand("copy");
"""


def file_buttons(
    context: Context, sheets: Callable[[], list[SheetKind]], cell: dict[str, Any]
) -> list[Any]:
    """Return the buttons, each laid out as `cell` says, and the dialog that one of them opens."""
    session, factor, downloads = context
    look = {"size": "small", "variant": "outlined", "sx": _TIGHT, **cell}
    save = downloads.menu(
        "factor", FACTOR_FORMATS, exports.factor_file, label="Save factor", sx=_TIGHT, **cell
    )
    load = upload_button(
        session.settings, "factor", session.open, label="Open factor", sx=_TIGHT, **cell
    )
    bundle = pmui.Button(
        label="Save all (zip)",
        on_click=lambda _: downloads.start(
            "bundle", "zip", lambda _, view: exports.bundle_file(sheets(), view)
        ),
        **look,
    )

    listing = markup.pane(sizing_mode="stretch_width", css_classes=["script"])
    copy = pmui.Button(label="Copy", icon="content_copy", size="small", margin=(10, 0, 0, 0))
    # Panel keeps a callback's `args` for good, and with them the whole of a closed page.
    copy.js_on_click(code=_COPY)
    dialog = pmui.Dialog(
        listing,
        copy,
        title="This factor in Python",
        show_close_button=True,
        close_on_click=True,
        full_screen=False,
        width_option="md",
        styles={"position": "absolute"},
    )

    def show_script(_: Any) -> None:
        program = script(factor.shown, session.display.normalization)
        listing.object, copy.tags = markup.code(program), [program]
        dialog.open = True

    return [
        save,
        load,
        bundle,
        pmui.Button(label="Copy as Python", on_click=show_script, **look),
        dialog,
    ]

"""What the page and the browser tell each other at the start."""

from pathlib import Path

import panel as pn
import param
from panel.custom import JSComponent

from ..model import shelf

_COOKIE = "asap_shelf"


class Browser(JSComponent):
    """Gives the browser the key to its uploads, and reports on its window."""

    cookie = param.String("")
    is_narrow = param.Boolean(False, doc="Whether the sidebar would cover the page.")

    _esm = Path(__file__).with_name("browser.js").read_text()


def meet_browser() -> tuple[Browser, shelf.Shelf]:
    """Return the component for the page, and the uploads that its browser has made."""
    uploads = shelf.Shelf(pn.state.cookies.get(_COOKIE))
    # The key outlives the files, whose time starts anew with each use.
    cookie = f"{_COOKIE}={uploads.key}; Max-Age={30 * shelf.LIFETIME}; Path=/; SameSite=Lax"
    return Browser(cookie=cookie, width=0, height=0, margin=0), uploads

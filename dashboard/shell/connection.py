"""Lets the browser know when it has lost the server, and how to come back."""

from pathlib import Path
from typing import Any

import panel as pn
from panel.custom import JSComponent

from .session import Session

_BETWEEN_BEATS = 1.0  # seconds


class Connection(JSComponent):
    """Sends a beat each second, since a connection can die without being closed.

    Bokeh's own reconnection needs the session to be still there, so the browser loads the page's
    address anew instead.
    """

    _esm = Path(__file__).with_name("connection.js").read_text()

    def __init__(self, session: Session) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._session = session
        session.later(self._beat, _BETWEEN_BEATS)
        session.param.watch(lambda _: _send_at_once(), "is_mounted")

    def _beat(self) -> None:
        self._session.later(self._beat, _BETWEEN_BEATS)
        self._send_msg({})


def _send_at_once() -> None:
    """Turn Nagle's algorithm off. A message has several frames, and it delays all but the first."""
    document: Any = pn.state.curdoc
    for connection in document.session_context.session._subscribed_connections:  # noqa: SLF001
        if (socket := connection._socket).ws_connection:  # noqa: SLF001
            socket.set_nodelay(True)

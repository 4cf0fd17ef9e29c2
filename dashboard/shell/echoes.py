"""Keeps widgets from sending the server's own values back to it."""

from pathlib import Path

from panel.custom import JSComponent


class EchoGuard(JSComponent):
    """Has a widget finish with one value from the server before it is given the next.

    Panel's React widgets write each value that they have drawn back to their model. A busy browser
    puts that off, and if a newer value has come by then, the old one returns as if from the user.
    """

    _esm = Path(__file__).with_name("echoes.js").read_text()

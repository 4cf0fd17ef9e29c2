"""Files on their way between the server and the browser.

They travel over the page's own websocket, which passes every proxy and login that the page does.
The browser leads: it asks for a download's pieces and sends an upload's, a few at a time, at the
pace of the line. So other messages get through in between, and a transfer can stop at any piece.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from panel.custom import JSComponent

from ..drawing import words
from ..drawing.exports import Export
from ..model.parameters import SettingError
from ..model.uploads import MOST_BYTES, Upload

_Answer = dict[str, Any]


class Recipient:
    """Where finished uploads go. The browser names it by its `key`, for as long as it is held."""

    def __init__(self, take: Callable[[Upload], None]) -> None:
        self.take, self.key = take, secrets.token_hex(16)
        _RECIPIENTS[self.key] = self


_RECIPIENTS: WeakValueDictionary[str, Recipient] = WeakValueDictionary()


@dataclass
class _Arrival:
    """An upload that is not whole yet."""

    upload: Upload
    recipient: Recipient
    size: int
    arrived: int = 0


class Transfers(JSComponent):
    """Answers the requests of ``transfers.js``, which shows each transfer with a Cancel button.

    Panel's own widgets hand a whole file to the socket at once. That has no progress, cannot be
    stopped, and on a slow line keeps the page silent until it takes the server for lost.
    """

    _esm = Path(__file__).with_name("transfers.js").read_text()
    _stylesheets = [Path(__file__).with_name("transfers.css").read_text()]  # noqa: RUF012

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0, css_classes=["transfers"])
        self._numbers = count()
        self._leaving: dict[int, bytes] = {}
        self._arriving: dict[int, _Arrival] = {}

    def offer(self, file: Export) -> None:
        """Have the browser fetch and save `file`."""
        number = next(self._numbers)
        name, self._leaving[number] = file
        self._send_msg({"offer": {"file": number, "name": name, "size": len(file[1])}})

    def forget_all(self) -> None:
        """Let go of all that is under way, once the page has closed."""
        for file in [*self._leaving, *self._arriving]:
            self._forget(file)

    def _handle_msg(self, request: Any) -> None:
        actions: dict[str, Callable[..., _Answer]] = {
            "read": self._read,
            "begin": self._begin,
            "write": self._write,
            "finish": self._finish,
            "forget": self._forget,
        }
        try:
            answer = actions[request["action"]](**request["details"])
        except SettingError as error:
            answer = {"fault": str(error)}
        except OSError as error:
            answer = {"fault": f"The server could not store it: {error.strerror}."}
        self._send_msg({"request": request["number"], **answer})

    def _read(self, file: int, start: int, stop: int) -> _Answer:
        return {"piece": self._leaving[file][start:stop]}

    def _begin(self, recipient: str, name: str, size: int) -> _Answer:
        if size > MOST_BYTES:
            raise SettingError(
                f"It has {words.memory(size)}, and the page takes up to {words.memory(MOST_BYTES)}."
                " The command “asap” reads larger files."
            )
        number = next(self._numbers)
        self._arriving[number] = _Arrival(Upload.receive(name, b""), _RECIPIENTS[recipient], size)
        return {"file": number}

    def _write(self, file: int, start: int, piece: bytes) -> _Answer:
        arrival = self._arriving[file]
        if start + len(piece) > arrival.size:
            raise SettingError("The file grew during the upload; upload it again.")
        with arrival.upload.path.open("r+b") as stream:
            stream.seek(start)
            arrival.arrived += stream.write(piece)
        return {}

    def _finish(self, file: int) -> _Answer:
        arrival = self._arriving[file]
        if arrival.arrived != arrival.size:
            raise SettingError("Only a part of it arrived; upload it again.")
        del self._arriving[file]
        arrival.recipient.take(arrival.upload)
        return {}

    def _forget(self, file: int) -> _Answer:
        self._leaving.pop(file, None)
        if arrival := self._arriving.pop(file, None):
            arrival.upload.discard()
        return {}

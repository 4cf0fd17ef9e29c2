"""The page's patches of Panel and Bokeh, against a real server and a browser made by hand.

The table of libraries' internals in docs/architecture.md names the tests of the others.
"""

import asyncio
import html
import json
import logging
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest.mock import Mock

import psutil
import pytest
import websocket
from bokeh.document import Document
from bokeh.server.connection import ServerConnection
from bokeh.server.protocol_handler import ProtocolHandler
from bokeh.util.token import generate_jwt_token, generate_session_id

from asap_dashboard.shell.page import create_page
from asap_dashboard.tabs import TABS, PageDisplay
from tests.support.server import free_port, serve_in_thread

pytestmark = pytest.mark.slow

PATIENCE = 120  # seconds


class Visitor:
    """Has fetched a page, and has not said yet that it is mounted."""

    def __init__(self, port, pages):
        self.link = websocket.create_connection(
            f"ws://127.0.0.1:{port}/ws",
            PATIENCE,
            subprotocols=["bokeh", generate_jwt_token(generate_session_id())],
            suppress_origin=True,
            http_no_proxy=["127.0.0.1"],
        )
        self.heard = ""
        self.hear("ACK")
        self.send("PULL-DOC-REQ", {})
        self.hear('"roots"')
        self.page = pages[-1]

    def send(self, kind, content):
        for part in ({"msgid": generate_session_id(), "msgtype": kind}, {}, content):
            self.link.send(json.dumps(part))

    def hear(self, text):
        deadline = time.monotonic() + PATIENCE
        while text not in self.heard:
            self.heard += str(self.link.recv())
            assert time.monotonic() < deadline, f"{text} does not come"

    def mount(self):
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        event = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}
        self.send("PATCH-DOC", {"events": [event]})

    def enter(self, name, value):
        """Change a widget, and wait for the page's new address."""
        [widget] = self.page.select(lambda each: f"control-{name}" in each.css_classes)
        [(model, _)] = widget._models.values()
        event = {"kind": "ModelChanged", "model": model.data.ref, "attr": "value", "new": value}
        self.heard = ""
        self.send("PATCH-DOC", {"events": [event]})
        self.hear(f"{name}={value}")

    def close(self):
        self.link.close()


@pytest.fixture(scope="module")
def served():
    """The port of a server in this process, and the pages that it has made."""
    port, pages = free_port(), []

    def make_page():
        pages.append(create_page(TABS, PageDisplay))
        return pages[-1]

    with serve_in_thread(make_page, port):
        yield port, pages
    pages.clear()


@pytest.fixture
def visitor(served):
    with closing(Visitor(*served)) as visitor:
        yield visitor


def test_widgets_are_updated_while_the_browser_is_still_mounting_the_page(visitor):
    visitor.enter("size", "9")
    visitor.hear(html.escape("<dd>81 "))  # the number of nodes


def test_a_change_is_taken_without_panels_delay_and_raises_no_pages_busy_flag(visitor, monkeypatch):
    delays, flags, add = [], [], Document.add_timeout_callback

    def add_and_note(document, callback, milliseconds):
        if sys._getframe(1).f_globals["__name__"].startswith("panel."):
            delays.append(milliseconds)
        return add(document, callback, milliseconds)

    monkeypatch.setattr(Document, "add_timeout_callback", add_and_note)
    visitor.page.param.watch(flags.append, "busy")
    visitor.mount()
    visitor.enter("m", 7)
    assert (delays, flags) == ([1], [])


def test_the_pages_socket_sends_without_nagles_delay(visitor):
    visitor.mount()
    visitor.enter("m", 7)
    near_end = visitor.link.sock.getsockname()
    [far_end] = (each for each in psutil.Process().net_connections() if each.raddr == near_end)
    with socket.fromfd(far_end.fd, far_end.family, far_end.type) as copy:
        assert copy.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.usefixtures("visitor")
def test_the_last_messages_of_a_closed_page_leave_no_traceback(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("bokeh"), "propagate", True)
    connection = ServerConnection(Mock(), Mock(), Mock(), Mock())
    connection.detach_session()
    message, handler = Mock(msgtype="PATCH-DOC"), ProtocolHandler()
    connection.error = Mock()

    def faults_logged():
        caplog.clear()
        with ThreadPoolExecutor() as thread:  # this one may have a browser's event loop
            thread.submit(asyncio.run, handler.handle(message, connection)).result()
        return [each for each in caplog.records if each.exc_info]

    assert (faults_logged(), connection.error.call_count) == ([], 1)
    connection._session = Mock(**{"_handle_patch.side_effect": AssertionError})
    assert faults_logged()

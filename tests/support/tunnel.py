"""A tunnel to a server on the loopback address, which is slow and fails as real ones do."""

import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PACKET = 1 << 14  # bytes


class Tunnel(socketserver.ThreadingTCPServer):
    """Passes the connections to its own `port` on to the port `target`."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target: int) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.port = target, self.server_address[1]
        self.is_open = True
        """Whether new connections get through."""
        self.bits_a_second: float | None = None
        """The most that a connection carries in each direction."""
        self.flowing: dict[socket.socket, threading.Event] = {}

    def cut(self) -> None:
        """Close all connections, as when ssh ends."""
        for connection in list(self.flowing):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.thaw()

    def freeze(self) -> None:
        """Hold up the present connections without closing them, as when the network is gone."""
        for flows in list(self.flowing.values()):
            flows.clear()

    def thaw(self) -> None:
        """Let them go on."""
        for flows in list(self.flowing.values()):
            flows.set()


class _Relay(socketserver.BaseRequestHandler):
    server: Tunnel

    def handle(self) -> None:
        if not self.server.is_open:
            return
        flows = self.server.flowing[self.request] = threading.Event()
        flows.set()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as far:
            back = threading.Thread(target=self._pump, args=(far, self.request, flows), daemon=True)
            back.start()
            self._pump(self.request, far, flows)
            back.join()
        del self.server.flowing[self.request]

    def _pump(self, source: socket.socket, sink: socket.socket, flows: threading.Event) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(_PACKET)) and flows.wait():
                if rate := self.server.bits_a_second:
                    time.sleep(8 * len(data) / rate)
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


@contextmanager
def tunnel(target: int) -> Iterator[Tunnel]:
    """Run a tunnel to the port `target`."""
    with Tunnel(target) as running:
        threading.Thread(target=running.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield running
        finally:
            running.shutdown()
            running.cut()

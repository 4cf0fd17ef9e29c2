"""Temporary files that a signal must not leave behind.

By default SIGTERM, which batch schedulers send, ends Python without running any ``finally``.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ENDING = [
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
]
_owners: dict[Path, int] = {}  # a forked child must leave its parent's files alone


def note(path: Path) -> None:
    """Count `path` among this process's temporary files, until it is removed."""
    _owners[path] = os.getpid()


def remove(path: Path) -> None:
    """Delete a temporary file, if it is still there and this process has noted it."""
    if _owners.get(path) == os.getpid():
        with suppress(OSError):
            path.unlink()
        _owners.pop(path, None)


@contextmanager
def removed_on_signal() -> Iterator[None]:
    """Within this block, a signal that would end the process deletes its temporary files first.

    A handler of the program's own is left in place. Only the main thread can set one, so on any
    other this does nothing.
    """
    is_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in _ENDING if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _end)
    try:
        yield
    finally:
        for number in taken:
            if signal.getsignal(number) is _end:
                signal.signal(number, signal.SIG_DFL)


def _end(number: int, _: object) -> None:
    for path in list(_owners):
        remove(path)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container is not ended by default

"""Locks and caches that a forked child can use, whatever its parent's other threads were doing.

A child inherits every lock as it is, but only the thread that forked. So a lock that another thread
held would never be released.
"""

import functools
import os
import threading
from typing import TYPE_CHECKING, Any
from weakref import WeakSet


class Lock:
    """A lock that is free in a forked child. ``with`` gives whether it was held at the fork."""

    def __init__(self) -> None:
        self._lock, self._was_abandoned = threading.Lock(), False
        _locks.add(self)

    def __enter__(self) -> bool:
        self._lock.acquire()
        was_abandoned, self._was_abandoned = self._was_abandoned, False
        return was_abandoned

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def renew(self) -> None:
        """Free it, in a child."""
        self._was_abandoned |= self._lock.locked()
        self._lock = threading.Lock()


_locks: WeakSet[Lock] = WeakSet()


def _renew_locks() -> None:
    for lock in _locks:
        lock.renew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Without a lock, as from Python 3.12 on. In 3.11, all instances share one lock."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))

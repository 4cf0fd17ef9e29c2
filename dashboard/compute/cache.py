"""The one cache, shared by all pages and bounded in bytes."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from cachetools import LRUCache

from ..model.parameters import megabytes

_Value = TypeVar("_Value")
_OVERHEAD = 2048  # bytes for a key and the Python objects of an entry
_BETWEEN_CHECKS = 0.05  # seconds

waiting: ContextVar[Callable[[], None]] = ContextVar("waiting", default=lambda: None)
"""Is called now and then while this thread waits for another's result; it may raise, to give up."""


class Cache:
    """Keeps the most recently used results, and finds any other that is still in use elsewhere.

    A value's size is its ``nbytes``, or else that of the arrays among its attributes.
    """

    def __init__(self, most_bytes: int) -> None:
        self._recent: LRUCache[Hashable, Any] = LRUCache(
            most_bytes, lambda value: _OVERHEAD + _size(value)
        )
        self._alive: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
        self._under_way: dict[Hashable, Future[Any]] = {}
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> Any:
        """Return the value at `key`, or None."""
        with self._lock:
            return self._recent[key] if key in self._recent else self._alive.get(key)

    def get(self, key: Hashable, compute: Callable[[], _Value], keep: bool = True) -> _Value:
        """Return the value at `key`, from `compute` if need be; `keep` False spares the room.

        Threads that ask at once wait for the first. If that one fails or is cancelled, the next
        computes in its turn.
        """
        while (known := self.peek(key)) is None:
            mine: Future[Any] = Future()
            with self._lock:
                theirs = self._under_way.setdefault(key, mine)
            if theirs is mine:
                return self._compute(key, compute, keep, mine)
            while not wait([theirs], _BETWEEN_CHECKS).done:
                waiting.get()()
            if (known := theirs.result()) is not None:
                self._store(key, known, keep)
                break
        return cast(_Value, known)

    def _compute(
        self, key: Hashable, compute: Callable[[], _Value], keep: bool, outcome: Future[Any]
    ) -> _Value:
        value = None
        try:
            if (value := self.peek(key)) is None:  # it may have come in the meantime
                value = compute()
            self._store(key, value, keep)
            return cast(_Value, value)
        finally:
            with self._lock:
                del self._under_way[key]
            outcome.set_result(value)

    def _store(self, key: Hashable, value: Any, keep: bool) -> None:
        with self._lock:
            self._alive[key] = value
            if keep:
                with suppress(ValueError):  # larger than the whole cache
                    self._recent[key] = value


def _size(value: Any, depth: int = 2) -> int:
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    parts = getattr(value, "__dict__", {}).values() if depth else ()
    return sum(_size(part, depth - 1) for part in parts)


CACHE = Cache(megabytes("ASAP_CACHE_MB", default=512, least=16))

"""Has a server's kernels ready before they are asked for, and knows when work waits for them.

Numba compiles one kernel at a time in a process, and holds up its other threads meanwhile. So what
the cache lacks is compiled by other processes, and the server loads their results.
"""

import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import numba
from numba.core import event

import asap_engine as asap

from . import exercises
from .cache import waiting

FOR_A_BUILD = ("ordering", "learning", "parents")
FOR_A_MEASURE = ("error",)
_FIRST = (*FOR_A_BUILD, *FOR_A_MEASURE)
_REST = tuple(name for name in exercises.EXERCISES if name not in _FIRST)
_BEFORE_THE_REST = 20  # seconds in which the first page has the server to itself
_BETWEEN_CHECKS = 0.05  # seconds

_under_way: dict[str, threading.Event] = {}
_may_compile = ContextVar("may_compile", default=True)


class _NotCached(Exception):
    """A kernel was to be loaded only, and is not in the cache."""


class _CompileWatch(event.Listener):
    """Knows whether Numba is compiling, which it does only when its cache is cold."""

    depth = 0

    def on_start(self, event: Any) -> None:
        self.depth += 1
        if not _may_compile.get():
            raise _NotCached

    def on_end(self, event: Any) -> None:
        self.depth -= 1


_compiling = _CompileWatch()
event.register("numba:compile", _compiling)


def is_compiling() -> bool:
    """Say whether this process is compiling, or others are for its first view."""
    first = (_under_way[name] for name in _FIRST if name in _under_way)
    return _compiling.depth > 0 or not all(done.is_set() for done in first)


@cache
def start() -> None:
    """Load the kernels of the first view or start to compile them, and see to the rest later."""
    if not _has_cache():
        threading.Thread(target=load, args=_FIRST, name="warm-up", daemon=True).start()
        return
    missing = [name for name in _FIRST if not _loads_from_cache(name)]
    count = min(vars(numba.config)["NUMBA_NUM_THREADS"], len(missing))
    for turn in range(count):
        _compile_elsewhere(missing[turn::count], niceness=5)
    threading.Thread(target=_see_to_the_rest, args=[missing], name="warm-up", daemon=True).start()


def load(*names: str) -> None:
    """Have the kernels of these exercises ready. The wait for another process can be cancelled."""
    for name in names:
        while name in _under_way and not _under_way[name].wait(_BETWEEN_CHECKS):
            waiting.get()()
    for name in names:
        _exercise(name)


@cache
def _exercise(name: str) -> None:
    with asap.collect_warnings():
        exercises.EXERCISES[name]()


def _has_cache() -> bool:
    """Say whether Numba has a place for the engine's kernels."""
    try:
        numba.njit(asap.learn, cache=True)
    except RuntimeError:
        return False
    return True


def _loads_from_cache(name: str) -> bool:
    token = _may_compile.set(False)
    try:
        _exercise(name)
    except _NotCached:
        return False
    finally:
        _may_compile.reset(token)
    return True


def _see_to_the_rest(first: Sequence[str]) -> None:
    for name in first:
        _under_way[name].wait()
    if not first:
        time.sleep(_BEFORE_THE_REST)
    # The telescope is no kernel: this process would draw it, rather than find it missing.
    if first or not all(_loads_from_cache(name) for name in _REST if name != "telescope"):
        _compile_elsewhere(_REST, niceness=19, is_awaited=False)


def _compile_elsewhere(names: Sequence[str], niceness: int, is_awaited: bool = True) -> None:
    """Start a process for some exercises. If it fails, kernels are compiled when they are used."""
    done = {name: threading.Event() for name in names}
    if is_awaited:  # nothing may wait for a process that a busy machine leaves no time
        _under_way.update(done)
    command = [sys.executable, "-P", exercises.__file__, str(niceness), *names]

    def follow() -> None:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        # In a group of its own, Ctrl-C does not make it print a traceback.
        with suppress(OSError), subprocess.Popen(command, process_group=0, **pipes) as process:
            for line in process.stdout or ():
                if finished := done.get(line.decode().strip()):
                    finished.set()
        for finished in done.values():
            finished.set()

    threading.Thread(target=follow, name="warm-up", daemon=True).start()

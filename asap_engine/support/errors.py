"""The engine's errors and warnings. Each message names the value, the cause and the remedy."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
if hasattr(os, "register_at_fork"):  # nobody would read a forked child's copy of the list
    os.register_at_fork(after_in_child=lambda: _collected.set(None))


class AsapError(ValueError):
    """Base of every error that bad input causes."""


class InputError(AsapError):
    """An argument has a value that cannot be used."""


class CovarianceError(AsapError):
    """A covariance is not positive definite on the nodes that it was asked about."""


class FileError(AsapError):
    """A file cannot be read or written, or does not hold what it should."""


class AmbiguousFileError(FileError):
    """A file holds several arrays, and none was chosen.

    Parameters
    ----------
    message : str
        What to tell the user.
    choices : tuple of str
        Kept as an attribute: pass one of them as ``array``.
    """

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class AsapWarning(UserWarning):
    """A result exists, but may not mean what it seems to."""


def warn(message: str) -> None:
    """Issue an `AsapWarning` from the line that called the engine, unless it is collected."""
    if (messages := _collected.get()) is not None:
        if message not in messages:
            messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and _is_between_caller_and_engine(frame.f_globals.get("__name__", "")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AsapWarning, stacklevel=level)


def _is_between_caller_and_engine(module: str) -> bool:
    # The engine's cached properties and context managers run through these two.
    return module.partition(".")[0] in ("asap_engine", "contextlib", "functools")


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the engine's warnings to this thread in a list, in place of issuing them.

    Unlike `warnings.catch_warnings`, it leaves other threads alone, so a server can use it.

    Yields
    ------
    list of str
        The messages so far, each once. Of nested blocks, only the innermost gets them.

    Examples
    --------
    >>> import asap_engine as asap
    >>> structure = asap.automatic_structure(asap.pupil("square", 5), m=1)
    >>> with asap.collect_warnings() as messages:
    ...     factor = asap.learn(structure, asap.Kolmogorov(variance=1))
    >>> messages[0][:24]
    'The variance 1 is below '
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)

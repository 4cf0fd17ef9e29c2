"""Warnings on standard error: one line each, and each once in a run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from ..model import messages

_said: set[str] = set()


def warn(*cautions: str) -> None:
    """Show those of `cautions` that are new."""
    for caution in filter(None, cautions):
        if caution not in _said:
            _said.add(caution)
            click.echo(f"Warning: {messages.for_command(caution)}", err=True)


@contextmanager
def in_one_line() -> Iterator[None]:
    """Start a run, in which Python's warnings are shown in the same way."""
    _said.clear()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn(str(message))
        warnings.filterwarnings("always", category=UserWarning)
        yield

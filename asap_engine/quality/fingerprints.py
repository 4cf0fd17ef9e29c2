"""Digests of the data that a user's function carries, so that a sweep notices when they change."""

import inspect
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from ..covariance.base import Covariance
from ..geometry.nodes import Nodes
from ..structure.structure import Structure
from ..support.arrays import digest
from ..support.callables import describe


def carried_by(function: Any) -> list[object]:
    """Describe the arguments of a partial, and the arrays and engine objects that a function names.

    Other variables are left out: they may be counters or logs, which change as it runs.
    """
    if isinstance(function, partial):
        given = [*enumerate(function.args), *sorted(function.keywords.items())]
        arguments = [(name, _content(value), _literal(value)) for name, value in given]
        return [describe(function.func), *arguments, *carried_by(function.func)]
    return [content for value in _variables(function) if (content := _content(value))]


def _variables(function: Any) -> Iterator[object]:
    owner = getattr(function, "__self__", function)
    yield from getattr(owner, "__dict__", {}).values()
    if inspect.isfunction(function := getattr(function, "__func__", function)):
        yield from (each.default for each in inspect.signature(function).parameters.values())
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                yield cell.cell_contents
        yield from map(function.__globals__.get, _names(function.__code__))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):  # comprehensions and lambdas
        yield from _names(inner)


def _content(value: object) -> object:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return digest(value)
    if isinstance(value, Nodes):
        return value._content_
    if isinstance(value, Structure):
        return _content(value.grid), digest(value.permutation, value.indptr, value.indices)
    if isinstance(value, Covariance):
        return value._settings_(), value._digest_()
    if isinstance(value, dict | list | tuple):  # of pupils or orders, to sweep by name
        members = value.values() if isinstance(value, dict) else value
        return [_content(each) for each in members if isinstance(each, np.ndarray | Nodes)]
    return None


def _literal(value: object) -> object:
    if isinstance(value, dict):
        return _literal(list(value.items()))
    if isinstance(value, list | tuple):
        return [_literal(each) for each in value]
    is_literal = isinstance(value, str | int | float | np.generic | os.PathLike | None)
    return str(value) if is_literal else describe(value)

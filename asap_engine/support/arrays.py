"""The array types that the engine passes around."""

import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

Floats = NDArray[np.float64]
Reals = NDArray[Any]
"""Floats of single or double precision."""
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Make `array` read-only, so that what was checked once stays valid, and return it."""
    array.flags.writeable = False
    return array


def on_columns(
    n: int, times: Callable[[Any], Floats], adjoint: Callable[[Any], Floats]
) -> "LinearOperator[np.float64]":
    """Return an n × n operator, from products that take one vector or several as columns."""
    return LinearOperator(
        (n, n), matvec=times, matmat=times, rmatvec=adjoint, rmatmat=adjoint, dtype=np.float64
    )


def digest(*arrays: NDArray[Any]) -> str:
    """Return the SHA-256 of the shapes, types and values of `arrays`."""
    running = hashlib.sha256()
    for array in arrays:
        running.update(f"{array.shape} {array.dtype.str}".encode())
        running.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return running.hexdigest()

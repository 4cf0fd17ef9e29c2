"""Users' own functions: distances, potentials and predicates."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .arrays import Floats
from .errors import InputError
from .units import plain


def evaluate(
    name: str, function: Callable[..., Any], *arguments: NDArray[Any], unit: str = ""
) -> Floats:
    """Apply `function` element by element, in a single call if it takes arrays."""
    checks.function(name, function)
    arrays = np.broadcast_arrays(*arguments)
    shape = arrays[0].shape
    # A function written for scalars may fail on arrays in any way. A real fault recurs below.
    with suppress(Exception), np.errstate(all="ignore"):
        result = np.asarray(plain(name, function(*(array.copy() for array in arrays)), unit))
        if result.shape == shape:
            return result.astype(np.float64, casting="same_kind", copy=False)
    values = []
    for scalars in zip(*(array.ravel().tolist() for array in arrays), strict=True):
        try:
            values.append(float(plain(name, function(*scalars), unit)))
        except Exception as error:
            call = ", ".join(map(repr, scalars))
            raise InputError(
                f"{name}({call}) failed with {error!r}; it must return one real number."
            ) from error
    return np.reshape(values, shape)


def describe(choice: object) -> str:
    """Name a distance, potential or predicate for the record of a factor's settings."""
    if isinstance(choice, str):
        return choice
    if is_dataclass(choice):
        return repr(choice)
    return f"callable {getattr(choice, '__name__', type(choice).__name__)}"

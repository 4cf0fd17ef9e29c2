"""Checks at the boundary of the engine. Kernels trust their arguments, so nothing may skip them."""

import math
import reprlib
import zlib
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats
from .errors import InputError
from .units import plain

MAX_SIZE = 4097
MAX_CELLS = MAX_SIZE**2
MAX_NONZEROS = 200_000_000


def shown(value: object) -> str:
    """Describe `value` in a few words, for a message."""
    if value is None or isinstance(value, Real | np.generic):
        return str(value)
    if isinstance(value, str | list | tuple):
        return reprlib.repr(value)
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}" if value.ndim else repr(value)
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    return _with_article(type(value).__name__)


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'AEIOUaeiou' else 'a'} {noun}"


def instance(name: str, value: object, kind: type | tuple[type, ...], remedy: str = "") -> None:
    """Refuse a `value` that is not of this `kind`. `remedy` is a sentence on how to get one."""
    if not isinstance(value, kind):
        kinds = kind if isinstance(kind, tuple) else (kind,)
        wanted = " or ".join(_with_article(each.__name__) for each in kinds)
        raise InputError(f"{name} is {shown(value)}; it must be {wanted}. {remedy}".strip())


def _scalar(value: object) -> object:
    """Return the number in a plain array without axes, and anything else as it is."""
    return value[()] if type(value) is np.ndarray and not value.ndim else value


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number from `least` to `most`."""
    value = _scalar(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
    raise InputError(f"{name} is {shown(value)}; it must be a whole number {span}.")


def real_number(
    name: str,
    value: object,
    wanted: str,
    accepts: Callable[[float], bool] = math.isfinite,
    unit: str = "",
) -> float:
    """Return `value` as a float in `unit`, if `accepts` does; `wanted` says that in words."""
    value = _scalar(plain(name, value, unit))
    if isinstance(value, Real) and not isinstance(value, bool) and accepts(float(value)):
        return float(value)
    raise InputError(f"{name} is {shown(value)}; it must be {wanted}.")


def positive_number(name: str, value: object, unit: str = "") -> float:
    """Return `value` as a float in `unit`, if it is finite and above zero."""
    return real_number(name, value, "a finite number above 0", lambda x: 0 < x < math.inf, unit)


def length(name: str, value: object) -> float:
    """Return a finite length above zero: a number as it is, or an Astropy quantity in metres."""
    return positive_number(name, value, "m")


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool, if it is a truth value. The string "no" is not."""
    value = _scalar(value)
    if value is None or isinstance(value, Integral | np.bool_):
        return bool(value)
    raise InputError(f"{name} is {shown(value)}; it must be True or False.")


def function(name: str, value: object) -> None:
    """Refuse a `value` that cannot be called."""
    if not callable(value):
        raise InputError(f"{name} is {shown(value)}; it must be a function.")


def settings(value: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a copy of a record of settings, which None leaves empty."""
    if value is not None:
        instance("settings", value, Mapping, "Give a dict, or None.")
    return dict(value or {})


def keep_plain(frozen: object, **numbers: float) -> None:
    """Replace quantities and NumPy scalars in a frozen dataclass by their checked `numbers`."""
    for name, number in numbers.items():
        if type(getattr(frozen, name)) not in (int, float):
            object.__setattr__(frozen, name, number)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, if it is among `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} is {shown(value)}; choose one of {', '.join(map(repr, choices))}.")


def real_array(name: str, values: ArrayLike, unit: str = "") -> NDArray[Any]:
    """Return `values` as an array of booleans, integers or floats, not copied if it is one.

    Masked values become NaN. A quantity is converted to `unit`, or refused.
    """
    values = plain(name, values, unit)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths; give a regular array.") from None
    if array.dtype.kind not in "biuf":
        if not array.ndim:
            raise InputError(f"{name} is {shown(values)}; give real numbers.")
        raise InputError(f"{name} holds values of type {array.dtype}; give real numbers.")
    return array


def node_values(name: str, values: ArrayLike, n: int, unit: str = "") -> Floats:
    """Return `values` as finite floats with the `n` nodes on the last axis."""
    array = real_array(name, values, unit)
    if array.shape[-1:] != (n,):
        raise InputError(
            f"{name} has shape {array.shape}; its last axis must hold the {n} nodes. "
            "For images, pass image[..., grid.mask]."
        )
    if not np.isfinite(array).all():
        node = np.argwhere(~np.isfinite(array))[0, -1]
        raise InputError(f"{name} is NaN or infinite at node {node}; give finite, unmasked values.")
    return array.astype(np.float64, copy=False)


def nonzero_count(count: int) -> None:
    """Refuse a structure of `count` non-zeros, before it is allocated, if that is too many."""
    if count > MAX_NONZEROS:
        raise InputError(
            f"The structure would have {count:,} non-zeros, above the limit of {MAX_NONZEROS:,}; "
            "use fewer parents or a smaller grid."
        )


def generator(seed: int | np.random.Generator | None, purpose: str = "") -> np.random.Generator:
    """Return the random generator for `seed`, which may be one already.

    Each `purpose` has a stream of its own, so that equal seeds give independent numbers. Without
    one, the stream is that of ``default_rng(seed)``.
    """
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    stream = (zlib.crc32(purpose.encode()),) if purpose else ()
    entropy = whole_number("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))

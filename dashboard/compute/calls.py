"""A call to the engine, as a value, which can be run, cached, and written out by `script`."""

import time
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from dataclasses import dataclass
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary

import asap_engine as asap

from ..model.uploads import Upload
from .cache import CACHE

_KEPT = (
    *("pupil", "read_mask", "read_points", "Empirical.pupil", "ShackHartmann.from_subapertures"),
    *("Empirical", "DenseCovariance", "exact_frames", "load_factor"),
)
_MOST_KEPT_NODES = 257**2  # of an ordering; the twenty of a larger curve would empty the cache
_WARNINGS: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
"""What the engine warned of as it made each kept result."""
_SECONDS: WeakKeyDictionary[asap.Structure, float] = WeakKeyDictionary()
"""How long each kept ordering took."""
_spared = ContextVar("spared", default=0.0)


def work_time() -> float:
    """Return this thread's seconds of work, as if it had made its orderings itself."""
    return time.thread_time() + _spared.get()


@dataclass(frozen=True)
class Call:
    """A call of a public function of the engine, whose arguments may be calls themselves."""

    function: str | Callable[..., Any]
    """Its name in the engine, or else the function itself."""
    arguments: tuple[Any, ...]
    options: tuple[tuple[str, Any], ...]
    attribute: str = ""
    """The attribute of the result that is wanted, if not the result itself."""

    @property
    def target(self) -> Any:
        """The function to call."""
        return self.function if callable(self.function) else attrgetter(self.function)(asap)

    def run(self, warnings: list[str] | None = None) -> Any:
        """Return the result, and add the engine's warnings about it to `warnings`.

        Results that are slow to get and often needed come from the cache.
        """
        warnings = [] if warnings is None else warnings
        if self.function == "automatic_structure" and not self.attribute:
            return self._kept_ordering(warnings)
        if isinstance(self.function, str) and self.function not in _KEPT:
            return self._compute(warnings)

        def compute() -> Any:
            result = self._compute(given := list[str]())
            if given and isinstance(result, Hashable):
                _WARNINGS[result] = given
            return result

        # Drawn frames count for their own room, which a covariance that holds them would hide.
        holds_frames = self.function == "Empirical" and isinstance(self.arguments[0], Call)
        result = CACHE.get(self, compute, keep=not holds_frames)
        warnings += _WARNINGS.get(result, []) if isinstance(result, Hashable) else []
        return result

    def _kept_ordering(self, warnings: list[str]) -> asap.Structure:
        """Return an automatic structure, which is most of a build and serves any turbulence."""
        grid, start = self.arguments[0].run(warnings), time.thread_time()

        def compute() -> asap.Structure:
            structure: asap.Structure = self._compute(given := list[str]())
            _WARNINGS[structure], _SECONDS[structure] = given, time.thread_time() - start
            return structure

        structure = CACHE.get(self, compute, keep=grid.n <= _MOST_KEPT_NODES)
        warnings += _WARNINGS[structure]
        _spared.set(_spared.get() + _SECONDS[structure] - (time.thread_time() - start))
        return structure

    def _compute(self, warnings: list[str]) -> Any:
        def value(each: Any) -> Any:
            if isinstance(each, Call):
                return each.run(warnings)
            return each.path if isinstance(each, Upload) else each

        with asap.collect_warnings() as given:
            result = self.target(
                *map(value, self.arguments), **{k: value(v) for k, v in self.options}
            )
        warnings += given
        return getattr(result, self.attribute) if self.attribute else result


def call(function: str | Callable[..., Any], *arguments: Any, **options: Any) -> Call:
    """Describe a call. Options that are None are left out."""
    return Call(function, arguments, tuple((k, v) for k, v in options.items() if v is not None))

"""A call to the engine, as a value: it can be run, cached, and written out as Python."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any
from weakref import WeakKeyDictionary

import asap_engine as asap

from ..model.uploads import Upload
from .cache import CACHE

_KEPT = (
    *("pupil", "read_mask", "Empirical.pupil"),
    *("Empirical", "DenseCovariance", "exact_frames", "load_factor"),
)
_WARNINGS: WeakKeyDictionary[Any, list[str]] = WeakKeyDictionary()
"""What the engine warned of as it made each kept result."""


@dataclass(frozen=True)
class Call:
    """A call of a public function of the engine, whose arguments may be calls themselves."""

    function: str
    arguments: tuple[Any, ...]
    options: tuple[tuple[str, Any], ...]
    attribute: str = ""
    """The attribute of the result that is wanted, if not the result itself."""

    def run(self, warnings: list[str] | None = None) -> Any:
        """Return the result, and add the engine's warnings about it to `warnings`.

        Results that are slow to get and often needed come from the cache.
        """
        warnings = [] if warnings is None else warnings
        if self.function not in _KEPT:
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

    def source(self, names: dict["Call", str]) -> str:
        """Return the Python for this call, given the `names` of calls made already."""

        def write(value: Any) -> str:
            if isinstance(value, Call):
                return names.get(value) or value.source(names)
            if isinstance(value, Upload):
                return repr(value.name)
            return 'float("inf")' if value == math.inf else repr(value)

        parts = [*map(write, self.arguments), *(f"{k}={write(v)}" for k, v in self.options)]
        text = f"asap.{self.function}({', '.join(parts)})"
        return f"{text}.{self.attribute}" if self.attribute else text

    def _compute(self, warnings: list[str]) -> Any:
        def value(each: Any) -> Any:
            if isinstance(each, Call):
                return each.run(warnings)
            return each.path if isinstance(each, Upload) else each

        function = attrgetter(self.function)(asap)
        with asap.collect_warnings() as given:
            result = function(*map(value, self.arguments), **{k: value(v) for k, v in self.options})
        warnings += given
        return getattr(result, self.attribute) if self.attribute else result


def call(function: str, *arguments: Any, **options: Any) -> Call:
    """Describe a call. Options that are None are left out."""
    return Call(function, arguments, tuple((k, v) for k, v in options.items() if v is not None))

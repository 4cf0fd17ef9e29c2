"""What every format of a factor provides."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..formats.stored import Stored
from ..support import checks
from ..support.errors import FileError

FORMAT_VERSION = 1
MOST_SETTINGS = 1 << 20


@dataclass(frozen=True)
class Saved:
    """A saved factor. Its parts are decoded on demand, once the version is known to fit."""

    version: Any
    step: Any
    settings: Callable[[], dict[str, Any]]
    mask: Callable[[], NDArray[Any]]
    permutation: Callable[[int], NDArray[Any]]
    """Takes the number of nodes."""
    matrix: Callable[[int], tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]
    """Takes the number of nodes, and returns ``indptr``, ``indices`` and the values."""


class NamedArrays:
    """The parts of a factor in a format that holds arrays by name."""

    def __init__(self, arrays: Iterable[Stored]) -> None:
        self.by_name = {stored.name.lower(): stored for stored in arrays}

    def read(self, name: str, most: int) -> NDArray[Any]:
        """Return the array `name`, unless it has more than `most` values."""
        if name not in self.by_name:
            raise FileError(f"It lacks the array {name!r}; it may be cut short. Save it again.")
        return self.by_name[name].read(most)

    def saved(self, version: Any, step: Any, settings: Callable[[], dict[str, Any]]) -> Saved:
        """Return the factor that these arrays make."""
        return Saved(
            version,
            step,
            settings,
            lambda: self.read("mask", checks.MAX_CELLS),
            lambda n: self.read("permutation", n),
            lambda n: (
                self.read("indptr", n + 1),
                self.read("indices", checks.MAX_NONZEROS),
                self.read("data", checks.MAX_NONZEROS),
            ),
        )

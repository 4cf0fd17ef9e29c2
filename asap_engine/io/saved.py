"""What every format of a factor provides."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..factor.factor import Factor
from ..formats.stored import Stored
from ..geometry.grid import Grid
from ..geometry.nodes import Nodes
from ..geometry.points import MOST_AXES, Points
from ..support import checks
from ..support.errors import FileError

NODES_OF_VERSION = {1: "mask", 2: "coordinates"}
"""The array that holds the nodes in each format. Format 1 is for grids, and 2 for points."""
MOST_SETTINGS = 1 << 20


@dataclass(frozen=True)
class Saved:
    """A saved factor. Its parts are decoded on demand, once the version is known to fit."""

    version: Any
    step: Any
    settings: Callable[[], dict[str, Any]]
    array: Callable[[str, int], NDArray[Any]]
    """Takes the name of the array that holds the nodes, and the most values that it may have."""
    permutation: Callable[[int], NDArray[Any]]
    """Takes the number of nodes."""
    matrix: Callable[[int], tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]
    """Takes the number of nodes, and returns ``indptr``, ``indices`` and the values."""

    def nodes(self) -> Nodes:
        """Return the grid or the points."""
        if NODES_OF_VERSION[self.version] == "mask":
            return Grid(self.array("mask", checks.MAX_CELLS), self.step)
        return Points(self.array("coordinates", MOST_AXES * checks.MAX_CELLS))


def nodes_to_save(factor: Factor) -> tuple[int, str, NDArray[Any]]:
    """Return the format for a factor, and the name and the values of the array of its nodes."""
    name, values = factor.structure.grid._definition_
    return next(key for key, each in NODES_OF_VERSION.items() if each == name), name, values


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
            self.read,
            lambda n: self.read("permutation", n),
            lambda n: (
                self.read("indptr", n + 1),
                self.read("indices", checks.MAX_NONZEROS),
                self.read("data", checks.MAX_NONZEROS),
            ),
        )

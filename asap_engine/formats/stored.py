"""An array in a file, of which only the header has been read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..support.errors import FileError


@dataclass(frozen=True)
class Stored:
    """The name and shape of an array, and the means to decode it."""

    name: str
    shape: tuple[int, ...]
    decode: Callable[[], NDArray[Any]]
    part: Callable[[int, int], NDArray[Any]] | None = None
    """Decodes a range of the first axis alone, in the formats that allow it."""

    def read(self, most: int) -> NDArray[Any]:
        """Return the array, unless it has more than `most` values."""
        check_size(self.shape, most)
        return self.decode()


def check_size(shape: Sequence[int], most: int) -> None:
    """Refuse an array of this `shape` if it has more than `most` values."""
    if math.prod(shape) > most:
        size = " × ".join(map(str, shape))
        raise FileError(f"It holds {size} values, above the limit of {most:,}; crop or bin it.")

"""Pairs of nodes, in classes by their separation: what a structure function is a mean over."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..support.arrays import Floats, Indices
from ..support.lanes import LANES
from ..support.work import in_chunks

STAGE = "Measuring the structure function"


class Pairs(ABC):
    """Classes of pairs, by rising separation."""

    separations: Floats
    """The mean distance in each class, in the unit of the step."""
    sizes: Floats
    """The number of pairs in each class."""

    @abstractmethod
    def ends(self, index: int) -> tuple[Indices, Indices]:
        """Return the first and the second nodes of the pairs in one class."""

    @abstractmethod
    def _add_squares(self, screens: Floats, sums: Floats) -> None:
        """Add the squared differences of `screens`, shape (n, 16), to `sums`: (classes, 16)."""

    def over(self, count: int, screens: Callable[[int], Floats]) -> Floats:
        """Return the means of each screen; ``screens(first)`` gives sixteen, from `first` on."""
        sums = np.zeros((math.ceil(count / LANES), self.sizes.size, LANES))

        def add(first: int, _: int) -> None:
            self._add_squares(screens(first), sums[first // LANES])

        in_chunks(add, count, LANES, STAGE)
        return np.asarray(sums.transpose(0, 2, 1).reshape(-1, self.sizes.size) / self.sizes)

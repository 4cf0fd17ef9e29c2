"""What the engine asks of a covariance."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..geometry.grid import Grid
from ..support.arrays import Floats, Indices
from ..support.errors import CovarianceError, InputError
from .blocks import Blocks


class BlockCovariance(ABC):
    """As much of a covariance on the nodes of one grid as learning needs."""

    n: int
    variance: float = 0.0
    """A constant that `blocks` leave out of every entry, so that it cannot swamp them."""
    caution: str = ""
    """What to warn of, if anything."""

    @abstractmethod
    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        """Yield the covariances within each row of a pattern of ranks, some rows at a time."""

    def failure(self, nodes: Indices) -> CovarianceError:
        """Explain why the covariance of `nodes`, parents and then their child, has no factor."""
        return CovarianceError(
            f"The covariance of node {nodes[-1]} and its parents is not positive definite. "
            + (self.caution or "Check the covariance, or use fewer parents.")
        )


class NodeCovariance(BlockCovariance):
    """The whole of a covariance on the nodes of one grid."""

    @abstractmethod
    def multiply(self, vectors: Floats) -> Floats:
        """Return ``C x`` for each row of `vectors`."""

    def matrix(self) -> Floats:
        """Return the dense covariance."""
        return self.multiply(np.eye(self.n))


class Covariance(ABC):
    """The statistics of a wavefront, in radians². Subclassing it is not part of the interface."""

    @abstractmethod
    def _on(self, grid: Grid) -> NodeCovariance:
        """Return these statistics on the nodes of `grid`."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return a record of this covariance that JSON can hold."""

    def matrix(self, grid: Grid) -> Floats:
        """Return the dense n × n covariance of the nodes of `grid`, for up to 20,000 of them."""
        if grid.n > _MOST_DENSE:
            raise InputError(
                f"The grid has {grid.n:,} nodes, and a dense covariance takes up to "
                f"{_MOST_DENSE:,}; use a smaller grid."
            )
        return self._on(grid).matrix()


_MOST_DENSE = 20_000


def on_grid(covariance: Covariance, grid: Grid) -> NodeCovariance:
    """Return `covariance` on the nodes of `grid`, in the form that the engine computes with."""
    if not isinstance(covariance, Covariance):
        raise InputError(
            f"The covariance is a {type(covariance).__name__}; give one such as Kolmogorov(r0=1), "
            "or wrap an array in DenseCovariance or Empirical."
        )
    return covariance._on(grid)

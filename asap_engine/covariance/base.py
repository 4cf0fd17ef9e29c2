"""What the engine asks of a covariance."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Floats, Indices, on_columns
from ..support.errors import CovarianceError, InputError, warn
from .blocks import Blocks

_MOST_DENSE = 20_000


class Products(ABC):
    """A covariance of n nodes, as far as products with it go."""

    n: int

    @abstractmethod
    def multiply(self, vectors: Floats) -> Floats:
        """Return ``C x`` for each row of `vectors`."""

    def multiply_sparse(self, vectors: csr_array) -> Floats:
        """Return ``C x`` for each row of `vectors`."""
        return self.multiply(vectors.toarray())


class NodeCovariance(Products):
    """A covariance on some nodes."""

    has_fast_product: bool = True
    """If not, `multiply` computes all n² entries afresh."""
    variance: float = 0.0
    """A constant that `blocks` leave out of every entry, so that it cannot swamp them."""
    caution: str = ""
    """What to warn of, if anything."""
    rounding: Floats | None = None
    """The RMS error of the entries near each node, if they came rounded."""

    @abstractmethod
    def blocks(self, order: Indices, indptr: Indices, indices: Indices) -> Iterator[Blocks]:
        """Yield the covariances within each row of a pattern of ranks, some rows at a time."""

    def product_rounding(self) -> float:
        """Return the error of the entries between distant nodes, if it may swamp near ones'."""
        return 0.0

    def rescued_row(self, nodes: Indices) -> Floats | None:
        """Return the row of ``R`` for parents and then their child, where `learn`'s way fails."""
        return None

    def failure(self, nodes: Indices) -> CovarianceError:
        """Explain why the covariance of `nodes`, parents and then their child, has no factor."""
        return CovarianceError(
            f"The covariance of node {nodes[-1]} and its parents is not positive definite. "
            + (self.caution or "Check the covariance, or use fewer parents.")
        )

    def variances_of(self, sums: Floats) -> Floats:
        """Return ``fᵀ C f`` for each row ``f`` of `sums`."""
        return np.asarray(np.einsum("ij,ij->i", sums, self.multiply(sums)))

    def matrix(self) -> Floats:
        """Return the dense covariance."""
        return self.multiply(np.eye(self.n))


class Covariance(ABC):
    """The statistics of a wavefront, in radians²: the base of every kind of covariance.

    Subclassing it is not part of the interface. For a model of your own, use `Stationary`.
    """

    unit: str = "rad"
    """The unit of the wavefronts; only users' own frames and matrices may have another."""

    # Names with an underscore at each end are hooks, as IPython's `_repr_html_` is: each kind of
    # covariance defines them, the engine calls them, and users see none.

    @abstractmethod
    def _on_grid_(self, grid: Nodes) -> NodeCovariance:
        """Return these statistics on the nodes of `grid`."""

    @abstractmethod
    def _settings_(self) -> dict[str, Any]:
        """Return a record of this covariance that JSON can hold."""

    def _compare_step_(self, grid: Nodes) -> None:  # noqa: B027
        """Warn if these statistics are for cells of another size than those of `grid`."""

    def _digest_(self) -> str:
        """Return a digest of the data that `_settings_` leaves out, or "" if there are none."""
        return ""

    def matrix(self, grid: Nodes) -> Floats:
        """Return the dense covariance.

        Parameters
        ----------
        grid : Grid or Points
            The n nodes, up to 20,000.

        Returns
        -------
        ndarray, shape (n, n)
            In node order.
        """
        check_nodes(grid)
        if grid.n > _MOST_DENSE:
            raise InputError(
                f"There are {grid.n:,} nodes, and a dense covariance takes up to "
                f"{_MOST_DENSE:,}; use fewer."
            )
        return on_grid(self, grid).matrix()

    def operator(self, grid: Nodes) -> "LinearOperator[np.float64]":
        """Return the covariance as a SciPy operator, without forming its matrix.

        Parameters
        ----------
        grid : Grid or Points
            The n nodes.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator, shape (n, n)
            In node order; it takes vectors as columns. For a stationary model, a product costs one
            FFT convolution on a grid, and O(n²) time on points.
        """
        nodes = on_grid(self, grid)

        def times(columns: Any) -> Floats:
            vectors = checks.node_values("x", columns.T, nodes.n).reshape(-1, nodes.n)
            return nodes.multiply(vectors).T

        return on_columns(nodes.n, times, times)

    def check(self, grid: Nodes) -> None:
        """Raise or warn of what is wrong with this covariance on a grid, before any work.

        That covers a size that does not fit, dropped frames, and a variance that is too small.
        Faults that only a structure's rows show are left to `learn`.

        Parameters
        ----------
        grid : Grid or Points
            The nodes that it is meant for.
        """
        if caution := on_grid(self, grid).caution:
            warn(caution)


def on_grid(covariance: Covariance, grid: Nodes) -> NodeCovariance:
    """Return `covariance` on the nodes of `grid`, in the form that the engine computes with."""
    check_nodes(grid)
    check_covariance(covariance)
    nodes = covariance._on_grid_(grid)
    covariance._compare_step_(grid)
    return nodes


def check_covariance(covariance: Covariance) -> None:
    """Refuse anything else in place of a covariance."""
    remedy = "Give one such as Kolmogorov(r0=1), or wrap an array in DenseCovariance or Empirical."
    checks.instance("covariance", covariance, Covariance, remedy)

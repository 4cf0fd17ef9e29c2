"""Orderings that need no parents. Each is a permutation: ``order[k]`` is the node of rank k."""

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.grid import Grid, as_grid
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.arrays import Indices
from ..support.errors import InputError


def lexicographic_order(grid: Nodes) -> Indices:
    """Return the nodes row by row: those of a grid as they are numbered.

    Points are sorted by their last coordinate, and on a tie by the one before it.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.
    """
    check_nodes(grid)
    if isinstance(grid, Grid):
        return np.arange(grid.n, dtype=np.int32)
    return np.lexsort(grid._places_.T).astype(np.int32)


def random_order(grid: Nodes, seed: int = 0) -> Indices:
    """Return ``numpy.random.default_rng(seed).permutation(n)``.

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    seed : int, default 0
        The same seed gives the same order.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.
    """
    check_nodes(grid)
    return checks.generator(seed).permutation(grid.n).astype(np.int32)


def dithered_order(grid: Nodes) -> Indices:
    """Return the nodes in the order of Bayer's dither matrix, continued to any size.

    It is not in the paper. Like the automatic order it goes from coarse to fine, and with nearest
    parents it is about as accurate; but it needs no search.

    Parameters
    ----------
    grid : Grid
        The n nodes. The matrix is anchored at cell (0, 0) of the mask.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank.

    Examples
    --------
    >>> import asap_engine as asap
    >>> asap.dithered_order(asap.pupil("square", 4)).argsort().reshape(4, 4).tolist()
    [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]]
    """
    grid = as_grid(grid, "The dithered order")
    # A cell's key has a digit for each bit of its place, the lowest bit first: in Bayer's
    # [[0, 2], [3, 1]], the digit's high bit is y xor x, and its low bit is y.
    places = np.arange(max(grid.shape), dtype=np.int64)
    bits = int(places[-1]).bit_length()
    spread = np.zeros_like(places)
    for bit in range(bits):
        spread |= (places >> bit & 1) << 2 * (bits - 1 - bit)
    keys = (3 * spread)[grid.rows] ^ (2 * spread)[grid.columns]
    node_bits = grid.n.bit_length()
    if 2 * bits + node_bits >= 64:  # a very long, thin mask
        return np.argsort(keys).astype(np.int32)
    # Sorting keys that end in their node takes a fraction of the time of argsort.
    keys <<= node_bits
    keys |= np.arange(grid.n)
    keys.sort()
    return (keys & (1 << node_bits) - 1).astype(np.int32)


def orders_lacking(nodes: Nodes) -> tuple[str, ...]:
    """Name the orders that these nodes cannot have, since they need a grid."""
    return () if isinstance(nodes, Grid) else ("frim", "dithered")


def rank_of(permutation: Indices) -> Indices:
    """Return each node's position in the ordering, so that ``rank[permutation[k]] == k``."""
    rank = np.empty_like(permutation)
    rank[permutation] = np.arange(permutation.size, dtype=np.int32)
    return rank


def as_order(grid: Nodes, order: ArrayLike) -> Indices:
    """Return the permutation for a list of nodes or a map of ranks, counted from 0 or from 1."""
    values = checks.real_array("The order", order)
    layout = grid._layout_
    is_map = min(values.ndim, layout.ndim) > 1 and values.squeeze().shape == layout.squeeze().shape
    if is_map:
        values = values.reshape(layout.shape)[layout]
    elif values.size == grid.n == max(values.shape, default=0):
        values = values.ravel()
    else:
        other = f", or a map of their ranks of shape {layout.shape}" if layout.ndim > 1 else ""
        raise InputError(
            f"The order has shape {values.shape}; give a list of the {grid.n} nodes{other}."
        )
    base = 1 if values.min() == 1 and values.max() == grid.n else 0
    permutation = as_permutation(values, grid.n, base, "rank" if is_map else "node")
    return rank_of(permutation) if is_map else permutation


def as_permutation(
    order: ArrayLike, n: int, base: int = 0, what: str = "node", name: str = "The order"
) -> Indices:
    """Return `order` counted from 0, if it lists each of `n` numbers from `base` once."""
    nodes = checks.real_array(name, order)
    remedy = f"it must list each {what} from {base} to {n - 1 + base} once"
    if nodes.shape != (n,):
        raise InputError(f"{name} has shape {nodes.shape}; {remedy}.")
    valid = (nodes >= base) & (nodes < n + base)
    if nodes.dtype.kind == "f":
        valid &= nodes == np.floor(nodes)
    if not valid.all():
        raise InputError(f"{name} holds {nodes[~valid][0]}, which is no {what}; {remedy}.")
    permutation = nodes.astype(np.int32) - base
    seen = np.zeros(n, np.bool_)
    seen[permutation] = True
    if not seen.all():
        repeated, absent = np.bincount(permutation).argmax() + base, seen.argmin() + base
        raise InputError(f"{name} repeats {what} {repeated} and lacks {absent}; {remedy}.")
    return permutation

"""Lexicographic order, with the earlier nodes that a radius or a predicate admits as parents."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry.distances import Distance
from ..geometry.nodes import Nodes, check_nodes
from ..support import checks
from ..support.callables import describe, evaluate
from ..support.errors import InputError
from ..support.work import report
from .orders import lexicographic_order
from .spaces import space_of
from .structure import Structure, row_pointers


def radius_structure(grid: Nodes, radius: float, *, distance: Distance = "euclidean") -> Structure:
    """Connect each node to the earlier nodes within a radius (section 3.1, equation 12).

    Parameters
    ----------
    grid : Grid or Points
        The n nodes.
    radius : float
        In cells, or in the unit of points' coordinates. The boundary is included.
    distance : str or callable, default "euclidean"
        Or "manhattan" or "chebyshev". A grid also takes a function of ``(|dy|, |dx|)`` in cells
        that is 0 at the origin and never falls as either grows.

    Returns
    -------
    Structure
        In lexicographic order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> asap.radius_structure(asap.pupil("square", 5), radius=1.5).parents(12).tolist()
    [6, 7, 8, 11]
    """
    check_nodes(grid)
    radius = checks.real_number("radius", radius, "a finite number from 0", lambda x: 0 <= x < 1e99)
    pattern = space_of(grid, distance).within(order := lexicographic_order(grid), radius)
    settings = {"method": "radius", "radius": radius, "distance": describe(distance)}
    return Structure(grid, order, *pattern, settings)


def predicate_structure(grid: Nodes, predicate: Callable[[Any, Any], Any]) -> Structure:
    """Connect each node to the earlier nodes that a rule admits (section 3.1, equation 11).

    Parameters
    ----------
    grid : Grid or Points
        The n nodes. Every pair is asked about, so the time is O(n²).
    predicate : callable
        ``predicate(i, j)`` says whether the earlier node ``j`` is a parent of ``i``. One that takes
        arrays is much faster.

    Returns
    -------
    Structure
        In lexicographic order.

    Examples
    --------
    >>> import asap_engine as asap
    >>> grid = asap.pupil("square", 4)
    >>> same_column = lambda i, j: grid.columns[i] == grid.columns[j]
    >>> asap.predicate_structure(grid, same_column).parents(13).tolist()
    [1, 5, 9]
    """
    check_nodes(grid)
    order, rows = lexicographic_order(grid), []
    count = 0
    for rank, node in enumerate(nodes := order.astype(np.intp)):
        report("Finding parents", rank / grid.n)
        admitted = evaluate("predicate", predicate, np.array(node), nodes[:rank])
        if np.isnan(admitted).any():
            raise InputError(f"predicate is NaN for node {node}; it must return True or False.")
        rows.append(np.append(np.flatnonzero(admitted), rank).astype(np.int32))
        checks.nonzero_count(count := count + rows[-1].size)
    indptr = row_pointers(np.array([row.size for row in rows]))
    settings = {"method": "predicate", "predicate": describe(predicate)}
    return Structure(grid, order, indptr, np.concatenate(rows), settings)

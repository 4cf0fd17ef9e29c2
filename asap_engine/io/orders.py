"""Users' own orderings."""

from ..formats.arrays import find_array
from ..formats.source import File, Source
from ..formats.tables import without_counters
from ..geometry.nodes import Nodes, check_nodes
from ..structure.orders import as_order
from ..support import checks
from ..support.arrays import Indices
from ..support.errors import InputError


def read_order(file: File, grid: Nodes, *, array: str | int | None = None) -> Indices:
    """Read an ordering: a list of the nodes by rank, or a map of their ranks.

    Parameters
    ----------
    file : path or binary file
        In any format of `read_mask`. The nodes or ranks may count from 0 or from 1.
    grid : Grid or Points
        The pupil. A map has the shape of its mask.
    array : str or int, optional
        The variable, extension or page to read, where there are several.

    Returns
    -------
    ndarray of int32, shape (n,)
        The node of each rank, counted from 0.
    """
    source = Source(file)
    check_nodes(grid)
    stored = find_array(source, array, axes=(1, 2))
    with source.blamed():
        values = checks.real_array("It", stored.read_filled(checks.MAX_CELLS))
        try:
            return as_order(grid, values)
        except InputError:
            # A map of ranks may start with 0, 1, 2, so such a row is dropped only as a last resort.
            if source.format != "text":
                raise
            return as_order(grid, without_counters(values))

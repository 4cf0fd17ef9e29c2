"""What a grid and a set of points share."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from ..support import checks
from ..support.arrays import Floats, Mask, digest
from ..support.errors import InputError

NEARLY_TIED = 1 + 1e-9
"""The ratio of two distances within which floats are not trusted to say which is the less."""


class Nodes(ABC):
    """The places at which a wavefront has its values: a `Grid`, or `Points`.

    Only ``covariance/`` and ``structure/`` ask which of the two they have. All that builds on those
    uses what is declared here, or demands a grid with `as_grid`. Names with an underscore at each
    end are for the engine alone.
    """

    step: float
    """The length of one unit of `_places_`, in the unit in which ``r0`` is given."""

    _step_of_file_: float | None = None
    """The scale of the file that they are from, of which the user has been told or has decided."""

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of nodes."""

    @property
    @abstractmethod
    def central_node(self) -> int:
        """The node nearest the centroid; on a tie, the lowest."""

    @property
    @abstractmethod
    def _places_(self) -> Floats:
        """The x, y and perhaps third coordinate of each node, in steps: shape (n, 1 to 3)."""

    @property
    @abstractmethod
    def _sides_(self) -> tuple[float, ...]:
        """How far the nodes spread along x, y and so on, in steps."""

    @property
    @abstractmethod
    def _disc_(self) -> tuple[complex, float]:
        """The centre ``x + iy`` and the radius of the disc of Zernike's polynomials, in steps."""

    @property
    @abstractmethod
    def _layout_(self) -> Mask:
        """An array in the shape in which users keep a wavefront, true where a node is."""

    @property
    @abstractmethod
    def _cells_in_box_(self) -> int:
        """How many values a pass over the nodes' bounding box meets: n or more."""

    @property
    @abstractmethod
    def _definition_(self) -> tuple[str, NDArray[Any]]:
        """The name and the values of the array from which they were made."""

    @property
    def _content_(self) -> tuple[str, float]:
        """A digest of where the nodes are, and the step."""
        return digest(self._definition_[1]), self.step

    @abstractmethod
    def _some_(self, is_kept: Mask) -> "Nodes":
        """Return the nodes for which `is_kept`, shape (n,), is true, in the same order."""


def check_nodes(grid: Nodes) -> None:
    """Refuse anything else in place of a grid or points."""
    if not isinstance(grid, Nodes):
        raise InputError(
            f"grid is {checks.shown(grid)}; it must be a Grid or Points. Make one with "
            "pupil(name, size), Grid(mask) or Points(coordinates)."
        )

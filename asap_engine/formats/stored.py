"""An array in a file, of which only the header has been read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from numpy.typing import NDArray

from ..support.errors import FileError
from .notes import Notes
from .tables import Table
from .units import usual_spelling


@dataclass(frozen=True)
class Stored:
    """The name and shape of an array, what its file says of it, and the means to decode it.

    Cells that the file marks as missing are decoded as NaN.
    """

    name: str
    shape: tuple[int, ...]
    decode: Callable[[], NDArray[Any]]
    part: Callable[[int, int], NDArray[Any]] | None = None
    """Decodes a range of the first axis alone, in the formats that allow it."""
    notes: Notes = field(default_factory=Notes)
    number: int | None = None
    """Its place in a FITS file, by which it can be chosen too."""
    piece_of: str | None = None
    """The array that this is a piece of, as a page is of a stack."""
    is_nested: bool = False
    """Whether it is inside one of MATLAB's structs or cell arrays."""
    decode_sparse: Callable[[], Any] | None = None
    """Decodes a matrix that is stored as sparse, and leaves it so."""
    table: Table | None = None
    """The cells of a text file, of which `decode` gives the reading as an image."""
    fields: tuple["Stored", ...] = ()
    """Its numeric columns, if it is a table of records."""

    @classmethod
    def sparse(
        cls, name: str, shape: tuple[int, ...], decode: Callable[[], Any], is_nested: bool = False
    ) -> Self:
        """Describe a matrix that `decode` gives as one of SciPy's sparse ones, `checked`."""
        return cls(
            name, shape, lambda: decode().toarray(), is_nested=is_nested, decode_sparse=decode
        )

    def with_fields(self, dtype: Any) -> Self:
        """Return it with each numeric column as an array, if its `dtype` is that of records."""

        def column(name: str) -> "Stored":
            unit = usual_spelling(self.notes.column_units.get(name, ""))
            notes = Notes(unit) if unit else self.notes
            shape = self.shape + dtype[name].shape
            return Stored(name, shape, lambda: self.decode()[name], notes=notes)

        numeric = (name for name in dtype.names or () if dtype[name].base.kind in "iuf")
        return replace(self, fields=tuple(map(column, numeric)))

    @property
    def long_axes(self) -> int:
        """How many axes are longer than 1."""
        return sum(side > 1 for side in self.shape)

    def read(self, most: int) -> NDArray[Any]:
        """Return the array, unless it has more than `most` values."""
        check_size(self.shape, most)
        return self.decode()

    def read_filled(self, most: int) -> NDArray[Any]:
        """Read data in which nothing can be missing, so drop a table's empty rows and columns."""
        values = self.read(most)
        return self.table.filled() if self.table else values

    def __str__(self) -> str:
        return f"{self.name!r} ({shape_in_words(self.shape)})"


def shape_in_words(shape: Sequence[int]) -> str:
    """Write a shape as "10 × 12"."""
    return " × ".join(map(str, shape)) or "one value"


def check_size(shape: Sequence[int], most: int, remedy: str = "crop or bin it") -> None:
    """Refuse an array of this `shape` if it has more than `most` values."""
    if math.prod(shape) > most:
        raise FileError(
            f"It holds {shape_in_words(shape)} values, above the limit of {most:,}; {remedy}."
        )


def checked(matrix: Any) -> Any:
    """Check the indices of a sparse matrix, and return it. Bad ones would crash SciPy."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix

"""MATLAB's files up to ``-v7``. Those of ``-v7.3`` are HDF5.

From version 5 on, a file is a series of elements, each a type, a size and the content; an array is
an element made of others. They are walked here, since SciPy's reader cannot look into a struct
without decoding it, gives up at a string object, and crashes the process on a damaged type.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..support import checks
from ..support.errors import FileError
from .source import Source
from .stored import Stored, checked

_FILE_HEADER = 128  # bytes
_CHUNK = 1 << 16
_LONGEST_LABEL = 1 << 20  # bytes of a name, a shape or the names of fields
# The types of elements
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_NUMBERS |= {13: "u8", 16: "u1"}
_ARRAY, _COMPRESSED = 14, 15
# The classes of arrays, and their flags
_CELL, _STRUCT, _OLD_OBJECT, _SPARSE, _OBJECT = 1, 2, 3, 5, 17
_NUMERIC = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


def matlab_arrays(source: Source) -> list[Stored]:
    """List the numeric variables of a file, and those inside structs and cells at any depth."""
    arrays: list[Stored] = []
    with source.open() as stream:
        start, end = _FILE_HEADER, stream.seek(0, io.SEEK_END)
        while start < end:
            variable = _Variable(stream, start)
            arrays += _arrays_in(source, variable, path=None)
            start = variable.next_start
    return arrays


def matlab_4_arrays(source: Source) -> list[Stored]:
    """List the numeric variables of a file saved with ``-v4``, through SciPy."""
    import scipy.io

    matlab: Any = scipy.io  # its stubs take paths only

    def decode(name: str) -> Any:
        with source.open() as stream:
            return checked(matlab.loadmat(stream, variable_names=[name], spmatrix=False)[name])

    with source.open() as stream:
        return [
            (Stored.sparse if kind == "sparse" else Stored)(
                name, tuple(map(int, shape)), partial(decode, name)
            )
            for name, shape, kind in matlab.whosmat(stream)
            if kind != "char"
        ]


class _Variable:
    """The elements of the variable at `start` of a file, read forward and unpacked if need be."""

    def __init__(self, stream: IO[bytes], start: int) -> None:
        stream.seek(_FILE_HEADER - 2)
        self._byte_order = "<" if stream.read(2) == b"IM" else ">"
        self._stream, self.start, self.place = stream, start, 0
        self._inflater: Any = None
        self.next_array = 0
        stream.seek(start)
        kind, size = self.tag()
        self.next_start, self.place = stream.tell() + size, 0
        if kind == _COMPRESSED:
            self._inflater = zlib.decompressobj()
        else:
            stream.seek(start)

    def tag(self) -> tuple[int, int]:
        """Read the type and the size of an element."""
        return struct.unpack(f"{self._byte_order}II", self._read(8))

    def numbers(self, most_bytes: int = _LONGEST_LABEL) -> NDArray[Any]:
        """Read a whole element of numbers."""
        (kind,) = struct.unpack(f"{self._byte_order}I", self._read(4))
        if size := kind >> 16:  # a small element shares its first word with its size
            kind &= 0xFFFF
        else:
            (size,) = struct.unpack(f"{self._byte_order}I", self._read(4))
        if kind not in _NUMBERS or size > most_bytes:
            raise ValueError(f"an element has the type {kind} and {size:,} bytes")
        values = np.frombuffer(self._read(size), self._byte_order + _NUMBERS[kind])
        self._read(-self.place % 8, is_padding=True)
        return values

    def name(self) -> str:
        """Read a whole element of text."""
        return self.numbers().tobytes().decode(errors="replace")

    def skip_to(self, place: int) -> None:
        """Go forward to `place`."""
        if place < self.place:
            raise ValueError("an element is longer than it says")
        if self._inflater is None:
            self.place = self._stream.seek(self.start + place) - self.start
        while self.place < place:
            self._read(min(place - self.place, _CHUNK))

    def verify(self) -> None:
        """Unpack the rest, at whose end is the checksum."""
        while self._inflater and not self._inflater.eof:
            self._read(_CHUNK, is_padding=True)

    def _read(self, count: int, is_padding: bool = False) -> bytearray:
        data = bytearray()
        while len(data) < count and (part := self._read_some(count - len(data))) is not None:
            data += part
        if len(data) < count and not is_padding:
            raise EOFError("it ends within a variable")
        self.place += len(data)
        return data

    def _read_some(self, most: int) -> bytes | None:
        """Return up to `most` bytes, or None at the end."""
        if self._inflater is None:
            return self._stream.read(min(most, _CHUNK)) or None
        if self._inflater.eof:
            return None
        packed = self._inflater.unconsumed_tail or self._stream.read(_CHUNK)
        part: bytes = self._inflater.decompress(packed, min(most, 16 * _CHUNK))
        if not (packed or part):
            raise EOFError("it ends within a variable")
        return part


def _arrays_in(source: Source, variable: _Variable, path: str | None) -> Iterator[Stored]:
    """Yield the arrays in the next element, named as in MATLAB: ``tel.pupil``, ``masks{2}``."""
    variable.skip_to(max(variable.next_array, variable.place))
    kind, size = variable.tag()
    end, is_nested = variable.place + size, path is not None
    if kind != _ARRAY:
        raise ValueError(f"an array has the type {kind}")
    flags = int(variable.numbers()[0]) if size else _OBJECT
    matlab_class = flags & 0xFF
    if matlab_class != _OBJECT:  # which only MATLAB can open
        shape, own_name = tuple(variable.numbers().astype(int).tolist()), variable.name()
        name, count = path or own_name, math.prod(shape)
        if min(shape) < 0:
            raise ValueError(f"an array has the shape {shape}")
        if name and (
            matlab_class in _NUMERIC or matlab_class == _SPARSE
        ):  # internal data has no name
            decode = partial(_decode, source, variable.start, variable.place, flags, shape)
            describe = Stored.sparse if matlab_class == _SPARSE else Stored
            yield describe(name, shape, decode, is_nested=is_nested)
        elif matlab_class == _CELL:
            for number in range(1, count + 1):
                yield from _arrays_in(source, variable, f"{name}{{{number}}}")
        elif matlab_class in (_STRUCT, _OLD_OBJECT):
            fields = _field_names(variable, matlab_class)
            for number in range(1, count + 1) if fields else ():
                owner = name if count == 1 else f"{name}({number})"
                for field in fields:
                    yield from _arrays_in(source, variable, f"{owner}.{field}")
    variable.next_array = end  # skipping there now would needlessly unpack the last array


def _field_names(variable: _Variable, matlab_class: int) -> list[str]:
    if matlab_class == _OLD_OBJECT:
        variable.name()  # that of its class
    width, names = int(variable.numbers()[0]), variable.numbers().tobytes()
    padded = (names[start : start + width] for start in range(0, len(names), width or 1))
    return [name.partition(b"\0")[0].decode(errors="replace") for name in padded]


def _decode(source: Source, start: int, place: int, flags: int, shape: tuple[int, ...]) -> Any:
    with source.open() as stream:
        if flags & _IS_COMPLEX:
            raise FileError("It holds complex values; give real numbers.")
        (variable := _Variable(stream, start)).skip_to(place)
        if flags & 0xFF == _SPARSE:
            most = 8 * checks.MAX_NONZEROS
            rows, starts = (variable.numbers(most).astype(int) for _ in range(2))
            # MATLAB gives the values of a logical one a wrong type, but they are all true.
            data = np.ones(rows.size) if flags & _IS_LOGICAL else variable.numbers(most)
            parts = data[: starts[-1]].astype(np.float64), rows[: starts[-1]], starts
            values = checked(sparse.csc_array(parts, (shape[0], shape[1])))
        else:
            values = variable.numbers(8 * math.prod(shape)).reshape(shape, order="F")
        variable.verify()
        return values

"""``.npy``, ``.npz`` and MATLAB files."""

import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..support.errors import FileError
from .stored import Stored
from .streams import Source

_WIDEST_ITEM = 1 << 22  # bytes; only a record of settings, one long string, comes near it


def npy_arrays(source: Source) -> list[Stored]:
    """List the one array of a ``.npy`` file."""
    with source.open() as stream:
        shape = _shape(stream)

    def decode() -> NDArray[Any]:
        with source.open() as stream:
            return npy.read_array(stream, allow_pickle=False)

    def part(start: int, stop: int) -> NDArray[Any]:
        # Mapped anew each time, so that the pages already read do not stay in memory.
        with source.blamed():
            return np.array(np.load(str(source.path), mmap_mode="r")[start:stop])

    return [Stored("array", shape, decode, part if source.path else None)]


def npz_arrays(source: Source) -> list[Stored]:
    """List the arrays of an ``.npz`` file."""

    def decode(name: str) -> NDArray[Any]:
        with source.open() as stream, zipfile.ZipFile(stream).open(name) as member:
            array = npy.read_array(member, allow_pickle=False)
            if member.read(1):  # a checksum is verified only at the member's end
                raise FileError(f"Its array {name!r} is longer than it says; copy the file again.")
            return array

    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        return [
            Stored(name[:-4], _shape(archive.open(name)), partial(decode, name)) for name in names
        ]


def matlab_arrays(source: Source) -> list[Stored]:
    """List the numeric variables of a ``.mat`` file."""
    from scipy import io

    matlab: Any = io  # its stubs take paths only

    def decode(name: str) -> NDArray[Any]:
        with source.open() as stream:
            value = matlab.loadmat(stream, variable_names=[name], spmatrix=False)[name]
            return np.asarray(value if isinstance(value, np.ndarray) else value.toarray())

    with source.open() as stream:
        if stream.read(10) == b"MATLAB 7.3":
            raise FileError("It is in MATLAB's format 7.3, which is HDF5; save it with -v7.")
        stream.seek(0)
        variables = matlab.whosmat(stream)
    others = ("cell", "struct", "object", "char", "function", "opaque", "unknown")
    return [
        Stored(name, tuple(shape), partial(decode, name))
        for name, shape, kind in variables
        if kind not in others
    ]


def _shape(stream: IO[bytes]) -> tuple[int, ...]:
    major, _ = npy.read_magic(stream)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise FileError("It holds Python objects, which are never unpickled; save plain numbers.")
    if dtype.itemsize > (16 if shape else _WIDEST_ITEM):
        raise FileError(f"It holds values of type {dtype}; save plain numbers.")
    return shape

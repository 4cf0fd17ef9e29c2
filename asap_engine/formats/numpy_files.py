"""``.npy`` and ``.npz`` files, and SciPy's sparse ``.npz``."""

import json
import math
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from ..support import checks
from ..support.errors import FileError
from . import compression
from .notes import Card, Notes, notes_from
from .source import Source
from .stored import Stored, check_size, checked

_WIDEST_ITEM = 1 << 22  # bytes; only a record of settings, one long string, comes near it
_WIDEST_NUMBER = 16  # bytes, as in a long double
_LARGEST_TABLE = checks.MAX_CELLS * _WIDEST_NUMBER  # bytes of records
_SPARSE_PIECES = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}


def npy_arrays(source: Source) -> list[Stored]:
    """List the one array of a ``.npy`` file."""
    with source.open_start() as stream:
        shape, dtype = _header(stream)
        _check_type(shape, dtype)

    def decode() -> NDArray[Any]:
        with source.open() as stream:
            return npy.read_array(stream, allow_pickle=False)

    def part(start: int, stop: int) -> NDArray[Any]:
        # Mapped anew each time, so that the pages already read do not stay in memory.
        with source.blamed():
            return np.array(np.load(str(source.plain_path()), mmap_mode="r")[start:stop])

    if (path := source.path) is None:
        return [Stored("array", shape, decode).with_fields(dtype)]
    notes = _notes_beside(path.name, lambda name: path.with_name(name).open("rb"))
    return [Stored("array", shape, decode, part, notes).with_fields(dtype)]


def npz_arrays(source: Source) -> list[Stored]:
    """List the arrays of an ``.npz`` file, and the sparse matrix that they may make."""

    def decode(name: str) -> NDArray[Any]:
        with source.open() as stream, zipfile.ZipFile(stream).open(name) as member:
            _check_type(*_header(member))
            member.seek(0)
            array = npy.read_array(member, allow_pickle=False)
            if member.read(1):  # a checksum is verified only at the member's end
                raise FileError(f"Its array {name!r} is longer than it says; copy the file again.")
            return array

    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        files = [member.filename for member in compression.files_in(archive)]
        arrays = [
            Stored(
                name[:-4],
                _header(archive.open(name))[0],
                partial(decode, name),
                notes=_notes_beside(name, archive.open),
            )
            for name in files
            if name.endswith(".npy")
        ]
        if not arrays:
            listing = ", ".join(files[:5])
            raise FileError(
                f"It is a zip of {len(files)} files ({listing}); unpack it, and give one."
            )
    names = {each.name for each in arrays} - {"_is_array"}
    if {"format", "shape", "data"} <= names <= _SPARSE_PIECES:
        pieces = [replace(each, piece_of="matrix") for each in arrays]
        return [_sparse_matrix(source, arrays), *pieces]
    return arrays


def _sparse_matrix(source: Source, pieces: list[Stored]) -> Stored:
    def decode() -> Any:
        with source.open() as stream:
            for piece in pieces:
                check_size(piece.shape, checks.MAX_NONZEROS)
            return checked(sparse.load_npz(stream))

    with source.blamed():
        shape = next(each for each in pieces if each.name == "shape").read(most=8)
        return Stored.sparse("matrix", tuple(map(int, shape)), decode)


def _notes_beside(name: str, open_file: Callable[[str], IO[bytes]]) -> Notes:
    """Read the unit and the step from ``NAME.npy.json``, which we write beside a cube."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        with open_file(f"{name}.json") as stream:
            record = json.loads(stream.read(_WIDEST_ITEM))
        cards = {"BUNIT": Card(str(record["unit"])), "CDELT1": Card(str(record["step"]))}
        return replace(notes_from(cards), keyword=f"{name}.json", record=record)
    return Notes()


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    major, _ = npy.read_magic(stream)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _check_type(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise FileError("It holds Python objects, which are never unpickled; save plain numbers.")
    is_a_table = dtype.names and math.prod(shape) * dtype.itemsize <= _LARGEST_TABLE
    if dtype.itemsize > (_WIDEST_NUMBER if shape and not is_a_table else _WIDEST_ITEM):
        raise FileError(f"It holds values of type {dtype}; save plain numbers.")

"""Opening files: atomic writes, and one clear error whatever a decoder throws."""

import io
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..support import checks
from ..support.errors import AsapError, FileError, InputError

File = str | os.PathLike[str] | BinaryIO
"""A path, or a file that is open in binary mode."""

_MAGIC = {
    b"SIMPLE  =": "FITS",
    b"\x1f\x8b": "FITS",  # gzipped
    b"\x89PNG": "PNG",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"\x93NUMPY": "NumPy",
    b"PK\3\4": "zip",
    b"MATLAB": "MATLAB",
    b"\x89HDF": "HDF5",
    b"\xff\xd8\xff": "JPEG",
}
_SUFFIXES = {
    "FITS": (".fits", ".fit", ".fts", ".fz", ".gz"),
    "PNG": (".png",),
    "TIFF": (".tif", ".tiff"),
    "NumPy": (".npy",),
    "zip": (".npz", ".zip"),
    "MATLAB": (".mat",),
    "text": (".txt", ".csv", ".tsv"),
}


class Source:
    """A file that can be read any number of times, by any number of threads."""

    def __init__(self, file: File) -> None:
        self.path, self._bytes = None, b""
        if isinstance(file, str | os.PathLike):
            self.path = Path(file).expanduser()
            self.name = self.path.name
        elif isinstance(file, io.BufferedIOBase | io.RawIOBase):
            self._bytes = file.read()
            self.name = Path(str(getattr(file, "name", "The file"))).name
        else:
            raise FileError(f"The file is a {type(file).__name__}; give a path or a binary file.")

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the file. Any failure to decode it becomes a FileError that names it."""
        try:
            stream = self.path.open("rb") if self.path else io.BytesIO(self._bytes)
        except OSError as error:
            raise FileError(
                f"Cannot read {self.path}: {error.strerror}. Check the path."
            ) from error
        with stream, self.blamed():
            yield stream

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file's name on the errors that arise from what it holds."""
        try:
            yield
        except AsapError as error:
            if str(error).startswith(self.name):
                raise
            raise FileError(f"{self.name}: {error}") from error
        except Exception as error:  # decoders of other libraries raise nearly anything on bad bytes
            cause = " ".join((str(error) or type(error).__name__).split())[:160]
            raise FileError(
                f"{self.name} cannot be decoded ({cause}). It may be cut short or damaged; "
                "copy or save it again."
            ) from error

    def format(self) -> str:
        """Name the format from the first bytes, unless the file's name contradicts them."""
        with self.open() as stream:
            head = stream.read(16)
            if not head:
                raise FileError("It is empty; copy or save it again.")
            found = next((name for magic, name in _MAGIC.items() if head.startswith(magic)), "text")
            suffix = Path(self.name).suffix.lower()
            if suffix not in _SUFFIXES.get(found, ()) and any(
                suffix in s for s in _SUFFIXES.values()
            ):
                seems = "does not start as one" if found == "text" else f"holds {found} data"
                raise FileError(
                    f"It is named as a {suffix} file, but {seems}; rename it or save it again."
                )
        return found


def format_of(file: File, format: str | None, formats: Sequence[str]) -> str:
    """Return which of `formats` to write: a name's ending, or else `format` or the first."""
    if not isinstance(file, str | os.PathLike):
        return checks.one_of("format", format or formats[0], formats)
    ending = Path(file).suffix.lower()[1:]
    if ending not in formats or format not in (None, ending):
        endings = f".{format}" if format else f".{', .'.join(formats[:-1])} or .{formats[-1]}"
        raise InputError(f"The name {Path(file).name!r} must end in {endings}.")
    return ending


@contextmanager
def writing(file: File) -> Iterator[BinaryIO]:
    """Open `file` so that it is replaced whole or not at all, even if the process is killed."""
    if not isinstance(file, str | os.PathLike):
        yield file
        return
    target = Path(file).expanduser().resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        stream = draft.open("wb")
        try:
            with stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot write {file}: {error.strerror or error}. Check the folder and its permissions."
        ) from error

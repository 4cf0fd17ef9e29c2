"""A file to read, without its compression, and one clear error whatever a decoder throws."""

import io
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, BinaryIO, TypeGuard

from ..support import checks
from ..support.errors import AsapError, AsapWarning, FileError
from ..support.forks import Lock, cached_property
from . import compression
from .recognition import recognise

File = str | os.PathLike[str] | BinaryIO
"""A path, or a file that is open in binary mode."""


def is_file(given: object) -> TypeGuard[File]:
    """Say whether what was `given` in place of an array is to be read."""
    return isinstance(given, str | os.PathLike) or hasattr(given, "read")


class Source:
    """A file that can be read any number of times, by any number of threads.

    Compression is undone as late as can be, so that a header can be judged before its data is
    unpacked.
    """

    def __init__(self, file: File) -> None:
        self.path: Path | None = None
        """Where the user keeps the file, if on disk."""
        self._bytes = b""
        if isinstance(file, str | os.PathLike):
            self.path = Path(file).expanduser()
            self.name = self.path.name
        elif not isinstance(file, io.TextIOBase) and hasattr(file, "read"):
            self._bytes = file.read()
            self.name = Path(str(getattr(file, "name", "The file"))).name
        else:
            raise FileError(f"file is {checks.shown(file)}; give a path or a binary file.")
        self._unpacked: compression.Unpacked | None = None
        self._unpacking = Lock()

    @cached_property
    def format(self) -> str:
        """The format of what is inside any compression, by its content."""
        with self.open_start() as stream:
            return recognise(stream, self.suffix)

    @property
    def suffix(self) -> str:
        """The ending of the name, without that of any compression: ".fits" for "a.fits.gz"."""
        name = Path(self.name.lower())
        return Path(name.stem).suffix if name.suffix in compression.SUFFIXES else name.suffix

    @cached_property
    def is_compressed(self) -> bool:
        """Whether the whole file is wrapped in gzip or the like."""
        with self._open_as_stored() as stream:
            return compression.is_compressed(stream)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the content. Any failure to decode it becomes a FileError that names the file."""
        with self._open(self.plain_path()) as stream:
            yield stream

    @contextmanager
    def open_start(self) -> Iterator[IO[bytes]]:
        """Open the content to read forward from its start, unpacking no more than is read."""
        if self._unpacked:
            with self.open() as stream:
                yield stream
        else:
            with self._open_as_stored() as stream, compression.unpacking(stream) as content:
                yield content

    def plain_path(self) -> Path | None:
        """Return where the content is on disk, if it is. A compressed file is unpacked, once."""
        if not self.is_compressed:
            return self.path
        with self._unpacking:
            if self._unpacked is None:
                with self.open_start() as content:
                    self._unpacked = compression.Unpacked(content)
            return self._unpacked.path

    def reopenable(self) -> File:
        """Return a path or a stream by which another process can read the same file."""
        return self.path.absolute() if self.path else io.BytesIO(self._bytes)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn any error within this block into a FileError that starts with the file's name."""
        try:
            yield
        except (MemoryError, AsapWarning):  # a warning is raised if the user's filter says so
            raise
        except AsapError as error:
            if str(error).startswith(self.name):
                raise
            raise FileError(f"{self.name}: {error}") from error
        except NotImplementedError as error:
            raise FileError(
                f"{self.name} uses a feature of its format that cannot be read here "
                f"({_cause(error)}); save it without that feature."
            ) from error
        except Exception as error:  # decoders of other libraries raise nearly anything on bad bytes
            raise FileError(
                f"{self.name} cannot be decoded ({_cause(error)}). It may be cut short or damaged; "
                "copy or save it again."
            ) from error

    def _open_as_stored(self) -> AbstractContextManager[BinaryIO]:
        return self._open(self.path)

    @contextmanager
    def _open(self, path: Path | None) -> Iterator[BinaryIO]:
        try:
            stream = path.open("rb") if path else io.BytesIO(self._bytes)
        except OSError as error:
            raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        with stream, self.blamed():
            yield stream


def _cause(error: Exception) -> str:
    return " ".join((str(error) or type(error).__name__).split())[:160]

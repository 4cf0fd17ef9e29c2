"""gzip, bzip2, xz and a zip of one file, around any format."""

import bz2
import gzip
import io
import lzma
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..support import leftovers
from ..support.errors import FileError

MOST_UNPACKED = 4_000_000_000
"""Bytes. The largest mask takes 2.1 GB in float64."""
SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_MOST_LAYERS = 3
_CHUNK = 1 << 22
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_ZIP = b"PK\3\4"


class Unpacked:
    """A temporary file with all of `content`, which lasts as long as this object does."""

    def __init__(self, content: IO[bytes]) -> None:
        with _disk_errors():
            handle, name = tempfile.mkstemp(prefix="asap-")
        self.path = Path(name)
        leftovers.note(self.path)
        weakref.finalize(self, leftovers.remove, self.path)
        with leftovers.removed_on_signal(), io.FileIO(handle, "w") as copy:
            while chunk := content.read(_CHUNK):  # to the end, where checksums are verified
                if copy.tell() > MOST_UNPACKED:
                    raise FileError(
                        f"It unpacks to more than the limit of {MOST_UNPACKED / 1e9:.0f} GB; "
                        "unpack it yourself."
                    )
                with _disk_errors():
                    while chunk:  # a disk that fills up takes a part, and refuses the rest
                        chunk = chunk[copy.write(chunk) :]


def is_compressed(stream: IO[bytes]) -> bool:
    """Say whether `stream` is a wrapper around another file."""
    return _opener(stream) is not None


@contextmanager
def unpacking(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield what is inside all wrappers of `stream`, or `stream` itself."""
    with ExitStack() as opened:
        for _ in range(_MOST_LAYERS + 1):
            if (opener := _opener(stream)) is None:
                yield stream
                return
            stream = opened.enter_context(opener(stream))
            if _head(stream).startswith(
                _ZIP
            ):  # a zip is read from its end, so it needs a real file
                copy = Unpacked(stream)
                stream = opened.enter_context(copy.path.open("rb"))
        raise FileError(f"It is compressed more than {_MOST_LAYERS} times over; unpack it.")


def files_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """List the files of a zip, without its folders and what macOS adds of its own accord."""

    def is_clutter(path: PurePosixPath) -> bool:
        return "__MACOSX" in path.parts or path.name.startswith(("._", ".DS_Store"))

    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not is_clutter(PurePosixPath(member.filename))
    ]


def _opener(stream: IO[bytes]) -> Callable[[IO[bytes]], Any] | None:
    head = _head(stream)
    if not head.startswith(_ZIP):
        return next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None)
    members = files_in(archive := zipfile.ZipFile(stream))
    stream.seek(0)
    if any(member.flag_bits & 1 for member in members):
        raise FileError("It is locked with a password; unpack it.")
    if len(members) != 1 or members[0].filename.endswith(".npy"):  # that makes it an .npz
        return None
    return lambda _: archive.open(members[0])


def _head(stream: IO[bytes]) -> bytes:
    head = stream.read(16)
    stream.seek(0)
    return head


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(
            f"It cannot be unpacked in the temporary folder: {error.strerror}. Unpack it yourself."
        ) from error

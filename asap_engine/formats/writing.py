"""Writing a file whole or not at all."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..support import checks, leftovers
from ..support.errors import FileError, InputError
from .source import File

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def format_of(file: File, format: str | None, formats: Sequence[str]) -> str:
    """Return which of `formats` to write: a name's ending, or else `format` or the first."""
    if not isinstance(file, str | os.PathLike):
        if isinstance(file, io.TextIOBase) or not hasattr(file, "write"):
            raise InputError(f"file is {checks.shown(file)}; give a path or a binary file.")
        return checks.one_of("format", formats[0] if format is None else format, formats)
    ending = Path(file).suffix.lower()[1:]
    if format is not None:
        checks.one_of("format", format, formats)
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
    with failure_named(file), leftovers.removed_on_signal():
        leftovers.note(draft)
        try:
            with draft.open("wb") as stream:
                _take_over_permissions(target, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            leftovers.remove(draft)


@contextmanager
def failure_named(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write `path` into an error that names it."""
    try:
        yield
    except OSError as error:
        remedy = "Check the folder, its permissions and the room on its disk"
        if error.errno in _OUT_OF_ROOM:
            remedy = "Make room, or write elsewhere"
        raise FileError(f"Cannot write {path}: {error.strerror or error}. {remedy}.") from error


def _take_over_permissions(target: Path, draft: Path) -> None:
    """Give `draft` the owners and the mode of the file that it is to replace, if there is one."""
    if target.is_file():
        status = target.stat()
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError, AttributeError):  # not ours to give, or Windows
                os.chown(draft, owner, group)
        with suppress(OSError):  # a file system without modes
            shutil.copymode(target, draft)

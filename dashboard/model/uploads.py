"""A user's file, as the value of a setting."""

import re
import shutil
import tempfile
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

MOST_BYTES = 500_000_000
_LONGEST_NAME = 60  # characters, counted from the end


class _Folder:
    """A temporary folder that lasts until it is removed, or no upload refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="asap-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@dataclass(frozen=True)
class Upload:
    """A file, and which of its arrays to read.

    No two files that were received are equal, so the cache never serves one page from another's.
    """

    name: str
    identity: str
    path: Path = field(compare=False)
    array: str | None = None
    _folder: _Folder | None = field(default=None, compare=False)
    _last_touched: int = 0
    """When a file on disk last changed. Unlike its date, this cannot be set back."""
    token: str | None = field(default=None, compare=False)
    """What a link calls it, if it is on a `shelf.Shelf`."""

    @classmethod
    def receive(cls, name: str, data: bytes) -> Self:
        """Keep what a browser sent. Its name is only ever a name, never a place on the server."""
        stem = re.split(r"[/\\]", name)[-1][-_LONGEST_NAME:]
        name = re.sub(r'[\0-\x1f\ud800-\udfff<>:"|?*]', "_", stem).strip(". ") or "upload"
        folder = _Folder()
        (folder.path / name).write_bytes(data)
        return cls(name, str(folder.path), folder.path / name, None, folder)

    @classmethod
    def again(cls, kept: Path) -> Self:
        """Return a new upload of a file that was received earlier."""
        folder = _Folder()
        cls(kept.name, "", kept).link_to(folder.path)
        return cls(kept.name, str(folder.path), folder.path / kept.name, None, folder)

    @classmethod
    def on_disk(cls, text: str, beside: Path = Path()) -> Self:
        """Refer to a file that the command line names: ``PATH``, or ``PATH[ARRAY]``."""
        path, array = beside / Path(text).expanduser(), None
        if not path.exists() and (parts := re.fullmatch(r"(.+)\[(.+)\]", text)):
            path, array = beside / Path(parts[1]).expanduser(), parts[2]
        # The stamp tells a changed file from its former self, in a resumed sweep or a worker.
        status = path.stat() if path.is_file() else None
        stamp = status and (status.st_size, status.st_mtime_ns)
        touched = status.st_ctime_ns if status else 0
        name = path.name.encode(errors="backslashreplace").decode()  # it need not be UTF-8
        return cls(name, f"{path.resolve()} {stamp}", path.absolute(), array, None, touched)

    def choose(self, array: str) -> Self:
        """Return this file, with `array` to be read from it."""
        return replace(self, array=array)

    def link_to(self, folder: Path) -> None:
        """Put the file in `folder` too, without copying it where that can be done."""
        try:
            (folder / self.name).hardlink_to(self.path)
        except OSError:
            shutil.copyfile(self.path, folder / self.name)

    def discard(self) -> None:
        """Delete the server's copy of a file that was received."""
        if self._folder:
            self._folder.remove()

    def __str__(self) -> str:
        return self.name if self.array is None else f"{self.name}[{self.array}]"

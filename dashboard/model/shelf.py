"""Uploads that outlast their page, so that a reload finds them: for one browser, and for a while.

A link names a file by a random token, which opens it only together with the key in that browser's
cookie. The shelf holds a second link to each file, so clearing it takes nothing from an open page.
"""

import getpass
import hashlib
import os
import re
import secrets
import shutil
import stat
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .parameters import SettingError, megabytes
from .uploads import Upload

LIFETIME = 24 * 3600
"""Seconds from a file's last use."""
_MOST_BYTES = megabytes("ASAP_UPLOADS_MB", default=2000, least=0)
_LEAST_SIZE = 1 << 16  # bytes that a file counts for, which bounds their number too
_TOKEN = re.compile(r"(up[0-9a-f]{16})(?:\[(.+)\])?")


class FileGone(SettingError):
    """A link names an upload that this browser does not have on the server."""


class Shelf:
    """The uploads of the browser that has this `key`; one without gets a new key."""

    def __init__(self, key: str | None = None) -> None:
        is_sound = key is not None and re.fullmatch(r"[\w-]{32,64}", key, re.ASCII)
        self.key = str(key) if is_sound else secrets.token_urlsafe(32)
        self._prefix = hashlib.sha256(self.key.encode()).hexdigest()[:32]

    def keep(self, upload: Upload) -> Upload:
        """Return `upload` with its token; or as it is, if there is no room for it."""
        token = f"up{secrets.token_hex(8)}"
        with suppress(OSError):
            if (size := upload.path.stat().st_size) <= _MOST_BYTES:
                clear_out(room=size)
                (folder := _root() / f"{self._prefix}-{token}").mkdir()
                upload.link_to(folder)
                return replace(upload, token=token)
        return upload

    def find(self, text: str) -> Upload:
        """Return a page's own copy of the upload that a link names."""
        if not (parts := _TOKEN.fullmatch(text)):
            raise SettingError("A link cannot name a file, which has to be uploaded.")
        with suppress(OSError, StopIteration):
            folder = _root() / f"{self._prefix}-{parts[1]}"
            if time.time() - folder.stat().st_mtime < LIFETIME:
                os.utime(folder)
                return replace(Upload.again(next(folder.iterdir())), array=parts[2], token=parts[1])
        raise FileGone("A file was uploaded in another browser, or too long ago; upload it.")


def clear_out(room: int = 0) -> None:
    """Remove the uploads that are too old, and then the oldest until there is so much `room`."""
    entries = []
    with suppress(OSError):
        for folder in _root().iterdir():
            with suppress(OSError):  # another server may be clearing too
                size = max(sum(file.stat().st_size for file in folder.iterdir()), _LEAST_SIZE)
                entries.append((folder.stat().st_mtime, size, folder))
    taken = room
    for last_use, size, folder in sorted(entries, reverse=True):
        taken += size
        if taken > _MOST_BYTES or time.time() - last_use > LIFETIME:
            shutil.rmtree(folder, ignore_errors=True)


def _root() -> Path:
    """Return the shelves' folder. Its name can be foreseen, so it must prove to be ours alone."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    root = Path(tempfile.gettempdir()) / f"asap-uploads-{user}"
    root.mkdir(0o700, exist_ok=True)
    status = root.lstat()
    is_private = os.name != "posix" or (status.st_uid == user and not status.st_mode & 0o077)
    if not (stat.S_ISDIR(status.st_mode) and is_private):
        raise PermissionError(root)
    return root

"""The controls that take a profile from a file, which Wind and Tomography share."""

from contextlib import suppress
from functools import partial
from typing import Any

import asap_engine as asap

from ..compute.sky import site_of
from ..model.acts import Effect
from ..model.sky import OF_THE_PROFILE, SkySettings
from ..model.uploads import Upload
from ..model.view import View
from . import controls
from .session import Session
from .uploading import upload_button


class ProfileFile:
    """Makes the button that uploads a table, and the box that names its columns."""

    def __init__(self, session: Session) -> None:
        self._session = session
        # The box has a model of its own, since what is typed counts only if the file then reads.
        self._typed = SkySettings()
        self._typed.enter = self.name_columns
        session.display.param.watch(self._follow, list(OF_THE_PROFILE))
        self._follow()

    def button(self, **look: Any) -> Any:
        """Return the button."""
        display = self._session.display
        return upload_button(display, "profile_file", self.open, label="Upload a profile", **look)

    def box(self, **look: Any) -> Any:
        """Return the box."""
        return controls.entry(self._typed, "profile_columns", self._session.refuse, **look)

    def open(self, name: str, upload: Upload) -> None:
        """Read a new file, with the headings in the box unless those were typed for another."""
        trial = _try_own_header if self._latest() else _try_profile
        self._session.open(name, upload, trial=partial(trial, self._typed.profile_columns))

    def name_columns(self, profile_columns: str | None) -> None:
        """Read again, with these headings, the file that was refused or else the one in use."""
        self._typed.profile_columns = profile_columns
        if file := self._latest():
            self._session.open("profile_file", file, trial=partial(_try_profile, profile_columns))

    def _latest(self) -> Upload | None:
        session = self._session
        name, upload, _ = session.received or ("", None, None)
        in_use = session.display.profile_file
        is_refused = name == "profile_file" and (session.problem is not None or not in_use)
        return upload if is_refused else in_use

    def _follow(self, *_: Any) -> None:
        self._typed.profile_columns = self._session.display.profile_columns


def _try_profile(columns: str | None, view: View, upload: Upload, _: str) -> Effect:
    changes = {"profile": "file", "profile_file": upload, "profile_columns": columns}
    site_of(view.display.replace(**changes))
    return Effect(changes)


def _try_own_header(earlier: str | None, view: View, upload: Upload, axis: str) -> Effect:
    """Read a file by its own header. Only if that fails, try the `earlier` file's headings."""
    try:
        return _try_profile(None, view, upload, axis)
    except asap.FileError:
        with suppress(asap.AsapError):
            note = f"{upload} is read with the last file's “Columns”: {earlier}."
            return Effect(_try_profile(earlier, view, upload, axis).changes, note)
        raise

"""The controls that choose a profile, by its name or as a file."""

from functools import partial
from typing import Any

import panel as pn

from ...compute.sky import site_of
from ...model.acts import Effect
from ...model.sky import OF_THE_PROFILE, SkySettings
from ...model.uploads import Upload
from ...model.view import View
from ...shell import controls, markup
from ...shell.card import MAY_SHRINK, WHOLE_ROW
from ...shell.controls import IN_A_ROW
from ...shell.session import Session
from ...shell.uploading import upload_button


class SiteChooser:
    """`controls` for the tab's first row, and `file_row`, which shows while a file is wanted."""

    def __init__(self, session: Session) -> None:
        self._session, display = session, session.display
        profile = controls.select(display, "profile", width=150, **IN_A_ROW)
        profile.options = {
            "Typed layers" if value == "none" else label: value
            for label, value in profile.options.items()
        }
        zenith = controls.entry(display, "zenith", session.refuse, width=116, **IN_A_ROW)
        self.controls = [profile, zenith]
        # The box has a model of its own, since what is typed counts only if the file then reads.
        self._typed = SkySettings()
        self._typed.enter = self._on_columns
        self._name = markup.pane(align="center", css_classes=["profile-name"])
        self.file_row = pn.Row(
            upload_button(
                display, "profile_file", self._open, label="Upload a profile", **IN_A_ROW
            ),
            controls.entry(self._typed, "profile_columns", session.refuse, width=280, **IN_A_ROW),
            self._name,
            margin=(4, 0, 0, 0),
            styles=MAY_SHRINK | WHOLE_ROW | {"gap": "8px", "flex-wrap": "wrap"},
        )
        display.param.watch(self._follow, list(OF_THE_PROFILE))
        self._follow()

    def _follow(self, *_: Any) -> None:
        display = self._session.display
        self.file_row.visible = display.profile == "file"
        self._typed.profile_columns = display.profile_columns
        waiting = "Until a table is uploaded, the typed layers are used."
        self._name.object = markup.note(str(display.profile_file or waiting))

    def _open(self, name: str, upload: Upload) -> None:
        """Read a new file. Headings that were typed for the last one are not for this one."""
        is_unused = self._typed.profile_columns != self._session.display.profile_columns
        columns = self._typed.profile_columns if is_unused else None
        self._session.open(name, upload, trial=partial(_try_profile, columns))

    def _on_columns(self, profile_columns: str | None) -> None:
        """Read again, with these headings, the file that was refused or else the one in use."""
        session = self._session
        self._typed.profile_columns = profile_columns
        name, upload, _ = session.received or ("", None, None)
        in_use = session.display.profile_file
        is_refused = name == "profile_file" and (session.problem is not None or not in_use)
        if file := upload if is_refused else in_use:
            session.open("profile_file", file, trial=partial(_try_profile, profile_columns))


def _try_profile(columns: str | None, view: View, upload: Upload, _: str) -> Effect:
    changes = {"profile": "file", "profile_file": upload, "profile_columns": columns}
    site_of(view.display.replace(**changes))
    return Effect(changes)

"""The controls that choose a profile, by its name or as a file."""

from typing import Any

import panel as pn

from ...model.sky import OF_THE_PROFILE
from ...shell import controls, markup
from ...shell.card import MAY_SHRINK, WHOLE_ROW
from ...shell.controls import IN_A_ROW
from ...shell.profile_file import ProfileFile
from ...shell.session import Session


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
        file = ProfileFile(session)
        self._name = markup.pane(align="center", css_classes=["profile-name"])
        self.file_row = pn.Row(
            file.button(**IN_A_ROW),
            file.box(width=280, **IN_A_ROW),
            self._name,
            margin=(4, 0, 0, 0),
            styles=MAY_SHRINK | WHOLE_ROW | {"gap": "8px", "flex-wrap": "wrap"},
        )
        display.param.watch(self._follow, list(OF_THE_PROFILE))
        self._follow()

    def _follow(self, *_: Any) -> None:
        display = self._session.display
        self.file_row.visible = display.profile == "file"
        waiting = "Until a table is uploaded, the typed layers are used."
        self._name.object = markup.note(str(display.profile_file or waiting))

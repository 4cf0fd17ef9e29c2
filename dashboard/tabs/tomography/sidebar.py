"""The Tomography tab's controls in the sidebar."""

from functools import partial
from typing import Any

import numpy as np
import panel_material_ui as pmui

from ...compute import sky
from ...model.directions import read_places
from ...model.parameters import SettingError
from ...model.sky import OF_THE_PROFILE, PROFILES
from ...model.view import View
from ...shell import controls, markup
from ...shell.card import grid
from ...shell.profile_file import ProfileFile
from ...shell.session import Session
from .settings import DEFAULT_PROFILE, MOST_STARS, write_places

_GRID = ":host {grid-template-columns: 1fr 1fr; gap: 11px 8px; padding: 11px 14px 12px}"
_LEAST_RING = 10.0  # arcseconds, for stars that have all been near the axis


def _cell(span: int) -> dict[str, Any]:
    styles = {"grid-column": f"span {span}", "min-width": "0"}
    return {"sizing_mode": "stretch_width", "margin": 0, "styles": styles}


def own_sidebar(session: Session) -> Any:
    """Return the controls, in their groups."""
    display = session.display

    def heading(title: str) -> Any:
        return markup.pane(f'<h2 class="group">{title}</h2>', **_cell(2))

    def entry(name: str, span: int = 1) -> Any:
        return controls.entry(display, name, session.refuse, **_cell(span))

    def button(label: str, change: int) -> Any:
        return pmui.Button(
            label=label,
            description="This also spaces all the stars evenly on a ring.",
            size="small",
            variant="outlined",
            on_click=lambda _: session.attempt(partial(_ring, change)),
            **_cell(1),
        )

    altitude, profile = entry("laser_altitude"), controls.select(display, "profile", **_cell(2))
    default = f"The default: {PROFILES[DEFAULT_PROFILE]}"
    profile.options = {default if v == "none" else k: v for k, v in profile.options.items()}
    table = ProfileFile(session)
    from_a_file = [table.button(**_cell(2)), table.box(**_cell(2))]
    remark = markup.pane(css_classes=["site-remark"], **_cell(2))

    def show_what_applies(*_: Any) -> None:
        now = session.view().display
        file = f"From {now.profile_file}. " if now.profile == "file" and now.profile_file else ""
        told = file + sky.remark_on_r0(now, now.zenith_r0)
        remark.param.update(object=markup.note(told), visible=bool(told))
        altitude.visible = display.star_kind == "lasers"
        for part in from_a_file:
            part.visible = display.profile == "file"

    show_what_applies()
    display.param.watch(show_what_applies, ["star_kind", "zenith_r0", *OF_THE_PROFILE])
    items = [
        heading("Telescope"),
        controls.select(display, "telescope", **_cell(1)),
        entry("lenslets"),
        entry("star_noise"),
        heading("Stars"),
        entry("stars", 2),
        button("One more", 1),
        button("One fewer", -1),
        entry("target"),
        entry("field"),
        controls.select(display, "star_kind", **_cell(1)),
        altitude,
        heading("Turbulence"),
        profile,
        *from_a_file,
        entry("zenith_r0"),
        entry("outer_scale"),
        entry("zenith"),
        remark,
    ]
    return grid(items, _GRID, sizing_mode="stretch_width")


def _ring(change: int, view: View) -> dict[str, Any]:
    """Return so many more stars, evenly on a ring as wide as the present ones lie."""
    places = np.array(read_places(view.display.stars, MOST_STARS)) @ [1, 1j]
    if not 1 <= (count := places.size + change) <= MOST_STARS:
        raise SettingError(f"There may be from 1 to {MOST_STARS} guide stars.")
    radius = (count > 1) * (np.abs(places).mean() or _LEAST_RING)
    ring = radius * np.exp(1j * (np.angle(places[0]) + 2 * np.pi * np.arange(count) / count))
    return {"stars": write_places(zip(ring.real, ring.imag, strict=True))}

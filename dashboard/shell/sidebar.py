"""The settings, in their groups, showing only those that apply."""

from collections.abc import Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from ..compute import cheapest, feasible
from ..compute.results import STEPS_UNIT
from ..drawing import words
from ..drawing.sheets import SheetKind
from ..model.columns import LETTERS, chosen_column, method_of
from ..model.pupil_settings import TELESCOPES
from ..model.settings import GROUPS, METHOD, PAPER_SIZES, WIDEST_RADIUS, Settings
from ..model.tab_kind import TabKind
from . import controls, markup, tour
from .card import grid
from .context import Context
from .file_buttons import file_buttons
from .formula_plot import formula_plot
from .lazy import lazily
from .preset_menu import preset_menu
from .uploading import upload_button

_SLIDERS = ("m", "radius", "threshold")
_BLANKS = {  # what stands for None in a box
    "start": "centre",
    "spiders": "0",
    "diameter": "none",
    "point_columns": "auto",
    "variance": "auto",
    "step": "auto",
    "mask_size": "none",
    "mask_plane": "none",
}
_FILES = ("mask", "points", "subapertures", "order", "matrix", "frames")
_SUMMARIES = {
    "mask": words.mask_reading,
    "points": words.points_reading,
    "subapertures": words.subapertures_reading,
    "frames": lambda built: (
        words.frames_reading(built) + ". Diagnose fits r₀ and L₀ to them." * (not built.has_points)
    ),
}
_WIDE = ("point_columns", "ordering", "formula", "parents", "turbulence", *_FILES, *_SLIDERS)
_GRID = ":host {grid-template-columns: 1fr 1fr; gap: 11px 8px; padding: 11px 14px 0}"


def _cell(columns: str) -> dict[str, Any]:
    styles = {"grid-column": columns, "min-width": "0"}
    return {"sizing_mode": "stretch_width", "margin": 0, "styles": styles}


_HALF, _WHOLE = _cell("span 1"), _cell("span 2")


class Sidebar(pn.viewable.Viewer):
    """The controls that all tabs share."""

    def __init__(self, context: Context, tabs: Mapping[str, TabKind]) -> None:
        super().__init__()
        session, self._factor, _ = context
        self._session, self._settings, self._tabs = session, session.settings, tabs
        groups = {
            group: [name for name in names if name != "painted"]  # which is set on the map
            for group, names in GROUPS.items()
            if group != "File"
        }
        self._widgets = {name: self._widget(name) for names in groups.values() for name in names}
        self._sizes, self._vanes = self._paper_sizes(), self._telescope_vanes()
        self._summaries = {
            name: markup.pane(css_classes=[f"{name}-summary"], **_WHOLE) for name in _SUMMARIES
        }
        self._plot, self._searching = formula_plot(context, **_WHOLE), self._search()
        # The slider counts in cells. Points may be in any unit, so their radius is typed.
        self._widgets["radius"].end = WIDEST_RADIUS
        self._typed_radius = controls.entry(session.settings, "radius", session.refuse, **_WHOLE)
        followers = {
            **{name: [pane] for name, pane in self._summaries.items()},
            "size": [self._sizes],
            "spiders": [self._vanes],
            "formula": [self._plot],
            "radius": [self._typed_radius],
            "exchange": self._searching,
        }
        self._headings = {group: markup.pane(**_WHOLE) for group in GROUPS}
        self._files = file_buttons(context, self._sheets, _HALF)
        look = {"variant": "outlined", **_HALF}
        start_tour = pmui.Button(
            label="Take the tour", size="small", on_click=lambda _: tour.go_to(session, 1), **look
        )
        items = []
        for group, names in groups.items():
            items.append(self._headings[group])
            for name in names:
                items += [self._widgets[name], *followers.get(name, [])]
        items += [self._headings["File"], *self._files]
        session.settings.param.watch(self._show_what_applies, Settings.names())
        session.display.param.watch(self._show_what_applies, ["tab", "chosen"])
        self._factor.param.watch(self._show_what_was_read, "built")
        self._groups = grid([], _GRID, sizing_mode="stretch_width", margin=(0, 0, 12, 0))
        self._show_what_applies()
        self._label_distances("cells")
        self._groups.objects = lazily(*items)
        top = grid([preset_menu(session, **look), start_tour], _GRID, sizing_mode="stretch_width")
        self._layout = pn.Column(top, self._groups, sizing_mode="stretch_width", margin=0)

    def __panel__(self) -> pn.Column:
        return self._layout

    def _sheets(self) -> list[SheetKind]:
        """Return those of all tabs that can show the factor."""
        has_points = self._factor.shown.has_points
        tabs = [tab for tab in self._tabs.values() if not (tab.needs_grid and has_points)]
        return [sheet for tab in tabs for sheet in tab.sheets]

    def _widget(self, name: str) -> Any:
        look = _WHOLE if name in _WIDE else _HALF
        if isinstance(self._settings.param[name], param.Selector):
            return controls.select(self._settings, name, **look)
        if Settings.is_file(name):
            return upload_button(self._settings, name, self._session.open, **look)
        if isinstance(self._settings.param[name], param.Boolean):
            return controls.switch(self._settings, name, align="center", **look)
        if name in _SLIDERS:
            return controls.slider(self._settings, name, **look)
        return controls.entry(
            self._settings, name, self._session.refuse, _BLANKS.get(name, ""), **look
        )

    def _paper_sizes(self) -> Any:
        settings = self._settings
        buttons = pmui.CheckButtonGroup(
            options=list(PAPER_SIZES),
            description="The sizes of the paper's figure 3.",
            size="small",
            variant="outlined",
            css_classes=["control-paper-sizes"],
            sx={"& .MuiToggleButton-root": {"py": 0.25}},
            **_WHOLE,
        )

        def follow(*_: Any) -> None:
            buttons.value = [size for size in PAPER_SIZES if size == settings.size]

        def choose(event: Any) -> None:
            if pressed := set(event.new) - {*event.old, settings.size}:
                self._session.act(size=pressed.pop())
            follow()

        follow()
        settings.param.watch(follow, "size")
        buttons.param.watch(choose, "value")
        return buttons

    def _telescope_vanes(self) -> Any:
        settings = self._settings
        switch = pmui.Switch(
            label="Spiders",
            value=settings.spiders != 0,
            size="small",
            css_classes=["control-vanes"],
            **_WHOLE,
        )

        def choose(event: Any) -> None:
            if event.new != (settings.spiders != 0):
                self._session.act(spiders=None if event.new else 0)

        settings.param.watch(lambda event: setattr(switch, "value", event.new != 0), "spiders")
        switch.param.watch(choose, "value")
        return switch

    def _search(self) -> list[Any]:
        session = self._session

        def search(_: Any) -> None:
            asked = session.settings.replace()
            limits = session.display.rmse, session.display.modes

            def work() -> list[tuple[Settings, str]]:
                return [cheapest.with_caution(feasible.resolve(asked)[0], *limits)]

            def apply(found: tuple[Settings, str]) -> None:
                session.act(note=found[1], **method_of(found[0]))

            self._factor.run("cheapest", work, apply, failed=session.refuse)

        cell = _cell("1")  # so that it starts a row
        rmse = controls.entry(session.display, "rmse", session.refuse, **cell)
        modes = controls.entry(session.display, "modes", session.refuse, "any", **_HALF)
        look = {"size": "small", "variant": "outlined", "align": "center"}
        return [rmse, modes, pmui.Button(label="Find cheapest", on_click=search, **look, **_WHOLE)]

    def _show_what_was_read(self, _: Any) -> None:
        built, shown = self._factor.built, self._factor.shown
        files = shown.uploads()
        for name, pane in self._summaries.items():
            pane.object = markup.note(_SUMMARIES[name](built)) if name in files else ""
        unit = built.length_unit or STEPS_UNIT
        for name in ("r0", "L0"):
            self._widgets[name].label = f"{Settings.param[name].label} ({unit})"
        self._label_distances(built.map_unit)
        self._widgets["step"].label = "Cell size (m)" if unit == "m" else "Cell size"

    def _label_distances(self, unit: str) -> None:
        self._widgets["scale"].label = f"Scale ({unit})"
        self._widgets["radius"].label = self._typed_radius.label = f"Radius ({unit})"

    def _show_what_applies(self, *_: Any) -> None:
        settings, tab = self._settings.replace(factor=None), self._tabs[self._session.display.tab]
        self._groups.visible = bool(tab.groups)
        if not tab.groups and self._groups.objects:  # quicker than hiding each of its widgets
            return
        acting = {name for group in tab.groups for name in GROUPS[group] if settings.applies(name)}
        acting -= set(tab.ignores)
        has_own_vanes = "spiders" in acting and settings.pupil in TELESCOPES
        if has_own_vanes:
            acting.remove("spiders")
        if "mask_axis" not in acting:  # an upload of a cube fills the plane in
            acting.discard("mask_plane")
        if settings.points is None:  # an upload sets the columns anew
            acting.discard("point_columns")
        is_long = settings.pupil == "points"  # as a label, for half of the sidebar
        self._widgets["pupil"].styles = (_WHOLE if is_long else _HALF)["styles"]
        self._typed_radius.visible = "radius" in acting and settings.has_points
        if settings.has_points:
            acting.discard("radius")
        for name, widget in self._widgets.items():
            widget.visible = name in acting
        self._vanes.visible = has_own_vanes
        for parts, name in (
            ([self._sizes], "size"),
            *(([pane], name) for name, pane in self._summaries.items()),
            ([self._plot], "formula"),
            (self._searching, "parents"),
            (self._files, "factor"),
        ):
            for part in parts:
                part.visible = name in acting
        for group, heading in self._headings.items():
            heading.visible = group in tab.groups
            heading.object = f'<h2 class="group">{self._title(group, tab)}</h2>'

    def _title(self, group: str, tab: TabKind) -> str:
        name = "Files" if group == "File" else group
        if not tab.has_columns or group == "File":
            return name
        if GROUPS[group][0] not in METHOD:
            return f"{name} · all columns"
        return f"{name} · column {LETTERS[chosen_column(self._session.view())]}"

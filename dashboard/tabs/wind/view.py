"""The Wind tab."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

import asap_engine as asap
from asap_engine.internal import oversampling_for

from ...compute import sky
from ...drawing.exports import CUBE_FORMATS
from ...model import messages
from ...shell import controls, markup
from ...shell.card import WHOLE_ROW, about
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from ...shell.tab import Tab
from . import animation, figures, results
from .layers import LayerEditor
from .player import Player
from .results import Film, Shot
from .site import SiteChooser

_GRID = """
:host {
  grid-template:
    "about about about" max-content
    "wind wind wind" minmax(min(400px, 17vw + 150px), 6fr)
    "layers wind-structure wind-stencil" minmax(280px, 5fr) / 310px minmax(0, 2fr) minmax(0, 1fr);
}
@media (max-width: 1299px) {:host {
  grid-template:
    "about about" max-content
    "wind wind" minmax(min(400px, 17vw + 150px), 6fr)
    "layers wind-stencil" 300px
    "wind-structure wind-structure" 280px / minmax(0, 1fr) minmax(0, 1fr);
}}
"""
_GRID_WITH_PROFILE = _GRID.replace("layers", "wind-profile").replace("310px", "400px")
_ABOUT = "Frozen layers, blown across the pupil."


class TabView(Tab):
    """The atmosphere over the sidebar's pupil."""

    def __init__(self, context: Context) -> None:
        session, _, downloads = context
        display, refuse = session.display, session.refuse
        self._player = Player(context, lambda drawn: self._film.draw(drawn))
        transport = pn.Row(
            self._player.button,
            self._player.time_box,
            controls.toggles(display, "pace"),
            controls.entry(display, "wavelength", refuse, "auto", width=110, **IN_A_ROW),
            self._player.projector,
            sizing_mode="stretch_width",
            margin=(6, 0, 2, 0),
            styles={"flex-wrap": "wrap", "flex": "none", "gap": "12px 6px"},
        )
        save_animation = downloads.menu(
            "animation",
            animation.FORMATS,
            animation.animation_file,
            label="Save animation",
            variant="text",
            **IN_A_ROW,
        )
        self._film = SheetCard(
            context,
            figures.FILM,
            "The pupil, and a star seen through it",
            [Plot(), Plot("sky"), Plot("sky")],
            tools=[save_animation],
            footer=[transport],
        )
        self._advice = markup.pane(sizing_mode="stretch_width", css_classes=["wind-advice"])
        self._structure = SheetCard(
            context,
            figures.STRUCTURE,
            "Structure functions",
            [Plot(), Plot()],
            follows=[*figures.STRUCTURE.shown_by, "profile_file"],
            footer=[self._advice],
        )
        self._conditions = markup.pane(sizing_mode="stretch_width", css_classes=["conditions"])
        self._profile = SheetCard(
            context, figures.PROFILE, "Profile", [Plot(), Plot()], footer=[self._conditions]
        )
        self._layers, site = LayerEditor(session).card, SiteChooser(session)
        cell = controls.slider(
            display, "stencil_cell", sizing_mode="stretch_width", margin=(0, 14, 0, 8)
        )
        self._stencil = SheetCard(
            context, figures.STENCIL, "Stencils", follows=figures.STENCIL.shown_by, footer=[cell]
        )
        top = about(
            _ABOUT,
            *site.controls,
            *controls.seed_entry(display, refuse),
            controls.entry(display, "cube_frames", refuse, width=84, **IN_A_ROW),
            controls.entry(display, "rate", refuse, width=86, **IN_A_ROW),
            controls.entry(display, "oversampling", refuse, width=104, **IN_A_ROW),
            downloads.menu(
                "wind-cube", CUBE_FORMATS, figures.cube_file, label="Save cube", **IN_A_ROW
            ),
            site.file_row,
            *self._notices(),
        )
        cards = [top, self._film, self._layers, self._profile, self._structure, self._stencil]
        super().__init__(context, cards, _GRID)
        display.param.watch(self._reload, [*figures.FILM.shown_by, "profile_file"])
        display.param.watch(self._show_the_layers, [*figures.PROFILE.shown_by, "profile_file"])
        display.param.watch(self._advise, ["rate", "oversampling"])
        self._winds: tuple[tuple[asap.Layer, ...], float] | None = None
        self._show_the_layers()

    def refresh(self) -> None:
        """Draw the atmosphere over the session's pupil."""
        built = self._factor.built
        model, unit = results.turbulence(built), built.length_unit
        self._stand_in.visible = not results.has_outer_scale(built)
        self._stand_in_text.object = markup.note(
            "The wind needs an outer scale, so this is von Kármán turbulence with "
            f"r₀ = {model.r0:g} and L₀ = {model.L0:g} {unit}".strip()
            + "."
        )
        self._reload()
        self._show_the_layers()
        self._stencil.refresh()
        self._structure.refresh()

    def stop(self) -> None:
        """Pause, and cancel the tab's background work."""
        self._player.pause()
        self._player.unload()
        super().stop()

    def _notices(self) -> list[Any]:
        def adopt(_: Any) -> None:
            outer_scale = results.turbulence(self._factor.built).L0
            self._session.act(turbulence="von_karman", L0=outer_scale)

        self._stand_in_text = markup.pane(align="center", styles={"flex": "0 1 auto"})
        button = pmui.Button(
            label="Use it in the sidebar", size="small", variant="text", on_click=adopt, **IN_A_ROW
        )
        self._stand_in = pn.Row(
            self._stand_in_text,
            button,
            margin=0,
            visible=False,
            styles=WHOLE_ROW | {"gap": "8px", "flex-wrap": "wrap"},
            css_classes=["stand-in"],
        )
        self._caution = markup.pane(visible=False, styles=WHOLE_ROW, css_classes=["wind-caution"])
        return [self._stand_in, self._caution]

    def _show_the_layers(self, *_: Any) -> None:
        """Show the profile in place of the typed layers, if one is chosen."""
        has_profile = sky.has_profile(self._session.display)
        if has_profile == self._layers.visible:
            self.lay_out(_GRID_WITH_PROFILE if has_profile else _GRID)
        self._layers.visible, self._profile.card.visible = not has_profile, has_profile
        if has_profile and self.is_open and self._factor.is_current:
            self._profile.refresh()

    def _advise(self, *_: Any) -> None:
        """Name the oversampling that the frame rate needs, if that is more than there is."""
        display = self._session.display
        needed = oversampling_for(*self._winds, display.rate) if self._winds else 0
        self._advice.visible = needed > display.oversampling
        self._advice.object = markup.note(
            f"At {display.rate:g} Hz the phase changes less from frame to frame than theory says. "
            f"Raise the oversampling to {needed} to correct that."
        )

    def _reload(self, *_: Any) -> None:
        if not (self.is_open and self._factor.is_current):
            return
        self._player.unload()
        view = self._factor.view()

        def work() -> list[tuple[Film, Shot]]:
            film = Film(view)
            return [(film, film.shot(view.display.time))]

        self._factor.run(figures.FILM.name, work, lambda made: self._show(*made))

    def _show(self, film: Film, shot: Shot) -> None:
        caution = messages.for_page(film.caution)
        self._caution.param.update(object=markup.caution(caution), visible=bool(caution))
        self._player.load(film, shot)
        self._winds = film.air.layers, film.air.grid.step
        self._advise()
        site, r0 = asap.profile(film.air.layers), film.air.turbulence.r0
        self._conditions.visible = film.air.grid.step != 1 or film.built.length_unit == "m"
        self._conditions.object = markup.strip(
            [
                ("Seeing at 500 nm", f"{site.seeing(r0):.2f}″", ""),
                ("θ₀", f"{site.isoplanatic_angle(r0):.3g}″".replace("inf″", "∞"), ""),
                ("τ₀", f"{1000 * site.coherence_time(r0):.3g}".replace("inf", "∞"), "ms"),
            ]
        )
        if remark := sky.remark_on_r0(self._session.display, film.built.settings.r0):
            self._conditions.object += markup.note(remark)

"""The card that gives the r₀, L₀ and noise of the user's slopes."""

from collections.abc import Iterator

import panel as pn
import panel_material_ui as pmui

import asap_engine as asap
from asap_engine.internal import without_repeats

from ...compute.fitted import Fitted
from ...drawing.figure import Figure
from ...drawing.fits import fit_figures, numbers
from ...model import messages
from ...model.acts import Effect
from ...model.view import View
from ...shell import controls, markup
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from . import measured
from .measured_figures import SEEING
from .trial_view import WRAPPING_ROW

_SLOT = "seeing of the slopes"
_Made = tuple[Fitted, list[Figure], list[str]] | str


class SeeingCard:
    """It is there while the slopes can be read, and are in radians."""

    def __init__(self, context: Context) -> None:
        self._session, self._factor, _ = context
        self._fitted: Fitted | None = None
        self._numbers = markup.pane(css_classes=["seeing-numbers"], align="center")
        self._cautions = markup.pane(css_classes=["seeing-caution"], sizing_mode="stretch_width")
        self._adopt = pmui.Button(
            label="Use these values",
            description="Set the sidebar's turbulence, and this tab's noise, to the fitted values.",
            size="small",
            disabled=True,
            on_click=lambda _: self._session.attempt(self._adoption),
            **IN_A_ROW,
        )
        centring = controls.switch(self._session.display, "subtract_mean", **IN_A_ROW)
        centring.css_classes = ["control-slopes-mean"]  # Diagnose's has the setting's name
        self.sheet = SheetCard(
            context,
            SEEING,
            "Turbulence and noise in your slopes",
            [Plot(), Plot()],
            tools=[centring],
            footer=[pn.Row(self._numbers, self._adopt, **WRAPPING_ROW), self._cautions],
        )
        self.sheet.card.visible = False

    def refresh(self) -> None:
        """Fit the slopes."""
        view, built = self._factor.view(), self._factor.built
        self._fitted, self._adopt.disabled = None, True
        if built.unit != "rad":
            self.sheet.card.visible = False
            return

        def work() -> Iterator[_Made]:
            slopes = measured.slopes_of(view, "rad")  # whose errors the other card tells
            try:
                found = measured.fitted(view)
            except asap.AsapError as error:
                yield "".join(
                    without_repeats([*slopes.warnings, str(error)])[len(slopes.warnings) :]
                )
            else:
                own = [each for each in found.warnings if each not in slopes.warnings]
                yield found, fit_figures(found.fit, built.length_unit, "slopes"), own

        self.sheet.expect()
        self._factor.run(_SLOT, work, self._draw, failed=lambda _: self._draw(""))

    def stop(self) -> None:
        """Cancel the work."""
        self._session.cancel(_SLOT)

    def _draw(self, made: _Made) -> None:
        self.sheet.card.visible = bool(made)
        if isinstance(made, str):
            self._numbers.object, cautions = "", [made]
        else:
            self._fitted, figures, cautions = made
            self.sheet.draw(figures)
            unit = self._factor.built.length_unit
            self._numbers.object = markup.strip(numbers(self._fitted.fit, unit))
            self._adopt.disabled = False
        self._cautions.object = "".join(markup.caution(messages.for_page(x)) for x in cautions)

    def _adoption(self, view: View) -> Effect:
        if not self._fitted:
            return Effect({})
        fit = self._fitted.fit
        noise = max(fit.noise, fit.noise_stderr)  # one that cannot be told from 0 is not 0
        changes = {"noise": view.display.parse("noise", f"{noise:.3g}")}
        return Effect(self._fitted.as_turbulence() | changes, self._fitted.note)

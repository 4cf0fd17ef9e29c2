"""The card that fits r₀, L₀ and the noise to the user's frames."""

from collections.abc import Iterator
from typing import Any

import panel as pn
import panel_material_ui as pmui

import asap_engine as asap

from ...compute.fitted import Fitted
from ...drawing.figure import Figure
from ...drawing.fits import fit_figures, numbers
from ...model import messages
from ...model.acts import Effect
from ...model.parameters import SettingError
from ...shell import controls, markup
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from .fit import FIT, fitted

_SLOT = "fitting"


class FitCard:
    """It is there only while the settings use frames."""

    def __init__(self, context: Context) -> None:
        session, self._factor, _ = context
        self._session, display = session, session.display
        self._fitted: Fitted | None = None
        self._numbers = markup.pane(css_classes=["fit-numbers"], align="center")
        self._cautions = markup.pane(css_classes=["fit-caution"], sizing_mode="stretch_width")
        self._adopt = pmui.Button(
            label="Use as the turbulence",
            size="small",
            disabled=True,
            on_click=self._use,
            **IN_A_ROW,
        )
        self._wavelength = controls.entry(
            display,
            "r0_wavelength",
            session.refuse,
            "none",
            width=120,
            margin=(4, 8),
            align="center",
        )
        self._wavelength.css_classes = ["control-fit-wavelength"]
        styles = {"flex-wrap": "wrap", "gap": "4px 16px"}
        footer = pn.Row(
            self._numbers, self._adopt, sizing_mode="stretch_width", margin=0, styles=styles
        )
        self.sheet = SheetCard(
            context,
            FIT,
            "Turbulence in your frames",
            [Plot(), Plot()],
            tools=[self._wavelength, controls.switch(display, "subtract_mean", **IN_A_ROW)],
            footer=[footer, self._cautions],
        )
        self.sheet.card.visible = False

    def refresh(self) -> None:
        """Fit the frames, if there are any."""
        view, built = self._factor.view(), self._factor.built
        self.sheet.card.visible = FIT.applies(view)
        self._adopt.disabled = True
        if not FIT.applies(view):
            return
        self._wavelength.visible = built.frames.unit not in (None, "rad")

        def work() -> Iterator[tuple[Fitted, list[Figure]] | str]:
            try:
                found = fitted(view)
            except (asap.AsapError, SettingError) as error:
                yield str(error)  # in the card, since the factor is not at fault
            else:
                yield found, fit_figures(found.fit, built.length_unit)

        self.sheet.expect()
        self._factor.run(_SLOT, work, self._draw)

    def stop(self) -> None:
        """Cancel the work."""
        self._session.cancel(_SLOT)

    def _draw(self, made: tuple[Fitted, list[Figure]] | str) -> None:
        cautions: tuple[str, ...]
        if isinstance(made, str):
            self._numbers.object, cautions = "", (made,)
        else:
            self._fitted, figures = made
            self.sheet.draw(figures)
            self._numbers.object = markup.strip(
                numbers(self._fitted.fit, self._factor.built.length_unit)
            )
            self._adopt.disabled, cautions = False, self._fitted.warnings
        self._cautions.object = "".join(
            markup.caution(messages.for_page(each)) for each in cautions
        )

    def _use(self, _: Any) -> None:
        if (found := self._fitted) and self._factor.is_current:
            self._session.attempt(lambda _: Effect(found.as_turbulence(), found.note))

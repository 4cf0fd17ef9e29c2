"""The part of the Reconstruct tab that shows the user's own slopes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute import results as factors
from ...drawing import words
from ...drawing.exports import CUBE_FORMATS
from ...drawing.figure import Figure
from ...model import messages
from ...model.view import View
from ...shell import controls, markup
from ...shell.card import MAY_SHRINK, WHOLE_ROW
from ...shell.context import Context
from ...shell.controls import IN_A_ROW
from ...shell.sheet_card import Plot, SheetCard
from ...shell.uploading import upload_button
from . import coefficients, measured, reading
from .measured import Measured
from .measured_figures import MEASURED, frame_figures
from .trial_view import WRAPPING_ROW

_SLOT = "measured slopes"


class MeasuredPart:
    """The row of controls that say how to read the slopes, and the card of their figures."""

    def __init__(self, context: Context) -> None:
        session, self._factor, downloads = context
        self._session, display = session, session.display
        self._data: Measured | None = None  # held, in case it is too large for the cache
        self._slider = controls.ResultSlider(display, "slope_frame")
        self._scores = markup.pane(css_classes=["measured-scores"], align="center")
        self._cautions = markup.pane(
            css_classes=["slopes-caution"], sizing_mode="stretch_width", styles=WHOLE_ROW
        )
        save = downloads.menu(
            "wavefronts",
            CUBE_FORMATS,
            measured.wavefronts_file,
            label="Save wavefronts",
            variant="text",
            **IN_A_ROW,
        )
        self._save_matrix = downloads.menu(
            "matrix",
            {"fits": "FITS (.fits)"},
            measured.matrix_file,
            label="Save matrix",
            variant="text",
            **IN_A_ROW,
        )
        self.sheet = SheetCard(
            context,
            MEASURED,
            "Your slopes",
            [Plot("pupil")] * 3 + [Plot()],
            tools=[*self._modal_tools(context), self._save_matrix, save],
            footer=[pn.Row(self._slider, self._scores, **WRAPPING_ROW)],
            columns=(4, 2),
        )

        def select(name: str, width: int) -> Any:
            return controls.select(display, name, width=width, **IN_A_ROW)

        def entry(name: str, width: int) -> Any:
            return controls.entry(display, name, session.refuse, "none", width=width, **IN_A_ROW)

        self.controls = pn.Row(
            select("layout", 124),
            select("flip", 100),
            select("slope_unit", 130),
            entry("slope_scale", 80),
            entry("r0_wavelength", 120),
            select("slope_form", 110),
            select("out_unit", 144),
            upload_button(
                display,
                "y_slopes",
                partial(session.open, trial=reading.try_y_slopes),
                label="Separate y slopes",
                **IN_A_ROW,
            ),
            pmui.Button(
                label="Close", size="small", variant="outlined", on_click=self._close, **IN_A_ROW
            ),
            self._cautions,
            sizing_mode="stretch_width",
            margin=(2, 4, 0, 4),
            styles=MAY_SHRINK | {"grid-area": "reading", "flex-wrap": "wrap", "gap": "10px 8px"},
        )

    def _modal_tools(self, context: Context) -> list[Any]:
        display = context.session.display
        look: dict[str, Any] = IN_A_ROW | {"margin": (4, 2)}
        return [
            controls.select(display, "basis", width=150, **look),
            controls.entry(
                display, "coefficients", context.session.refuse, "auto", width=96, **look
            ),
            context.downloads.menu(
                "coefficients",
                coefficients.FORMATS,
                coefficients.coefficients_file,
                label="Save modes",
                variant="text",
                **IN_A_ROW,
            ),
        ]

    def show(self, is_shown: bool) -> None:
        """Show the controls, or hide all. The card comes with its first figures."""
        self.controls.visible = is_shown
        self.sheet.card.visible &= is_shown

    def refresh(self) -> None:
        """Reconstruct the slopes, and draw one frame."""
        view = self._factor.view()

        def work() -> Iterator[tuple[Measured, list[Figure]]]:
            data = measured.reconstructed(view)
            yield data, frame_figures(factors.build(view.settings), data, view.display)

        self.sheet.expect()
        self._factor.run(_SLOT, work, lambda made: self._draw(view, *made), failed=self._fail)

    def stop(self) -> None:
        """Cancel the work."""
        self._data = None
        self._session.cancel(_SLOT)

    def _fail(self, error: Exception) -> None:
        """Take away all that was said of the last slopes that could be read."""
        self.sheet.card.visible = self._cautions.visible = False
        self._session.fault_of(_SLOT)(error)

    def _draw(self, view: View, data: Measured, figures: list[Figure]) -> None:
        self._save_matrix.visible = data.model == "lenslets"
        self._data, count, frame = data, len(data.slopes), data.shown(view.display)
        self.sheet.card.visible = True
        names = " and ".join(map(str, reading.files_of(view.display)))
        self.sheet.title = names.replace("{", "{{").replace("}", "}}")  # a title is a format
        self.sheet.draw(figures)
        self._cautions.object = "".join(
            markup.caution(messages.for_page(each)) for each in data.warnings
        )
        self._cautions.visible = bool(data.warnings)
        misfit = f"{data.result.misfits[frame]:.2f}"
        scores = [
            ("Subapertures", f"{data.sensor.rows.size:,}", f"in {words.counted(count, 'frame')}"),
            (
                "Misfit",
                misfit,
                "should be near 1" if data.model == "lenslets" else "noise gives up to 1",
            ),
        ]
        if data.result.iterations:
            scores.append(("Iterations", f"{data.result.iterations:,}", "at most"))
        self._scores.object = markup.strip(scores)
        if view.display.slope_frame == self._session.display.slope_frame:  # or it has moved on
            self._slider.follow(frame, count - 1)

    def _close(self, _: Any) -> None:
        self._session.act(slopes=None, y_slopes=None, slope_frame=0)

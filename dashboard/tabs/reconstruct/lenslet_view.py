"""The part of the Reconstruct tab that simulates real lenslets."""

from ...shell.context import Context
from ...shell.sheet_card import Plot, SheetCard
from .lenslet_figures import AGAINST_NOISE, RESIDUALS


class LensletPart:
    """The cards of what both models leave, and of their errors against the noise."""

    def __init__(self, context: Context) -> None:
        maps = "Residuals of both models from the same slopes, without piston"
        self.sheets = (
            SheetCard(context, RESIDUALS, maps, [Plot("pupil")] * 3, columns=(3, 2)),
            SheetCard(context, AGAINST_NOISE, "Aliasing against noise", [Plot(), Plot()]),
        )

    def show(self, is_shown: bool) -> None:
        """Show the cards, or hide them."""
        for sheet in self.sheets:
            sheet.card.visible = is_shown

    def refresh(self) -> None:
        """Simulate, and draw."""
        for sheet in self.sheets:
            sheet.refresh()

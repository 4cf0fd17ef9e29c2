"""The card of the sky, on which the stars and the target are dragged."""

from collections.abc import Callable

import numpy as np

from ...drawing.bokeh_plot import HANDLE_REACH
from ...drawing.live import Brush
from ...shell.context import Context
from ...shell.sheet_card import SheetCard
from . import figures, results
from .settings import write_places


class SkyCard(SheetCard):
    """A drag is one act, and `dropped` is called when it ends.

    A mouse's drag that starts far from all stars takes the target.
    """

    def __init__(self, context: Context, dropped: Callable[[], None]) -> None:
        super().__init__(context, figures.SKY, "Drag a star, or the target")
        self._held: int | None = None
        self._dropped = dropped
        self._plots[0].use_brush(Brush(self._move, self._drop, handles="halo"))

    @property
    def is_dragged(self) -> bool:
        """Whether a drag is under way."""
        return self._held is not None

    def draw_known(self) -> None:
        """Draw the stars at once, over their map of the error if that has been made."""
        display = self._session.view().display
        self.draw([figures.sky_figure(display, results.known_field(display))])

    def _move(self, x: float, y: float) -> None:
        display, continues = self._session.view().display, self.is_dragged
        places = results.places(display)
        if self._held is None:
            distances = np.hypot(*np.subtract(places, (x, y)).T)
            is_on_one = distances.min() <= HANDLE_REACH * results.field_of(display)
            self._held = int(distances.argmin()) if is_on_one else len(places) - 1
        held = min(self._held, len(places) - 1)
        moved = write_places([results.within_field(display, (x, y))])
        if held == len(places) - 1:
            self._session.act(target=moved, continues=continues)
        else:
            stars = [moved if i == held else f"{x:g},{y:g}" for i, (x, y) in enumerate(places[:-1])]
            self._session.act(stars=" ".join(stars), continues=continues)

    def _drop(self) -> None:
        self._held = None
        self._dropped()

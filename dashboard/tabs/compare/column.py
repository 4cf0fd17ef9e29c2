"""The card of one column, which has a factor of its own."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...compute import measures
from ...drawing import words
from ...drawing.live import LivePlot
from ...model.columns import LETTERS
from ...model.measures import MEASURES, WHITENING
from ...model.settings import Settings
from ...shell import markup
from ...shell.card import card, dim
from ...shell.controls import IN_A_ROW, ONCE
from ...shell.live_factor import LiveFactor
from ...shell.session import Session
from .figures import column_ink

_TITLE = {
    "minWidth": 0,
    "px": 0.75,
    "py": 0.25,
    "fontSize": 13,
    "fontWeight": 700,
    "lineHeight": 1.3,
    "@media (width < 1200px)": {"minHeight": 46},  # two lines, so that the maps stand level
}
_CHOSEN = {"border": "1px solid #63b4f0", "box-shadow": "0 0 0 1px #63b4f0"}
_OTHER = {"border": "1px solid #8884", "box-shadow": "none"}
_IN_A_STACK = "@media (max-width: 699px) {:host {min-height: 500px !important}}"
# Where a column is too narrow for its figures to stand beside its map, they go below it.
NARROW = "@media (700px <= width < 1200px)"
_BELOW_THE_MAP = NARROW + "{:host {flex-direction: column !important; flex-grow: 11 !important}}"
_TWO_ABREAST = (
    NARROW
    + "{:host {width: 100% !important; flex: none !important}"
    + ".strip.column {display: grid; grid-template-columns: auto auto; gap: 2px 20px}"
    + "dt {white-space: nowrap}}"
)


class ColumnView:
    """Its rank map, a node's parents, and its figures. Its maps zoom with those of the `first`."""

    def __init__(
        self,
        session: Session,
        index: int,
        first: "ColumnView | None",
        hovered: Callable[[int | None], None],
        choose: Callable[[int], None],
        remove: Callable[[int], None],
    ) -> None:
        self._session, self._letter = session, LETTERS[index]
        self.factor = factor = LiveFactor(session, Settings())
        factor.has_company = True
        self.ranks: LivePlot = LivePlot(
            f"ranks-{self._letter}",
            hovered=lambda x, y: hovered(factor.node_at(x, y)),
            tapped=factor.select,
            left=lambda: hovered(None),
            zooms_with=first.ranks if first else None,
            compact=True,
        )
        self.parents: LivePlot = LivePlot(
            f"parents-{self._letter}",
            tapped=factor.select,
            zooms_with=first.parents if first else None,
            compact=True,
        )
        self._title = pmui.Button(
            label=self._letter,
            variant="text",
            size="small",
            sx=_TITLE,
            css_classes=[f"choose-{self._letter}"],
            styles={"flex": "1 1 0", "min-width": "0"},
            on_click=lambda _: choose(index),
            **IN_A_ROW,
        )
        self._remove = pmui.IconButton(
            icon="close",
            description="Remove this column.",
            size="small",
            color="default",
            css_classes=[f"remove-{self._letter}", ONCE],
            on_click=lambda _: remove(index),
            **IN_A_ROW,
        )
        self._figures = markup.pane(
            width=92,
            align="center",
            stylesheets=[_TWO_ABREAST],
            css_classes=[f"figures-{self._letter}"],
        )
        self._notice = markup.pane(sizing_mode="stretch_width", visible=False)
        below = pn.Row(self.parents, self._figures, stylesheets=[_BELOW_THE_MAP], **_share(5))
        self._body = pn.Column(pn.Column(self.ranks, **_share(8)), below, **_share(1))
        self.card = card("auto", self._title, [self._remove], self._body, self._notice)
        self.card.param.update(
            styles=self.card.styles | {"padding": "4px 6px"},
            stylesheets=[_IN_A_STACK],
            visible=False,
        )

    def show(self, settings: Settings, is_chosen: bool, is_removable: bool) -> None:
        """Follow `settings`, and take up any work that was stopped."""
        factor = self.factor
        if settings.changed() != factor.settings.changed():
            factor.settings.take(settings)
        elif not (factor.is_current and factor.measure):
            factor.rebuild()
        self._title.label = f"{self._letter}: {words.pin_name(settings, 'Ordering', 'Neighbours')}"
        self._title.sx = _TITLE | {"color": column_ink(self._letter, settings).color}
        self.card.visible, self._remove.visible = True, is_removable
        self.card.styles = self.card.styles | (_CHOSEN if is_chosen else _OTHER)

    def dim(self, is_outdated: bool) -> None:
        """Fade the maps and figures while they show other settings than the title."""
        dim(self._body, is_outdated)

    def hide(self) -> None:
        """Take the column off the page."""
        self.card.visible = False
        self.factor.stop()
        self.ranks.clear()
        self.parents.clear()

    def describe(self, node: int) -> None:
        """Write the figures, with the rank of `node`."""
        factor, normalization = self.factor, self._session.display.normalization
        built, settings = factor.built, factor.shown
        quality = "RMSE per entry" if normalization == "entry" else "RMSE"
        if settings.turbulence == "frames":
            quality = "Log-likelihood"
        figures: Any = [
            (quality, *words.quality(factor.measure, normalization)),
            ("m̄", f"{built.structure.mean_nonzeros:.2f}", ""),
            ("Read in" if settings.factor else "Built in", words.duration(built.seconds), ""),
            ("Node's rank", f"{built.structure.rank[node]:,}", ""),
        ]
        if (kind := measures.chosen(self._session.view())) != WHITENING:
            known, unit = measures.known(settings, kind), MEASURES[kind].unit
            value, remark = words.quality(known, normalization)
            remark = "at least" if known and known.is_bound else remark
            del figures[2]  # the time makes room
            figures.insert(1, (MEASURES[kind].quantity, f"{value} {unit}", remark))
        self._figures.object = markup.strip(figures, "column")
        notes = [each.notice for each in factor.conflicts]
        self._notice.param.update(object=markup.caution(" ".join(notes)), visible=bool(notes))


def _share(parts: int) -> dict[str, Any]:
    styles = {"flex": f"{parts} 1 0", "min-height": "0"}
    return {"sizing_mode": "stretch_both", "margin": 0, "styles": styles}

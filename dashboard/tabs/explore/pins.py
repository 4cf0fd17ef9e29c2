"""The table of pinned settings."""

from contextlib import suppress
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui
from bokeh.models.widgets.tables import NumberFormatter

import asap_engine as asap

from ...compute import comparison, feasible
from ...drawing import exports, words
from ...model import columns, pins
from ...model.acts import Effect
from ...model.measures import MEASURES
from ...model.view import Pin, View
from ...shell.card import card
from ...shell.context import Context
from ...shell.controls import ONCE

_COLUMNS = {  # title and format
    "mean_nonzeros": ("m̄", "0.00"),
    "rmse": ("RMSE", "0.0000"),
    "log_likelihood": ("Log-likelihood", "0.000"),
    "kl": ("KL (nats)", "0,0.00"),
    **{
        each.column: (f"{each.quantity} (%)", "0,0.00")
        for each in MEASURES.values()
        if each.unit == "%"
    },
    "seconds": ("Time (ms)", "0,0"),
    "bytes": ("Memory (MB)", "0,0.00"),
}


class Pins(pn.viewable.Viewer):
    """Rows can be renamed, sorted, put back in the controls, compared, removed and exported."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        session, self._factor, downloads = context
        self._session = session
        self._listed: tuple[Pin, ...] = ()
        self._table: Any = None
        look = {"size": "small", "variant": "text", "margin": 0, "align": "center"}
        self.button = pmui.Button(
            label="Pin", sx={"minWidth": 0}, css_classes=[ONCE], on_click=self._pin, **look
        )
        """Pins the current setting."""
        save = pmui.Button(
            label="Save CSV",
            on_click=lambda _: downloads.start(
                "pins", "csv", lambda _, view: exports.pins_file(view)
            ),
            **look,
        )
        self._card = card("pins", "Pinned", [save])
        self._card.visible = False
        session.param.watch(lambda _: self.refresh(), "pins")
        session.display.param.watch(lambda *_: self.refresh(), ["normalization", "measure"])

    def __panel__(self) -> pn.Column:
        return self._card

    def refresh(self) -> None:
        """List the session's pins."""
        session = self._session
        listed, normalization = session.pins, session.display.normalization
        kind, self._card.visible = session.display.measure, bool(listed)
        if listed:
            session.run(
                "pins",
                lambda: [comparison.pin_rows(listed, normalization, kind)],
                lambda rows: self._list(listed, rows),
            )

    def _list(self, listed: tuple[Pin, ...], rows: list[dict[str, Any]]) -> None:
        cells = pd.DataFrame(rows, columns=["name", *_COLUMNS]).astype(
            dict.fromkeys(_COLUMNS, float)
        )
        cells["seconds"] *= 1e3
        cells["bytes"] /= 1e6
        titles = {"name": "Name (click to edit)"} | {
            name: title for name, (title, _) in _COLUMNS.items()
        }
        if any(row.get("kl_exact") is False for row in rows):
            titles["kl"] = "KL (nats, at least)"
        hidden = [name for name in _COLUMNS if rows and cells[name].isna().all()]
        self._listed = listed
        table = self._table
        if table is not None and (table.titles, table.hidden_columns) == (titles, hidden):
            table.value = cells
            return
        # Tabulator fails when its columns change while it draws, so they get a new table.
        self._table = self._create_table(cells, titles, hidden)
        self._card[:] = [*(each for each in self._card if each is not table), self._table]

    def _create_table(self, cells: pd.DataFrame, titles: dict[str, str], hidden: list[str]) -> Any:
        table = pn.widgets.Tabulator(
            cells,
            titles=titles,
            hidden_columns=hidden,
            show_index=False,
            selectable=False,
            editors=dict.fromkeys(_COLUMNS),
            formatters={
                k: NumberFormatter(format=f, nan_format="", text_align="right")
                for k, (_, f) in _COLUMNS.items()
            },
            buttons={
                name: f"<button>{name.title()}</button>"
                for name in ("restore", "compare", "remove")
            },
            configuration={"keybindings": False},  # they would trap the Tab key in a name
            layout="fit_data_table",
            theme="materialize",
            sizing_mode="stretch_width",
            margin=0,
            css_classes=["pin-table", ONCE],
            stylesheets=[_TABLE],
        )
        table.on_click(self._on_click)
        table.on_edit(self._on_rename)
        return table

    def _pin(self, _: Any) -> None:
        """Pin what is shown, so that a stand-in's figures are not listed under another's name."""
        session, factor = self._session, self._factor
        if factor.is_current or not session.faults:
            shown = factor.view() if factor.is_current else session.view()
            session.attempt(lambda _: pins.pinning(shown, words.pin_name(shown.settings)))

    def _on_click(self, event: Any) -> None:
        session, pin = self._session, self._listed[event.row]

        def compare(view: View) -> Effect:
            changes, note = columns.adding_pin(view, pin)
            return Effect({**changes, "tab": "compare"}, note)

        if event.column == "restore":
            session.act(**restoring(session.view(), pin))
        elif event.column == "compare":
            session.attempt(compare)
        elif event.column == "remove":
            session.act(**pins.removing(session.view(), pin))

    def _on_rename(self, event: Any) -> None:
        pin = self._listed[event.row]
        self._session.act(**pins.renaming(self._session.view(), pin, str(event.value)))


def restoring(view: View, pin: Pin) -> dict[str, Any]:
    """Return the changes that put a pin in the controls. Strokes for another pupil stay aside."""
    changes, strokes = pins.restoring(pin), view.settings.painted
    if strokes and not pin.settings.painted:
        with suppress(asap.AsapError):
            if not feasible.resolve(pin.settings.replace(painted=strokes))[0].painted:
                del changes["painted"]
    return changes


_TABLE = """
.tabulator, .tabulator * {font-size: 12.5px !important}
.tabulator-col-content, .tabulator-cell {padding: 4px 10px !important}
.tabulator-row {min-height: 0 !important}
.tabulator-row:hover {background: #8882 !important; color: inherit !important}
.tabulator-cell button {all: unset; color: var(--panel-primary-color); cursor: pointer}
.tabulator-cell button:hover {text-decoration: underline}
.tabulator-cell button:focus-visible {outline: 2px solid; outline-offset: 2px}
.tabulator-col:not([tabulator-field]) .tabulator-col-sorter {display: none !important}
"""

"""The table of pinned settings."""

from dataclasses import replace
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui
from bokeh.models.widgets.tables import NumberFormatter

from ...compute import comparison
from ...drawing import exports, words
from ...model.columns import with_column
from ...model.parameters import SettingError
from ...model.view import MOST_PINS, Pin
from ...shell.card import card
from ...shell.context import Context

_COLUMNS = {  # title and format
    "mean_nonzeros": ("m̄", "0.00"),
    "rmse": ("RMSE", "0.0000"),
    "log_likelihood": ("Log-likelihood", "0.000"),
    "kl": ("KL (nats)", "0,0.00"),
    "seconds": ("Time (ms)", "0,0"),
    "bytes": ("Memory (MB)", "0,0.00"),
}


class Pins(pn.viewable.Viewer):
    """Rows can be renamed, sorted, put back in the controls, compared, removed and exported."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        session, self._factor, downloads = context
        self._session = session
        self._removed: list[tuple[int, Pin]] = []
        self._listed: tuple[Pin, ...] = ()
        self._table: Any = None
        look = {"size": "small", "variant": "text", "margin": 0, "align": "center"}
        self.button = pmui.Button(label="Pin", sx={"minWidth": 0}, on_click=self._pin, **look)
        """Pins the current setting."""
        self._undo = pmui.Button(
            label="Undo remove", visible=False, on_click=self._put_back, **look
        )
        save = pmui.Button(
            label="Save CSV",
            on_click=lambda _: downloads.start(
                "pins", "csv", lambda _, view: exports.pins_file(view)
            ),
            **look,
        )
        self._card = card("pins", "Pinned", [self._undo, save])
        self._card.visible = False
        session.param.watch(lambda _: self.refresh(), "pins")
        session.display.param.watch(lambda _: self.refresh(), "normalization")

    def __panel__(self) -> pn.Column:
        return self._card

    def refresh(self) -> None:
        """List the session's pins."""
        session = self._session
        pins, normalization = session.pins, session.display.normalization
        self._card.visible = bool(pins or self._removed)
        self._undo.visible = bool(self._removed)
        if self._card.visible:
            session.run(
                "pins",
                lambda: [comparison.pin_rows(pins, normalization)],
                lambda rows: self._list(pins, rows),
            )

    def _list(self, pins: tuple[Pin, ...], rows: list[dict[str, Any]]) -> None:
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
        self._listed = pins
        if self._table is None:
            self._table = self._create_table(cells)
            self._card.append(self._table)
        self._table.param.update(value=cells, titles=titles, hidden_columns=hidden)

    def _create_table(self, cells: pd.DataFrame) -> Any:
        table = pn.widgets.Tabulator(
            cells,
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
            css_classes=["pin-table"],
            stylesheets=[_TABLE],
        )
        table.on_click(self._on_click)
        table.on_edit(self._on_rename)
        return table

    def _pin(self, _: Any) -> None:
        session = self._session
        if len(session.pins) >= MOST_PINS:
            session.problem = SettingError(f"{MOST_PINS} settings are pinned; remove one first.")
        elif not self._factor.is_current and session.problem:
            return
        else:
            settings = session.settings.replace()
            session.pins = (*session.pins, Pin(words.pin_name(settings), settings))

    def _on_click(self, event: Any) -> None:
        session, pin = self._session, self._listed[event.row]
        if event.column == "restore":
            session.settings.take(pin.settings)
        elif event.column == "compare":
            try:
                session.take(with_column(session.view(), pin.settings))
                session.display.tab = "compare"
            except SettingError as error:
                session.refuse(error)
        elif event.column == "remove" and pin in session.pins:
            self._removed.append((session.pins.index(pin), pin))
            session.pins = tuple(each for each in session.pins if each is not pin)

    def _on_rename(self, event: Any) -> None:
        pin, label = self._listed[event.row], str(event.value)[:60]
        self._session.pins = tuple(
            replace(each, label=label) if each is pin else each for each in self._session.pins
        )

    def _put_back(self, _: Any) -> None:
        if self._removed and len(pins := self._session.pins) < MOST_PINS:
            index, pin = self._removed.pop()
            self._session.pins = (*pins[:index], pin, *pins[index:])


_TABLE = """
.tabulator, .tabulator * {font-size: 12.5px !important}
.tabulator-col-content, .tabulator-cell {padding: 4px 10px !important}
.tabulator-row {min-height: 0 !important}
.tabulator-cell button {all: unset; color: var(--panel-primary-color); cursor: pointer}
.tabulator-cell button:focus-visible {outline: 2px solid; outline-offset: 2px}
.tabulator-col:not([tabulator-field]) .tabulator-col-sorter {display: none !important}
"""

"""The top of the page: the factor's headline figures, and what went wrong."""

from collections.abc import Mapping
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

import asap_engine as asap
from asap_engine.internal import WhichColumns

from ..compute.jobs import explain
from ..drawing import words
from ..model.parameters import SettingDoubt
from ..model.tab_kind import TabKind
from . import markup
from .card import dim
from .context import Context

_AXES = [{"label": "The first", "axis": "first"}, {"label": "The last", "axis": "last"}]
_IN_VIEW = """
:host {position: sticky !important; top: 4px; z-index: 10}
@media (max-width: 699px) {
  :host {position: fixed !important; inset: auto 0 12px; width: auto !important}
  :host {flex-wrap: wrap; max-height: 40vh; overflow-y: auto; box-shadow: 0 2px 12px #0006}
}
"""
_IN_SIDEBAR = """
:host {position: fixed !important; bottom: 12px; z-index: 10; width: 248px}
:host {box-sizing: border-box; pointer-events: none}
@media (min-width: 600px) {:host {display: none !important}}
"""


class Status:
    """The `strip` and the `notice`, which follow the session, whichever tab is open."""

    def __init__(self, context: Context, tabs: Mapping[str, TabKind]) -> None:
        session, factor, _ = context
        self._session, self._factor, self._tabs = session, factor, tabs
        self.strip = markup.pane(
            sizing_mode="stretch_width", margin=(8, 16, 0, 16), min_height=42, css_classes=["strip"]
        )
        self._message = markup.pane(align="center", styles={"flex": "1 1 240px"})
        self._accept = pmui.Button(
            label="Use these settings", size="small", margin=0, align="center", on_click=self._adopt
        )
        self._arrays: Any = pmui.MenuButton(
            label="Choose an array",
            size="small",
            margin=0,
            align="center",
            css_classes=["control-array"],
        )
        self._arrays.on_click(self._choose_array)
        close = pmui.IconButton(
            icon="close",
            description="Hide this notice.",
            size="small",
            color="default",
            margin=0,
            align="center",
            sx={"p": 0},
            css_classes=["hide-notice"],
            on_click=self._hide,
        )
        self.notice = pn.Row(
            self._message,
            self._accept,
            self._arrays,
            close,
            sizing_mode="stretch_width",
            margin=(6, 12, 2, 12),
            stylesheets=[_IN_VIEW],
            visible=False,
            css_classes=["notice"],
        )
        self.in_sidebar = markup.pane(
            stylesheets=[_IN_SIDEBAR], margin=(0, 12), visible=False, css_classes=["sidebar-notice"]
        )
        """The notice once more, for a window so narrow that the sidebar covers the page."""
        factor.param.watch(lambda *_: session.later(self._show_figures, 0.02), ["built", "measure"])
        session.display.param.watch(lambda _: self._show_figures(), "normalization")
        factor.param.watch(self._show_notice, "built")
        session.param.watch(self._show_notice, ["problem", "faults", "notes", "link_warning"])
        session.display.param.watch(self._show_notice, "tab")
        factor.param.watch(lambda event: dim(self.strip, event.new), "is_outdated")
        self._show_notice()

    def _show_figures(self) -> None:
        built, measure = self._factor.built, self._factor.measure
        if built is None:
            return
        normalization = self._session.display.normalization
        value, spread = words.quality(measure, normalization)
        quality = "Whitening RMSE per entry" if normalization == "entry" else "Whitening RMSE"
        if self._factor.shown.turbulence == "frames":
            quality = "Held-out log-likelihood"
        dense = f"against {words.memory(8 * built.n**2)} dense"
        self.strip.object = markup.strip(
            [
                ("Nodes", f"{built.n:,}", ""),
                ("Non-zeros a row, m̄", f"{built.structure.mean_nonzeros:.2f}", ""),
                (quality, value, spread),
                (
                    "Read in" if built.settings.factor else "Built in",
                    words.duration(built.seconds),
                    "",
                ),
                ("Memory", words.memory(built.factor.nbytes), dense),
            ]
        )

    def _show_notice(self, *_: Any) -> None:
        session, factor = self._session, self._factor
        has_factor = bool(self._tabs[session.display.tab].groups)
        conflicts, cautions = (factor.conflicts, factor.cautions) if has_factor else ([], [])
        notes = [*session.notes, *(each.notice for each in conflicts)]
        if has_factor and factor.built and factor.shown.factor:
            notes.append(
                f"Showing the factor in {factor.shown.factor}, measured against the turbulence "
                "set here. Changing the pupil, ordering or neighbours builds a new one."
            )
        problem = session.problem or next(iter(session.faults.values()), None)
        if problem:
            text = " ".join([explain(problem), *session.notes])
        else:
            text = " ".join([*notes, *cautions, session.link_warning]).strip()
        self._accept.visible = bool(conflicts) and not problem
        self._offer_choices(session.problem)
        self.notice.visible = self.in_sidebar.visible = bool(text)
        self.strip.visible = self._tabs[session.display.tab].shows_the_factor
        if text:
            tint = "danger" if problem and not isinstance(problem, SettingDoubt) else "warning"
            self._message.object = self.in_sidebar.object = f'<p role="alert">{escape(text)}</p>'
            self.notice.styles = self.in_sidebar.styles = {
                "background": f"var(--{tint}-bg-subtle)",
                "border": f"1px solid var(--{tint}-border-subtle)",
                "border-radius": "8px",
                "padding": "6px 12px",
                "gap": "12px",
            }

    def _offer_choices(self, problem: Exception | None) -> None:
        """Show the menu that answers a file's question, if the `problem` is one."""
        menu, choices = self._arrays, getattr(problem, "choices", ())
        menu.visible = isinstance(problem, asap.AmbiguousFileError | WhichColumns)
        if isinstance(problem, WhichColumns):
            pairs = dict.fromkeys(",".join(each.split(",")[:2]) for each in choices if "," in each)
            items = [{"label": each.replace(",", " and "), "axis": each} for each in pairs]
            menu.param.update(label="Choose x and y", items=items, visible=bool(items))
        elif choices:
            menu.param.update(label="Choose an array", items=[{"label": x} for x in choices])
        else:
            menu.param.update(label="Choose the axis", items=_AXES)

    def _hide(self, _: Any) -> None:
        self.notice.visible = self.in_sidebar.visible = False

    def _choose_array(self, item: Any) -> None:
        if self._session.received:
            name, upload, trial = self._session.received
            if "axis" in item:
                self._session.open(name, upload, item["axis"], trial)
            else:
                self._session.open(name, upload.choose(item["label"]), trial=trial)

    def _adopt(self, _: Any) -> None:
        changes = {k: v for each in self._factor.conflicts for k, v in each.changes.items()}
        self._session.act(**changes)

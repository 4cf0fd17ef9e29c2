"""What a page shows: the settings of its factor, how that is displayed, and the pins."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import param

from .measures import MEASURES
from .parameters import Model, choice
from .presets import TOUR
from .settings import LAST_NODE, Settings
from .uploads import Upload

MOST_PINS = 8
MOST_COLUMNS = 4
LONGEST_LABEL = 60
_LISTS = ("pins", "columns")
_OF_SETTINGS = frozenset(Settings.names())


class Display(Model):
    """How results are shown, as far as tabs share that. None of it changes a factor.

    A page's display also has `tab`, and the settings of each tab; see `tab_kind.display_for`.
    """

    rank_scale = choice("Colour scale", "Scale of the ranks.", linear="Linear", log="Log")
    first = param.Integer(
        None, bounds=(1, LAST_NODE + 1), label="First nodes", doc="How many nodes the map shows."
    )
    node = param.Integer(
        None, bounds=(0, LAST_NODE), label="Node", doc="The selected node, from 0, row by row."
    )
    error_scale = choice("Error scale", "Scale of the error axis.", log="Log", linear="Linear")
    measure = choice(
        "Measure",
        "What factors are judged by: the paper's whitening error, the Kullback-Leibler divergence, "
        "or the worst relative error in a mode's variance or in the structure function.",
        **{name: each.label for name, each in MEASURES.items()},
    )
    normalization = choice(
        "Normalisation",
        "Divide the squared error by n, as the paper writes it, or by n².",
        node="Per node",
        entry="Per entry",
    )
    rmse = param.Number(
        0.1,
        bounds=(1e-6, 1e3),
        label="RMSE at most",
        doc="The error, per node, that the cheapest factor must reach.",
    )
    modes = param.Number(
        None,
        bounds=(1e-6, 0.99),
        label="Modes within",
        doc="The relative error that the cheapest factor may leave in the variance of any of 65 "
        "modes: 0.03 for 3 %.",
    )
    screen_seed = param.Integer(
        0, bounds=(0, 2**32 - 1), label="Seed", doc="Picks the wavefronts that are drawn."
    )
    r0_wavelength = param.Number(
        None,
        bounds=(1e-8, 0.01),
        label="Wavelength (m)",
        doc="The wavelength of r₀, in metres, such as 500e-9. It converts angles and path "
        "differences to phase.",
    )
    chosen = param.Integer(
        0, bounds=(0, MOST_COLUMNS - 1), label="Column", doc="The column that the sidebar edits."
    )
    same_m = param.Boolean(False, label="Same m", doc="Give all columns the sidebar's m.")
    tour = param.Integer(None, bounds=(1, len(TOUR)), label="Tour", doc="The step of the tour.")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...


@dataclass(frozen=True)
class Pin:
    """Settings kept for comparison."""

    label: str
    settings: Settings


@dataclass(frozen=True, eq=False)
class View:
    """All that decides what a page shows. It is a value: nothing alters its parts.

    Its settings and its display's are named as in links, and so are "pins" and "columns".
    """

    settings: Settings
    display: Display
    pins: tuple[Pin, ...] = ()
    columns: tuple[Settings, ...] = ()
    """The methods that are compared; see `columns`."""
    set_by_user: frozenset[str] = frozenset()
    """The names whose values an act or a link gave. Rules suggest values for the others only."""

    def __getitem__(self, name: str) -> Any:
        if name in _LISTS:
            return getattr(self, name)
        return getattr(self.settings if name in _OF_SETTINGS else self.display, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, View) and self._values() == other._values()

    def with_changes(self, **changes: Any) -> Self:
        """Return this view with other values for some names."""
        parts = {name: changes.pop(name) for name in _LISTS if name in changes}
        if of_settings := {name: changes.pop(name) for name in _OF_SETTINGS & changes.keys()}:
            parts["settings"] = self.settings.replace(**of_settings)
        if changes:
            parts["display"] = self.display.replace(**changes)
        return replace(self, **parts)

    def labels_of_changes(self, other: "View") -> list[str]:
        """Return what differs in `other`, in the words of the controls."""
        labels = [*_labels(self.settings, other.settings), *_labels(self.display, other.display)]
        if self.pins != other.pins:
            labels.append("Pins")
        if len(self.columns) != len(other.columns) and "Tab" not in labels:
            labels.insert(0, "Columns")
        return labels

    def files(self) -> set[Upload]:
        """Return all the files that are named, in use or not."""
        everyone = [
            self.settings,
            self.display,
            *(pin.settings for pin in self.pins),
            *self.columns,
        ]
        values = (value for each in everyone for value in each.changed().values())
        return {value for value in values if isinstance(value, Upload)}

    def _values(self) -> dict[str, Any]:
        return {
            **self.settings.changed(),
            **self.display.changed(),
            "pins": [(pin.label, pin.settings.changed()) for pin in self.pins],
            "columns": [column.changed() for column in self.columns],
        }


def _labels(mine: Model, theirs: Model) -> list[str]:
    return [str(type(mine).param[name].label) for name in mine.changes_to(theirs)]

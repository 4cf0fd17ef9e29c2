"""Combinations of settings that cannot exist, and the nearest that do."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import asap_engine as asap
from asap_engine.internal import Nodes

from ..model import painting
from ..model.orderings import ORDERINGS, STAND_IN_ON_POINTS
from ..model.parameters import SettingError
from ..model.pupil_settings import MOST_POINTS_ON_PAGE
from ..model.settings import ORDERING_FOR, WIDEST_RADIUS, Settings
from ..model.view import Pin, View
from . import cloud, factor_pupil, recipe, results
from .calls import call
from .exact import MOST_FACTORED

_FRIM_SIZES = [2**q + 1 for q in range(1, 13)]
LARGEST_UNASKED = 257  # cells along a side; above it, curves take minutes
_MOST_POINTS_UNASKED = 5000
_ROUNDING = 1e-9
_NEEDED_FOR = {
    "mask": "pupil",
    "subapertures": "pupil",
    "points": "pupil",
    "order": "ordering",
    "matrix": "turbulence",
    "frames": "turbulence",
}
_FOR_ONE_PUPIL = ("order", "matrix", "frames")
FRIM_ORDER = {"ordering": "frim", "parents": "nearest", "m": 5}
"""What stands in for FRiM's stencil on other pupils."""


@dataclass(frozen=True)
class Conflict:
    """Why the settings cannot exist, and the `changes` that lead to the `nearest` that do."""

    cause: str
    nearest: str
    changes: dict[str, Any]

    @property
    def notice(self) -> str:
        """What the page says of it."""
        return f"{self.cause} Showing {self.nearest} instead."


def has_stencil(settings: Settings) -> bool:
    """Say whether FRiM's stencil exists on the pupil."""
    mask = results.grid(settings).mask
    return bool(mask.all()) and mask.shape[0] == mask.shape[1] in _FRIM_SIZES


def resolve(settings: Settings) -> tuple[Settings, list[Conflict]]:
    """Return the nearest settings that exist, and the conflicts met on the way there."""
    conflicts = []
    while conflict := _first_conflict(settings):
        conflicts.append(conflict)
        settings = settings.replace(**conflict.changes)
    return settings, conflicts


def exists(settings: Settings) -> bool:
    """Say whether the settings can be built as they are."""
    with suppress(asap.AsapError):
        return _first_conflict(settings) is None
    return False


def pinned(pins: Sequence[Pin]) -> dict[int, Settings]:
    """Return the settings of each pin, by its index; one whose pupil cannot exist is left out."""
    resolved = {}
    for index, pin in enumerate(pins):
        with suppress(asap.AsapError):
            resolved[index] = resolve(pin.settings)[0]
    return resolved


def curves_wait(view: View) -> bool:
    """Say whether the curves take so long that they wait to be asked for."""
    pupils = [view.settings, *pinned(view.pins).values()]
    return any(is_large(results.nodes(each)) for each in pupils)


def is_large(nodes: Nodes) -> bool:
    """Say whether curves on these nodes take so long that they must be asked for."""
    if isinstance(nodes, asap.Grid):
        return max(nodes.shape) > LARGEST_UNASKED
    return nodes.n > _MOST_POINTS_UNASKED


def prepare_maps(settings: Settings) -> None:
    """Do the slow part of the first map of points, or refuse those that the page cannot draw."""
    if isinstance(points := results.nodes(settings), asap.Points):
        axes = points.coordinates.shape[1]
        if axes != 2 or points.n > MOST_POINTS_ON_PAGE:
            raise SettingError(
                f"{settings.points} has {points.n:,} points in {axes}-D. The page draws up to "
                f"{MOST_POINTS_ON_PAGE:,} in 2-D; for these, use the command or Python."
            )
        tiles = cloud.cloud_of(points)
        tiles.owners(tiles.whole)


def cautions(settings: Settings) -> list[str]:
    """Return what a user should know about settings that do exist."""
    notes: list[str] = []
    grid = recipe.grid(settings).run(notes)
    call("Covariance.check", recipe.truth(settings), recipe.grid(settings)).run(notes)
    if settings.factor:
        unit, own = results.truth(settings).unit, recipe.factor(settings).run().unit
        if unit != own:
            notes.append(
                f"The factor is in {own} and the turbulence in {unit}, so its errors mean nothing."
            )
    diagonal = math.hypot(*cloud.sides(grid)) or 1.0
    if settings.applies("potential") and recipe.potential(settings).run()(diagonal) == 0:
        notes.append(
            "The potential rounds to zero across this pupil, so the first nodes come row by row. "
            "A larger scale avoids that."
        )
    return notes


def check_file(name: str, settings: Settings) -> None:
    """Raise an error if the file `name` is an order or statistics for another pupil."""
    if name not in _FOR_ONE_PUPIL:
        return
    without = {"ordering": Settings.ordering, "turbulence": Settings.turbulence}
    pupil = resolve(settings.replace(**without, factor=None))[0].record("Pupil")
    if misfit := _misfit(name, settings.replace(**pupil)):
        raise SettingError(f"{misfit} If the file is right, set its pupil first.")


def _misfit(name: str, settings: Settings) -> str:
    """Say why the file `name` does not fit the pupil, if so. Raise what reading either raises."""
    if name == "frames" and settings.turbulence != "frames":  # they give the pupil alone
        return ""
    grid = results.nodes(settings)
    if name == "order":
        try:
            recipe.order(settings).run()
        except asap.FileError as error:
            if not isinstance(error.__cause__, asap.InputError):
                raise
            return str(error)
        return ""
    statistics = results.truth(settings)
    try:
        with asap.collect_warnings():  # `cautions` gives them
            statistics.check(grid)
    except asap.AsapError as error:
        return str(error)
    return ""


def _without_file(cause: str, choice: str) -> Conflict:
    """Fall back on the default of the setting `choice`, which needs no file."""
    return Conflict(cause, f"“{Settings().label(choice)}”", {choice: getattr(Settings, choice)})


def _first_conflict(settings: Settings) -> Conflict | None:
    for name, choice in _NEEDED_FOR.items():
        if settings.applies(name) and getattr(settings, name) is None:
            choice = "pupil" if settings.pupil == name else choice
            return _without_file(f"No {name} file is given yet.", choice)
    if settings.painted:
        rows, columns = painting.shape(settings.painted)
        if settings.has_points or (rows, columns) != recipe.unpainted_grid(settings).run().shape:
            cause = f"The cells that were painted are for a grid of {rows} × {columns}."
            return Conflict(cause, "the pupil without them", {"painted": None})
    for name in _FOR_ONE_PUPIL:
        if settings.applies(name) and (misfit := _misfit(name, settings)):
            return _without_file(misfit, _NEEDED_FOR[name])
    return _conflict_of_factor(settings) if settings.factor else _conflict_of_method(settings)


def _conflict_of_factor(settings: Settings) -> Conflict | None:
    factor = recipe.factor(settings).run()
    if factor_pupil.is_in(factor, settings, at_any_step=True):
        return None
    cause = (
        f"{settings.factor} is for {factor.structure.grid!r}, and the pupil is "
        f"{results.nodes(settings)!r}; make both on the same mask."
    )
    return Conflict(cause, "a new factor", {"factor": None})


def _conflict_of_method(settings: Settings) -> Conflict | None:
    needed = ORDERING_FOR.get(settings.parents, settings.ordering)
    if settings.has_points and ORDERINGS[needed].needs_grid:
        changes = {"ordering": STAND_IN_ON_POINTS}
        if not settings.applies("m"):
            changes["parents"] = "nearest"
        cause = f"The order “{ORDERINGS[needed].label}” needs a grid, and these nodes are points."
        return Conflict(cause, f"“{ORDERINGS[STAND_IN_ON_POINTS].label}”", changes)
    if cause := settings.misfit_of_parents():
        return Conflict(f"{cause}.", f"the {ORDERINGS[needed].label} order", {"ordering": needed})
    grid = results.nodes(settings)
    if settings.applies("radius") and (conflict := _conflict_of_radius(settings.radius, grid)):
        return conflict
    if settings.parents == "stencil" and not has_stencil(settings):
        cause = "FRiM's stencil needs a full square of 17, 33, 65, … (2^q + 1) cells a side."
        if settings.pupil == "square" and results.grid(settings).mask.all():
            size = min(_FRIM_SIZES, key=lambda size: abs(size - settings.size))
            return Conflict(cause, f"a grid of {size}", {"size": size})
        return Conflict(cause, "FRiM's order with the 4 nearest parents", FRIM_ORDER)
    if settings.applies("start") and (settings.start or 0) >= grid.n:
        cause = f"There is no node {settings.start}: this pupil has nodes 0 to {grid.n - 1}."
        return Conflict(cause, "the central node first", {"start": None})
    if settings.learns_from_draws and grid.n > MOST_FACTORED:
        cause = f"Exact frames need a dense factor, so at most {MOST_FACTORED:,} nodes (65²)."
        return Conflict(cause, "the factor from the formula", {"learn_from": "formula"})
    return None


def _conflict_of_radius(radius: float, nodes: Nodes) -> Conflict | None:
    spacing = cloud.spacing(nodes)
    if radius <= WIDEST_RADIUS * spacing * (1 + _ROUNDING):
        return None
    widest = f"{WIDEST_RADIUS} cells"
    if isinstance(nodes, asap.Points):
        widest = f"{WIDEST_RADIUS} times the points' spacing of {spacing:.3g}"
    usual = float(f"{Settings.radius * spacing:.3g}")
    cause = f"The radius is {radius:g}, and may be at most {widest}."
    return Conflict(cause, f"a radius of {usual:g}", {"radius": usual})

"""What follows from an act on any tab. A tab adds its own rules in its `TabKind`."""

from dataclasses import replace

from . import columns, painting
from .acts import Act, Effect, Rule
from .settings import GROUPS, ORDERING_FOR, Settings

_R0_IN_METRES = 0.15
_DEFINING = (*GROUPS["Pupil"], *GROUPS["Ordering"], *GROUPS["Neighbours"])


def close_the_factor(act: Act) -> Effect | None:
    """Go back to building factors when a setting that defines one is changed."""
    factor = act.before.settings.factor
    if factor and "factor" not in act.named and act.changes(*_DEFINING):
        return Effect({"factor": None}, f"A new factor is built, in place of the one in {factor}.")
    return None


def fit_ordering_and_parents(act: Act) -> Effect | None:
    """Let the choice just made stand, and move the other to one that fits it."""
    settings = act.after.settings
    if not (act.changes("ordering", "parents") and (cause := settings.misfit_of_parents())):
        return None
    if "parents" in act.named:
        needed = ORDERING_FOR[settings.parents]
        return Effect({"ordering": needed}, f"{cause}, so the method is set to that.")
    return Effect({"parents": "nearest"}, f"{cause}, so the parents are set to the nearest.")


def suit_r0_to_the_pupil(act: Act) -> Effect | None:
    """Give the pupil a usual r₀ in its unit, metres or cells, unless the user set one."""
    before, after = act.before.settings, act.after.settings
    has_new_unit = after.is_in_metres != before.is_in_metres
    is_new = after.has_named_pupil and (has_new_unit or not before.has_named_pupil)
    if "r0" in act.named or act.changes("r0") or not is_new:
        return None
    unit = "metres" if after.is_in_metres else "spacings" if after.has_points else "cells"
    if "r0" in act.after.set_by_user:
        note = f"r₀ stays {after.r0:g}, which is in {unit} on this pupil."
        return Effect({}, note) if has_new_unit and after.applies("r0") else None
    usual = _R0_IN_METRES if after.is_in_metres else Settings.r0
    if after.r0 == usual:
        return None
    note = f"r₀ is in {unit} on this pupil, so it is set to {usual:g} in place of {after.r0:g}."
    return Effect({"r0": usual}, note if after.applies("r0") else "")


def tell_of_lost_strokes(act: Act) -> Effect | None:
    """Say so when an act takes painted cells away, other than by the brush or by Clear."""
    before, after = act.before.settings.painted, act.after.settings.painted
    if not before or before == after:
        return None
    rows, width = shape = painting.shape(before)
    if act.named == {"painted"} and (not after or painting.shape(after) == shape):
        return None
    note = f"The cells that were painted on {rows} × {width} are gone; Undo brings them back."
    return Effect({}, note)


def close_the_columns_factors(act: Act) -> Effect | None:
    """Take saved factors out of the other columns when the pupil changes, as each has its own."""
    view = act.after
    others = [each for i, each in enumerate(view.columns) if i != view.display.chosen]
    names = [str(each.factor) for each in others if each.factor]
    if not names or act.before.settings.record("Pupil") == view.settings.record("Pupil"):
        return None
    rebuilt = tuple(each.replace(factor=None) for each in view.columns)
    note = f"A saved factor has one pupil, so Compare builds its own for {' and '.join(names)}."
    return Effect({"columns": rebuilt}, note)


def give_back_own_m(act: Act) -> Effect | None:
    """Put the chosen column's own m in the sidebar when the columns cease to share one."""
    if act.after.display.same_m or "m" in act.named or not act.changes("same_m"):
        return None
    shared = replace(act.after, display=act.before.display)
    return Effect({"m": columns.own_methods(shared)[columns.chosen_column(shared)].m})


def store_the_chosen_column(act: Act) -> Effect | None:
    """Copy the sidebar's method to its column. A shared m counts as its own only if set there."""
    view = act.after
    if not view.columns:
        return None
    methods, chosen = columns.own_methods(view), columns.chosen_column(view)
    if act.changes("m") or (act.changes("same_m") and view.display.same_m):
        methods[chosen] = methods[chosen].replace(m=view.settings.m)
    is_same = [each.changed() for each in methods] == [each.changed() for each in view.columns]
    return None if is_same else Effect({"columns": tuple(methods)})


RULES: tuple[Rule, ...] = (
    close_the_factor,
    fit_ordering_and_parents,
    suit_r0_to_the_pupil,
    tell_of_lost_strokes,
    close_the_columns_factors,
    give_back_own_m,
    store_the_chosen_column,
)

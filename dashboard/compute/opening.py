"""What else changes when a user brings a file."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import combinations
from typing import Any

import param

import asap_engine as asap
from asap_engine.internal import PointsFromFile, WhichColumns

from ..model.acts import Effect
from ..model.parameters import SettingError
from ..model.settings import GROUPS, METHOD, ORDERING_FOR, PLAIN_READING, Settings
from ..model.uploads import Upload
from ..model.view import View
from . import factor_pupil, feasible, recipe, results
from .calls import call

_LARGEST_UNBINNED = 1025  # cells along a side
_LEAST_THRESHOLD = 0.01
_FROM_FILES = {"matrix": "matrix", "frames": "frames", "empirical": "frames"}
"""From the names that a factor's record has for statistics from a file, to the page's."""


def changes_for(name: str, upload: Upload, axis: str = "auto") -> dict[str, Any]:
    """Return the changes of settings that put `upload` to use as the file `name`.

    `axis` answers the file's question: which axis counts its planes, or which columns are x and y.
    """
    if name == "factor":
        return _for_factor(upload)
    changes: dict[str, Any] = {name: upload, "factor": None}
    if name == "mask":
        return changes | PLAIN_READING | {"pupil": "file", "mask_axis": axis}
    if name == "subapertures":
        return changes | {"pupil": name, "painted": None}
    if name == "points":
        return changes | {"pupil": name, "point_columns": None if axis == "auto" else axis}
    if name == "order":
        return changes | {"ordering": "file", "parents": "nearest"}
    if name == "frames":
        changes["frame_axis"] = axis
        if len(recipe.frames(Settings(**changes)).run().shape) > 2:
            changes["pupil"] = "frames"
    return changes | {"turbulence": name}


def try_file(name: str, view: View, upload: Upload, axis: str) -> Effect:
    """Return what puts `upload` to use as the setting `name`, with what its header says filled in.

    Raise what reading the file raises, also if it is for another pupil.
    """
    before = view.settings
    if name == "factor":
        return _try_factor(before, upload)
    changes = changes_for(name, upload, axis)
    del changes["factor"]  # a rule closes it, unless the file is one to measure it against
    settings = before.replace(**changes)
    if name == "subapertures":
        changes |= {"step": None} if before.step == "file" else {}
        _ask_which_part(before.replace(**changes))
    elif name == "points":
        _ask_for_two_columns(settings)
        feasible.prepare_maps(settings)
    elif name == "order" and ORDERING_FOR.get(before.parents) is None:
        del changes["parents"]
    elif name == "frames" and changes.get("pupil") == "frames":
        changes |= _step_for(recipe.frames(settings).run().info, before)
        settings = before.replace(**changes)
        if before.factor and factor_pupil.is_in(recipe.factor(before).run(), settings):
            changes["factor"] = before.factor
    elif name == "frames" and before.pupil == "frames":
        raise SettingError(
            f"{upload} is one image or table, and not a cube, so it cannot give the pupil. If its "
            "rows are frames, first set the pupil that they are for."
        )
    elif name == "mask":
        info: asap.ImageInfo = recipe.mask_info(settings).run()
        is_large = math.prod(info.shape) > _LARGEST_UNBINNED**2
        changes |= _step_for(info, before) | {
            "mask_plane": 0 if info.planes > 1 else None,
            "mask_size": _LARGEST_UNBINNED if is_large else None,
        }
        changes |= _reading_with_cells(before.replace(**changes), info)
    after = before.replace(**changes)
    feasible.check_file(name, after)
    notes = _replaced(before, after, changes, f"For {upload}"), _r0_in_metres(before, after)
    return Effect(changes, " ".join(filter(None, notes)))


def _r0_in_metres(before: Settings, after: Settings) -> str:
    """Say so, if a file puts the pupil in metres while r₀ still has its default for cells."""
    if after.r0 != Settings.r0 or not after.applies("r0"):
        return ""
    with suppress(asap.AsapError, SettingError):
        old, new = (results.length_unit(feasible.resolve(each)[0]) for each in (before, after))
        if old != new == "m":
            return f"This pupil is in metres, so r₀ is now {after.r0:g} m; set it to your own."
    return ""


def _reading_with_cells(settings: Settings, info: asap.ImageInfo) -> dict[str, Any]:
    """Return the changes with which a new mask has an open cell, or refuse it.

    Binning may thin a mask out, and a cube may begin with a blank. The controls that would mend
    that act on the mask in use, so they cannot help one that is refused.
    """
    readings: list[dict[str, Any]] = [{}]
    if settings.mask_size:
        readings.append({"threshold": _LEAST_THRESHOLD})
    if info.planes > 1:
        readings.append({"mask_plane": info.planes // 2})
    for reading in readings:
        try:
            recipe.grid(settings.replace(**reading)).run()
        except asap.FileError as error:
            if "empty mask" not in str(error):
                raise
        else:
            return reading
    raise SettingError(
        f"{settings.mask} has no open cell; give a mask that is positive on the pupil."
    )


def _ask_which_part(settings: Settings) -> None:
    """Have the user choose, if a map of subapertures shows one pupil twice, or else two."""
    recipe.grid(settings).run(warnings := list[str]())
    for warning in warnings:
        if parts := re.findall(r'array="([^"]+)"', warning):
            raise asap.AmbiguousFileError(warning, tuple(parts))


def _ask_for_two_columns(settings: Settings) -> None:
    """Have the user choose, if a table has a third coordinate, which a map has no room for."""
    points = results.nodes(settings)
    if isinstance(points, PointsFromFile) and len(points.columns) > 2:
        raise WhichColumns(
            f"{settings.points} has three coordinates, and the page draws two. Choose those, or "
            "use all three with the command or Python.",
            tuple(map(",".join, combinations(points.columns, 2))),
        )


def _try_factor(before: Settings, upload: Upload) -> Effect:
    """Set the controls to what made the factor, but keep the files that it can be shown with."""
    factor: asap.Factor = call("load_factor", upload).run()
    recorded = before.replace(**_for_factor(upload))
    feasible.prepare_maps(recorded)
    changes = recorded.replace(factor=None).record() | {"factor": upload}
    kept = ["Pupil"] if factor_pupil.is_in(factor, before) else []
    source, notes = _statistics_file(factor), []
    if source or not before.has_formula:
        kept.append("Turbulence")
    changes = {k: v for k, v in changes.items() if not any(k in GROUPS[group] for group in kept)}
    if source and source != before.turbulence:
        changes["turbulence"] = source
    if source and getattr(before, source) is None:
        notes.append(f"{upload} was learned from a {source} file; upload that to see its error.")
    elif not source and not before.has_formula:
        notes.append(
            f"{upload} was learned from other statistics than those in the sidebar. It is measured "
            "against the sidebar's."
        )
    after = before.replace(**changes)
    others = before.changes_to(after).keys() - METHOD
    notes.append(_replaced(before, after, others, f"As in {upload}"))
    return Effect(changes, " ".join(filter(None, notes)))


def _statistics_file(factor: asap.Factor) -> str | None:
    """Return "matrix" or "frames", if the factor was learned from such a file."""
    own, covariance = (factor.settings.get(part) for part in ("explorer", "covariance"))
    if isinstance(own, dict):
        return _FROM_FILES.get(str(own.get("turbulence")))
    return _FROM_FILES.get(str(covariance.get("model"))) if isinstance(covariance, dict) else None


def _replaced(before: Settings, after: Settings, names: Collection[str], cause: str) -> str:
    """Say which of `names` had a value other than the default, and get another from a file."""
    lost = [
        name
        for name in before.changed()
        if name in names and name != "painted" and not Settings.is_file(name)
        if before.applies(name) and after.applies(name)
        if getattr(before, name) != getattr(after, name)
    ]
    parts = [
        f"“{Settings.param[name].label}” is {_spelled(after, name)} "
        f"(it was {_spelled(before, name)})"
        for name in lost
    ]
    return f"{cause}, {', '.join(parts)}." if parts else ""


def _spelled(settings: Settings, name: str) -> str:
    value = getattr(settings, name)
    if isinstance(Settings.param[name], param.Selector):
        return settings.label(name)
    if isinstance(value, bool):
        return "on" if value else "off"
    return "unset" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _step_for(info: asap.ImageInfo, before: Settings) -> dict[str, Any]:
    """Fill in a file's scale. A file without one inherits a typed step, but not another file's."""
    with suppress(SettingError):
        if info.step is not None and (info.step, info.step_unit) != (1, None):
            return {"step": Settings.parse("step", repr(info.step))}
    with suppress(asap.AsapError, SettingError):
        earlier = results.pupil_file(before)
        if earlier and before.step not in ("file", earlier.step):
            return {}
    has_no_file_yet = not (before.mask or before.frames) and before.step != "file"
    return {} if has_no_file_yet else {"step": None}


def _for_factor(upload: Upload) -> dict[str, Any]:
    """Set the controls to what made the factor, as far as the file tells and the page can."""
    factor: asap.Factor = call("load_factor", upload).run()
    names = [name for group in GROUPS.values() for name in group if not Settings.is_file(name)]
    changes = {name: getattr(Settings, name) for name in names}
    for part in ("covariance", "explorer"):
        record = factor.settings.get(part)
        for name, value in record.items() if isinstance(record, dict) else ():
            name = {"model": "turbulence"}.get(name, name)
            if name in names:
                with suppress(SettingError):
                    changes[name] = Settings.parse(name, "" if value is None else str(value))
    # What came from other files is gone; the nodes, at least, are in this one.
    if changes["ordering"] == "file":
        changes["ordering"] = Settings.ordering
    if changes["turbulence"] in ("matrix", "frames"):
        changes["turbulence"] = Settings.turbulence
    recorded = Settings(**changes)
    if not (recorded.has_named_pupil and factor_pupil.is_in(factor, recorded)):
        changes |= factor_pupil.from_its_file(factor, upload)
    return changes | {"factor": upload}

"""The recipe for a factor, as a Python program that a person might have written."""

import inspect
import math
from itertools import groupby
from typing import Any

import numpy as np

from ..model import painting
from ..model.parameters import SettingError
from ..model.settings import Settings
from ..model.uploads import Upload
from . import recipe, results
from .calls import Call, call

_WIDTH = 88


def script(settings: Settings, normalization: str = "node") -> str:
    """Return a program that builds the factor, and prints the quality that the page shows.

    Files that it reads must be in its folder.
    """
    names: dict[Call, str] = {}
    lines = ["import asap_engine as asap", ""]
    if settings.has_points and settings.has_named_pupil and not settings.factor:
        layout = inspect.getsource(recipe.grid(settings).target)
        lines = ["import numpy as np", "", *lines, "", layout, ""]
    lines += _statements(recipe.factor(settings), _steps(settings), names)
    lines += ["print(factor)", ""]
    if settings.turbulence == "frames":
        lines += _likelihood(settings, names)
    else:
        lines += _error(settings, normalization, names)
    return "\n".join([*lines, ""])


def _statements(whole: Call, steps: dict[str, Call], names: dict[Call, str]) -> list[str]:
    """Write those of `steps` that `whole` needs, and add them to the `names` that are written."""
    lines = []
    for name, step in steps.items():
        if step not in names and _uses(whole, step):
            if step.function is recipe.painted:
                lines += _painting(names[step.arguments[0]], step.arguments[1])
            else:
                lines.append(_statement(name, step, names))
            names[step] = name
    return lines


def _error(settings: Settings, normalization: str, names: dict[Call, str]) -> list[str]:
    truth = recipe.truth(settings)
    error = call("whitening_rmse", recipe.factor(settings), truth, normalization=normalization)
    label = "Whitening RMSE per entry" if normalization == "entry" else "Whitening RMSE"
    return [
        *_statements(error, {"turbulence": truth, "error": error}, names),
        f'print(f"{label}: {{error.value:#.3g}}")',
    ]


def _likelihood(settings: Settings, names: dict[Call, str]) -> list[str]:
    frames = recipe.truth(settings)
    try:
        count = results.training_frames(settings)
    except SettingError as error:
        return [f"# {error}"]
    seen = call("Empirical.part", frames, 0, count)
    unseen = call("Empirical.part", frames, count, len(frames.run()))
    trial = recipe.factor(settings, seen)
    score = call("held_out_likelihood", trial, seen, unseen)
    steps = {"covariance": frames, "seen": seen, "unseen": unseen}
    if not settings.factor:  # parents that are chosen by the frames must not see the last either
        steps |= {"trial_structure": recipe.structure(settings, seen), "trial": trial}
    return [
        "# The last frames are held out, to judge by.",
        *_statements(score, steps | {"likelihood": score}, names),
        'print(f"Held-out log-likelihood: {likelihood:.3f} nats a node")',
    ]


def _steps(settings: Settings) -> dict[str, Call]:
    """Name every part that may be worth a line, each after those that it needs."""
    if settings.factor:
        return {"factor": recipe.factor(settings)}
    steps = {}
    if settings.applies("frames"):
        steps["frames"] = recipe.frames(settings)
    if settings.painted:
        steps["pupil"] = recipe.unpainted_grid(settings)
    steps["points" if settings.has_points else "grid"] = recipe.grid(settings)
    covariance = recipe.covariance(settings)
    if settings.learns_from_draws:
        steps |= {"turbulence": recipe.truth(settings), "draws": covariance.arguments[0]}
    steps |= {"covariance": covariance, "potential": recipe.potential(settings)}
    structure = recipe.structure(settings, covariance)
    return steps | {
        "order": recipe.order(settings),
        "structure": structure,
        "factor": recipe.factor(settings),
    }


def _uses(whole: Any, part: Call) -> bool:
    if not isinstance(whole, Call):
        return False
    values = [*whole.arguments, *_options(whole).values()]
    return whole == part or any(_uses(value, part) for value in values)


def _options(step: Call) -> dict[str, Any]:
    """Return the options of a call, without those that only repeat their defaults."""
    if step.function in ("Kolmogorov", "VonKarman"):  # whose r0 is worth seeing
        return dict(step.options)
    defaults = inspect.signature(step.target).parameters
    return {name: value for name, value in step.options if not _is(value, defaults[name].default)}


def _is(value: Any, default: Any) -> bool:
    if isinstance(value, Call) and value.function == "PowerPotential":
        return bool(value.run() == default)
    # A step of 1, when given, keeps the engine from warning of a file's own.
    return bool(value == default and (type(default) in (bool, int, float, str)))


def _statement(name: str, step: Call, names: dict[Call, str]) -> str:
    def write(value: Any) -> str:
        if isinstance(value, Call):
            return names[value]
        if isinstance(value, Upload | str):
            text = value.name if isinstance(value, Upload) else value
            return repr(text) if set(text) & set("\"'\\") else f'"{repr(text)[1:-1]}"'
        return 'float("inf")' if value == math.inf else repr(value)

    parts = [*map(write, step.arguments), *(f"{k}={write(v)}" for k, v in _options(step).items())]
    function = f"asap.{step.function}"
    if callable(step.function):  # one that the script defines
        function = step.function.__name__
    elif "." in step.function and isinstance(step.arguments[0], Call):  # a method of a result
        function = f"{parts.pop(0)}.{function.rpartition('.')[2]}"
    start = f"{name} = {function}("
    end = f").{step.attribute}" if step.attribute else ")"
    if len(line := start + ", ".join(parts) + end) <= _WIDTH:
        return line
    if len(inner := "    " + ", ".join(parts)) <= _WIDTH:
        return "\n".join([start, inner, end])
    return "\n".join([start, *(f"    {part}," for part in parts), end])


def _painting(pupil: str, text: str) -> list[str]:
    """Write the painted cells as runs along rows."""
    lines, marks = [f"mask = {pupil}.mask.copy()"], painting.decode(text)
    for row in np.flatnonzero(marks.any(axis=1)):
        start = 0
        for mark, run in groupby(marks[row].tolist()):
            stop = start + len(list(run))
            if mark != painting.UNTOUCHED:
                columns = start if stop == start + 1 else f"{start}:{stop}"
                lines.append(f"mask[{row}, {columns}] = {mark == painting.ADDED}")
            start = stop
    return [*lines, f"grid = asap.Grid(mask, {pupil}.step)"]

"""What the commands share as they work: progress, warnings, and writing a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

import asap_engine as asap
from asap_engine.internal import removed_on_signal, writing

from ..compute import factor_pupil, feasible, opening, recipe, results
from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from .warnings import warn

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


@contextmanager
def engine_progress() -> Iterator[None]:
    """Show the engine's stages, if standard error is a terminal.

    Meanwhile, a signal that ends the command deletes its temporary files, such as unpacked inputs.
    """
    with (
        removed_on_signal(),
        tqdm(total=1, bar_format=_BAR, disable=None, leave=False, delay=0.3) as bar,
    ):

        def show(stage: str, fraction: float) -> None:
            if not bar.disable:
                bar.set_description_str(stage, refresh=False)
                bar.update(fraction - bar.n)

        with asap.track_progress(show):
            yield


def checked(settings: Settings) -> Settings:
    """Return `settings`, if they can exist, after any warnings about them.

    A saved factor keeps its pupil, whatever the flags say. Only a sensor's map must be the same.
    """
    if settings.factor and not settings.applies("subapertures"):
        factor = recipe.factor(settings).run()
        if not factor_pupil.is_in(factor, settings):
            settings = settings.replace(**factor_pupil.from_its_file(factor, settings.factor))
    if conflicts := feasible.resolve(settings)[1]:
        first = conflicts[0]
        raise SettingError(f"{first.cause} For {first.nearest}, {_as_flags(first.changes)}.")
    warn(*feasible.cautions(settings))
    return settings


def _as_flags(changes: Mapping[str, Any]) -> str:
    """Return "give --m 5", or "leave out --start" for settings that are to have no value."""
    given = [f"{_flag(name)} {value}" for name, value in changes.items() if value is not None]
    return f"give {' '.join(given)}" if given else f"leave out {' '.join(map(_flag, changes))}"


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def build(settings: Settings) -> results.Built:
    """Return the factor, after any warnings about it."""
    built = results.build(settings)
    warn(*built.warnings)
    return built


def warn_of_unused(given: Mapping[str, Any], *used: Settings) -> None:
    """Name the flags that were `given` and have no part in any of the settings that were `used`."""
    for name, value in given.items():
        if not any(each.applies(name) and getattr(each, name) == value for each in used):
            warn(f"{_flag(name)} has no effect here.")


def warn_of_other_turbulence(given: Mapping[str, Any], settings: Settings) -> None:
    """Name the flags that would change a factor that was built now, but not a saved one."""
    if not settings.factor:
        return
    own = opening.changes_for("factor", settings.factor)
    for name in GROUPS["Turbulence"]:
        if name in given and settings.applies(name) and given[name] != own.get(name):
            warn(
                f"{_flag(name)} does not change the factor in {settings.factor}, which is used as "
                "it was saved. To learn a new one, leave out --factor."
            )


def write(path: Path, data: bytes) -> None:
    """Replace a file whole or not at all, and keep its mode."""
    with writing(path) as stream:
        stream.write(data)

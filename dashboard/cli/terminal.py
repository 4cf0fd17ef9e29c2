"""What the commands share as they work: progress, warnings, and writing a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

import asap_engine as asap
from asap_engine.internal import removed_on_signal, writing

from ..compute import feasible, results
from ..model.parameters import SettingError
from ..model.settings import Settings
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
    """Return `settings`, if they can exist, after any warnings about them."""
    if conflicts := feasible.resolve(settings)[1]:
        changes = conflicts[0].changes.items()
        flags = " ".join(
            f"--{name.replace('_', '-')} {'' if v is None else v}" for name, v in changes
        )
        raise SettingError(f"{conflicts[0].cause} The nearest is {conflicts[0].nearest}: {flags}")
    warn(*feasible.cautions(settings))
    return settings


def build(settings: Settings) -> results.Built:
    """Return the factor, after any warnings about it."""
    built = results.build(settings)
    warn(*built.warnings)
    return built


def warn_of_unused(given: Mapping[str, Any], settings: Settings) -> None:
    """Name the flags that were `given` and have no part in `settings`."""
    for name, value in given.items():
        if not settings.applies(name) or getattr(settings, name) != value:
            warn(f"--{name.replace('_', '-')} has no effect here.")


def write(path: Path, data: bytes) -> None:
    """Replace a file whole or not at all, and keep its mode."""
    with writing(path) as stream:
        stream.write(data)

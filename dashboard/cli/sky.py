"""The flags for a profile of turbulence and a zenith angle."""

from typing import Any

import click

from ..model.parameters import SettingError
from ..model.sky import PROFILES
from ..model.uploads import Upload
from ..model.view import Display
from ..tabs import PageDisplay
from . import flags

NAMES = ("profile_text", "profile_columns", "zenith")
"""Those of the flags' parameters."""


def options(command: flags.Command) -> flags.Command:
    """Add ``--profile``, ``--profile-columns`` and ``--zenith``."""
    help = f"A published profile ({', '.join(PROFILES)}), or a file with a table of layers."
    profile = click.option("--profile", "profile_text", metavar="NAME|FILE", help=help)
    return profile(flags.options(PageDisplay, "profile_columns", "zenith")(command))


def display(given: dict[str, Any]) -> Display:
    """Return a display with what those flags say, for `compute.sky`."""
    values = {name: given[name][0] for name in NAMES[1:] if given[name]}
    if (text := given["profile_text"]) and text.lower() in PROFILES:
        values["profile"] = text.lower()
    elif text:
        if not (file := Upload.on_disk(text)).path.exists():
            raise SettingError(
                f"There is no profile or file {text!r}; give a file, or one of "
                f"{', '.join(PROFILES)}."
            )
        values |= {"profile": "file", "profile_file": file}
    if "profile_columns" in values and "profile_file" not in values:
        raise SettingError("--profile-columns describes a file; give that as --profile.")
    return PageDisplay(**values)

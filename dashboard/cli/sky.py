"""The flags for a profile of turbulence and a zenith angle."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from ..model.parameters import SettingError
from ..model.sky import PROFILES
from ..model.uploads import Upload
from ..model.view import Display
from ..tabs import PageDisplay
from . import flags
from .warnings import warn

if TYPE_CHECKING:
    import asap_engine as asap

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


def site(given: dict[str, Any]) -> "asap.Profile | None":
    """Return the profile at the zenith, if those flags name one, after any warnings about it."""
    from ..compute.sky import site_of

    layers = site_of(display(given), cautions := list[str]())
    warn(*cautions)
    return layers


def scales_of(site: "asap.Profile", given: Mapping[str, Any]) -> dict[str, float]:
    """Return the r0 and the outer scale that come with a profile."""
    if site.citation and site.r0 is None and "r0" not in given:
        raise SettingError(
            f"{site.citation} gives only the layers' shares; add r₀ in metres, as in --r0 0.15."
        )
    return {name: value for name, value in (("r0", site.r0), ("L0", site.L0)) if value}

"""What the commands that read slopes share."""

from collections.abc import Iterable

import click
from click.core import ParameterSource

from .warnings import warn

READING = ("y_slopes", "layout", "flip", "slope_unit", "slope_scale", "slope_form", "slope_axis")
"""The parameters of the display that say how to read slopes, but for the wavelength."""


def given(names: Iterable[str]) -> list[str]:
    """Return the flags that the user gave, of those whose parameters have these `names`."""
    context, wanted = click.get_current_context(), set(names)
    return [
        each.opts[0]
        for each in context.command.params
        if each.name in wanted
        and context.get_parameter_source(each.name) == ParameterSource.COMMANDLINE
    ]


def warn_of_no_effect(names: Iterable[str], when: str) -> None:
    """Name those of the flags that were given, and say `when` they do nothing."""
    warn(*(f"{flag} has no effect {when}." for flag in given(names)))

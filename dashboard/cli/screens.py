"""``asap screens``."""

import math
from pathlib import Path
from typing import Any

import click

from ..model.parameters import SettingError
from ..tabs import PageDisplay
from . import flags, wind
from .warnings import warn


@click.command()
@flags.out("Ends in .fits or .npy.", flags.CUBE_ENDINGS)
@flags.option(PageDisplay, "count")
@flags.option(PageDisplay, "screen_seed")
@wind.options
@flags.cube_options
@flags.setting_options()
def screens(out: Path, dtype: str, fill: float, replay: Path | None, **options: Any) -> None:
    """Draw phase screens into a cube of any size: in radians, or in the unit of the frames.

    Without --m or --settings, m is 20, or more if the structure function needs that to be within
    2 %. Without --screen-seed, --seed picks the screens too. On points, the array has the shape
    (count, n).

    With --wind or --profile, the screens are the frames of one endless atmosphere, at --rate. That
    needs --L0, unless the profile is a published one, which brings its own r₀ and L₀.
    """
    from asap_engine import save_screens

    from ..tabs.screens import accuracy
    from .terminal import build, checked, engine_progress, warn_of_other_turbulence, warn_of_unused

    options["screen_seed"] = options["screen_seed"] or options["seed"]
    if options["winds"] or options["profile_text"]:
        wind.save(out, replay, options, fill, dtype)
        return
    if options["as_slopes"]:
        raise SettingError("--slopes needs an atmosphere; add --profile, or --wind as in 10,45.")
    for name in filter(options.get, wind.FLAGS):
        warn(
            f"--{name.replace('_', '-')} has no effect without --wind or --profile: these screens "
            "are independent of each other."
        )
    given, display = flags.split(replay, options)
    with engine_progress():
        settings = checked(flags.combine(replay, given))
        if settings.applies("m") and "m" not in given and not replay:
            settings = accuracy.accurate_settings(settings)
        built, seed = build(settings), display.screen_seed
        save_screens(built.factor, out, display.count, seed=seed, fill=fill, dtype=dtype)
        warn_of_other_turbulence(given, settings)
        warn(*accuracy.cautions(settings))
    warn_of_unused({k: v for k, v in given.items() if (k, v) != ("seed", seed)}, settings)
    if built.has_points and not math.isnan(fill):
        warn("--fill has no effect on points: a screen has one value for each, and no others.")
    shape = f"{built.n:,} points" if built.has_points else "{} x {}".format(*built.grid.shape)
    m = built.structure.mean_nonzeros
    click.echo(
        f"{out}: {display.count:,} screens of {shape}, {m:.2f} non-zeros a row, in {built.unit}"
    )

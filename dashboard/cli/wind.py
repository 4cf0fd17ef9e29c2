"""``asap screens --wind``: the frames of an endless atmosphere."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from ..model.view import Display
from .warnings import warn

_USED = (*GROUPS["Pupil"], "turbulence", "r0", "L0")


class Wind(NamedTuple):
    """One ``--wind``."""

    speed: float
    direction: float
    fraction: float | None = None


def _read(context: click.Context, _: click.Parameter, texts: Sequence[str]) -> list[Wind]:
    winds = []
    for text in texts:
        try:
            winds.append(Wind(*map(float, text.split(","))))
        except (TypeError, ValueError):
            raise click.BadParameter(
                f"{text[:40]!r} is not two or three numbers; write them as in 10,45 or 12.5,45,0.3."
            ) from None
    return winds


option = click.option(
    "--wind",
    "winds",
    multiple=True,
    callback=_read,
    metavar="SPEED,DIRECTION[,FRACTION]",
    help="Once for each layer: in the unit of r₀ a second, toward degrees from +x to +y. Layers "
    "without a fraction of the variance share what is left.",
)


def fractions(winds: Sequence[Wind]) -> list[float]:
    """Return each layer's fraction, where those without one share what the others leave."""
    given = [wind.fraction for wind in winds if wind.fraction is not None]
    left, others = 1 - math.fsum(given), len(winds) - len(given)
    if others and left < 1e-6:
        raise SettingError(
            f"The fractions of --wind sum to {1 - left:g}, which leaves nothing for the layers "
            "without one; lower them, or give each layer its own."
        )
    return [left / others if wind.fraction is None else wind.fraction for wind in winds]


def save(
    out: Path,
    winds: Sequence[Wind],
    settings: Settings,
    given: Mapping[str, Any],
    display: Display,
    fill: float,
    dtype: str,
) -> None:
    """Write the cube, and say what it holds. `given` has the flags behind `settings`."""
    import asap_engine as asap

    from ..compute import recipe, results
    from .terminal import engine_progress, warn_of_unused

    if settings.turbulence != "von_karman" or math.isinf(settings.L0):
        raise SettingError(
            "--wind needs von Kármán's turbulence with a finite outer scale, as an endless screen "
            "has no variance otherwise; add one, as in --L0 25."
        )
    shares = zip(fractions(winds), winds, strict=True)
    layers = [asap.Layer(fraction, wind.speed, wind.direction) for fraction, wind in shares]
    with engine_progress():
        grid = results.build(settings).grid if settings.factor else recipe.grid(settings).run()
        air = asap.Atmosphere(grid, recipe.truth(settings).run(), layers, display.screen_seed)
        asap.save_atmosphere(air, out, display.count, display.rate, fill=fill, dtype=dtype)

    warn_of_unused({name: value for name, value in given.items() if name in _USED}, settings)
    for name, value in given.items():
        is_used = name in (*_USED, "factor", "frames") or (name, value) == ("seed", air.seed)
        if not is_used:
            warn(f"--{name.replace('_', '-')} has no effect with --wind.")
    shape, count = "{} x {}".format(*grid.shape), f"{len(layers)} layer{'s' * (len(layers) > 1)}"
    click.echo(
        f"{out}: {display.count:,} frames of {shape} at {display.rate:g} Hz, {count}, in rad"
    )

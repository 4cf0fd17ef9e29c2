"""``asap screens --wind`` and ``--profile``: the frames of an endless atmosphere."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from ..model.sky import LOWEST_LASER
from ..model.view import Display
from ..tabs import PageDisplay
from . import flags, sky
from .warnings import warn

if TYPE_CHECKING:
    import asap_engine as asap

_USED = (*GROUPS["Pupil"], "turbulence", "r0", "L0")
_LEAST_SHARE = 1e-6  # of the variance, for the layers without a fraction
FLAGS = ("rate", "oversampling", "toward", "height", *sky.NAMES)
"""Those that need an atmosphere."""


class Wind(NamedTuple):
    """One ``--wind``."""

    speed: float
    direction: float
    fraction: float | None = None
    altitude: float = 0.0


class Direction(NamedTuple):
    """One ``--toward``."""

    x: float
    y: float


def _reader(kind: Callable[..., Any], wanted: str) -> Callable[..., list[Any]]:
    def read(context: click.Context, _: click.Parameter, texts: Sequence[str]) -> list[Any]:
        values = []
        for text in texts:
            try:
                values.append(kind(*map(float, text.split(","))))
            except (TypeError, ValueError):
                raise click.BadParameter(f"{text[:40]!r} is not {wanted}.") from None
        return values

    return read


_OPTIONS = (
    click.option(
        "--wind",
        "winds",
        multiple=True,
        callback=_reader(Wind, "two to four numbers; write them as in 10,45 or 12.5,45,0.3,8000"),
        metavar="SPEED,DIRECTION[,FRACTION[,ALTITUDE]]",
        help="Give it once for each layer. The speed is in the unit of r₀ per second. The wind "
        "blows toward DIRECTION, in degrees from +x to +y. Layers without a fraction of the "
        "variance share what is left.",
    ),
    sky.options,
    flags.options(PageDisplay, "rate", "oversampling"),
    click.option(
        "--toward",
        multiple=True,
        callback=_reader(Direction, "two numbers; write arcseconds along x and y, as in 10,-5"),
        metavar="X,Y",
        help="The star, in arcseconds from the axis. With --slopes, once for each star.",
    ),
    click.option(
        "--height",
        type=float,
        metavar="NUMBER",
        help="Makes the stars lasers at this altitude, such as 90000. --zenith converts it to "
        "the line of sight.",
    ),
    click.option(
        "--slopes",
        "as_slopes",
        is_flag=True,
        help="Write real lenslets' slopes, without noise, in place of phases. The nodes are the "
        "lenslets' corners.",
    ),
)


def options(command: flags.Command) -> flags.Command:
    """Add the flags of an atmosphere."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def fractions(winds: Sequence[Wind]) -> list[float]:
    """Return each layer's fraction, where those without one share what the others leave."""
    given = [wind.fraction for wind in winds if wind.fraction is not None]
    left, others = 1 - math.fsum(given), len(winds) - len(given)
    if others and left < _LEAST_SHARE:
        raise SettingError(
            f"The fractions of --wind sum to {1 - left:g}, which leaves nothing for the layers "
            "without one; lower them, or give each layer its own."
        )
    return [left / others if wind.fraction is None else wind.fraction for wind in winds]


def save(out: Path, replay: Path | None, asked: dict[str, Any], fill: float, dtype: str) -> None:
    """Write the cube that the flags `asked` for, and say what it holds."""
    import asap_engine as asap
    from asap_engine.internal import oversampling_for

    from ..compute import recipe, results
    from ..tabs.reconstruct.results import sensor_for
    from .terminal import engine_progress

    given, display = flags.split(replay, asked)
    site = _layers(asked)
    settings = flags.combine(replay, given if replay else sky.scales_of(site, given) | given)
    if settings.turbulence != "von_karman" or math.isinf(settings.L0):
        raise SettingError(
            "An atmosphere needs von Kármán's turbulence with a finite outer scale, as an endless "
            "screen has no variance otherwise; add one, as in --L0 25."
        )
    stars = _stars(asked, display)
    with engine_progress():
        grid = results.build(settings).grid if settings.factor else results.grid(settings)
        if asked["profile_text"] and grid.step == 1 and results.length_unit(settings) != "m":
            remedy = "--diameter 8" if settings.has_named_pupil else "--step 0.1"
            raise SettingError(
                f"A profile is in metres, and this pupil is in cells; give its size, as in "
                f"{remedy}."
            )
        turbulence, layers = asap.at_zenith_angle(
            recipe.truth(settings).run(), site, display.zenith
        )
        air = asap.Atmosphere(grid, turbulence, layers, display.screen_seed, display.oversampling)
        sensor = sensor_for(settings, noise=1) if asked["as_slopes"] else None
        view: dict[str, Any] = {"toward": stars if len(stars) > 1 else stars[0], "sensor": sensor}
        asap.save_atmosphere(air, out, display.count, display.rate, fill=fill, dtype=dtype, **view)

    _warn_of_idle_flags(asked, given, settings, air)
    if sensor and not math.isnan(fill):
        warn("--fill has no effect with --slopes, which are a list and no image.")
    needed = oversampling_for(layers, grid.step, display.rate)
    if needed > air.oversampling and display.count > 1 and not (sensor or asked["oversampling"]):
        warn(
            f"At {display.rate:g} Hz the phase changes less from frame to frame than in theory. "
            f"If that matters, give --oversampling {needed}."
        )
    shape = "{} x {}".format(*grid.shape)
    if sensor:
        shape = f"{len(stars)} x " * (len(stars) > 1) + f"{sensor.noise.size:,} slopes"
    count = f"{len(layers)} layer{'s' * (len(layers) > 1)}"
    click.echo(
        f"{out}: {display.count:,} frames of {shape} at {display.rate:g} Hz, {count}, in rad"
    )
    if asked["profile_text"]:
        click.echo(_conditions(layers, turbulence))


def _layers(asked: dict[str, Any]) -> "asap.Profile":
    """Return the layers at the zenith."""
    import asap_engine as asap

    site, winds = sky.site(asked), asked["winds"]
    if site and winds:
        raise SettingError("Both --wind and --profile give the layers; leave one of them out.")
    if site:
        return site
    shares = zip(fractions(winds), winds, strict=True)
    return asap.profile(
        [asap.Layer(share, x.speed, x.direction, x.altitude) for share, x in shares]
    )


def _stars(asked: Mapping[str, Any], display: Display) -> "list[asap.Star]":
    import asap_engine as asap

    from ..compute.sky import laser_distance

    directions, height = asked["toward"] or [(0, 0)], asked["height"]
    if len(directions) > 1 and not asked["as_slopes"]:
        raise SettingError(
            "A cube of phases holds one star; give --toward once, or add --slopes. Runs with the "
            "same seed see the same sky."
        )
    if asked["profile_text"] and height is not None and 0 < height < LOWEST_LASER:
        raise SettingError(f"--height is {height:g}; give it in metres, such as 90000 for 90 km.")
    distance = math.inf if height is None else laser_distance(height, display)
    return [asap.Star(x, y, distance) for x, y in directions]


def _warn_of_idle_flags(
    asked: Mapping[str, Any], given: Mapping[str, Any], settings: Settings, air: "asap.Atmosphere"
) -> None:
    from .terminal import warn_of_unused

    warn_of_unused({name: value for name, value in given.items() if name in _USED}, settings)
    source = "--profile" if asked["profile_text"] else "--wind"
    for name, value in given.items():
        if name not in (*_USED, "factor", "frames") and (name, value) != ("seed", air.seed):
            warn(f"--{name.replace('_', '-')} has no effect with {source}.")
    if (asked["toward"] or asked["height"]) and not any(x.altitude for x in air.layers):
        warn("--toward and --height have no effect, since every layer is on the ground.")
    if asked["profile_text"] and not any(layer.speed for layer in air.layers):
        warn("The profile has no wind, so all frames are the same; add a column of speeds.")


def _conditions(layers: "asap.Profile", turbulence: "asap.VonKarman") -> str:
    r0 = turbulence.r0
    return (
        f"Along the line of sight: r0 {r0:.3g} m, L0 {turbulence.L0:g} m, isoplanatic angle "
        f"{layers.isoplanatic_angle(r0):.3g} arcsec, coherence time "
        f"{1000 * layers.coherence_time(r0):.3g} ms; seeing {layers.seeing(r0):.2f} arcsec if r0 "
        "is at 500 nm"
    )

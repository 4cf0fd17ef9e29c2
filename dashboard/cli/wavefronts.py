"""The commands that put a factor to work."""

from pathlib import Path
from typing import Any

import click

from ..model.parameters import SettingError
from ..model.uploads import Upload
from ..tabs import PageDisplay
from . import flags, wind
from .warnings import warn

_out = flags.out("Ends in .fits or .npy.", flags.CUBE_ENDINGS)
_dtype = click.option(
    "--dtype", type=click.Choice(["float64", "float32"]), default="float64", show_default=True
)
_fill = click.option(
    "--fill", default=float("nan"), metavar="NUMBER", help="For cells outside the pupil: nan, or 0."
)


@click.command()
@_out
@flags.option(PageDisplay, "count")
@flags.option(PageDisplay, "screen_seed")
@wind.option
@flags.option(PageDisplay, "rate")
@_dtype
@_fill
@flags.setting_options()
def screens(
    out: Path, dtype: str, fill: float, replay: Path | None, winds: list[wind.Wind], **options: Any
) -> None:
    """Draw phase screens into a cube of any size: in radians, or in the unit of the frames.

    Without --m or --settings, m is 20, or more if the structure function needs that to be within
    2 %. Without --screen-seed, --seed picks the screens too.

    With --wind, the screens are the frames of one endless atmosphere, at --rate. That needs --L0.
    """
    from asap_engine import save_screens

    from ..tabs.screens import accuracy
    from .terminal import build, checked, engine_progress, warn_of_unused

    options["screen_seed"] = options["screen_seed"] or options["seed"]
    given, display = flags.split(replay, options)
    if winds:
        wind.save(out, winds, flags.combine(replay, given), given, display, fill, dtype)
        return
    if options["rate"]:
        warn("--rate has no effect without --wind: these screens are independent of each other.")
    with engine_progress():
        settings = checked(flags.combine(replay, given))
        if settings.applies("m") and "m" not in given and not replay:
            settings = accuracy.accurate_settings(settings)
        built, seed = build(settings), display.screen_seed
        save_screens(built.factor, out, display.count, seed=seed, fill=fill, dtype=dtype)
        warn(accuracy.caution(settings))
    warn_of_unused({k: v for k, v in given.items() if (k, v) != ("seed", seed)}, settings)
    shape, m = "{} x {}".format(*built.grid.shape), built.structure.mean_nonzeros
    click.echo(
        f"{out}: {display.count:,} screens of {shape}, {m:.2f} non-zeros a row, in {built.unit}"
    )


@click.command()
@click.argument("slopes")
@_out
@flags.option(PageDisplay, "noise")
@click.option("--noise-file", metavar="FILE", help="A noise for each slope; inf ignores it.")
@flags.option(PageDisplay, "preconditioner_m")
@click.option("--preconditioner", type=Path, metavar="FILE", help="Use this one, learned earlier.")
@flags.out(
    "Keep the preconditioner, as a factor file.",
    flags.FACTOR_ENDINGS,
    "--save-preconditioner",
    required=False,
)
@click.option("--rtol", default=1e-6, show_default=True, help="The relative residual to reach.")
@click.option("--max-iterations", default=500, show_default=True)
@_dtype
@_fill
@flags.setting_options()
def reconstruct(slopes: str, out: Path, replay: Path | None, **options: Any) -> None:
    """Reconstruct a wavefront from each frame of the file SLOPES.

    A frame is all x slopes, then all y slopes, in radians across a subaperture. The factor that the
    settings describe is the prior. If a frame does not converge, the status is 1.
    """
    import asap_engine as asap

    from .terminal import build, checked, engine_progress, warn_of_unused

    def read(name: str) -> Any:
        file = Upload.on_disk(name)
        return asap.read_slopes(file.path, asap.ShackHartmann(built.grid), array=file.array)

    for one, other in (("noise", "noise_file"), ("preconditioner_m", "preconditioner")):
        if options[one] and options[other]:
            raise SettingError(f"Give --{one} or --{other}, not both.".replace("_", "-"))
    given, display = flags.split(replay, options)
    with engine_progress():
        built = build(settings := checked(flags.combine(replay, given)))
        if built.unit != "rad":
            warn(f"The prior is in {built.unit}, so the slopes and their noise are taken to be.")
        noise = read(options["noise_file"]) if options["noise_file"] else display.noise
        sensor = asap.ShackHartmann(built.grid, noise)
        frames = sensor.validate(read(slopes))
        known = options["preconditioner"] and asap.load_factor(options["preconditioner"])
        solver = asap.Reconstructor(
            sensor, built.factor, m=display.preconditioner_m, preconditioner=known
        )
        if kept := options["save_preconditioner"]:
            asap.save_factor(solver.preconditioner, kept)
        with asap.collect_warnings():  # that it has not converged is an error, below
            result = solver.solve(frames, options["rtol"], max_iterations=options["max_iterations"])
        flat = result.wavefront.reshape(-1, built.grid.n)
        record: dict[str, Any] = {"prior": built.factor.settings, "slopes": Path(slopes).name}
        record |= {"noise": options["noise_file"] or noise, "residual": result.residual}
        look = {"fill": options["fill"], "dtype": options["dtype"], "unit": built.unit}
        asap.save_wavefronts(built.grid, result.wavefront, out, settings=record, **look)
    warn_of_unused(given, settings)
    summary = f"{result.iterations} iterations, residual {result.residual:.2g}"
    if not result.converged:
        raise click.ClickException(
            f"{out} is written, but has not converged: {summary}. Allow more iterations, or learn "
            "a preconditioner for this noise with a larger m."
        )
    click.echo(f"{out}: {len(flat):,} wavefront{'' if len(flat) == 1 else 's'}, {summary}")

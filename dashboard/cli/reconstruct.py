"""``asap reconstruct``: its flags, and the files that it writes. `solving` does the work."""

from pathlib import Path
from typing import Any

import click

from ..model.parameters import SettingError
from ..model.uploads import Upload
from ..model.view import View
from ..tabs import PageDisplay
from . import flags, sky, slope_flags

_RIVALS = (("noise", "noise_file"), ("preconditioner_m", "preconditioner"))
_OF_TOMOGRAPHY = ("guide_stars", "toward", *sky.NAMES)
_OF_LENSLETS = ("subdivisions", "save_matrix", *_OF_TOMOGRAPHY)
_OF_FRIED = ("sensor_matrix", "preconditioner", "save_preconditioner")


@click.command()
@click.argument("slopes", nargs=-1, required=True)
@flags.out("Ends in .fits or .npy.", flags.CUBE_ENDINGS)
@click.option(
    "--sensor-model",
    "model",  # the page's setting has another default
    type=click.Choice(["fried", "lenslets"]),
    help="lenslets: each slope is the mean gradient over its subaperture, as in an instrument. "
    "fried: it is a difference of the corners, as in the paper. "
    "[default: fried, unless there are stars, a profile or a zenith angle]",
)
@click.option(
    "--sensor-matrix",
    metavar="FILE",
    help="A row for each measurement and a column for each node, in place of a Shack-Hartmann.",
)
@flags.options(PageDisplay, *slope_flags.READING, "r0_wavelength", "out_unit", "noise")
@click.option(
    "--noise-file",
    metavar="FILE",
    help="A noise for each slope, in their layout and unit; inf ignores it. One for each "
    "subaperture, or for each star, will do too.",
)
@click.option(
    "--subdivisions",
    type=click.IntRange(1, 16),
    default=1,
    show_default=True,
    help="For real lenslets: the number of cells of the wavefront across each lenslet.",
)
@flags.out(
    "For real lenslets: keep the reconstruction matrix, as FITS.",
    (".fits",),
    "--save-matrix",
    required=False,
)
@flags.out(
    "Keep the map of the error's standard deviation, as .fits or .npy.",
    flags.CUBE_ENDINGS,
    "--save-error",
    required=False,
)
@flags.out(
    "Keep the wavefronts' modal coefficients, as .csv or .fits.",
    (".csv", ".fits"),
    "--save-modes",
    required=False,
)
@flags.options(PageDisplay, "basis", "coefficients")
@click.option(
    "--star",
    "guide_stars",
    multiple=True,
    metavar="X,Y[,HEIGHT]",
    help="A guide star, in arcseconds from the axis; give one for each, in the order of their "
    "slopes. A laser has a height above the telescope in metres, such as 90e3.",
)
@click.option(
    "--toward",
    metavar="X,Y",
    help="The direction in which the wavefront is wanted, in arcseconds. [default: 0,0]",
)
@sky.options
@flags.option(PageDisplay, "preconditioner_m")
@click.option("--preconditioner", type=Path, metavar="FILE", help="Use this one, saved earlier.")
@flags.out(
    "Keep the preconditioner, as a factor file.",
    flags.FACTOR_ENDINGS,
    "--save-preconditioner",
    required=False,
)
@click.option("--rtol", default=1e-6, show_default=True, help="The relative residual to reach.")
@click.option("--max-iterations", default=500, show_default=True)
@flags.cube_options
@flags.setting_options()
def reconstruct(slopes: tuple[str, ...], out: Path, replay: Path | None, **options: Any) -> None:
    """Reconstruct a wavefront from each frame of the file SLOPES.

    The sensor is a Shack-Hartmann that fills the pupil, or has the --subapertures of a map; or else
    any --sensor-matrix. For an instrument's slopes, give --sensor-model lenslets, with r0 and L0.
    In Fried's model, the factor that the settings describe is the prior. If a frame does not
    converge, the status is 1.

    For tomography, give each --star and a --profile. The stars' slopes are then in one file, or in
    one file for each. A profile brings its own r0 and L0, if it has them and you give none.
    """
    from ..drawing import words
    from . import solving
    from .terminal import checked, engine_progress, warn_of_other_turbulence, warn_of_unused

    model = _model(options)
    _check_files(slopes, out, options)
    given, display = flags.split(replay, options)
    options["files"] = [Upload.on_disk(each) for each in slopes]
    first = {"slopes": options["files"][0], "y_slopes": (options["y_slopes"] or [None])[0]}
    with engine_progress():
        site = None if replay else sky.site(options)
        scales = sky.scales_of(site, given) if site else {}
        view = View(checked(flags.combine(replay, scales | given)), display.replace(**first))
        warn_of_unused(given, view.settings)
        done = (solving.with_lenslets if model == "lenslets" else solving.with_fried)(view, options)
        _write(done, view, out, options)
    if model == "fried":
        warn_of_other_turbulence(given, view.settings)

    result = done.result
    course = f"{words.counted(result.iterations, 'iteration')}, residual {result.residual:.2g}"
    if not result.converged:
        remedy = ", or build a preconditioner for this noise with a larger m" * (model == "fried")
        raise click.ClickException(
            f"{out} is written, but has not converged: {course}. Allow more iterations{remedy}."
        )
    summary = f"{course}, misfit {result.misfit:.2f} of the noise"
    if model == "lenslets":
        summary = f"{course}, " * bool(result.iterations) + f"mean misfit {done.misfit:.2f}"
    count = result.misfits.size
    click.echo(f"{out}: {count:,} wavefront{'' if count == 1 else 's'}, {summary}, in {done.unit}")


def _model(options: dict[str, Any]) -> str:
    """Return the sensor's model, if all the flags go with it."""
    for one, other in _RIVALS:
        if options[one] and options[other]:
            raise SettingError(f"Give --{one} or --{other}, not both.".replace("_", "-"))
    model = options["model"] or ("lenslets" if slope_flags.given(_OF_TOMOGRAPHY) else "fried")
    if model == "fried" and (misplaced := slope_flags.given(_OF_LENSLETS)):
        raise SettingError(f"{misplaced[0]} is for real lenslets; give --sensor-model lenslets.")
    if model == "lenslets" and (misplaced := slope_flags.given(_OF_FRIED)):
        raise SettingError(f"{misplaced[0]} does not go with real lenslets; leave it out.")
    return model


def _check_files(files: tuple[str, ...], out: Path, options: dict[str, Any]) -> None:
    if len(files) not in (1, stars := len(options["guide_stars"])):
        raise SettingError(
            f"There are {len(files)} files of slopes and {stars} stars; give one file, or a --star "
            "for each. For x and y in two files, give the second as --y-slopes."
        )
    if len(files) > 1 and options["y_slopes"]:
        raise SettingError("--y-slopes goes with one file of x slopes, which has all the stars.")
    if not options["save_modes"]:
        slope_flags.warn_of_no_effect(("basis", "coefficients"), "without --save-modes")
    paths = [out, *(path for name, path in options.items() if name.startswith("save_") and path)]
    uploads = [*map(Upload.on_disk, files), *(options["y_slopes"] or ())]
    inputs = {each.path.resolve() for each in uploads}
    if any(path.expanduser().resolve() in inputs for path in paths[1:]):
        raise SettingError("A file to write has the name of the slopes; give it another.")
    if len({path.expanduser().resolve() for path in paths}) < len(paths):
        raise SettingError("Two of the files to write have the same name; give each its own.")


def _write(done: Any, view: View, out: Path, options: dict[str, Any]) -> None:
    """Write the wavefronts first, so that they are kept if another file cannot be made."""
    import asap_engine as asap
    from asap_engine.internal import writing

    from ..drawing.matrix_file import write_matrix
    from ..tabs.reconstruct.coefficients import table_of
    from ..tabs.reconstruct.measured import error_bar
    from .terminal import write

    look = {"fill": options["fill"], "dtype": options["dtype"], "unit": done.unit}
    wavefronts = done.factor * done.result.wavefront
    asap.save_wavefronts(done.grid, wavefronts, out, settings=done.record, **look)
    if path := options["save_error"]:
        record = {"holds": "the standard deviation of the error"} | done.record
        errors = done.factor * error_bar(done.solver)
        asap.save_wavefronts(done.grid, errors, path, settings=record, **look)
    if path := options["save_modes"]:
        extension = path.suffix.lower()[1:]
        write(path, table_of(view, done.grid, wavefronts, done.unit, extension, done.record))
    if path := options["save_matrix"]:
        with writing(path) as stream:
            write_matrix(done.solver, stream, done.record)

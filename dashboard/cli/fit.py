"""``asap fit``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from ..model.uploads import Upload
from ..model.view import View
from ..tabs import PageDisplay
from . import flags, slope_flags
from .warnings import warn

if TYPE_CHECKING:
    from ..compute.fitted import Fitted


@click.command()
@click.argument("file", metavar="FRAMES")
@flags.out(
    "The numbers as .json, the structure functions as .csv, or their figure as .png, .svg or .pdf.",
    (".json", ".csv", ".png", ".svg", ".pdf"),
    required=False,
)
@flags.options(PageDisplay, *slope_flags.READING, "r0_wavelength", "subtract_mean")
@flags.options(Settings, "frame_axis", *GROUPS["Pupil"])
def fit(file: str, out: Path | None, **options: Any) -> None:
    """Fit r0, L0 and white noise to the wavefronts or slopes in FRAMES, in the order of time.

    With --subapertures, the file holds the slopes of real lenslets. Otherwise it holds wavefronts:
    a cube of images brings its pupil, and lists of nodes need one, such as --mask. r0 and L0 are in
    the unit of --step, or else in cells.
    """
    from ..compute import feasible, recipe, results
    from ..drawing.files import sheet_file
    from ..drawing.fits import numbers
    from ..tabs.diagnose.fit import FIT, fitted
    from ..tabs.reconstruct import measured_figures
    from .terminal import checked, engine_progress, warn_of_unused, write

    given, display = flags.split(None, options)
    if (pupil := flags.combine(None, given)).has_points:
        results.grid(pupil)  # which refuses them
    sheet, fit_of, upload = FIT, fitted, Upload.on_disk(file)
    with engine_progress():
        if "subapertures" in given and not _holds_wavefronts(upload, given, options):
            sheet, fit_of = measured_figures.SEEING, _fit_of_slopes
            view = View(checked(flags.combine(None, given)), display.replace(slopes=upload))
            recipe.grid(view.settings).run(of_the_map := list[str]())
            warn(*of_the_map)
        else:
            slope_flags.warn_of_no_effect(slope_flags.READING, "without --subapertures")
            settings = flags.combine(None, given | {"frames": upload})
            if conflicts := feasible.resolve(settings)[1]:
                raise SettingError(f"{conflicts[0].cause} If they are slopes, give --subapertures.")
            view = View(checked(settings), display)
        found, unit = fit_of(view), results.length_unit(view.settings)
    warn(*found.warnings)
    warn_of_unused(given, view.settings)
    for label, value, remark in numbers(found.fit, unit):
        line = f"{label:<7} {value} {remark}".rstrip()
        click.echo(line.replace("₀", "0").replace("±", "+/-"))
    if out and out.suffix.lower() == ".json":
        write(out, _as_json(found.fit, unit, found.warnings))
    elif out:
        write(out, sheet_file(sheet.complete(view), out.suffix.lower()[1:]))


def _fit_of_slopes(view: View) -> "Fitted":
    """Show the warnings on the file first, since they may be the reason why no fit is found."""
    from asap_engine import CovarianceError
    from asap_engine.internal import without_repeats

    from ..tabs.reconstruct import measured

    warn(*(of_the_file := measured.slopes_of(view, "rad").warnings))
    try:
        return measured.fitted(view)
    except CovarianceError as error:
        if str(error) in without_repeats([*of_the_file, str(error)]):
            raise
        raise SettingError("As they were read, the slopes fit no turbulence; see above.") from None


def _holds_wavefronts(file: Upload, given: dict[str, Any], options: dict[str, Any]) -> bool:
    """Say whether a file has a value for each corner of the subapertures, and so is no slopes."""
    import asap_engine as asap

    from ..compute import recipe, results

    if any(options[name] for name in slope_flags.READING):
        return False
    settings = flags.combine(None, given)
    with asap.collect_warnings():
        grid = results.grid(settings)
        try:
            shape = recipe.frames(settings.replace(frames=file)).run().shape[1:]
        except asap.AsapError:
            return False
        slopes = asap.ShackHartmann(grid).noise.size
    return bool(shape == grid.shape or (shape == (grid.n,) and grid.n != slopes))


def _as_json(fit: Any, unit: str, warnings: tuple[str, ...]) -> bytes:
    """Write the numbers, with null for those that the frames cannot tell."""
    import json
    import math

    scalars = {name: x for name, x in vars(fit).items() if isinstance(x, int | float)}
    record = {name: x if math.isfinite(x) else None for name, x in scalars.items()}
    return json.dumps(record | {"unit": unit, "warnings": warnings}, indent=2).encode() + b"\n"

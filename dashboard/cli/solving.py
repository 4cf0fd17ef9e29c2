"""The work of ``asap reconstruct``, in either model of the sensor."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import Nodes, airmass, without_repeats

from ..compute import recipe, results
from ..compute.sky import laser_distance
from ..model.directions import read_numbers
from ..model.parameters import SettingError
from ..model.settings import GROUPS, Settings
from ..model.sky import LOWEST_LASER, PROFILES
from ..model.uploads import Upload
from ..model.view import Display, View
from ..tabs.reconstruct import lenslets, measured, reading
from ..tabs.reconstruct.results import sensor_for
from . import sky, slope_flags
from .terminal import build
from .warnings import warn

_OF_THE_FACTOR = (*GROUPS["Ordering"], *GROUPS["Neighbours"], "learn_from", "draws", "variance")


@dataclass(frozen=True)
class Done:
    """A solve, and how to write it: the wavefronts are in `unit` once multiplied by `factor`."""

    solver: asap.Estimator | asap.Reconstructor
    grid: Nodes
    result: asap.Reconstruction
    factor: float
    unit: str
    record: dict[str, Any]

    @property
    def misfit(self) -> float:
        """The mean over the frames that have slopes."""
        return float(self.result.misfits.sum() / max(np.count_nonzero(self.result.misfits), 1))


def with_fried(view: View, options: dict[str, Any]) -> Done:
    """Solve with the factor as the prior, for a Shack-Hartmann's corners or a sensor's matrix."""
    built, display = build(view.settings), view.display
    if view.settings.applies("subapertures"):
        _warn_of_the_factors_step(view.settings)
    if built.unit != "rad":
        warn(f"The prior is in {built.unit}, so the noise and slopes that name no unit are too.")
    factor, unit = measured.conversion(display, built.unit)
    with_noise: Callable[[Any], asap.LinearSensor] = partial(sensor_for, view.settings)
    if options["sensor_matrix"]:
        file = Upload.on_disk(options["sensor_matrix"])
        with_noise = partial(asap.LinearSensor, built.nodes, file.path, array=file.array)
    sensor = with_noise(display.noise)
    if options["noise_file"]:
        sensor = with_noise(_noise(options["noise_file"], sensor, display, built.unit))

    with asap.collect_warnings() as warnings:
        try:
            files = reading.files_of(display)
            frames = sensor.validate(reading.read(files, sensor, display, built.unit))
            known = options["preconditioner"] and asap.load_factor(options["preconditioner"])
            solver = asap.Reconstructor(
                sensor, built.factor, m=display.preconditioner_m, preconditioner=known
            )
            if kept := options["save_preconditioner"]:
                asap.save_factor(solver.preconditioner, kept)
            result = solver.solve(frames, options["rtol"], max_iterations=options["max_iterations"])
        finally:
            _tell(warnings)
    return Done(solver, built.nodes, result, factor, unit, _record(view, "fried", result, options))


def with_lenslets(view: View, options: dict[str, Any]) -> Done:
    """Solve for real lenslets, which takes the turbulence and no factor."""
    settings, display = view.settings, view.display
    unused = (*_OF_THE_FACTOR, "preconditioner_m", "rtol")
    slope_flags.warn_of_no_effect(unused, "with real lenslets")
    recipe.grid(settings).run(of_the_pupil := list[str]())
    warn(*of_the_pupil)
    _warn_of_the_factors_step(settings)
    turbulence, (factor, unit) = (
        lenslets.turbulence_of(settings),
        measured.conversion(display, "rad"),
    )
    turbulence, layers, stars, toward = _sky(turbulence, view, options)
    sensor, noise = sensor_for(settings, display.noise), None
    if options["noise_file"]:
        noise = _noise(options["noise_file"], sensor, display, "rad", len(stars or ()))

    with asap.collect_warnings() as warnings:
        try:
            frames = _frames(options["files"], sensor, display, len(stars or ()))
            own = {"toward": toward, "subdivisions": options["subdivisions"], "noise": noise}
            solver = asap.Estimator(sensor, turbulence, layers, stars, **own)
            result = solver.solve(frames, max_iterations=options["max_iterations"])
        finally:
            _tell([_at_the_zenith(each, sky.display(options).zenith) for each in warnings])
    record = _record(view, "lenslets", result, options)
    if layers:
        record |= {
            "slopes": [str(each) for each in options["files"]],
            "zenith": sky.display(options).zenith,
            "layers": [[each.fraction, each.altitude] for each in solver.layers],
            "stars": [_listed(each) for each in solver.stars],
            "toward": _listed(toward),
        }
    return Done(solver, solver.grid, result, factor, unit, record)


def _sky(turbulence: Any, view: View, options: dict[str, Any]) -> tuple[Any, Any, Any, asap.Star]:
    """Return the turbulence, the layers, the stars and the target, along the line of sight."""
    display = sky.display(options)

    def star(text: str, counts: tuple[int, ...], example: str) -> asap.Star:
        x, y, *height = read_numbers(text, counts, example)
        if height and 0 < height[0] < LOWEST_LASER:
            raise SettingError(f"The height in {text!r} is in metres; for 90 km, write 90e3.")
        return asap.Star(x, y, *(laser_distance(each, display) for each in height))

    stars = [star(each, (2, 3), "10,-4.5 or 10,-4.5,90e3") for each in options["guide_stars"]]
    toward = star(options["toward"] or "0,0", (2,), "10,-4.5")
    if (site := sky.site(options)) is None and len({toward, *(stars or [asap.Star()])}) > 1:
        raise SettingError(
            "Stars in several directions, or lasers, need the altitudes of the layers; give "
            f"--profile with a file, or with one of {', '.join(PROFILES)}."
        )
    layers = site or [asap.Layer(1, 0, 0)]
    turbulence, slanted = asap.at_zenith_angle(turbulence, layers, display.zenith)
    return turbulence, slanted if site or display.zenith else None, stars or None, toward


def _frames(files: list[Upload], sensor: Any, display: Display, stars: int) -> np.ndarray:
    """Return the slopes of one file, or of one for each star, with the stars before the slopes."""
    if len(files) == 1:
        frames = reading.read(reading.files_of(display), sensor, display, "rad", stars or None)
        if not stars:
            reading.warn_of_axes(frames, files[0])
        return frames
    each = [reading.read([file], sensor, display, "rad") for file in files]
    if len({own.shape for own in each}) > 1:
        counts = (
            f"{own.size // own.shape[-1]:,} in {file}"
            for own, file in zip(each, files, strict=True)
        )
        raise SettingError(f"The files have different numbers of frames: {', '.join(counts)}.")
    return np.stack(each, axis=-2)


def _at_the_zenith(warning: str, zenith: float) -> str:
    """Give the values of r0 in an estimator's `warning` as --r0 takes them."""
    factor = airmass(zenith) ** (3 / 5)
    return re.sub(
        r"(fit r0 = |and not the )([\d.e+-]+)",
        lambda found: f"{found[1]}{float(found[2]) * factor:.3g}" if zenith else found[0],
        warning,
    )


def _warn_of_the_factors_step(settings: Settings) -> None:
    """Compare an opened factor's step, which is the one in use, with what the flags give."""
    if settings.factor and settings.step:
        own, given = results.build(settings).grid, results.grid(settings)
        if not math.isclose(own.step, given.step):
            warn(f"{settings.factor} has a step of {own.step:g}, which is used in place of --step.")


def _listed(star: asap.Star) -> list[float]:
    return [star.x, star.y, *([star.height] if star.is_laser else [])]


def _noise(
    file: str, sensor: asap.LinearSensor, display: Display, unit: str, stars: int = 0
) -> np.ndarray:
    """Return the noise of each slope, which several `stars` may share or have each their own."""
    unsigned = display.replace(flip="none", slope_form="auto", slope_axis="auto")
    with asap.collect_warnings() as warnings:
        noise = _read_noise(Upload.on_disk(file), sensor, unsigned, unit, stars)
    for each in warnings:
        if "converted nothing" in each:  # whose advice would change the slopes' unit too
            warn(
                f"{Path(file).name} names no unit, so the noise is taken as radians of phase. If "
                "it is in the slopes' unit, name that, as in --slope-unit arcsec."
            )
        elif not re.search("less curl|y slopes are the same", each):  # a noise is no gradient
            warn(each)
    return noise


def _read_noise(
    file: Upload, sensor: asap.LinearSensor, display: Display, unit: str, stars: int
) -> np.ndarray:
    """Read a value for each slope; or else for each slope of each star, subaperture or star."""
    try:
        return reading.read([file], sensor, display, unit)
    except asap.FileError:
        plain = display.replace(layout="xy")
        if stars > 1:
            with suppress(asap.FileError):
                return reading.read([file], sensor, display, unit, stars)
        if isinstance(sensor, asap.ShackHartmann):
            with suppress(asap.FileError):
                return reading.read([file, file], sensor, plain, unit)
        if stars:
            with suppress(asap.FileError):
                one_each = asap.LinearSensor(sensor.grid, np.ones((stars, sensor.grid.n)), 1)
                return reading.read([file], one_each, plain, unit)
        raise


def _tell(warnings: list[str]) -> None:
    """Show them, but for the one that the command makes an error."""
    warn(*(each for each in without_repeats(warnings) if "not converged" not in each))


def _record(
    view: View, model: str, result: asap.Reconstruction, options: dict[str, Any]
) -> dict[str, Any]:
    noise = options["noise_file"] or view.display.noise
    return measured.record(view, model, result) | {"noise": noise}

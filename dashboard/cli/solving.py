"""The work of ``asap reconstruct``, in either model of the sensor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import without_repeats

from ..compute import recipe
from ..model.settings import GROUPS
from ..model.uploads import Upload
from ..model.view import Display, View
from ..tabs.reconstruct import lenslets, measured, reading
from ..tabs.reconstruct.results import sensor_for
from . import slope_flags
from .terminal import build
from .warnings import warn

_OF_THE_FACTOR = (*GROUPS["Ordering"], *GROUPS["Neighbours"], "learn_from", "draws", "variance")


@dataclass(frozen=True)
class Done:
    """A solve, and how to write it: the wavefronts are in `unit` once multiplied by `factor`."""

    solver: asap.Estimator | asap.Reconstructor
    grid: asap.Grid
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
    if built.unit != "rad":
        warn(f"The prior is in {built.unit}, so the noise and slopes that name no unit are too.")
    factor, unit = measured.conversion(display, built.unit)
    with_noise: Callable[[Any], asap.LinearSensor] = partial(sensor_for, view.settings)
    if options["sensor_matrix"]:
        file = Upload.on_disk(options["sensor_matrix"])
        with_noise = partial(asap.LinearSensor, built.grid, file.path, array=file.array)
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
    return Done(solver, built.grid, result, factor, unit, _record(view, "fried", result, options))


def with_lenslets(view: View, options: dict[str, Any]) -> Done:
    """Solve for real lenslets, which takes the turbulence and no factor."""
    settings, display = view.settings, view.display
    unused = (*_OF_THE_FACTOR, "preconditioner_m", "rtol")
    slope_flags.warn_of_no_effect(unused, "with real lenslets")
    recipe.grid(settings).run(of_the_pupil := list[str]())
    warn(*of_the_pupil)
    turbulence, (factor, unit) = (
        lenslets.turbulence_of(settings),
        measured.conversion(display, "rad"),
    )
    sensor = sensor_for(settings, display.noise)
    noise = _noise(options["noise_file"], sensor, display, "rad") if options["noise_file"] else None

    with asap.collect_warnings() as warnings:
        try:
            frames = reading.read(reading.files_of(display), sensor, display, "rad")
            solver = asap.Estimator(
                sensor, turbulence, subdivisions=options["subdivisions"], noise=noise
            )
            result = solver.solve(frames, max_iterations=options["max_iterations"])
        finally:
            _tell(warnings)
    record = _record(view, "lenslets", result, options)
    return Done(solver, solver.grid, result, factor, unit, record)


def _noise(file: str, sensor: asap.LinearSensor, display: Display, unit: str) -> np.ndarray:
    unsigned = display.replace(flip="none", slope_form="auto", slope_axis="auto")
    with asap.collect_warnings() as warnings:
        noise = reading.read([Upload.on_disk(file)], sensor, unsigned, unit)
    warn(*(each for each in warnings if "less curl" not in each))  # a noise is no gradient
    return noise


def _tell(warnings: list[str]) -> None:
    """Show them, but for the one that the command makes an error."""
    warn(*(each for each in without_repeats(warnings) if "not converged" not in each))


def _record(
    view: View, model: str, result: asap.Reconstruction, options: dict[str, Any]
) -> dict[str, Any]:
    noise = options["noise_file"] or view.display.noise
    return measured.record(view, model, result) | {"noise": noise}

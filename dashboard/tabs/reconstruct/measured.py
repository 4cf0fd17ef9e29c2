"""The user's own slopes, and the wavefronts and the turbulence that they give."""

import io
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import asap_engine as asap
from asap_engine.internal import without_repeats

from ...compute import results as factors
from ...compute.cache import CACHE
from ...compute.fitted import Fitted
from ...drawing import exports, words
from ...drawing.matrix_file import write_matrix
from ...model.parameters import SettingError
from ...model.settings import Settings
from ...model.view import Display, View
from . import lenslets, reading, results

_FIELDS = ("wavefront", "iterations", "residual", "converged", "misfits")
"""Of a result, without the estimator that it would keep in memory."""
_OF_THE_SKY = ("turbulence", "r0", "L0", "exponent")
READ_BY = (*reading.READING, "out_unit")
"""All the parameters of the display that the slopes, or the warnings on them, depend on."""
_METRES = {"nm": 1e-9, "um": 1e-6}
_VALUES_DRAWN, _DRAWS = 2_000_000, (16, 400)  # for the error bar in Fried's model


@dataclass(frozen=True, eq=False)
class Slopes:
    """Frames of shape ``(count, 2s)``, with their sensor, and what reading them warned of."""

    sensor: Any
    frames: np.ndarray
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Measured:
    """Slopes, and their reconstruction under a `model`: "lenslets" or "fried"."""

    sensor: Any
    slopes: np.ndarray
    model: str
    result: asap.Reconstruction
    error: np.ndarray
    """The standard deviation of the error at each node, without piston."""
    warnings: tuple[str, ...]

    @property
    def nbytes(self) -> int:
        """The memory of the slopes, and of what was made of them."""
        return 2 * self.slopes.nbytes + self.result.wavefront.nbytes

    def shown(self, display: Display) -> int:
        """Return the frame that the `display` asks for, or the last if there are fewer."""
        return int(min(display.slope_frame, len(self.slopes) - 1))


def model_of(view: View) -> str:
    """Return the model that is asked for, or Fried's where the turbulence allows no other."""
    return str(view.display.sensor_model) if lenslets.has_formula(view.settings) else "fried"


def waits(view: View) -> bool:
    """Say whether the slopes' solver takes so long to make that it waits to be asked for."""
    if model_of(view) == "fried":
        return results.set_up_waits(view)
    return lenslets.waits(view) and not CACHE.peek(lenslets.estimator_key(view))


def conversion(display: Display, unit: str) -> tuple[float, str]:
    """Return what to multiply wavefronts in the prior's `unit` by, and the unit that gives."""
    if display.out_unit in ("prior", unit):
        return 1.0, unit
    if unit in _METRES:
        return _METRES[unit] / _METRES[display.out_unit], display.out_unit
    if unit != "rad":
        raise SettingError(
            f"The prior is in {unit}, which cannot be converted to {display.out_unit}. Save the "
            "wavefronts in the prior's unit."
        )
    if display.r0_wavelength is None:
        raise SettingError(
            f"Wavefronts in {display.out_unit} need a wavelength; give that of r0 in metres, such "
            "as wavelength=500e-9."
        )
    return display.r0_wavelength / (2 * math.pi * _METRES[display.out_unit]), display.out_unit


def slopes_of(view: View, unit: str) -> Slopes:
    """Return the view's slopes, in a `unit`. Their sensor's noise is 1."""

    def compute() -> Slopes:
        sensor = results.sensor_for(view.settings, 1)
        with asap.collect_warnings() as warnings:
            frames = reading.read(reading.files_of(view.display), sensor, view.display, unit)
            reading.warn_of_axes(frames, view.display.slopes)
        return Slopes(sensor, frames.reshape(-1, frames.shape[-1]), tuple(warnings))

    return CACHE.get(("slopes", _slopes_key(view), unit), compute)


def reconstructed(view: View) -> Measured:
    """Return all of the view's slopes, and their wavefronts."""
    model = model_of(view)

    def compute() -> Measured:
        slopes = slopes_of(view, factors.build(view.settings).unit)
        reading.check_size(slopes.frames, slopes.sensor)
        solver = lenslets.estimator(view) if model == "lenslets" else results.set_up(view).solver
        with asap.collect_warnings() as warnings:
            result, error = solver.solve(slopes.frames), error_bar(solver)
        if model != view.display.sensor_model:
            warnings = [each for each in warnings if "use Estimator" not in each]
            warnings.append(f"{lenslets.NEEDS_A_FORMULA} These wavefronts use Fried's model.")
        told = tuple(without_repeats([*slopes.warnings, *warnings]))
        plain = asap.Reconstruction(*(getattr(result, name) for name in _FIELDS))
        return Measured(slopes.sensor, slopes.frames, model, plain, error, told)

    solver_key = lenslets.estimator_key(view) if model == "lenslets" else results.set_up_key(view)
    return CACHE.get((solver_key, view.display.sensor_model, _slopes_key(view)), compute)


def error_bar(solver: asap.Estimator | asap.Reconstructor) -> np.ndarray:
    """Return the standard deviation of the error at each node, as the solver's model has it."""
    if isinstance(solver, asap.Estimator):
        return np.asarray(np.sqrt(solver.error_variance()))
    with asap.collect_warnings():  # they would be about the simulated slopes
        errors = solver.sample_error(int(np.clip(_VALUES_DRAWN // solver.sensor.grid.n, *_DRAWS)))
    return np.asarray(np.sqrt(np.square(errors.T - errors.mean(axis=1)).mean(axis=1)))


def fitted(view: View) -> Fitted:
    """Return the r₀, L₀ and noise that the view's slopes give, as those of real lenslets."""

    def compute() -> Fitted:
        slopes, is_centred = slopes_of(view, "rad"), view.display.subtract_mean
        with asap.collect_warnings() as warnings:
            fit = asap.fit_turbulence(slopes.frames, slopes.sensor, subtract_mean=is_centred)
        return Fitted(fit, tuple(without_repeats([*slopes.warnings, *warnings])))

    return CACHE.get(("slopes' fit", _slopes_key(view), view.display.subtract_mean), compute)


def record(view: View, model: str, result: asap.Reconstruction) -> dict[str, Any]:
    """Return how wavefronts were made, for their file's header."""
    settings = view.settings
    prior = factors.build(settings).factor.settings if model == "fried" else None
    return {
        "reconstructed": model,
        "prior": prior or sky_record(settings),
        "noise": view.display.noise,
        **reading.record(view.display),
        "residual": result.residual,
        "misfit": result.misfit,
    }


def sky_record(settings: Settings) -> dict[str, Any]:
    """Return the settings that an estimator takes as its prior."""
    return {name: value for name, value in settings.to_json().items() if name in _OF_THE_SKY}


def wavefronts_file(extension: str, view: View) -> exports.Export:
    """Return all the wavefronts as a cube."""
    built, data = factors.build(view.settings), reconstructed(view)
    factor, unit = conversion(view.display, built.unit)
    options: dict[str, Any] = {"unit": unit, "settings": record(view, data.model, data.result)}
    save = partial(asap.save_wavefronts, built.grid, factor * data.result.wavefront, **options)
    return exports.cube_file(
        f"{words.file_stem('wavefronts', view.settings)}-{unit}", extension, save
    )


def matrix_file(_: str, view: View) -> exports.Export:
    """Return the reconstruction matrix of real lenslets, as FITS."""
    estimator, file = lenslets.estimator(view), io.BytesIO()
    if 8 * estimator.grid.n * estimator.noise.size > exports.MOST_CUBE:
        raise SettingError("The matrix is too large for the page; use “asap reconstruct”.")
    write_matrix(estimator, file, {"prior": sky_record(view.settings), "noise": view.display.noise})
    return f"matrix-{estimator.grid.n}x{estimator.noise.size}.fits", file.getvalue()


def _slopes_key(view: View) -> object:
    how = (getattr(view.display, name) for name in READ_BY)
    return (
        factors.key("sensor", view.settings, "Pupil", "File"),
        *reading.files_of(view.display),
        *how,
    )

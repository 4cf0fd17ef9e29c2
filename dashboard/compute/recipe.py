"""Settings as calls to the engine. The page runs them, and "Copy as Python" prints them."""

from dataclasses import replace
from typing import Any

import asap_engine as asap

from ..model import painting
from ..model.orderings import ORDERINGS
from ..model.parameters import AXIS_NUMBERS, SettingError
from ..model.pupil_settings import TELESCOPES
from ..model.settings import Settings
from . import layouts
from .calls import Call, call


def _reading(function: str, settings: Settings, name: str, *arguments: Any, **options: Any) -> Call:
    if (upload := getattr(settings, name)) is None:
        raise SettingError(f"These settings need a file, and have none; give one as {name!r}.")
    return call(function, upload, *arguments, array=upload.array, **options)


def grid(settings: Settings) -> Call:
    """Describe the pupil."""
    pupil = unpainted_grid(settings)
    is_painted = settings.painted and not settings.has_points
    return call(painted, pupil, settings.painted) if is_painted else pupil


def painted(pupil: asap.Grid, text: str) -> asap.Grid:
    """Return `pupil` with the cells that `text` adds, and without those that it erases."""
    marks = painting.decode(text)
    return asap.Grid(
        (pupil.mask | (marks == painting.ADDED)) & (marks != painting.ERASED), pupil.step
    )


def unpainted_grid(settings: Settings) -> Call:
    """Describe the pupil, as it is before any painting."""
    if settings.pupil == "file":
        return _mask(settings)
    if settings.pupil == "points":
        return _reading("read_points", settings, "points", columns=settings.point_columns)
    if settings.pupil == "hexagonal":
        return call(layouts.hexagonal, settings.point_count, diameter=settings.diameter)
    if settings.pupil == "scattered":
        count, seed = settings.point_count, settings.point_seed
        return call(layouts.scattered, count, seed=seed, diameter=settings.diameter)
    if settings.pupil == "frames":
        return call("Empirical.pupil", frames(settings), step=settings.step)
    if settings.pupil == "subapertures":
        sensor = _reading(
            "ShackHartmann.from_subapertures", settings, "subapertures", step=settings.step
        )
        return replace(sensor, attribute="grid")
    options = settings.record("Pupil")
    name, _ = options.pop("pupil"), options.pop("painted")
    if name in TELESCOPES and settings.spiders is not None:
        options["spiders"] = settings.spiders > 0
    return call("pupil", name, options.pop("size"), **options)


def _mask(settings: Settings) -> Call:
    return _reading(
        "read_mask",
        settings,
        "mask",
        threshold=settings.threshold,
        invert=settings.invert,
        step=settings.step,
        size=settings.mask_size,
        kind=settings.changed().get("mask_kind"),
        plane=settings.mask_plane,
        axis=AXIS_NUMBERS[settings.mask_axis],
    )


def mask_info(settings: Settings) -> Call:
    """Describe what the mask's file says of itself."""
    return _reading("image_info", settings, "mask", axis=AXIS_NUMBERS[settings.mask_axis])


def frames(settings: Settings, shrinkage: float | None = None) -> Call:
    """Describe the user's frames."""
    axis = AXIS_NUMBERS[settings.frame_axis]
    return _reading("Empirical", settings, "frames", shrinkage=shrinkage, axis=axis)


def truth(settings: Settings) -> Call:
    """Describe the statistics that the factor is meant to have."""
    if settings.turbulence == "von_karman":
        return call("VonKarman", r0=settings.r0, L0=settings.L0)
    if settings.turbulence == "matrix":
        return _reading("DenseCovariance", settings, "matrix")
    if settings.turbulence == "frames":
        return frames(settings, settings.shrinkage or None)
    exponent = settings.changed().get("exponent")
    return call("Kolmogorov", r0=settings.r0, variance=settings.variance, exponent=exponent)


def covariance(settings: Settings) -> Call:
    """Describe the statistics that the factor is learned from."""
    if not settings.learns_from_draws:
        return truth(settings)
    draws = call("exact_frames", grid(settings), truth(settings), settings.draws, seed=0)
    unit = truth(settings).run().unit if settings.applies("matrix") else "rad"
    options = {"shrinkage": settings.shrinkage or None, "unit": None if unit == "rad" else unit}
    return call("Empirical", draws, **options)


def potential(settings: Settings) -> Call:
    """Describe the potential of the automatic ordering."""
    if settings.potential == "power":
        return call("PowerPotential", settings.power)
    if settings.potential == "formula":
        return call("FormulaPotential", settings.formula)
    return call(f"{settings.potential.capitalize()}Potential", settings.scale)


def _ordering(settings: Settings, **more: Any) -> Call:
    entry = ORDERINGS[settings.ordering]
    # None leaves the default distance out of a script.
    special = {"potential": potential(settings), "distance": settings.changed().get("distance")}
    options = {name: special.get(name, getattr(settings, name)) for name in entry.takes}
    return call(entry.function, grid(settings), **more, **options)


def order(settings: Settings) -> Call:
    """Describe the permutation."""
    if settings.applies("order"):
        return _reading(ORDERINGS[settings.ordering].function, settings, "order", grid(settings))
    if settings.ordering == "automatic":  # it finds order and parents together
        return replace(_ordering(settings, m=settings.m), attribute="permutation")
    return _ordering(settings)


def structure(settings: Settings, statistics: Call) -> Call:
    """Describe the ordering and the parents."""
    nodes, m, distance = grid(settings), settings.m, settings.changed().get("distance")
    if settings.parents == "stencil":
        return call("frim_structure", nodes)
    if settings.parents == "radius":
        return call("radius_structure", nodes, radius=settings.radius, distance=distance)
    if settings.selects_parents:
        options = {"shared_budget": settings.parents == "budget", "exchange": settings.exchange}
        if settings.parents == "graded":
            options |= {"shared_budget": True, "graded": True}
        arguments = nodes, order(settings), m, statistics
        return call("conditional_structure", *arguments, distance=distance, **options)
    if settings.ordering == "automatic":
        return _ordering(settings, m=m)
    return call("nearest_structure", nodes, order(settings), m=m, distance=distance)


def factor(settings: Settings, statistics: Call | None = None) -> Call:
    """Describe the factor, learned from other `statistics` if they are given."""
    if settings.factor:
        return call("load_factor", settings.factor)
    statistics = statistics or covariance(settings)
    return call("learn", structure(settings, statistics), statistics)

"""The points of ``asap sweep``."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import asap_engine as asap

from ..compute import curves, measures, results
from ..compute.curves import Stop
from ..drawing.curves import blank_rows
from ..drawing.files import inert
from ..model.measures import WHITENING
from ..model.settings import ORDERING_FOR, Settings
from ..model.uploads import Upload
from ..model.view import Display, View
from . import flags
from .terminal import build, checked, warn_of_unused
from .warnings import warn

_METHOD = ("ordering", "parents", "m", "radius")


def points(
    replay: Path | None, given: dict[str, list[Any]], display: Display
) -> list[asap.SweepPoint]:
    """Return the points of a sweep, curve by curve."""
    stops = sorted(_plan(replay, given), key=lambda stop: stop.series)
    stops = [replace(stop, kind=display.measure) for stop in stops]
    used = [stop.settings for stop in stops]
    for name, values in given.items():
        # A flag has an effect if any of its values has.
        taken = (x for x in values if any(getattr(each, name) == x for each in used))
        warn_of_unused({name: next(taken, values[0])}, *used)
    if display.measure != WHITENING and any(s.settings.turbulence == "frames" for s in stops):
        warn("--measure has no effect on frames, which are judged by their held-out likelihood.")
    rows = blank_rows(stops, View(Settings(), display))
    if matrices := [stop.settings for stop in stops if stop.settings.applies("matrix")]:
        # Its rounding shows in the longest rows, and nobody would see a worker's warning.
        with suppress(asap.CovarianceError):
            build(max(matrices, key=lambda settings: settings.m))
    identity = cache(_identity)
    return [
        asap.SweepPoint(
            {name: inert(cell) for name, cell in row.items()},
            partial(_measure, stop.settings, stop.kind, display.normalization),
            [identity(name, upload) for name, upload in stop.settings.uploads().items()],
            {"nodes": results.nodes(stop.settings).n},  # a mask may be read otherwise than it was
        )
        for stop, row in zip(stops, rows, strict=True)
    ]


def _identity(name: str, upload: Upload) -> str:
    """Tell a file from any other. Masks and orders keep the form that stored sweeps have."""
    if name not in ("matrix", "frames", "points"):
        return upload.identity
    with upload.path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _measure(settings: Settings, kind: str, normalization: str) -> dict[str, float]:
    measure = measures.measure(settings, kind)
    warn(*measure.warnings)
    return measure.cells(normalization)


def _plan(replay: Path | None, given: dict[str, list[Any]]) -> list[Stop]:
    """Return the curves for every combination of the values `given`, each setting once."""
    method = {name: given[name] for name in _METHOD if name in given}
    others = {name: values for name, values in given.items() if name not in method}
    stops: dict[object, Stop] = {}
    for values in product(*others.values()):
        base = checked(flags.combine(replay, dict(zip(others, values, strict=True))))
        for curve in _curves(base, method):
            name = "m" if curve[0].applies("m") else "radius"
            if name in method and len(curve) > 1:
                curve = [curve[0].replace(**{name: value}) for value in method[name]]
                if name == "radius":
                    checked(curve[0].replace(radius=max(method[name])))
            stops |= {results.key("", each): Stop(each.ordering, each) for each in curve}
    return list(stops.values())


def _curves(base: Settings, method: dict[str, list[Any]]) -> list[list[Settings]]:
    """Return the paper's curves and that of `base`, or those that `method` asks for instead."""
    paper = curves.paper_methods(base)
    if "parents" in method:
        return [
            curves.along(checked(base.replace(ordering=ordering, parents=parents)))
            for parents in method["parents"]
            for ordering in method.get("ordering", [ORDERING_FOR.get(parents, base.ordering)])
        ]
    if "ordering" in method:
        by_m = "m" in method and "radius" not in method
        return [
            curves.along(checked(base.replace(ordering=ordering, parents="nearest")))
            if by_m or ordering not in paper
            else paper[ordering]
            for ordering in method["ordering"]
        ]
    if set(method) == {"radius"}:
        return [paper["lexicographic"]]
    own = [curves.along(base)] if curves.has_own_curve(base) else []
    return [*paper.values(), *own]

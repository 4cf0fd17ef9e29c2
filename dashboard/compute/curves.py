"""Quality against m̄: which settings make up each curve, and measuring them."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numba

import asap_engine as asap

from ..model.measures import WHITENING
from ..model.settings import SEEDS, Settings
from ..model.view import View
from . import cloud, feasible, measures, results
from .cache import waiting
from .results import Measure

PAPER_M = range(1, 21)
# One radius for each distinct neighbourhood up to m̄ = 25.
_RADII = {
    "euclidean": (0, 1, 1.5, 2, 2.3, 2.9, 3, 3.2, 3.7, 4),
    "manhattan": (0, 1, 2, 3, 4),
    "chebyshev": (0, 1, 2, 3),
}
_PAST_A_TIE = 1.01  # so that rounding keeps no neighbour in a lattice of points out of a radius
_MOST_IN_PAIRS = 257**2  # nodes
_SAMPLED_STOPS = 8  # the first turn, which has one from nearly every curve
_OF_A_POINT = ("ordering", "parents", "m", "radius", "factor")
_PIN = "pin"
SPREAD = "spread"
OWN = "own"
"""The curve of the current method, if that is none of the paper's."""


@dataclass(frozen=True)
class Stop:
    """A place on the curve named `series`, and the `kind` of measure to take there."""

    series: str
    settings: Settings
    kind: str = WHITENING


@dataclass(frozen=True)
class Point:
    """A measured stop."""

    stop: Stop
    measure: Measure


def pin_series(index: int) -> str:
    """Name the curve of a pin."""
    return f"{_PIN} {index + 1}"


def changes_for(stop: Stop) -> dict[str, Any]:
    """Return what a click on a point sets: its method, or on a pin's curve, all that it uses."""
    in_use = stop.settings.record()
    if stop.series.startswith(_PIN):
        return in_use
    return {name: in_use[name] for name in _OF_A_POINT if name in in_use}


def along(settings: Settings) -> list[Settings]:
    """Return `settings` with each m, or each radius, of a curve."""
    if settings.applies("m"):
        return [settings.replace(m=m) for m in PAPER_M]
    if settings.applies("radius"):
        return [settings.replace(radius=radius) for radius in _radii(settings)]
    return [settings]


def _radii(settings: Settings) -> list[float]:
    if not settings.has_points:
        return [float(radius) for radius in _RADII[settings.distance]]
    unit = _PAST_A_TIE * cloud.spacing(results.nodes(settings))
    return [float(f"{radius * unit:.3g}") for radius in _RADII[settings.distance]]


def paper_methods(settings: Settings) -> dict[str, list[Settings]]:
    """Return the four curves of the paper's figure 3, on this pupil; on points, without FRiM."""

    def method(**changes: Any) -> Settings:
        return feasible.resolve(settings.replace(factor=None, **changes))[0]

    curves = {
        "automatic": along(method(ordering="automatic", parents="nearest")),
        "random": along(method(ordering="random", parents="nearest")),
        "lexicographic": along(method(ordering="lexicographic", parents="radius")),
    }
    if not settings.has_points:
        stencil = {"ordering": "frim", "parents": "stencil"}
        frim = stencil if feasible.has_stencil(settings) else feasible.FRIM_ORDER
        curves["frim"] = [method(**frim)]
    return curves


def has_own_curve(settings: Settings) -> bool:
    """Say whether the method of `settings` needs a curve beside the paper's four."""
    is_papers = settings.parents == "nearest" and settings.ordering in ("automatic", "random")
    return settings.applies("m") and not is_papers


def plan(view: View, with_spread: bool = False) -> list[Stop]:
    """Return the stops of all curves of `view`, in turns from left to right; the spread last."""
    curves = paper_methods(view.settings)
    if has_own_curve(view.settings):
        curves[OWN] = along(view.settings)
    for index, settings in feasible.pinned(view.pins).items():
        curves[pin_series(index)] = along(settings)
    kind = measures.chosen(view)
    stops = [[Stop(series, each, kind) for each in curve] for series, curve in curves.items()]
    planned = [stop for turn in zip_longest(*stops) for stop in turn if stop]
    if with_spread:
        seeds = [(view.settings.seed + i) % 2**32 for i in range(1, SEEDS)]
        planned += [
            Stop(SPREAD, each.replace(seed=s), kind) for s in seeds for each in curves["random"]
        ]
    return planned


def known(stops: Sequence[Stop]) -> list[Point]:
    """Return the points that have been measured already."""
    found = (measures.known(stop.settings, stop.kind) for stop in stops)
    return [Point(stop, measure) for stop, measure in zip(stops, found, strict=True) if measure]


def trace(stops: Sequence[Stop]) -> Iterator[tuple[list[Point], float]]:
    """Yield the points so far and the fraction done: first those known, then after each new one.

    A stop that has more parents than the frames allow is left out.
    """
    points = known(stops)
    yield points, len(points) / len(stops)
    measured = {id(point.stop) for point in points}
    remaining = [stop for stop in stops if id(stop) not in measured]
    # Much of one point's work is serial, so small ones go two at a time.
    is_small = all(
        results.nodes(stop.settings).n <= _MOST_IN_PAIRS for stop in remaining[:_SAMPLED_STOPS]
    )
    workers = min(vars(numba.config)["NUMBA_NUM_THREADS"], 2) if is_small else 1
    pool = ThreadPoolExecutor(workers)
    try:
        futures = (pool.submit(copy_context().run, _measure_if_wanted, stop) for stop in remaining)
        # Only a few are begun ahead, so that the work rests while the points are being drawn.
        begun = deque(islice(futures, workers))
        for done, stop in enumerate(remaining, len(points) + 1):
            begun.extend(islice(futures, 1))
            with suppress(asap.CovarianceError):
                points = [*points, Point(stop, begun.popleft().result())]
            yield points, done / len(stops)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _measure_if_wanted(stop: Stop) -> Measure:
    waiting.get()()  # raises if the job was cancelled while this waited for its turn
    return measures.measure(stop.settings, stop.kind)

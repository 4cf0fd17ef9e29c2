"""The paper's claims, each checked against the curves computed here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.curves import PAPER_M, Point, known, plan, trace
from ...model.presets import side_by_side
from ...model.settings import PAPER_SIZES, Settings
from ...model.view import Display, View

_QUOTED_DIAGONAL = 0.84
_INFERRED_VARIANCE = 0.65  # of D(L); the paper does not state its own
_SAME = 0.02  # relative difference within which two figures count as equal
_METHODS = {
    "automatic": "ordering=automatic",
    "random": "ordering=random",
    "lexicographic": "ordering=lexicographic&parents=radius&radius=1.5",
    "frim": "ordering=frim&parents=stencil",
}


@dataclass(frozen=True)
class Claim:
    """What the paper says, what is found here, and where that disagrees with it."""

    text: str
    finding: str
    evidence: str
    """The query of a link to where one can see it."""
    exceptions: Mapping[int, str]
    """By grid size."""
    reading: str = ""

    @property
    def verdict(self) -> str:
        """Say that it holds, or where it does not."""
        where = "; ".join(f"{size}² ({what})" for size, what in self.exceptions.items())
        return f"Holds{self.reading}" + (f", except at {where}" if where else "")


class _Curves:
    """The four curves on one grid."""

    def __init__(self, points: Sequence[Point]) -> None:
        self._points = sorted(points, key=lambda point: point.measure.mean_nonzeros)

    def places(self, series: str) -> list[float]:
        """Return m̄ at the points of `series` that lie within the other curves, beyond m̄ = 1."""
        own = (point.measure.mean_nonzeros for point in self._points if point.stop.series == series)
        return [place for place in own if 1 < place <= PAPER_M[-1]]

    def at(self, series: str, place: float, sigmas: float = 0) -> float:
        """Return the error at m̄ = `place`, on the straight line of the logarithmic plot."""
        own = [point.measure for point in self._points if point.stop.series == series]
        errors = np.log([each.value + sigmas * each.stderr for each in own])
        return math.exp(np.interp(place, [each.mean_nonzeros for each in own], errors))

    def beaten(self, better: str, worse: str, places: Sequence[float]) -> list[float]:
        """Return the `places` where `better` is in fact worse, by more than the error bars."""
        return [x for x in places if self.at(better, x, -2) > self.at(worse, x, 2)]


def paper_points() -> Iterator[tuple[dict[int, list[Point]], list[int], float]]:
    """Yield the points of figure 3 by grid size, the complete sizes, and the progress."""
    plans = {size: plan(View(Settings(size=size), Display())) for size in PAPER_SIZES}
    points, complete = {size: known(stops) for size, stops in plans.items()}, list[int]()
    planned = sum(map(len, plans.values()))
    for size, stops in plans.items():
        for points[size], fraction in trace(stops):
            complete = [*complete, size] if fraction == 1 else complete
            yield dict(points), complete, sum(map(len, points.values())) / planned


def check(points_by_size: Mapping[int, Sequence[Point]]) -> list[Claim]:
    """Return the claims, judged on the complete curves of some grid sizes."""
    curves = {size: _Curves(points) for size, points in points_by_size.items()}
    return [_diagonal(curves), *_orderings(curves), _frim(curves)] if curves else []


def _inferred_variance(size: int) -> float:
    across = asap.Kolmogorov().structure_function(math.sqrt(2) * (size - 1))
    return _INFERRED_VARIANCE * float(across)


def _diagonal(curves: Mapping[int, _Curves]) -> Claim:
    def per_entry(size: int) -> float:
        settings = Settings(size=size, m=1, variance=_inferred_variance(size))
        return results.measure(settings).error("entry")[0]

    values = {size: per_entry(size) for size in curves}
    written = {size: each.at("automatic", 1) for size, each in curves.items()}
    return Claim(
        f"a diagonal factor has an RMSE of about {_QUOTED_DIAGONAL}",
        f"Here it is {_listed(values)}, if the error is taken per entry and σ² is "
        f"{_INFERRED_VARIANCE} D(L). The paper's own formula gives {_listed(written)}.",
        f"m=1&normalization=entry&variance={_inferred_variance(Settings.size):.6g}",
        {s: f"{v:.2f}" for s, v in values.items() if abs(v / _QUOTED_DIAGONAL - 1) > _SAME},
        " per entry only",
    )


def _orderings(curves: Mapping[int, _Curves]) -> Iterator[Claim]:
    random_wins, automatic_wins = ("random", "lexicographic"), ("automatic", "lexicographic")
    for text, subject, pairs in [  # each pair is the better and the worse
        ("the lexicographic order is the worst", "the others are", [random_wins, automatic_wins]),
        ("a random order improves on it at every m̄", "a random one is", [random_wins]),
        (
            "the automatic order is the best at every m̄",
            "it is",
            [("automatic", "random"), automatic_wins],
        ),
    ]:
        exceptions, ratios = {}, {}
        for size, each in curves.items():
            places, own = set(), []
            for better, worse in pairs:
                places.update(each.beaten(better, worse, each.places(worse)))
                own += [each.at(worse, x) / each.at(better, x) for x in each.places(worse)]
            ratios[size] = float(np.median(own))
            if places:
                exceptions[size] = "m̄ ≈ " + ", ".join(map(str, sorted({round(x) for x in places})))
        finding = f"Here {subject} better by a median factor of {_listed(ratios)}."
        methods = dict.fromkeys(_METHODS[name] for pair in pairs for name in pair)
        yield Claim(text, finding, side_by_side(*methods), exceptions)


def _frim(curves: Mapping[int, _Curves]) -> Claim:
    pairs = {size: (each.at("automatic", 5), each.at("frim", 5)) for size, each in curves.items()}
    gaps = {size: automatic / frim - 1 for size, (automatic, frim) in pairs.items()}
    return Claim(
        "near m̄ = 5, the automatic order equals FRiM",
        f"Here its error is {_listed({size: 1 + gap for size, gap in gaps.items()})} times FRiM's.",
        side_by_side(_METHODS["frim"], _METHODS["automatic"]),
        {
            size: f"{abs(gap) * 100:.0f} % {'worse' if gap > 0 else 'better'}"
            for size, gap in gaps.items()
            if abs(gap) > _SAME
        },
    )


def _listed(values: Mapping[int, float]) -> str:
    """Write "0.827 (17²), 0.836 (33²) and 0.840 (65²)"."""
    *others, last = (f"{value:#.3g}".rstrip(".") + f" ({size}²)" for size, value in values.items())
    return f"{', '.join(others)} and {last}" if others else last

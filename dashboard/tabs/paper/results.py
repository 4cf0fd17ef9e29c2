"""The paper's claims, each checked against the curves computed here."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import asap_engine as asap

from ...compute import results
from ...compute.curves import PAPER_M, Point, known, plan, trace
from ...drawing import words
from ...model.presets import side_by_side
from ...model.settings import PAPER_SIZES, Settings
from ...model.view import Display, View

RULE = (
    "Errors are compared at equal m̄, along the straight lines of figure 3. Two are equal only if "
    "their bars of two standard errors meet; an exact error has no bar."
)
_SIGMAS = 2
_HOLDS = "Holds"
_QUOTED_DIAGONAL = 0.84
_ABOUT = 0.02  # relative difference within which a value is "about" the quoted one
_INFERRED_VARIANCE = 0.65  # of D(L); the paper does not state its own
_FRIMS_VARIANCE = 0.5  # of D(L), in FRiM's public code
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
    verdict: str = _HOLDS

    @property
    def holds(self) -> bool:
        """Whether it holds without any exception or condition."""
        return self.verdict == _HOLDS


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
        return [x for x in places if self.at(better, x, -_SIGMAS) > self.at(worse, x, _SIGMAS)]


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


def _variance(size: int, share: float) -> float:
    """Return a `share` of D(L), with L the diagonal of the square."""
    return share * float(asap.Kolmogorov().structure_function(math.sqrt(2) * (size - 1)))


def _diagonal(curves: Mapping[int, _Curves]) -> Claim:
    def per_entry(share: float) -> dict[int, float]:
        settings = (Settings(size=size, m=1, variance=_variance(size, share)) for size in curves)
        return {each.size: results.measure(each).error("entry")[0] for each in settings}

    values = per_entry(_INFERRED_VARIANCE)
    written = {size: each.at("automatic", 1) for size, each in curves.items()}
    misses = {s: f"{v:.2f}" for s, v in values.items() if abs(v / _QUOTED_DIAGONAL - 1) > _ABOUT}
    return Claim(
        f"a diagonal factor has an RMSE of about {_QUOTED_DIAGONAL}",
        f"That gives {_listed(values)}. The paper states no variance, and we inferred this one "
        f"from the quoted number. FRiM's public code takes {_FRIMS_VARIANCE} D(L), which gives "
        f"{_listed(per_entry(_FRIMS_VARIANCE))}. The paper's own formula, with σ² = D(L), gives "
        f"{_listed(written)}.",
        f"m=1&normalization=entry&variance={_variance(Settings.size, _INFERRED_VARIANCE):.6g}",
        f"Can be reproduced if the error is taken per entry and σ² is {_INFERRED_VARIANCE} D(L)"
        + _but(misses),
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
        yield Claim(text, finding, side_by_side(*methods), _HOLDS + _but(exceptions))


def _frim(curves: Mapping[int, _Curves]) -> Claim:
    places, ratios, gaps = {}, {}, {}
    for size, each in curves.items():
        (place,) = each.places("frim")
        places[size], ratios[size] = place, each.at("automatic", place) / each.at("frim", place)
        for side, pair in {"worse": ("automatic", "frim"), "better": ("frim", "automatic")}.items():
            if each.beaten(*pair, [place]):
                gaps[size] = f"{100 * abs(ratios[size] - 1):.1f} % {side}"
    found = _joined([f"{gap} at {size}²" for size, gap in gaps.items()]) if gaps else ""
    return Claim(
        "near m̄ = 5, the automatic order equals FRiM",
        f"FRiM's m̄ is {_listed(places)}. At that m̄, the automatic order's error is "
        f"{_listed(ratios)} times FRiM's.",
        side_by_side(_METHODS["frim"], _METHODS["automatic"]),
        f"Does not hold exactly: it is {found}" if gaps else _HOLDS,
    )


def _but(exceptions: Mapping[int, str]) -> str:
    """Write ", except at 17² (m̄ ≈ 6); 33² (m̄ ≈ 2)", or nothing."""
    where = "; ".join(f"{size}² ({what})" for size, what in exceptions.items())
    return f", except at {where}" if where else ""


def _listed(values: Mapping[int, float]) -> str:
    """Write "0.827 (17²), 0.836 (33²) and 0.840 (65²)"."""
    return _joined([f"{words.number(v, keep_zeros=True)} ({size}²)" for size, v in values.items()])


def _joined(parts: Sequence[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last

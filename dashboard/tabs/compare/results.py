"""Which factors the charts of Compare measure, and how their errors relate."""

from collections.abc import Sequence
from itertools import takewhile, zip_longest
from typing import Any, NamedTuple

import numpy as np

import asap_engine as asap
from asap_engine.internal import Nodes

from ...compute import cloud, curves, feasible, measures
from ...compute import results as factors
from ...compute.curves import Point, Stop
from ...compute.results import Measure
from ...model.columns import LETTERS, choosing, chosen_column, columns_of
from ...model.measures import MEASURES, WHITENING
from ...model.parameters import SettingError
from ...model.settings import Settings
from ...model.view import View

MAP_M = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20)
_VALUES: dict[str, Sequence[float]] = {
    "power": (0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0),
    "scale": tuple(2.0**power for power in range(9)),  # cells, or spacings of points
    "obscuration": tuple(tenths / 10 for tenths in range(10)),
    "L0": tuple(2.0**power for power in range(-4, 5)),  # of the pupil's width
    "size": (9, 13, 17, 25, 33, 49, 65, 97, 129),
}
_OF_THE_POTENTIAL = ("power", "scale")
_EXACT = 1e-9  # an error below this is rounding, of which a ratio says nothing


class Ratio(NamedTuple):
    """A column's quality against that of the first, at one m̄."""

    stop: Stop
    mean_nonzeros: float
    value: float
    """The ratio of the errors, or the difference of the log-likelihoods."""
    stderr: float


def columns(view: View) -> dict[str, Settings]:
    """Return the settings of each column, by its letter, as far as they can exist."""
    resolved = (feasible.resolve(each)[0] for each in columns_of(view))
    return dict(zip(LETTERS, resolved, strict=False))


def disagreement(view: View) -> str:
    """Measure the columns, and say so if the whitening error would pick another winner."""
    if (kind := measures.chosen(view)) == WHITENING:
        return ""
    methods = columns(view)
    by_rmse, by_kind = (
        {letter: measures.measure(each, name) for letter, each in methods.items()}
        for name in (WHITENING, kind)
    )
    first, second = (min(each, key=lambda k: each[k].value) for each in (by_rmse, by_kind))
    if not (_beats(by_rmse[first], by_rmse[second]) and _beats(by_kind[second], by_kind[first])):
        return ""
    return (
        f"{first} wins by the whitening error, but {second} by “{MEASURES[kind].label}”. "
        + MEASURES[kind].why
    )


def _beats(one: Measure, other: Measure) -> bool:
    """Say whether `one` is smaller by more than two standard errors, and than rounding."""
    return bool(other.value - one.value > 2 * np.hypot(one.stderr, other.stderr) + _EXACT)


def waits(view: View) -> bool:
    """Say whether the charts take so long that they wait to be asked for."""
    return feasible.is_large(factors.nodes(columns(view)["A"]))


def curve_plan(view: View) -> list[Stop]:
    """Return the stops along m of each column, in turns from left to right."""
    stops = [
        [Stop(letter, each, measures.chosen(view)) for each in curves.along(settings)]
        for letter, settings in columns(view).items()
    ]
    return [stop for turn in zip_longest(*stops) for stop in turn if stop]


def ratios(stops: Sequence[Stop], points: Sequence[Point]) -> list[Ratio]:
    """Set each point against the first column's curve at the same m̄, where that is known."""
    measured = {id(point.stop): point for point in points}

    def curve(letter: str) -> list[Point]:  # up to its first gap, which a line would bridge
        own = (measured.get(id(stop)) for stop in stops if stop.series == letter)
        return [point for point in takewhile(bool, own) if point]

    first, found = curve("A"), []
    is_one_point = sum(stop.series == "A" for stop in stops) == 1
    for own in map(curve, LETTERS):
        for point in first if is_one_point and own else own:
            place = point.measure.mean_nonzeros
            if (mine := _at(own, place)) and (theirs := _at(first, place)):
                nearest = min(own, key=lambda each: abs(each.measure.mean_nonzeros - place))
                if point.measure.is_likelihood:
                    found.append(Ratio(nearest.stop, place, mine[0] - theirs[0], 0))
                elif min(mine[0], theirs[0]) > _EXACT:
                    ratio = mine[0] / theirs[0]
                    spread = np.hypot(mine[1] / mine[0], theirs[1] / theirs[0])
                    is_first = nearest.stop.series == "A"
                    found.append(
                        Ratio(nearest.stop, place, ratio, 0 if is_first else ratio * spread)
                    )
    return found


def _at(curve: Sequence[Point], place: float) -> tuple[float, float] | None:
    """Return the value and its standard error at m̄ = `place`; errors go straight in logarithms."""
    known = sorted((point.measure for point in curve), key=lambda each: each.mean_nonzeros)
    if not known or not known[0].mean_nonzeros <= place <= known[-1].mean_nonzeros:
        return None
    places, values, stderrs = np.transpose([(m.mean_nonzeros, m.value, m.stderr) for m in known])
    if known[0].is_likelihood:
        return float(np.interp(place, places, values)), 0.0
    value = np.exp(np.interp(place, places, np.log(values.clip(1e-300))))
    return float(value), float(np.interp(place, places, stderrs))


def scan_bases(view: View) -> dict[str, Settings]:
    """Return the columns that are scanned, changed so that the scanned setting acts on them.

    A potential is scanned for the columns that have one, or else for the chosen one, as automatic.
    """
    name, chosen = view.display.scan, LETTERS[chosen_column(view)]
    own = {letter: each.replace(factor=None) for letter, each in columns(view).items()}
    built = {letter: each for letter, each in columns(view).items() if not each.factor} or own
    if name in _OF_THE_POTENTIAL:
        parents = own[chosen].parents if own[chosen].applies("m") else "nearest"
        stand_in = {chosen: own[chosen].replace(ordering="automatic", parents=parents)}
        built = {k: each for k, each in built.items() if each.applies("potential")} or stand_in
    bases = {letter: each.replace(**_to_act(name, each)) for letter, each in built.items()}
    if view.display.scan_as == "curve":
        return bases
    with_m = [letter for letter, each in bases.items() if each.applies("m")]
    if not with_m:
        raise SettingError("A map over m needs a column whose parents have an m.")
    letter = chosen if chosen in with_m else with_m[0]
    return {letter: bases[letter]}


def _to_act(name: str, settings: Settings) -> dict[str, Any]:
    """Return what must change for the setting `name` to have an effect."""
    if name in _OF_THE_POTENTIAL:
        potential = "power" if name == "power" else "exponential"
        return {} if settings.applies(name) else {"potential": potential}
    if name == "L0":
        if not settings.has_formula:
            raise SettingError("Statistics from a file have no outer scale to vary.")
        return {"turbulence": "von_karman"}
    if settings.has_points:
        raise SettingError("This scan needs a grid, and these nodes are points; choose another.")
    if not (settings.has_formula and settings.has_named_pupil) or settings.applies("order"):
        raise SettingError(
            "The pupil cannot be varied, because an uploaded file fits only this one."
        )
    if name == "size":
        return {"painted": None, "start": None}
    if settings.pupil not in ("square", "disc", "annulus"):
        raise SettingError("A telescope has its own obscuration; choose an annulus to vary one.")
    return {"pupil": "annulus", "start": None}


def applying(stop: Stop, measured: View, varied: Sequence[str], view: View) -> dict[str, Any]:
    """Return the changes that give a point to its column, and choose that.

    The point is of a chart that varies the settings `varied` on the view `measured`. The changes
    name only those and what they need, so all that was set since then stays as in `view`.
    """
    index, then = LETTERS.index(stop.series), columns_of(measured)
    if len(then) != len(columns_of(view)):
        raise SettingError(
            "The columns have changed since this chart was made; wait for the new one."
        )
    changes = feasible.resolve(then[index])[0].changes_to(stop.settings)
    changes |= {
        name: getattr(stop.settings, name) for name in varied if stop.settings.applies(name)
    }
    return choosing(view, index) | changes


def scan_values(name: str, settings: Settings) -> list[float]:
    """Return the values that `name` takes in a scan, the present one among them."""
    values = _VALUES[name]
    if name == "L0" or (name == "scale" and settings.has_points):
        nodes = factors.nodes(settings)
        unit = _width(nodes) if name == "L0" else cloud.spacing(nodes)
        lengths = np.clip(np.multiply(values, unit), *Settings.param[name].bounds)
        values = [float(f"{length:.2g}") for length in lengths]
    return sorted(value for value in {*values, getattr(settings, name)} if np.isfinite(value))


def _width(nodes: Nodes) -> float:
    """Return that of the mask or of the points, in the unit of r₀."""
    return max(nodes.shape if isinstance(nodes, asap.Grid) else cloud.sides(nodes)) * nodes.step


def scan_plan(view: View) -> list[Stop]:
    """Return the stops of the scan. Those that cannot exist are left out, not replaced."""
    name, is_curve = view.display.scan, view.display.scan_as == "curve"
    bases = scan_bases(view)
    values = sorted({value for each in bases.values() for value in scan_values(name, each)})
    stops = [
        Stop(letter, base.replace(m=m, **{name: value}), measures.chosen(view))
        for value in values
        for letter, base in bases.items()
        for m in ([base.m] if is_curve else sorted({*MAP_M, base.m}))
    ]
    if not (possible := [stop for stop in stops if feasible.exists(stop.settings)]):
        raise SettingError("These columns do not exist for any value of that setting.")
    return possible

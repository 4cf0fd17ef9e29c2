"""Whether slopes have been read in the wrong layout, or with the wrong sign on one axis.

The slopes of a wavefront sum to nearly 0 around each node: they have little curl. Every reading
holds the same numbers, so the readings' curls can be compared without a noise, a prior or a unit.
White noise has the same curl in all of them, and so favours none.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc

from ..support.arrays import Floats, Integers
from .sensor import LinearSensor
from .shack_hartmann import ShackHartmann

_MEANINGS = {
    "xy": "x comes before y",
    "yx": "y comes before x",
    "interleaved": "x and y alternate",
    "interleaved_yx": "y and x alternate",
}
LAYOUTS = tuple(_MEANINGS)
Signs = tuple[int, int]

# A loop is the subapertures a b / c d around a node: their x slopes, and then their y slopes.
_CURL = np.array([1.0, 1, -1, -1, -1, 1, -1, 1])
_MOST_LOOPS = 256
_MOST_FRAMES = 64
_MOST_VALUES = 1 << 21  # in the sample of frames
_FEWEST_LOOPS = 4
_FAR_LESS = 1.5  # the mean square curl of the given reading, over that of a better one
_AS_GOOD = 1.2  # of readings within this factor of the best, the simplest is advised
_BY_CHANCE = 1e-6  # the probability that noise alone makes a rival look so much better
_INDEPENDENT = 0.8  # the share of the loops that count, since neighbours have slopes in common
_MOST_OF_THE_PUPIL = 0.6  # the share of the loops at which a better reading has less curl
_ROUNDING = 1e-4  # a mean square curl below this share of the slopes' is none
_CORRELATED = 0.1  # the least correlation of neighbouring slopes in open loop
_VERDICT = "seem to be in another layout, or to have another sign"


class Rereading(NamedTuple):
    """A way to read a stored frame: the slopes of the `loops` are ``signs * frame[places]``."""

    places: Integers
    signs: Floats

    def turns(self, other: "Rereading") -> bool:
        """Say whether the slope vectors are those of the `other`, turned by a right angle."""
        x, y = np.hsplit(self.signs * other.signs, 2)
        is_swapped = np.array_equal(np.roll(self.places, 4, axis=1), other.places)
        return is_swapped and bool(np.nansum(x * y) < 0)


class Better(NamedTuple):
    """Which reading is far better than the first, and by what factor its RMS curl is less."""

    number: int
    gain: float


class CurlComparison:
    """Compares `readings` of frames of `size` values. The first is the one that was given."""

    def __init__(self, readings: Sequence[Rereading], size: int) -> None:
        places = np.stack([each.places for each in readings])
        weights = np.stack([each.signs * _CURL for each in readings])
        starts = np.arange(0, places.size + 1, _CURL.size)
        self._curl = csr_array((weights.ravel(), places.ravel(), starts), (starts.size - 1, size))
        self._places, self._is_turned = places[0], [each.turns(readings[0]) for each in readings]

    def better(self, frames: Floats) -> Better | None:
        """Return a reading that fits `frames`, shape ``(count, size)``, far better, if one does."""
        if len(self._places) < _FEWEST_LOOPS or not len(frames):
            return None
        with np.errstate(all="ignore"):  # where nothing is known, NaN fails every comparison
            return self._better(self._sample(frames))

    def _sample(self, frames: Floats) -> Floats:
        """Return some of the frames as columns, each with a mean square of 1 or else NaN."""
        most = np.clip(_MOST_VALUES // frames.shape[1], 1, _MOST_FRAMES)
        columns = frames[_spread(len(frames), int(most))].T
        columns[np.isinf(columns)] = np.nan
        scaled: Floats = columns / np.sqrt(_mean(np.square(columns[self._places.ravel()]), 0))
        return scaled

    def _better(self, columns: Floats) -> Better | None:
        curls = (self._curl @ columns).reshape(len(self._is_turned), len(self._places), -1)
        curls -= _mean(curls, 1)[:, np.newaxis]  # a lenslet array that is rotated has a uniform one
        at_loops = _mean(np.square(curls), 2) + _ROUNDING
        overall = _mean(at_loops, 1)
        overall[np.isfinite(at_loops).sum(axis=1) < _FEWEST_LOOPS] = np.nan
        if not overall[0] > _FAR_LESS * np.fmin.reduce(overall):
            return None
        # A closed loop's residuals are mostly curl, which vanishes if the slopes are turned by 90°.
        if self._is_turned[np.nanargmin(overall)] and not self._are_correlated(columns):
            return None
        best = int(np.argmax(overall <= _AS_GOOD * np.nanmin(overall)))
        ratio = overall[0] / overall[best]
        is_significant = fdtrc(_freedom(curls[0]), _freedom(curls[best]), ratio) < _BY_CHANCE
        # A few outliers may favour another reading, so it must win over most of the pupil.
        is_widespread = (
            _mean(np.sign(at_loops[0] - at_loops[best]) / 2 + 0.5, 0) > _MOST_OF_THE_PUPIL
        )
        return Better(best, float(np.sqrt(ratio))) if is_significant and is_widespread else None

    def _are_correlated(self, columns: Floats) -> bool:
        """Say whether the slopes, less their tilt, are like those of their neighbours."""
        slopes = columns[self._places].reshape(len(self._places), 2, 4, -1)
        a, b, c, d = np.moveaxis(slopes - _mean(slopes, 0), 2, 0)
        across, squares = (a + d) * (b + c), a * a + b * b + c * c + d * d
        return bool(_mean(across.ravel(), 0) > _CORRELATED * _mean(squares.ravel(), 0))


def is_interleaved(layout: str) -> bool:
    """Say whether x and y alternate in this one of the `LAYOUTS`."""
    return layout.startswith("interleaved")


def advice_on_file(name: str, gain: float, layout: str, signs: Signs) -> str:
    """Return the warning of `read_slopes`, which can name the exact arguments to give."""
    return f"The slopes of {name} {_VERDICT}. They have {_remedy(gain, layout, signs)}"


def advice(sensor: LinearSensor, frames: Floats) -> str:
    """Return a warning if `frames`, shape ``(..., slopes)``, fit far better in another reading.

    How they were read is not known here, so the arguments that it names come with that condition.
    It returns "" for slopes that look right, and for any sensor but a Shack-Hartmann.
    """
    if not isinstance(sensor, ShackHartmann):
        return ""
    if sensor not in _comparisons:
        _comparisons[sensor] = _comparison_of_mistakes(sensor)
    comparison, mistakes = _comparisons[sensor]
    if not (better := comparison.better(frames.reshape(-1, sensor.noise.size))):
        return ""
    mistake = mistakes[better.number]
    signs = "no sign" if mistake.given_signs == (1, 1) else "one sign"
    return (
        f'The slopes {_VERDICT}. Supposing that they were read as "{mistake.given}" with {signs} '
        f"reversed, they have {_remedy(better.gain, mistake.layout, mistake.signs)} If they were "
        "read otherwise, follow the warning that reading them gave."
    )


def without_repeats(warnings: Iterable[str]) -> list[str]:
    """Return `warnings` without the `advice` on slopes whose file has advice of its own."""
    found = list(warnings)
    if any(re.match(f"The slopes of .* {_VERDICT}", each, re.DOTALL) for each in found):
        return [each for each in found if not each.startswith(f"The slopes {_VERDICT}")]
    return found


class _Mistake(NamedTuple):
    """A list that was read in the layout `given`, and should have been in `layout`."""

    given: str
    given_signs: Signs
    layout: str
    signs: Signs

    def undone(self, slopes: Integers, count: int) -> Rereading:
        """Return where the right reading's `slopes`, of `count` subapertures, have been put."""
        axis, subaperture = np.divmod(slopes, count)
        half = axis ^ self.layout.endswith("yx")
        stored = (
            2 * subaperture + half if is_interleaved(self.layout) else half * count + subaperture
        )
        if is_interleaved(self.given):
            subaperture, half = np.divmod(stored, 2)
        else:
            half, subaperture = np.divmod(stored, count)
        given_axis = half ^ self.given.endswith("yx")
        signs = np.take(self.given_signs, given_axis) * np.take(self.signs, axis)
        return Rereading(given_axis * count + subaperture, signs.astype(np.float64))


_comparisons: WeakKeyDictionary[ShackHartmann, tuple[CurlComparison, list[_Mistake]]] = (
    WeakKeyDictionary()
)


def _comparison_of_mistakes(sensor: ShackHartmann) -> tuple[CurlComparison, list[_Mistake]]:
    """List every way in which a list of slopes may have been misread, the simplest first."""
    ways = [(layout, signs) for signs in ((1, 1), (1, -1)) for layout in LAYOUTS]
    distinct: dict[bytes, _Mistake] = {}
    for given, right in product(ways, ways):
        mistake = _Mistake(*given, *right)
        places, signs = mistake.undone(np.arange(8), 4)  # four are enough to tell them apart
        distinct.setdefault(places.tobytes() + (signs * signs[0]).tobytes(), mistake)
    mistakes = list(distinct.values())
    slopes, is_ignored = loops(sensor), np.isinf(sensor.noise)
    readings = [mistake.undone(slopes, sensor.rows.size) for mistake in mistakes]
    for reading in readings:  # what is ignored has been set to 0, and is no measurement
        reading.signs[is_ignored[reading.places]] = np.nan
    return CurlComparison(readings, sensor.noise.size), mistakes


def loops(sensor: ShackHartmann) -> Integers:
    """Return the slopes around some nodes whose four subapertures are used, shape (loops, 8)."""
    count = sensor.rows.size
    is_used = np.isfinite(sensor.noise).reshape(2, count).all(axis=0)
    numbers = np.full(sensor.subapertures.shape, -1)
    numbers[sensor.rows, sensor.columns] = np.where(is_used, np.arange(count), -1)
    around = np.stack([numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]], -1)
    whole = around[(around >= 0).all(axis=-1)]
    whole = whole[_spread(len(whole), _MOST_LOOPS)]
    return np.hstack([whole, count + whole])


def _spread(count: int, most: int) -> Integers:
    """Return at most `most` evenly spread indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _mean(values: Floats, axis: int) -> Floats:
    """Return the mean of what is not NaN, and NaN without a warning where all is."""
    is_known = ~np.isnan(values)
    mean: Floats = values.sum(axis, where=is_known) / is_known.sum(axis)
    return mean


def _freedom(curls: Floats) -> float:
    """Estimate how many of `curls`, shape (loops, frames), are independent. Frames may repeat."""
    is_known = np.isfinite(curls)
    known = np.where(is_known, curls, 0)
    gram = known.T @ known
    frames = np.fmax(np.trace(gram) ** 2 / np.square(gram).sum(), 1)
    loops = is_known.sum() / is_known.any(axis=0).sum() - 1
    return float(_INDEPENDENT * loops * frames)


def _remedy(gain: float, layout: str, signs: Signs) -> str:
    times, arguments = f"{gain:.{int(gain < 10)}f}", f'layout="{layout}" and signs={signs}'
    if signs[0] == signs[1]:
        return f"{times} times less curl if {_MEANINGS[layout]}, which is {arguments}."
    return (
        f"{times} times less curl if {_MEANINGS[layout]} and one axis is reversed, which is "
        f"{arguments}. Slopes cannot show which axis it is; reversing the other one instead "
        "changes the sign of the wavefront."
    )

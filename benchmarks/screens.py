"""Phase screens beside those of aotools and pyturb: time and accuracy."""

import itertools
from collections.abc import Callable
from functools import partial

import aotools
import numpy as np
import pyturb

import asap_engine as asap
from asap_engine.support.arrays import Floats
from asap_engine.support.work import THREADS

from .report import cells, heading, in_turns, row

_R0, _L0 = 2.0, 256.0  # in cells
_TURBULENCE = asap.VonKarman(_R0, _L0)
_SMALL, _LARGE = 64, 257
_DRAWS, _BATCH, _WIDTHS = 4000, 128, 4
Source = Callable[[int], Floats]
"""Returns a number of square screens."""


def _factor(size: int, m: int) -> asap.Factor:
    return asap.learn(asap.automatic_structure(asap.pupil("square", size), m), _TURBULENCE)


def _ours(size: int, m: int) -> Source:
    factor, generator = _factor(size, m), np.random.default_rng(0)
    return lambda count: factor.sample(count, generator).reshape(count, size, size)


def _aotools(size: int, widths: int = 1) -> Source:
    side = widths * (size // 2 * 2)  # even only
    draw = partial(aotools.ft_sh_phase_screen, _R0, side, 1.0, _L0, 1e-6)
    seeds = itertools.count()
    return lambda count: np.array([_cut(draw(seed=next(seeds)), widths) for _ in range(count)])


def _pyturb(size: int, widths: int = 1) -> Source:
    draw = pyturb.PhaseScreen(widths * (size // 2 * 2), 1.0, _R0, _L0, seed=0).generate
    return lambda count: _cut(draw(count), widths)


def _cut(screens: Floats, widths: int) -> Floats:
    """Return the middle of screens that are `widths` times too wide: the peers' accurate way."""
    side = screens.shape[-1] // widths
    middle = slice((widths - 1) * side // 2, (widths + 1) * side // 2)
    return screens[..., middle, middle]


def _fastest_pyturb() -> None:
    """Give pyturb one FFT thread or all of them, whichever suits it here."""

    def draw(workers: int) -> None:
        pyturb.set_fft_workers(workers)
        source(_BATCH)

    source, choices = _pyturb(_LARGE), (1, THREADS)
    times = in_turns(*(partial(draw, workers) for workers in choices))
    pyturb.set_fft_workers(choices[int(np.argmin(times))])


def _errors(source: Source) -> Floats:
    """Return the size of the structure function's error along the axes, by lag, in per cent."""
    screens = np.concatenate([source(100).astype(np.float64) for _ in range(_DRAWS // 100)])
    lines = np.concatenate([screens, screens.swapaxes(1, 2)]).reshape(-1, _SMALL)
    drawn = [np.square(lines[:, lag:] - lines[:, :-lag]).mean() for lag in range(1, _SMALL)]
    covariances = _TURBULENCE.matrix(asap.Grid(np.ones((1, _SMALL))))[0]
    return np.asarray(100 * np.abs(drawn / (2 * (covariances[0] - covariances[1:])) - 1))


def _exact_error(m: int) -> float:
    function = asap.structure_function(_factor(_SMALL, m), _TURBULENCE, method="exact")
    return 100 * float(np.abs(function.relative_error).max())


def main() -> None:
    """Print the tables."""
    _fastest_pyturb()
    makers: dict[str, Callable[[int], Source]] = {
        "ASAP, m = 10": partial(_ours, m=10),
        "ASAP, m = 20": partial(_ours, m=20),
        "aotools": _aotools,
        "pyturb": _pyturb,
    }
    counts = dict.fromkeys(makers, _BATCH)
    for peer, make in (("aotools", _aotools), ("pyturb", _pyturb)):
        name = f"{peer}, cut from {_WIDTHS} times the width"
        makers[name], counts[name] = partial(make, widths=_WIDTHS), _BATCH // _WIDTHS**2
    batches = in_turns(*(partial(makers[name](_LARGE), counts[name]) for name in makers), repeats=3)
    times = {name: 1000 * each / counts[name] for name, each in zip(makers, batches, strict=True)}
    columns = "source", "ms a screen", "error at one cell", "worst error beyond"
    heading(f"Screens, with the errors of {_DRAWS:,} draws", *columns)
    for name, maker in makers.items():
        errors = _errors(maker(_SMALL))
        cells(name, times[name], f"{errors[0]:.1f} %", f"{errors[1:].max():.1f} %")
    heading("Screens, against the targets")
    row("worst error at m = 10, exact", _exact_error(10), "%")
    row("worst error at m = 20, exact", _exact_error(20), "%", most=1)
    for peer, least in (("aotools", 20), ("pyturb", 1)):
        row(
            f"faster than {peer}, m = 10", times[peer] / times["ASAP, m = 10"], "times", least=least
        )


if __name__ == "__main__":
    main()

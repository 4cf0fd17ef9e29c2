"""Phase screens beside those of aotools and pyturb: time and accuracy."""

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
_DRAWS, _BATCH = 4000, 128
Source = Callable[[int], Floats]
"""Returns a number of square screens."""


def _factor(size: int, m: int) -> asap.Factor:
    return asap.learn(asap.automatic_structure(asap.pupil("square", size), m), _TURBULENCE)


def _ours(size: int, m: int) -> Source:
    factor, generator = _factor(size, m), np.random.default_rng(0)
    return lambda count: factor.sample(count, generator).reshape(count, size, size)


def _aotools(size: int) -> Source:
    draw = partial(aotools.ft_sh_phase_screen, _R0, size // 2 * 2, 1.0, _L0, 1e-6)  # even only
    return lambda count: np.array([draw(seed=seed) for seed in range(count)])


def _pyturb(size: int) -> Source:
    source: Source = pyturb.PhaseScreen(size // 2 * 2, 1.0, _R0, _L0, seed=0).generate
    return source


def _fastest_pyturb() -> None:
    """Give pyturb one FFT thread or all of them, whichever suits it here."""

    def draw(workers: int) -> None:
        pyturb.set_fft_workers(workers)
        source(_BATCH)

    source, choices = _pyturb(_LARGE), (1, THREADS)
    times = in_turns(*(partial(draw, workers) for workers in choices))
    pyturb.set_fft_workers(choices[int(np.argmin(times))])


def _worst_error(source: Source) -> float:
    """Return the worst error of the structure function along the axes, in per cent."""
    screens = source(_DRAWS).astype(np.float64)
    lines = np.concatenate([screens, screens.swapaxes(1, 2)]).reshape(-1, _SMALL)
    drawn = [np.square(lines[:, lag:] - lines[:, :-lag]).mean() for lag in range(1, _SMALL)]
    covariances = _TURBULENCE.matrix(asap.Grid(np.ones((1, _SMALL))))[0]
    return 100 * float(np.abs(drawn / (2 * (covariances[0] - covariances[1:])) - 1).max())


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
    batches = in_turns(*(partial(make(_LARGE), _BATCH) for make in makers.values()))
    times = dict(zip(makers, 1000 * np.array(batches) / _BATCH, strict=True))
    heading("Screens", "source", "ms a screen", f"worst error of {_DRAWS:,} screens")
    for name, make in makers.items():
        cells(name, times[name], f"{_worst_error(make(_SMALL)):.1f} %")
    heading("Screens, against the targets")
    row("worst error at m = 10, exact", _exact_error(10), "%")
    row("worst error at m = 20, exact", _exact_error(20), "%", most=1)
    for peer, least in (("aotools", 20), ("pyturb", 1)):
        row(
            f"faster than {peer}, m = 10", times[peer] / times["ASAP, m = 10"], "times", least=least
        )


if __name__ == "__main__":
    main()

"""Moving turbulence beside that of pyturb, HCIPy and aotools: time and accuracy.

With ``--quick`` it only shows that it runs. With ``--long`` it plays every one of the 100,000
frames after which memory is measured, in place of every hundredth, which draws the same tiles.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import asap_engine as asap

from .report import cells, heading, number, peak_memory, row, seconds
from .wind_peers import DIAMETER, SOURCES, TURBULENCE, Source, draws, ours, profile

_IS_QUICK = "--quick" in sys.argv
_SHRINK = 8 if _IS_QUICK else 1
_SMALL, _LARGE = (256 // _SHRINK, 1), (512 // _SHRINK, 9)  # the size, and the layers
_WINDOW = 2048 // _SHRINK
_INTERVAL, _BATCH = 1e-3, 16
_TURNS, _TURN_SECONDS = 4, 0.02 if _IS_QUICK else 1.0
_JUDGED_SIZE, _LAGS, _DRAWS = 64, (1, 2, 32), 10 if _IS_QUICK else 1000
_IN_BATCHES = f"ASAP, {_BATCH} times a call"


def _errors(source: Source) -> list[str]:
    """Return the error of the structure function along the axes, and its standard error."""
    frames, errors = draws(source, _JUDGED_SIZE, _DRAWS), []
    lines = np.concatenate([frames, frames.swapaxes(1, 2)], axis=1)
    for lag in _LAGS:
        squares = np.square(lines[..., lag:] - lines[..., :-lag]).mean(axis=(1, 2))
        each = 100 * (squares / TURBULENCE.structure_function(lag * DIAMETER / _JUDGED_SIZE) - 1)
        errors.append(f"{each.mean():+.1f} ± {each.std(ddof=1) / math.sqrt(_DRAWS):.1f} %")
    return errors


def _player(film: Callable[..., object], batch: int = 1) -> Callable[[], int]:
    """Return a call that plays the next `batch` frames, and returns their number."""
    firsts = itertools.count(0, batch)

    def play() -> int:
        first = next(firsts)
        film(_INTERVAL * (first if batch == 1 else first + np.arange(batch)))
        return batch

    return play


def _frame_times(size: int, count: int) -> dict[str, float]:
    """Return each source's mean ms a frame, new turbulence included. They take turns."""
    players = {
        name: _player(source.make(size, profile(count), 0))
        for name, source in SOURCES.items()
        if source.is_large_too or count == 1
    }
    players[_IN_BATCHES] = _player(ours(size, profile(count), 0), _BATCH)
    spent, frames = dict.fromkeys(players, 0.0), dict.fromkeys(players, 0)
    for play in 2 * [*players.values()]:  # the first frames compile, and fill the pupil
        play()
    for _ in range(_TURNS):
        for name, play in players.items():
            start = time.perf_counter()
            while time.perf_counter() - start < _TURN_SECONDS:
                frames[name] += play()
            spent[name] += time.perf_counter() - start
    return {name: 1000 * spent[name] / frames[name] for name in players}


def _set_up(outer_scale: float) -> None:
    """Make an atmosphere and its first frame. A new outer scale has no stencils yet."""
    size, count = _LARGE
    grid = asap.pupil("square", size, step=DIAMETER / size)
    asap.Atmosphere(grid, asap.VonKarman(TURBULENCE.r0, outer_scale), profile(count)).phase(0)


def _play_long(size: int, count: int, every: int) -> float:
    film = ours(size, profile(count), 0)
    for frame in range(0, 100_000, every):
        film(frame * _INTERVAL)
    return 0


def _against_the_targets(small: dict[str, float], large: dict[str, float]) -> None:
    def fastest(times: dict[str, float], start: str) -> float:
        return min(each for name, each in times.items() if name.startswith(start))

    heading("Wind, against the targets")
    for engine, least in (("extrude", 4), ("spectral", 1)):
        ratio = fastest(large, f"pyturb {engine}") / large["ASAP"]
        row(f"512², 9 layers: faster than pyturb's {engine}", ratio, "times", least=least)
    row("256², 1 layer: faster than HCIPy", small["HCIPy"] / small["ASAP"], "times", least=20)

    screen, turns = asap.EndlessScreen(TURBULENCE, DIAMETER / 512), itertools.count(1)
    screen.window(0, 0, (8, 8))
    for where, far in (("near the origin", 0), ("1e9 cells away", 10**9)):
        window = seconds(partial(screen.window, far, -far, (_WINDOW, _WINDOW)), 9)
        row(f"a new window of 2048², {where}", 1e9 * window / _WINDOW**2, "ns a cell", most=25)
    set_up = seconds(lambda: _set_up(TURBULENCE.L0 + next(turns) / 100))
    row("512², 9 layers: set-up and the first frame", set_up, "s", most=1)
    film = ours(_LARGE[0], profile(_LARGE[1]), 0)
    row("512², 9 layers: a jump of an hour", seconds(lambda: film(3600 * next(turns))), "s", most=1)

    every = 20_000 if _IS_QUICK else 1 if "--long" in sys.argv else 100
    _, memory = peak_memory(partial(_play_long, *_LARGE, every))
    played = "100,000 frames" if every == 1 else f"the wind of 100,000 frames (one in {every} made)"
    row(f"512², 9 layers: peak memory after {played}", memory, "GB", most=0.5)


def main() -> None:
    """Print the tables."""
    if _IS_QUICK:
        print("A quick run, on smaller grids than its labels say: the numbers mean nothing.")
    small, large = _frame_times(*_SMALL), _frame_times(*_LARGE)
    errors = {name: _errors(source) for name, source in SOURCES.items()}
    errors = {"ASAP": errors["ASAP"], _IN_BATCHES: errors["ASAP"]} | errors
    lags = (f"error at {lag} cell{'s' * (lag > 1)}" for lag in _LAGS)
    heading("Wind, in ms a frame", "source", "256², 1 layer", "512², 9 layers", *lags)
    for name, each in errors.items():
        cells(name, small[name], number(large[name]) if name in large else "", *each)
    _against_the_targets(small, large)


if __name__ == "__main__":
    main()

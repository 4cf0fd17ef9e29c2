"""Conditional selection beside the paper's nearest parents."""

from functools import partial

import asap_engine as asap
from asap_engine.support.arrays import Indices

from .report import cells, heading, peak_memory, row, seconds

_TARGETS = {5: 0.92, 8: 0.56, 10: 0.48, 12: 0.48, 20: 0.60}
_KOLMOGOROV = asap.Kolmogorov()


def _rmse(structure: asap.Structure) -> float:
    return asap.whitening_rmse(asap.learn(structure, _KOLMOGOROV), _KOLMOGOROV).value


def _select(grid: asap.Grid, order: Indices, m: int, exchange: bool = False) -> asap.Structure:
    return asap.conditional_structure(
        grid, order, m, _KOLMOGOROV, shared_budget=True, exchange=exchange
    )


def select_and_learn(size: int, exchange: bool) -> float:
    """Return the time for m = 10."""
    small, grid = asap.pupil("square", 9), asap.pupil("square", size)
    _rmse(_select(small, asap.frim_order(small), 3))
    order = asap.automatic_structure(grid, 10).permutation
    return seconds(lambda: asap.learn(_select(grid, order, 10, exchange), _KOLMOGOROV), 3)


def main() -> None:
    """Print the tables."""
    columns = ("paper's RMSE", "automatic order", "target", "exchange", "and FRiM's order")
    heading("RMSE with a shared budget, over the paper's", "pupil", "m", *columns)
    for name, size in (("square", 65), ("annulus", 64), ("elt", 64)):
        grid = asap.pupil(name, size)
        for m, target in _TARGETS.items():
            automatic = asap.automatic_structure(grid, m)
            paper, select = _rmse(automatic), partial(_select, grid, m=m)
            ways = [
                (automatic.permutation, False),
                (automatic.permutation, True),
                (asap.frim_order(grid), True),
            ]
            plain, *others = (
                f"{_rmse(select(order, exchange=each)) / paper:.3f}" for order, each in ways
            )
            verdict = f"≤ {target}" + " **missed**" * (float(plain) > target)
            cells(f"{name} {size}²", m, paper, plain, verdict, *others)

    heading("Selection with a shared budget and learning, m = 10")
    for size, exchange in ((257, False), (257, True), (513, False), (1025, False)):
        elapsed, peak = peak_memory(partial(select_and_learn, size, exchange))
        work = f"{size}²{', with exchange' * exchange}"
        row(work, elapsed, "s", most=2 if size == 257 else 0)
        row(f"{work}, peak memory", peak, "GB")


if __name__ == "__main__":
    main()

"""The sets of points that need no file.

"Copy as Python" prints these functions as they stand, so each uses only `np` and `asap`.
"""

import numpy as np

import asap_engine as asap


def hexagonal(count: int, diameter: float | None = None) -> asap.Points:
    """Return up to `count` points of a hexagonal lattice that fill a disc, row by row."""
    reach = int(np.sqrt(count / 2)) + 2
    j, i = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    squares = i * i + i * j + j * j  # of the distances from the centre, in spacings
    inside = squares < np.sort(squares)[count]
    spacing = diameter / (2 * np.sqrt(squares[inside].max()) + 1) if diameter else 1
    return asap.Points(spacing * np.column_stack([i + j / 2, j * 3**0.5 / 2])[inside])


def scattered(count: int, seed: int, diameter: float | None = None) -> asap.Points:
    """Return points that fall evenly in a disc: by default, one to a unit of area."""
    area, turn = np.random.default_rng(seed).random((count, 2)).T
    radius = diameter / 2 if diameter else np.sqrt(count / np.pi)
    places = radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return asap.Points(np.column_stack([places.real, places.imag]))

"""Independent answers by dense algebra, and the masks to try them on."""

from dataclasses import astuple

import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import asap_engine as asap


def positions(grid):
    return np.argwhere(grid.mask).astype(float)


def separations(grid):
    points = positions(grid)
    return np.sqrt(((points[:, None] - points) ** 2).sum(axis=-1))


def kolmogorov_matrix(grid, r0=1.0):
    diagonal = max(np.hypot(*np.ptp(positions(grid), axis=0)), 1)
    scale = 6.88 * (grid.step / r0) ** (5 / 3)
    return scale * (diagonal ** (5 / 3) - separations(grid) ** (5 / 3) / 2)


def whitening_matrix(factor):
    """K⁻¹ in node order."""
    rank = factor.structure.rank
    return factor.R.toarray()[np.ix_(rank, rank)]


def error_matrix(factor, matrix):
    whitening = whitening_matrix(factor)
    return whitening @ matrix @ whitening.T - np.eye(len(matrix))


def all_parents(structure):
    return [sorted(structure.parents(node).tolist()) for node in range(structure.grid.n)]


def small_factor(m=6):
    grid = asap.pupil("annulus", 12, step=0.5)
    return asap.learn(asap.automatic_structure(grid, m), asap.Kolmogorov(r0=2))


@st.composite
def masks(draw, most=14):
    """Masks with holes, far-apart islands, single rows and columns, and single nodes."""
    shape = draw(st.tuples(st.integers(1, most), st.integers(1, most)))
    kind = draw(st.sampled_from(["drawn", "full", "holes", "islands", "row", "column"]))
    generator = np.random.default_rng(draw(st.integers(0, 1000)))
    if kind == "drawn":
        mask = draw(arrays(bool, shape))
    elif kind == "full":
        mask = np.ones(shape, bool)
    elif kind == "holes":
        mask = generator.random(shape) < draw(st.sampled_from([0.2, 0.5, 0.9]))
    elif kind == "islands":
        mask = np.zeros((70, 90), bool)
        for y, x in generator.integers(0, (70, 90), (4, 2)):
            mask[y : y + 4, x : x + 5] = True
    else:
        mask = generator.random((1, 9 * shape[1])) < 0.8
        mask = mask.T if kind == "column" else mask
    if not mask.any():
        mask[-1, -1] = True
    return mask


def fine_lenslets(sensor, steps):
    """Return the points on the lenslets' edges, as (y, x) in lenslets from the middle of the mask,
    and the matrix that takes their phases to slopes. Each edge is cut into `steps`, and each piece
    is taken at its middle."""
    along = (np.arange(steps) + 0.5) / steps
    edges, rows = {}, []
    for axis in (1, 0):
        for corner in zip(sensor.rows, sensor.columns, strict=True):
            far = (corner[0] + (axis == 0), corner[1] + (axis == 1))
            rows.append([edges.setdefault((axis, *each), len(edges)) for each in (corner, far)])
    matrix = np.zeros((len(rows), len(edges)))
    for row, (near, far) in enumerate(rows):
        matrix[row, [near, far]] = -1, 1
    points = [(y + t * axis, x + t * (1 - axis)) for axis, y, x in edges for t in along]
    middle = (np.array(sensor.grid.shape) - 1) / 2
    return np.array(points) - middle, np.repeat(matrix, steps, axis=1) / steps


def lenslet_covariances(sensor, turbulence, grid, layers=None, stars=None, toward=None, steps=8):
    """Return the covariance of the phase on `grid` without piston, that of it with the slopes of
    all the stars, and that of the slopes, from the structure function at points alone."""
    points, matrix = fine_lenslets(sensor, steps)
    nodes = (
        np.column_stack([grid.rows, grid.columns]) - (np.array(grid.shape) - 1) / 2
    ) * grid.step
    on_axis = (0, 0, np.inf)
    views = [(nodes, np.eye(grid.n) - 1 / grid.n, astuple(toward) if toward else on_axis)]
    for star in [astuple(each) for each in stars] if stars else [on_axis]:
        views.append((points * sensor.grid.step, matrix, star))
    total = 0
    for fraction, altitude in [(x.fraction, x.altitude) for x in layers] if layers else [(1, 0)]:
        places = np.vstack(
            [
                at * (1 - altitude / height) + altitude * np.radians([y / 3600, x / 3600])
                for at, _, (x, y, height) in views
            ]
        )
        taking = sparse.block_diag(
            [sparse.csr_array(each * (altitude < star[2])) for _, each, star in views], "csr"
        )
        distances, inverse = np.unique(pdist(places).round(12), return_inverse=True)
        semivariances = squareform(turbulence.structure_function(distances)[inverse]) / 2
        total = total - fraction * (taking @ (taking @ semivariances).T)
    return total[: grid.n, : grid.n], total[: grid.n, grid.n :], total[grid.n :, grid.n :]


def edge_means(sensor, screens, steps):
    """Return real lenslets' slopes of `screens`, which have `steps` cells a lenslet from corner to
    corner of the mask, by the trapezoid rule along each edge."""
    weights = np.r_[0.5, np.ones(steps - 1), 0.5] / steps
    along, rows, columns = np.arange(steps + 1), steps * sensor.rows, steps * sensor.columns
    y, x = rows[:, np.newaxis], columns[:, np.newaxis]
    of_x = screens[..., y + along, x + steps] - screens[..., y + along, x]
    of_y = screens[..., y + steps, x + along] - screens[..., y, x + along]
    return np.concatenate([of_x @ weights, of_y @ weights], axis=-1)


def fine_sky(sensor, turbulence, times, layers=None, seed=0, steps=8):
    """Return the phase at the sensor's nodes without piston, and its slopes without noise. Without
    `layers`, frames a second apart are independent."""
    shape = steps * np.array(sensor.subapertures.shape) + 1
    fine = asap.Grid(np.ones(shape), sensor.grid.step / steps)
    layers = layers or [asap.Layer(1, 4 * turbulence.L0, 10)]
    screens = asap.Atmosphere(fine, turbulence, layers, seed).phase(times).reshape(-1, *shape)
    phases = screens[:, ::steps, ::steps][:, sensor.grid.mask]
    return phases - phases.mean(axis=1, keepdims=True), edge_means(sensor, screens, steps)


CLOUDS = ["plane", "line", "space", "hexagons", "clumps", "diagonal", "circle", "outliers"]


def cloud(kind, n):
    """Return the coordinates of n points, about a unit across but for any outliers."""
    generator = np.random.default_rng(n)
    plane, places = generator.random((n, 2)), generator.permutation(n)
    row, column = np.divmod(places, side := round(n**0.5))
    return {
        "plane": plane,
        "line": (places + plane[:, 0] / 2) / n,
        "space": generator.random((n, 3)),
        "hexagons": np.column_stack([column + row % 2 / 2, row * 3**0.5 / 2]) / side,
        "clumps": plane[places % 5] + plane[::-1] * 0.1 ** (places % 5)[:, np.newaxis],
        "diagonal": np.outer(places / n, [1, 2, -1]),
        "circle": np.column_stack([np.cos(2 * np.pi * places / n), np.sin(2 * np.pi * places / n)]),
        "outliers": np.where((places < 3)[:, np.newaxis], 1e4 * (plane - 0.5), plane),
    }[kind]

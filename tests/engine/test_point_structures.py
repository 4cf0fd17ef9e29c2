"""Structures on points, against the paper's algorithms and against those of a grid."""

import math

import astropy.units as u
import numba
import numpy as np
import pytest
from oracles import CLOUDS, all_parents, cloud
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import asap_engine as asap
from asap_engine.structure import reference

METRICS = {"euclidean": "euclidean", "manhattan": "cityblock", "chebyshev": "chebyshev"}
RING = asap.pupil("annulus", 30, obscuration=0.4)
CELLS = asap.Points(np.column_stack([RING.columns, RING.rows]))
MODELS = [
    asap.Kolmogorov(),
    asap.VonKarman(2, 40),
    asap.Stationary(lambda dy, dx: np.exp(-np.hypot((dx + dy) / 20, (dx - dy) / 5))),
]


@pytest.fixture(scope="module", autouse=True)
def compiled_update():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference, "update", numba.njit(reference.update))
        yield


def distances(points, name="euclidean"):
    offsets = np.abs(points.coordinates.T[:, :, np.newaxis] - points.coordinates.T[:, np.newaxis])
    apart = {"manhattan": sum(offsets), "chebyshev": offsets.max(axis=0)}
    apart = apart.get(name, np.sqrt(sum(offsets**2)))
    assert np.allclose(apart, cdist(points.coordinates, points.coordinates, METRICS[name]))
    return apart


def parents_in(J):
    return [sorted(row[row >= 0].tolist()) for row in J[:, :-1]]


def cases():
    """Each cloud meets each distance, with short and long rows."""
    return [
        (kind, name, (1, 2, 5, 10, 20)[(i + 2 * j) % 5])
        for i, kind in enumerate(CLOUDS)
        for j, name in enumerate(METRICS)
    ]


@pytest.mark.parametrize(("kind", "distance", "m"), cases())
def test_the_fast_algorithms_equal_the_reference(kind, distance, m):
    points = asap.Points(cloud(kind, 290))
    apart = distances(points, distance).item
    structure = asap.automatic_structure(points, m, distance=distance)
    order, J = reference.automatic_order(points.n, m, apart, lambda d: 1 / d, points.central_node)
    assert structure.permutation.tolist() == order.tolist()
    assert all_parents(structure) == parents_in(J)
    for order in (asap.random_order(points), asap.lexicographic_order(points)):
        structure = asap.nearest_structure(points, order, m, distance=distance)
        assert all_parents(structure) == parents_in(reference.given_order(order, m, apart))


@pytest.mark.parametrize("n", [1, 2, 3, 16, 17, 33])
@pytest.mark.parametrize("potential", [asap.PowerPotential(), lambda d: 1 / math.log(2 + d)])
def test_a_few_points_with_more_parents_than_there_are(n, potential):
    points = asap.Points(cloud("plane", n))
    structure = asap.automatic_structure(points, 20, potential=potential, start=n - 1)
    order, J = reference.automatic_order(n, 20, distances(points).item, potential, n - 1)
    assert structure.permutation.tolist() == order.tolist()
    assert all_parents(structure) == parents_in(J)
    assert asap.whitening_rmse(asap.learn(structure, MODELS[0]), MODELS[0]).value < 0.05


@pytest.mark.parametrize("kind", ["plane", "hexagons", "clumps"])
@pytest.mark.parametrize("potential", [asap.PowerPotential(2), asap.GaussianPotential(0.05)])
def test_other_potentials_equal_the_reference(kind, potential):
    points = asap.Points(cloud(kind, 270))
    apart = distances(points)
    with np.errstate(divide="ignore"):
        terms = dict(zip(apart.flat, potential(apart).flat, strict=True))
    order, _ = reference.automatic_order(points.n, 6, apart.item, terms.get, points.central_node)
    assert (asap.automatic_structure(points, 6, potential=potential).permutation == order).all()


@pytest.mark.parametrize(
    "build",
    [
        lambda nodes: asap.automatic_structure(nodes, 7),
        lambda nodes: asap.automatic_structure(nodes, 5, potential=asap.ExponentialPotential(4)),
        lambda nodes: asap.nearest_structure(nodes, asap.random_order(nodes, 3), 9),
        lambda nodes: asap.nearest_structure(nodes, asap.maximin_order(nodes), 9),
        lambda nodes: asap.radius_structure(nodes, 5**0.5),
        lambda nodes: asap.radius_structure(nodes, 2, distance="manhattan"),
        lambda nodes: asap.predicate_structure(nodes, lambda i, j: (i - j) % 97 == 1),
        *(
            lambda nodes, model=model, options=options: asap.conditional_structure(
                nodes, asap.maximin_order(nodes), 6, model, **options
            )
            for model, options in zip(
                MODELS,
                [{"graded": True}, {"shared_budget": True, "exchange": True}, {}],
                strict=True,
            )
        ),
    ],
)
def test_the_cells_of_a_grid_get_its_very_structure(build):
    ours, grids = build(CELLS), build(RING)
    for name in ("permutation", "indptr", "indices"):
        assert np.array_equal(getattr(ours, name), getattr(grids, name))
    for model in MODELS:
        assert np.array_equal(asap.learn(ours, model).values, asap.learn(grids, model).values)


def test_a_large_grid_gets_its_very_order_through_every_level_of_the_tree():
    grid = asap.pupil("disc", 300)
    cells = asap.Points(np.column_stack([grid.columns, grid.rows]) / 4 - 1000)
    ours, grids = asap.automatic_structure(cells, 6), asap.automatic_structure(grid, 6)
    assert np.array_equal(ours.permutation, grids.permutation)
    assert np.array_equal(ours.indices, grids.indices)


@pytest.mark.parametrize("kind", CLOUDS)
def test_the_last_rows_of_many_points_have_the_neighbours_that_scipy_finds(kind):
    points = asap.Points(cloud(kind, 40_000))
    structure = asap.automatic_structure(points, 4)
    *earlier, last = structure.permutation
    expected = KDTree(points.coordinates[earlier]).query(points.coordinates[last], 3)[0]
    found = np.linalg.norm(
        points.coordinates[structure.parents(last)] - points.coordinates[last], axis=1
    )
    assert np.sort(found) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("kind", CLOUDS)
def test_a_radius_takes_the_earlier_points_within_it(kind):
    points = asap.Points(cloud(kind, 300))
    apart = distances(points)
    radius = np.sort(apart[7])[12]  # the boundary is included
    structure = asap.radius_structure(points, radius)
    in_order = [tuple(place[::-1]) for place in points.coordinates[structure.permutation]]
    assert in_order == sorted(in_order)
    is_parent = (apart <= radius) & (structure.rank < structure.rank[:, np.newaxis])
    assert all_parents(structure) == [np.flatnonzero(row).tolist() for row in is_parent]


def test_candidates_and_potentials_are_those_of_a_grid():
    ours, grids = (
        asap.conditional_structure(nodes, asap.random_order(nodes), 4, MODELS[0])
        for nodes in (CELLS, RING)
    )
    for node in (*ours.permutation[:3], *range(0, RING.n, 50)):
        assert np.array_equal(ours.candidates(node), grids.candidates(node))
    for k in (0, 2, 100, RING.n):
        potentials = (asap.potential_at_stage(each, k, 5) for each in (ours, grids))
        assert np.array_equal(*potentials, equal_nan=True)


def test_the_central_node_is_the_lowest_of_those_that_tie():
    ring = 1e6 * np.array([[5, 0], [-3, 4], [3, -4], [-5, 0], [0, 5], [0, -5]]) + 12345
    for turn in range(6):
        assert asap.Points(np.roll(ring, turn, axis=0)).central_node == 0


def test_coordinates_are_copied_and_a_quantity_becomes_metres():
    given = np.array([0.0, 20, 50])
    points = asap.Points(given * u.cm)
    given[:] = 0
    assert points.coordinates.tolist() == [[0], [0.2], [0.5]]
    assert not points.coordinates.flags.writeable


def changed(rows, values):
    coordinates = cloud("plane", 100)
    coordinates[rows] = values(coordinates)
    return coordinates


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        (changed(71, lambda c: c[4]), r"rows 4 and 71 \(counted from 0\) coincide"),
        (changed(9, lambda c: c[80] + 1e-10), "rows 9 and 80 .* nearly coincide"),
        (changed([9, 30], lambda c: c[[80, 2]]), "rows 2 and 30 .* rows 9 and 80"),
        ([[0.3, 0], [0.1 + 0.2, 0]], "rows 0 and 1 .* nearly coincide"),
        (np.zeros((200_000, 2)), "rows 0 and 1 .* 199,996 more"),
        (changed([5, 50], lambda c: np.nan), "rows 5, 50 .* nan"),
        (changed(99, lambda c: [0, -np.inf]), "row 99 .* -inf"),
        (np.ma.masked_equal([[1.0, 2], [3, 4]], 3), "row 1 .* nan"),
        (cloud("plane", 10).T, "Transpose it"),
        (np.zeros((0, 2)), "a row for each point"),
        (np.eye(5), "one to three columns"),
    ],
)
def test_unusable_coordinates_are_named(coordinates, message):
    with pytest.raises(asap.InputError, match=message):
        asap.Points(coordinates)


@pytest.mark.parametrize(
    "call",
    [
        asap.frim_order,
        asap.frim_structure,
        asap.dithered_order,
        asap.ShackHartmann,
        lambda points: asap.Atmosphere(points, asap.VonKarman(1, 30), [asap.Layer(1, 5, 0)]),
        lambda points: asap.fit_turbulence(np.ones((9, points.n)), points),
        lambda points: asap.maximin_order(points, distance=lambda dy, dx: dy + dx),
    ],
)
def test_what_needs_a_grid_says_so(call):
    with pytest.raises(asap.InputError, match="needs a grid"):
        call(CELLS)


def test_a_potential_that_rises_and_a_radius_that_takes_in_all_are_refused():
    with pytest.raises(asap.InputError, match="potential rises"):
        asap.automatic_structure(CELLS, 3, potential=lambda d: d)
    with pytest.raises(asap.InputError, match="non-zeros, above the limit"):
        asap.radius_structure(asap.Points(np.arange(300_000)), 1e6)

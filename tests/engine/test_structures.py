import math
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from oracles import all_parents, masks, separations

import asap_engine as asap
from asap_engine.structure import reference

METRICS = {
    "euclidean": lambda dy, dx: math.sqrt(dy * dy + dx * dx),
    "manhattan": lambda dy, dx: dy + dx,
    "chebyshev": max,
    "stretched": lambda dy, dx: math.sqrt(9 * dy * dy + dx * dx),
    "saturating": lambda dy, dx: min(dy + dx, 6),
}
POTENTIALS = [
    asap.PowerPotential(),
    asap.PowerPotential(2),
    asap.ExponentialPotential(5),
    asap.GaussianPotential(4),
    asap.GaussianPotential(0.7),  # underflows to zero beyond 27 steps
    lambda d: 1 / math.log(2 + d),
]
GRID = asap.pupil("square", 6)
distances = st.sampled_from(sorted(METRICS))
sizes = st.integers(1, 12) | st.just(250)


@pytest.fixture(scope="module", autouse=True)
def compiled_update():
    """Compile the reference's innermost loop, which would take most of these tests' time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reference, "update", numba.njit(reference.update))
        yield


def argument(name):
    return name if name in ("euclidean", "manhattan", "chebyshev") else METRICS[name]


def between_nodes(grid, name):
    cells = np.argwhere(grid.mask).tolist()
    return lambda i, j: METRICS[name](
        abs(cells[i][0] - cells[j][0]), abs(cells[i][1] - cells[j][1])
    )


def parents_in(J):
    return [sorted(row[row >= 0].tolist()) for row in J[:, :-1]]


@given(masks(), sizes, distances, st.sampled_from(["lexicographic", "random", "frim", "reversed"]))
@example(np.ones((1, 1), bool), 3, "euclidean", "random")
def test_nearest_parents_equal_the_reference(mask, m, distance, ordering):
    grid = asap.Grid(mask)
    order = getattr(asap, f"{ordering}_order", lambda grid: np.arange(grid.n)[::-1])(grid)
    structure = asap.nearest_structure(grid, order, m, distance=argument(distance))
    expected = reference.given_order(order, min(m, grid.n + 2), between_nodes(grid, distance))
    assert structure.permutation.tolist() == order.tolist()
    assert all_parents(structure) == parents_in(expected)


@given(masks(most=12), sizes, distances, st.sampled_from(POTENTIALS), st.integers(0, 999))
@example(np.ones((1, 1), bool), 3, "euclidean", POTENTIALS[0], 0)
def test_the_automatic_structure_equals_the_reference(mask, m, distance, potential, start):
    grid = asap.Grid(mask)
    start %= grid.n
    structure = asap.automatic_structure(
        grid, m, potential=potential, distance=argument(distance), start=start
    )
    order, J = reference.automatic_order(
        grid.n, min(m, grid.n + 2), between_nodes(grid, distance), cache(potential), start
    )
    assert structure.permutation.tolist() == order.tolist()
    assert all_parents(structure) == parents_in(J)


def test_a_large_sparse_pupil_equals_the_compiled_reference():
    """Large enough for several chunks of work, and for the search to replace the walk."""
    grid = asap.pupil("annulus", 200, obscuration=0.85, spiders=3, spider_width=9)
    y, x = grid.rows.astype(float), grid.columns.astype(float)
    distance = numba.njit(lambda i, j: np.sqrt((y[i] - y[j]) ** 2 + (x[i] - x[j]) ** 2))
    automatic, potential = numba.njit(reference.automatic_order), numba.njit(lambda d: 1 / d)
    for m in (2, 5, 30):
        order, J = automatic(grid.n, m, distance, potential, grid.central_node)
        structure = asap.automatic_structure(grid, m)
        assert structure.permutation.tolist() == order.tolist()
        assert all_parents(structure) == parents_in(J)


@pytest.mark.parametrize("distance", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize("shape", [(900, 700), (1, 3000)])
def test_offsets_beyond_the_table_equal_the_reference(shape, distance):
    grid = asap.Grid(np.random.default_rng(0).random(shape) < 60 / math.prod(shape))
    between = between_nodes(grid, distance)
    order, J = reference.automatic_order(grid.n, 5, between, lambda d: 1 / d, grid.central_node)
    structure = asap.automatic_structure(grid, 5, distance=distance)
    assert structure.permutation.tolist() == order.tolist()
    assert all_parents(structure) == parents_in(J)


@given(masks(), st.sampled_from([0, 1, 1.5, math.sqrt(5), 4, 1000]), distances)
def test_radius_equals_its_predicate(mask, radius, distance):
    grid = asap.Grid(mask)
    between = between_nodes(grid, distance)
    expected = [[j for j in range(i) if between(i, j) <= radius] for i in range(grid.n)]
    assert all_parents(asap.radius_structure(grid, radius, distance=argument(distance))) == expected
    assert (
        all_parents(asap.predicate_structure(grid, lambda i, j: between(i, j) <= radius))
        == expected
    )


def frim_by_loops(size):
    last = size - 1
    corners = [(0, 0), (0, last), (last, 0), (last, last)]
    visits = {corner: corners[:k] for k, corner in enumerate(corners)}
    h = last // 2
    while h:
        for y in range(h, size, 2 * h):
            for x in range(h, size, 2 * h):
                visits[y, x] = [(y + a, x + b) for a in (-h, h) for b in (-h, h)]
        for y in range(0, size, h):
            for x in range(0, size, h):
                around = [(y - h, x), (y, x - h), (y, x + h), (y + h, x)]
                visits.setdefault((y, x), [c for c in around if min(c) >= 0 and max(c) < size])
        h //= 2
    return visits


@pytest.mark.parametrize("size", [2, 3, 5, 17])
def test_frim_follows_mid_point_displacement(size):
    visits = frim_by_loops(size)
    structure = asap.frim_structure(asap.pupil("square", size))
    assert structure.permutation.tolist() == [y * size + x for y, x in visits]
    assert all_parents(structure) == [
        sorted(y * size + x for y, x in visits[cell]) for cell in sorted(visits)
    ]


def test_frim_order_keeps_the_cells_of_any_mask():
    grid = asap.Grid(asap.pupil("annulus", 14).mask[:11])
    cells = [(y, x) for y, x in frim_by_loops(17) if y < 11 and x < 14 and grid.mask[y, x]]
    assert asap.frim_order(grid).tolist() == [grid.nodes[cell] for cell in cells]


def test_two_non_zeros_give_the_maximin_order():
    grid = asap.pupil("annulus", 15)
    order, apart = asap.automatic_structure(grid, 2).permutation, separations(grid)
    for k in range(1, grid.n):
        assert order[k] == apart[order[:k]].min(axis=0).argmax()


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (lambda d: d, "rises"),
        (lambda d: -d, "not a finite positive"),
        (lambda d: np.maximum(3 - d, 0), "not a finite positive"),
        (lambda d: 1 / (d - 1), "not a finite positive"),
        (lambda d: np.nan * d, "not a finite positive"),
        (lambda d: 1.0, "constant"),
        (lambda d: "near", "one real number"),
        ("1/d", "must be a function"),
    ],
)
def test_a_bad_potential_is_explained(potential, message):
    with pytest.raises(asap.AsapError, match=message):
        asap.automatic_structure(GRID, 4, potential=potential)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: asap.PowerPotential(0), "exponent is 0"),
        (lambda: asap.GaussianPotential(-1), "scale is -1"),
        (lambda: asap.automatic_structure(GRID, 0), "m is 0"),
        (lambda: asap.automatic_structure(GRID, 3, start=36), "from 0 to 35"),
        (lambda: asap.automatic_structure(GRID, 3, distance="taxi"), "'manhattan'"),
        (lambda: asap.automatic_structure(GRID, 3, distance=lambda y, x: abs(y - x)), "never fall"),
        (lambda: asap.automatic_structure(asap.pupil("square", 600), 600), "limit"),
        (lambda: asap.radius_structure(GRID, -1), "radius is -1"),
        (lambda: asap.radius_structure(asap.pupil("square", 200), 300), "limit"),
        (lambda: asap.nearest_structure(GRID, np.arange(35), 3), "shape"),
        (lambda: asap.nearest_structure(GRID, np.arange(36) + 2, 3), "holds 36"),
        (lambda: asap.nearest_structure(GRID, np.arange(36) / 2, 3), "holds 0.5"),
        (lambda: asap.nearest_structure(GRID, np.arange(36) // 2, 3), "repeats node 0"),
        (lambda: asap.frim_structure(asap.pupil("disc", 17)), "frim_order"),
        (lambda: asap.frim_structure(GRID), "9 × 9"),
        (lambda: asap.radius_structure(GRID, 1).parents(-1), "node is -1"),
        (lambda: asap.Structure(asap.Grid([[1, 1]]), [0, 1], [0, 1, 3], [0, 1, 0]), "Row 1"),
        (lambda: asap.Structure(asap.Grid([[1, 1]]), [0, 1], [0, 3, 2], [0, 1]), "indptr"),
    ],
)
def test_bad_structures_are_explained(make, message):
    with pytest.raises(asap.AsapError, match=message):
        make()

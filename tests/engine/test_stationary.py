import pickle

import astropy.units as u
import numpy as np
import pytest
from hypothesis import given, settings
from oracles import error_matrix, masks, positions

import asap_engine as asap
from asap_engine.factor.reference import closed_form

pytestmark = pytest.mark.filterwarnings("error")


def tilted(dy, dx):
    return 3 * np.exp(-(np.hypot((dx + 2 * dy) / 9, (2 * dx - dy) / 2) ** 1.5))


def mirrored(dy, dx):
    return tilted(dy, -dx)


def dense(grid, function=tilted):
    y, x = positions(grid).T * grid.step
    return function(y[:, None] - y, x[:, None] - x)


TILTED = asap.Stationary(tilted)
GRID = asap.Grid(asap.pupil("annulus", 19).mask[2:], step=0.25)
STRUCTURE = asap.automatic_structure(GRID, 7)


@settings(max_examples=25)
@given(masks())
def test_rows_products_and_errors_equal_dense_algebra(mask):
    grid = asap.Grid(mask, 0.3)
    C, structure = dense(grid), asap.automatic_structure(grid, 5)
    factor = asap.learn(structure, TILTED)
    np.testing.assert_allclose(TILTED.matrix(grid), C, atol=1e-14)
    np.testing.assert_allclose(TILTED.operator(grid) @ np.eye(grid.n), C, atol=1e-12)
    np.testing.assert_allclose(factor.R.toarray(), closed_form(structure, C), atol=1e-10)
    expected = np.linalg.norm(error_matrix(factor, C)) / grid.n**0.5
    assert asap.whitening_rmse(factor, TILTED).value == pytest.approx(expected, abs=1e-10)


def test_every_measure_equals_that_against_the_matrix():
    factor, C = asap.learn(STRUCTURE, asap.Stationary(mirrored)), dense(GRID)
    matrix = asap.DenseCovariance(C)
    estimate = asap.whitening_rmse(factor, TILTED, method="estimate")
    expected = np.linalg.norm(error_matrix(factor, C)) / GRID.n**0.5
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.stderr)
    whitened = error_matrix(factor, C) + np.eye(GRID.n)
    divergence = (np.trace(whitened) - GRID.n - np.linalg.slogdet(whitened)[1]) / 2
    assert asap.kl_divergence(factor, TILTED).value == pytest.approx(divergence)
    theory = asap.structure_function(factor, matrix).theory
    assert asap.structure_function(factor, TILTED).theory == pytest.approx(theory)
    noise = np.random.default_rng(0).standard_normal((2, GRID.n))
    assert asap.exact_frames(GRID, TILTED, 2) == pytest.approx(noise @ np.linalg.cholesky(C).T)


def test_each_conditional_pick_leaves_the_least_variance():
    C = dense(GRID)
    structure = asap.conditional_structure(GRID, STRUCTURE.permutation, 4, TILTED)

    def left(node, given):
        return C[node, node] - C[node, given] @ np.linalg.solve(
            C[np.ix_(given, given)], C[given, node]
        )

    for node in structure.permutation[1::9]:
        picks = structure.picks(node).tolist()
        for k, pick in enumerate(picks):
            others = set(structure.candidates(node)) - set(picks[:k])
            least = min(left(node, [*picks[:k], other]) for other in others)
            assert left(node, [*picks[:k], pick]) == pytest.approx(least)


def test_a_function_of_scalars_or_with_a_unit_serves():
    of_scalars = asap.Stationary(lambda dy, dx: 2.0 if dy == dx == 0 else 1.0)
    assert np.array_equal(of_scalars.matrix(GRID), 1 + np.eye(GRID.n))
    in_degrees = asap.Stationary(lambda dy, dx: (tilted(dy, dx) * u.rad**2).to(u.deg**2))
    np.testing.assert_allclose(in_degrees.matrix(GRID), dense(GRID), atol=1e-13)


def test_it_is_pickled_saved_and_swept(tmp_path):
    factor = asap.learn(STRUCTURE, pickle.loads(pickle.dumps(TILTED)))
    asap.save_factor(factor, tmp_path / "factor.npz")
    loaded = asap.load_factor(tmp_path / "factor.npz")
    assert loaded.settings["covariance"] == {"model": "stationary", "function": "callable tilted"}
    assert np.array_equal(loaded.values, factor.values)
    built = []

    def sweep(function):
        def build(m):
            built.append(m)
            return STRUCTURE

        covariance = asap.Stationary(lambda dy, dx: function(dy, dx))
        return asap.sweep(build, covariance, {"m": [7]}, out=tmp_path / "study.csv")[0]["rmse"]

    assert sweep(tilted) == sweep(tilted) == asap.whitening_rmse(factor, TILTED).value
    assert len(built) == 1
    with pytest.warns(asap.AsapWarning, match="other results"):
        sweep(mirrored)
    assert len(built) == 2


@pytest.mark.parametrize("size", [12, 100])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda dy, dx: np.exp(-np.hypot(dy, dx - 0.1)), "not symmetric"),
        (lambda dy, dx: np.exp(-np.hypot(dy - 0.1, dx)), "not symmetric"),
        (lambda dy, dx: np.sin(np.hypot(dy, dx)) / np.hypot(dy, dx), r"function\(0, 0\) is nan"),
        (lambda dy, dx: np.hypot(dy, dx), r"function\(0, 0\) is 0"),
        (lambda dy, dx: 1.0 * (np.hypot(dy, dx) < 3), "not positive definite"),
        (lambda dy, dx: np.exp(-(np.hypot(dy, dx) ** 2.5) / 50), "not positive definite"),
        (lambda dy, dx: np.exp(1j * dx), "real number"),
        (lambda r: np.exp(-r), "failed with TypeError"),
    ],
)
def test_a_function_that_is_no_covariance_is_refused(function, message, size):
    with pytest.raises(asap.AsapError, match=message):
        asap.Stationary(function).check(asap.pupil("disc", size))


@pytest.mark.parametrize("size", [12, 100])
def test_a_variance_that_only_far_nodes_contradict_is_refused(size):
    def kolmogorov(fraction):
        return asap.Stationary(
            lambda dy, dx: fraction - np.hypot(dy / size, dx / size) ** (5 / 3) / 2
        )

    kolmogorov(0.9).check(asap.pupil("disc", size))
    with pytest.raises(asap.CovarianceError, match="larger constant"):
        kolmogorov(0.6).check(asap.pupil("disc", size))


def test_a_variance_that_rounds_the_function_away_is_warned_of():
    with pytest.warns(asap.AsapWarning, match="Rounding decides"):
        asap.learn(STRUCTURE, asap.Stationary(lambda dy, dx: np.float32(3e4 + tilted(dy, dx))))

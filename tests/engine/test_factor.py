import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import kolmogorov_matrix, masks, small_factor, whitening_matrix
from scipy.sparse.linalg import cg, spsolve_triangular
from scipy.stats import multivariate_normal

import asap_engine as asap
from asap_engine.factor.factor import rows_of
from asap_engine.factor.reference import closed_form


@pytest.fixture(scope="module")
def factor():
    return small_factor()


@given(masks(), st.integers(1, 24))
def test_rows_equal_the_closed_form(mask, m):
    grid = asap.Grid(mask, step=0.25)
    structure = asap.nearest_structure(grid, asap.random_order(grid, 1), m)
    matrix, expected = kolmogorov_matrix(grid, r0=0.4), np.zeros((grid.n, grid.n))
    for node in range(grid.n):
        nodes = [*structure.parents(node), node]
        w = np.linalg.inv(matrix[np.ix_(nodes, nodes)])[-1]
        expected[node, nodes] = w / np.sqrt(w[-1])
    learned = whitening_matrix(asap.learn(structure, asap.Kolmogorov(r0=0.4)))
    assert_allclose(learned, expected, atol=1e-9 * np.abs(expected).max())


def test_all_parents_give_the_exact_cholesky_factor():
    grid, covariance = asap.pupil("disc", 13), asap.Kolmogorov()
    factor = asap.learn(asap.automatic_structure(grid, grid.n), covariance)
    order = factor.structure.permutation
    cholesky = np.linalg.cholesky(kolmogorov_matrix(grid)[np.ix_(order, order)])
    assert_allclose(factor.R @ cholesky, np.eye(grid.n), atol=1e-10)
    for method in ("exact", "estimate"):
        assert asap.whitening_rmse(factor, covariance, method=method).value < 1e-10


@pytest.mark.parametrize("batch", [(), (0,), (1,), (3,), (16,), (2, 19)])
def test_whiten_and_colorize_equal_dense_algebra(factor, batch):
    whitening = whitening_matrix(factor)
    x = np.random.default_rng(0).standard_normal((*batch, len(whitening)))
    assert_allclose(factor.whiten(x), x @ whitening.T, atol=1e-12)
    assert_allclose(factor.colorize(x), x @ np.linalg.inv(whitening).T, atol=1e-11)


def test_any_real_type_and_layout_is_taken(factor):
    x = np.random.default_rng(0).integers(-9, 9, (5, factor.structure.grid.n))
    for variant in (x, x.tolist(), x.astype(">f4"), np.asfortranarray(x * 1.0)):
        assert np.array_equal(factor.whiten(variant), factor.whiten(x * 1.0))


def test_operators_and_their_adjoints(factor):
    K = np.linalg.inv(whitening_matrix(factor))
    x, y = np.random.default_rng(1).standard_normal((2, len(K)))
    dense = [K, K @ K.T, np.linalg.inv(K @ K.T)]
    for operator, matrix in zip(
        [factor.K, factor.covariance, factor.precision], dense, strict=True
    ):
        assert_allclose(operator @ np.eye(len(K)), matrix, atol=1e-9)
        assert_allclose(operator.H @ np.eye(len(K)), matrix.T, atol=1e-9)
        assert y @ operator.matvec(x) == pytest.approx(operator.rmatvec(y) @ x, rel=1e-11)


def test_scipy_solves_with_the_factor(factor):
    order = factor.structure.permutation
    u = np.random.default_rng(2).standard_normal(order.size)
    assert_allclose(spsolve_triangular(factor.R, u[order]), factor.colorize(u)[order], atol=1e-11)
    solution, status = cg(factor.precision, u, M=factor.covariance, maxiter=2)
    assert status == 0
    assert_allclose(solution, factor.covariance @ u, atol=1e-8)


def test_the_recursion_draws_the_same_wavefront(factor):
    order, A = factor.structure.permutation, factor.A.toarray()
    u, x = np.random.default_rng(3).standard_normal(order.size), np.zeros(order.size)
    for k, node in enumerate(order):
        x[node] = A[k, k] * u[node] + A[k, :k] @ x[order[:k]]
        assert np.array_equal(factor.weights(node), A[k, :k][A[k, :k] != 0])
    assert_allclose(factor.colorize(u), x, atol=1e-11)


def test_samples_and_their_likelihood(factor):
    whitening = whitening_matrix(factor)
    samples = factor.sample(7, seed=5)
    noise = np.random.default_rng(5).standard_normal(samples.shape)
    assert_allclose(samples @ whitening.T, noise, atol=1e-11)
    density = multivariate_normal(cov=np.linalg.inv(whitening.T @ whitening))
    assert_allclose(factor.log_likelihood(samples), density.logpdf(samples), rtol=1e-9)


def test_a_factor_cannot_be_changed_through_its_arrays(factor):
    with pytest.raises(ValueError, match="read-only"):
        factor.R.indices[0] = 10**6


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda f: f.whiten(np.zeros((12, 12))), "grid.mask"),
        (lambda f: f.colorize(np.full(f.R.shape[0], np.nan)), "NaN"),
        (lambda f: f.whiten(np.zeros(f.R.shape[0], complex)), "real numbers"),
        (lambda f: f.sample(-1), "count is -1"),
        (lambda f: f.sample(1, seed="a"), "seed is 'a'"),
        (lambda f: asap.Factor(f.structure, -f.R.data), "positive"),
        (lambda f: asap.learn(f.structure, np.eye(3)), "Kolmogorov"),
        (lambda f: asap.Kolmogorov(r0=0), "r0 is 0"),
        (lambda f: asap.learn(f.structure, asap.Kolmogorov(r0=1e-200)), "same unit"),
    ],
)
def test_bad_input_is_explained(factor, use, message):
    with pytest.raises(asap.AsapError, match=message):
        use(factor)


@settings(max_examples=25)
@given(masks(), st.integers(1, 20))
def test_the_kernel_gives_the_papers_closed_form(mask, m):
    grid = asap.Grid(mask)
    structure = asap.nearest_structure(grid, asap.random_order(grid), m)
    expected = closed_form(structure, kolmogorov_matrix(grid))
    R = asap.learn(structure, asap.Kolmogorov()).R.toarray()
    np.testing.assert_allclose(R, expected, atol=1e-9 * expected.max())


def test_the_cross_entropy_is_the_mean_negative_log_likelihood():
    factor = small_factor()
    C, W = kolmogorov_matrix(factor.structure.grid, r0=3), whitening_matrix(factor)
    expected = (np.trace(W @ C @ W.T) + len(C) * np.log(2 * np.pi)) / 2 - np.linalg.slogdet(W)[1]
    assert asap.cross_entropy(factor, asap.Kolmogorov(r0=3)) == pytest.approx(expected)


def test_a_used_factor_leaves_nothing_behind():
    (factor := small_factor()).sample(1)
    layout = weakref.ref(rows_of(factor).values)
    del factor
    assert layout() is None

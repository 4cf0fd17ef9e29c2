import functools
import tracemalloc

import mpmath
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose
from oracles import error_matrix, kolmogorov_matrix, positions, separations, whitening_matrix
from scipy.stats import multivariate_normal

import asap_engine as asap
from asap_engine.covariance import frames, samples

GRID = asap.pupil("annulus", 10)
STRUCTURE = asap.automatic_structure(GRID, 6)


@pytest.fixture
def data():
    return asap.exact_frames(GRID, asap.VonKarman(2, 30), 200) + 1000


def rows(covariance):
    return asap.learn(STRUCTURE, covariance).R.toarray()


@pytest.mark.parametrize("L0", [0.5, 3, 40, 1e4, 1e8])
def test_von_karman_rows_equal_mpmath(L0):
    mp, step, r0 = mpmath.mp.clone(), 0.01, 0.15
    mp.dps = 50
    nu = mp.mpf(5) / 6
    scale = (
        (mp.mpf(L0) * step / r0) ** (2 * nu) * mp.gamma(1 + nu) / (2**nu * mp.pi ** (mp.mpf(8) / 3))
    )
    scale *= (mp.mpf(24) / 5 * mp.gamma(mp.mpf(6) / 5)) ** nu

    @functools.cache
    def at(square):
        x = 2 * mp.pi * mp.sqrt(square) / L0
        return scale * (x**nu * mp.besselk(nu, x) if square else 2 ** (nu - 1) * mp.gamma(nu))

    grid = asap.pupil("annulus", 10, step=step)
    structure = asap.automatic_structure(grid, 10)
    learned = whitening_matrix(asap.learn(structure, asap.VonKarman(r0, L0 * step)))
    squares = (separations(grid) ** 2).round().astype(int).tolist()
    for node in range(grid.n):
        nodes = [*structure.parents(node), node]
        block = mp.matrix([[at(squares[i][j]) for j in nodes] for i in nodes])
        w = mp.lu_solve(block, [0] * (len(nodes) - 1) + [1])
        expected = np.array([float(each / mp.sqrt(w[len(nodes) - 1])) for each in w])
        assert_allclose(learned[node, nodes], expected, atol=1e-9 * expected[-1], rtol=0)


def test_the_error_keeps_its_digits_under_a_huge_outer_scale():
    grid = asap.pupil("square", 17)
    errors = []
    for covariance in (asap.VonKarman(1, 1e8), asap.VonKarman(1, 1e12)):
        factor = asap.learn(asap.automatic_structure(grid, grid.n), covariance)
        errors += [
            asap.whitening_rmse(factor, covariance, method=m).value for m in ("exact", "estimate")
        ]
    assert max(errors) < 1e-4


def test_an_infinite_outer_scale_is_kolmogorov():
    assert np.array_equal(rows(asap.VonKarman(2, np.inf)), rows(asap.Kolmogorov(2)))


def test_a_small_variance_warns():
    across = 6.88 * np.hypot(*np.ptp(positions(GRID), axis=0)) ** (5 / 3)
    with pytest.warns(asap.AsapWarning, match="positive definite"):
        rows(asap.Kolmogorov(variance=0.8 * across))
    expected = 0.83 * across - 3.44 * separations(GRID) ** (5 / 3)
    assert_allclose(
        rows(asap.Kolmogorov(variance=0.83 * across)),
        rows(asap.DenseCovariance(expected)),
        atol=1e-10,
    )
    with pytest.raises(asap.CovarianceError, match="larger variance"):
        rows(asap.Kolmogorov(variance=1))


@pytest.mark.parametrize("exponent", [0.3, 1, 1.9, 1.99])
def test_any_exponent_is_positive_definite(exponent):
    grid = asap.pupil("disc", 20)
    matrix = asap.Kolmogorov(2, exponent=exponent).matrix(grid)
    assert_allclose(
        2 * (matrix[0, 0] - matrix), 6.88 * (separations(grid) / 2) ** exponent, atol=1e-8
    )
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.parametrize("kind", ["dense", "frames"])
def test_measures_equal_dense_algebra(kind, data):
    matrix = np.cov(data.T)
    covariance = asap.DenseCovariance(matrix) if kind == "dense" else asap.Empirical(data)
    factor = asap.learn(STRUCTURE, asap.Kolmogorov(2))
    error = error_matrix(factor, matrix)
    assert asap.whitening_rmse(factor, covariance).value == pytest.approx(
        np.sqrt((error**2).sum() / GRID.n)
    )
    divergence = (np.trace(error) - np.linalg.slogdet(error + np.eye(GRID.n))[1]) / 2
    assert asap.kl_divergence(factor, covariance) == asap.Divergence(
        pytest.approx(divergence), True
    )


def test_the_divergence_of_a_large_grid_is_a_close_lower_bound(monkeypatch):
    covariance = asap.Kolmogorov()
    factor = asap.learn(asap.automatic_structure(asap.pupil("square", 33), 10), covariance)
    exact = asap.kl_divergence(factor, covariance).value
    monkeypatch.setattr("asap_engine.quality.divergence.MOST_FACTORED", 10)
    bound = asap.kl_divergence(factor, covariance)
    assert not bound.exact
    assert 0.99 * exact < bound.value < exact


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 4)), "n × n"),
        (np.triu(np.ones((3, 3))), "not symmetric"),
        (np.full((2, 2), np.nan), "NaN"),
        (np.diag([1, -1]), "node 1"),
        (np.eye(3), f"pupil has {GRID.n}"),
        (np.ones((GRID.n, GRID.n)), "not positive definite"),
    ],
)
def test_a_bad_matrix_is_explained(matrix, message):
    with pytest.raises(asap.AsapError, match=message):
        rows(asap.DenseCovariance(matrix))


def test_exact_frames_have_the_covariance():
    matrix = kolmogorov_matrix(GRID)
    white = np.linalg.solve(
        np.linalg.cholesky(matrix), asap.exact_frames(GRID, asap.Kolmogorov(), 20000).T
    )
    assert np.abs(np.cov(white) - np.eye(GRID.n)).max() < 0.05


def test_frames_in_any_form_give_the_sample_covariance(data, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_VALUES_A_BATCH", 3000)
    monkeypatch.setattr(samples, "_ENTRIES_A_PASS", 500)
    data = (data * 8).round() / 8  # so that every type below holds them exactly
    expected, cube = rows(asap.DenseCovariance(np.cov(data.T))), GRID.to_image(data)
    np.save(tmp_path / "cube.npy", cube.astype(">f4"))
    for name in ("cube.fits", "cube.fits.gz"):
        fits.writeto(tmp_path / name, cube)
    scaled = fits.PrimaryHDU(data.copy())
    scaled.scale("int16", bscale=0.125, bzero=1000)
    scaled.writeto(tmp_path / "scaled.fits")
    forms = [data, data.astype(np.float32), cube, np.nan_to_num(cube), *tmp_path.iterdir()]
    for form in [*forms, np.load(tmp_path / "cube.npy", mmap_mode="r")]:
        assert_allclose(rows(asap.Empirical(form)), expected, atol=1e-10)
    assert np.array_equal(asap.Empirical(tmp_path / "cube.fits").pupil().mask, GRID.mask)


def test_a_cube_is_never_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_VALUES_A_BATCH", 1 << 15)
    np.save(tmp_path / "cube.npy", np.random.default_rng(0).standard_normal((40000, GRID.n)))
    rows(asap.Empirical(np.load(tmp_path / "cube.npy")[:50]))
    tracemalloc.start()
    rows(asap.Empirical(tmp_path / "cube.npy"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "cube.npy").stat().st_size / 5


def test_frames_with_nan_are_dropped_and_counted(data):
    cube = GRID.to_image(data)
    cube[[3, 50], 0, 5] = cube[9] = np.nan
    covariance = asap.Empirical(cube)
    assert (covariance.count, covariance.dropped) == (197, 3)
    with pytest.warns(asap.AsapWarning, match="Dropped 3 of 200"):
        assert_allclose(rows(covariance), rows(asap.Empirical(np.delete(data, [3, 9, 50], 0))))


def test_piston_removed_frames_shrinkage_and_the_mean(data):
    flat = data - data.mean(axis=1, keepdims=True)
    assert_allclose(
        rows(asap.Empirical(flat)), rows(asap.DenseCovariance(np.cov(flat.T))), atol=1e-10
    )
    sample = np.cov(data[:4].T)
    shrunk = 0.9 * sample + 0.1 * np.diag(sample).mean() * np.eye(GRID.n)
    assert_allclose(
        rows(asap.Empirical(data[:4], shrinkage=0.1)),
        rows(asap.DenseCovariance(shrunk)),
        atol=1e-10,
    )
    assert_allclose(asap.Empirical(data, subtract_mean=False).matrix(GRID), data.T @ data / 200)


def test_bad_frames_name_the_cause_and_the_node(data):
    dead, doubled = data.copy(), data.copy()
    dead[:, 17] = 3.3
    doubled[:, 21] = doubled[:, 22]
    for bad, message in [
        (data[:6], r"Too few frames: node \d+"),
        (dead, "Node 17 is a dead pixel"),
        (doubled, "Node 2[12] is a duplicated pixel: it repeats node 2[12]"),
        (np.tile(data[:4], (10, 1)), "not independent"),
    ]:
        with pytest.raises(asap.CovarianceError, match=f"{message}.*shrinkage"):
            rows(asap.Empirical(bad))
        assert np.isfinite(rows(asap.Empirical(bad, shrinkage=0.001))).all()
    for bad, message in [
        (data[0], "shape"),
        (data[:, 1:], "pupil of the frames"),
        (data * np.nan, "NaN"),
    ]:
        with pytest.raises(asap.AsapError, match=message):
            rows(asap.Empirical(bad))


def test_the_held_out_likelihood_is_scipys(data):
    seen, unseen = asap.Empirical(data).part(0, 150), asap.Empirical(data).part(150, 200)
    factor = asap.learn(STRUCTURE, seen)
    density = multivariate_normal(data[:150].mean(axis=0), factor.covariance @ np.eye(GRID.n))
    expected = density.logpdf(data[150:]).mean() / GRID.n
    assert asap.held_out_likelihood(factor, seen, unseen) == pytest.approx(expected)


def test_each_kind_is_an_operator_and_can_be_checked():
    grid = asap.pupil("annulus", 9)
    C, x = kolmogorov_matrix(grid), np.random.default_rng(0).standard_normal((grid.n, 30))
    kinds = [(asap.Kolmogorov(), C), (asap.DenseCovariance(C), C), (asap.Empirical(x.T), np.cov(x))]
    for covariance, matrix in kinds:
        assert covariance.operator(grid) @ x == pytest.approx(matrix @ x)
        assert covariance.operator(grid).T @ x[:, 0] == pytest.approx(matrix @ x[:, 0])
    with pytest.warns(asap.AsapWarning, match="variance 1 is below"):
        asap.Kolmogorov(variance=1).check(grid)
    with pytest.raises(asap.InputError, match="pupil has 9"):
        asap.DenseCovariance(C).check(asap.pupil("square", 3))

"""Factors on points: their covariances, measures, files and reconstruction, by dense algebra."""

import pickle
import zipfile
from functools import cache, partial

import mpmath
import numpy as np
import pytest
from astropy.io import fits
from oracles import CLOUDS, cloud
from scipy import io, sparse, special, stats
from scipy.spatial.distance import cdist

import asap_engine as asap
from asap_engine import internal
from asap_engine.covariance import scattered
from asap_engine.factor.reference import closed_form
from asap_engine.geometry.binned_pairs import BinnedPairs

KOLMOGOROV, VON_KARMAN = asap.Kolmogorov(0.1), asap.VonKarman(0.1, 2)
PLANE = asap.Points(cloud("plane", 300))


def kolmogorov(points):
    across = np.linalg.norm(np.ptp(points.coordinates, axis=0))
    apart = cdist(points.coordinates, points.coordinates)
    return 6.88 * ((across / 0.1) ** (5 / 3) - (apart / 0.1) ** (5 / 3) / 2)


def von_karman(points):
    x = (np.pi * cdist(points.coordinates, points.coordinates)).clip(min=1e-30)
    scale = special.gamma(11 / 6) / 2 ** (5 / 6) / np.pi ** (8 / 3) * 20 ** (5 / 3)
    return scale * (4.8 * special.gamma(1.2)) ** (5 / 6) * x ** (5 / 6) * special.kv(5 / 6, x)


def blown(dy, dx, dt):
    return np.exp(-np.hypot(dy, dx - 2 * dt) - abs(dt))


def models(points):
    x, y, *t = (each[:, np.newaxis] - each for each in (*points.coordinates.T, np.zeros(points.n)))
    function = blown if len(t) == 2 else partial(blown, dt=0)
    own = blown(y, x, t[0] if t else 0)
    frames = np.random.default_rng(0).standard_normal((2 * points.n, points.n))
    return [
        (KOLMOGOROV, kolmogorov(points)),
        (VON_KARMAN, von_karman(points)),
        (asap.Stationary(function), own),
        (asap.DenseCovariance(own), own),
        (asap.Empirical(frames), np.cov(frames.T)),
    ]


def whitener(factor):
    rank = factor.structure.rank
    return factor.R.toarray()[np.ix_(rank, rank)]


def dense_error(factor, C):
    return (
        np.linalg.norm(whitener(factor) @ C @ whitener(factor).T - np.eye(len(C))) / len(C) ** 0.5
    )


@pytest.mark.parametrize("kind", ["line", "plane", "space"])
def test_each_covariance_is_learned_and_measured_as_by_dense_algebra(kind):
    points = asap.Points(cloud(kind, 120))
    structure = asap.automatic_structure(points, 6)
    for covariance, C in models(points):
        assert np.allclose(covariance.matrix(points), C, rtol=1e-12, atol=1e-13)
        factor = asap.learn(structure, covariance)
        assert np.allclose(factor.R.toarray(), closed_form(structure, C), rtol=1e-6, atol=1e-8)
        error = asap.whitening_rmse(factor, covariance)
        assert (error.method, error.value) == (
            "exact",
            pytest.approx(dense_error(factor, C), 1e-6, 1e-9),
        )
        precision = whitener(factor).T @ whitener(factor)
        kl = (np.trace(precision @ C) - points.n - np.linalg.slogdet(precision @ C)[1]) / 2
        assert asap.kl_divergence(factor, covariance).value == pytest.approx(kl, 1e-5, 1e-7)
        screen = factor.sample(1)[0]
        model = stats.multivariate_normal(cov=stats.Covariance.from_precision(precision))
        assert factor.log_likelihood(screen) == pytest.approx(model.logpdf(screen))


@pytest.mark.parametrize("kind", CLOUDS)
def test_the_matrix_has_all_its_digits_at_every_scale(kind):
    points = asap.Points(cloud(kind, 200))
    for covariance in (KOLMOGOROV, VON_KARMAN):
        D = covariance.structure_function(cdist(points.coordinates, points.coordinates))
        drops = asap.covariance.base.on_grid(covariance, points)._all_drops()
        assert np.allclose(drops, -D / 2, rtol=3e-14, atol=0)


@pytest.mark.parametrize("exponent", [0.5, 5 / 3, 1.95])
def test_the_default_variance_is_positive_definite_in_a_cube(exponent):
    cube = asap.Points(np.argwhere(np.ones((8, 8, 8))))
    assert np.linalg.eigvalsh(asap.Kolmogorov(exponent=exponent).matrix(cube))[0] > 0


@pytest.mark.parametrize(
    ("kind", "function", "message"),
    [
        ("space", lambda dy, dx, length=5: np.exp(-np.hypot(dy, dx) / length), "dy, dx, dz"),
        ("plane", blown, r"function\(dy, dx\)"),
        ("plane", lambda dy, dx: np.exp(dx / 9 - np.hypot(dy, dx)), "not symmetric"),
        ("plane", lambda dy, dx: 1.0 * (np.hypot(dy, dx) < 0.3), "not positive definite"),
    ],
)
def test_a_function_that_is_no_covariance_of_these_points_is_refused(kind, function, message):
    with pytest.raises(asap.AsapError, match=message):
        asap.Stationary(function).check(asap.Points(cloud(kind, 1500)))


@cache
def measured(kind, method, m):
    points = asap.Points(cloud(kind, 700))
    if method == "automatic":
        factor = asap.learn(asap.automatic_structure(points, m), KOLMOGOROV)
    else:
        order = getattr(asap, f"{method}_order")(points)
        factor = asap.learn(asap.nearest_structure(points, order, m), KOLMOGOROV)
    return factor, dense_error(factor, kolmogorov(points))


@pytest.fixture
def as_if_many(monkeypatch):
    monkeypatch.setattr(scattered, "MOST_HELD", 0)


@pytest.mark.usefixtures("as_if_many")
@pytest.mark.parametrize(
    ("kind", "method", "m", "stand_in"),
    [
        ("plane", "automatic", 10, 48),
        ("plane", "lexicographic", 3, 48),
        ("clumps", "random", 8, 48),
        ("space", "automatic", 10, 6),  # a stand-in that is worse than the factor
    ],
)
def test_the_estimate_on_many_points_has_an_honest_error(monkeypatch, kind, method, m, stand_in):
    monkeypatch.setattr(asap.quality.stand_in, "_M", stand_in)
    factor, exact = measured(kind, method, m)
    assert asap.whitening_rmse(factor, KOLMOGOROV, method="exact").value == pytest.approx(
        exact, 1e-5
    )
    estimate = partial(asap.whitening_rmse, factor, KOLMOGOROV, method="estimate", rtol=0.03)
    errors = [estimate(seed=seed) for seed in range(20)]
    assert all(0 < each.stderr <= 0.03 * each.value for each in errors)
    scores = np.array([(each.value - exact) / each.stderr for each in errors])
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6


def test_the_structure_function_is_that_of_the_factors_covariance_over_its_pairs():
    points = asap.Points(cloud("clumps", 600))
    factor = asap.learn(asap.automatic_structure(points, 5), VON_KARMAN)
    found, pairs = asap.structure_function(factor, VON_KARMAN), BinnedPairs(points)
    ends = [pairs.ends(i) for i in range(len(found.separations))]
    apart = cdist(points.coordinates, points.coordinates)
    assert found.separations == pytest.approx([apart[a, b].mean() for a, b in ends])
    assert (np.diff(found.separations) > 0).all()
    assert found.separations[-1] > 0.7 * apart.max()
    for values, C in [
        (found.model, factor.covariance @ np.eye(600)),
        (found.theory, von_karman(points)),
    ]:
        assert values == pytest.approx(
            [(C[a, a] + C[b, b] - 2 * C[a, b]).mean() for a, b in ends], 1e-5
        )


def test_modes_are_those_of_the_plane_or_of_the_covariance():
    tilts = asap.zernike_modes(asap.Points([[1, 5], [5, 5], [3, 6], [3, 4]]), 2)
    assert tilts == pytest.approx(np.array([[-2, 2, 0, 0], [0, 0, 1, -1]]))
    space = asap.Points(cloud("space", 200))
    with pytest.raises(asap.InputError, match="for a plane"):
        asap.zernike_modes(space, 2)
    centre = np.eye(200) - 1 / 200
    expected = np.linalg.eigh(centre @ kolmogorov(space) @ centre)[1][:, :-6:-1]
    modes = asap.karhunen_loeve_modes(space, KOLMOGOROV, 5)
    assert abs(modes @ expected) == pytest.approx(200**0.5 * np.eye(5), abs=1e-6)


@pytest.mark.usefixtures("as_if_many")
def test_modes_that_are_fitted_to_a_sample_of_many_points_have_exact_variances(monkeypatch):
    monkeypatch.setattr(asap.quality.usual_modes, "_MOST_FITTED", 400)
    monkeypatch.setattr(scattered, "MOST_HELD", 400)
    factor, _ = measured("plane", "automatic", 10)
    modes = internal.UsualModes(points := factor.structure.grid, KOLMOGOROV)
    found, fit = modes.variances(factor), modes._fit
    assert (modes.modes.shape, fit.any(axis=0).sum()) == ((65, 700), 400)
    assert found.theory == pytest.approx(np.diag(fit @ kolmogorov(points) @ fit.T))
    assert found.model == pytest.approx(np.diag(fit @ (factor.covariance @ fit.T)))


@pytest.mark.parametrize("kind", ["plane", "space"])
def test_the_cheapest_factor_reaches_its_limits(kind):
    points = asap.Points(cloud(kind, 100))
    found = asap.cheapest_factor(points, KOLMOGOROV, 0.3, modes=0.2)
    assert dense_error(found.factor, kolmogorov(points)) <= 0.3
    assert found.ordering in ("automatic", "maximin", "lexicographic")


def test_a_sweep_is_computed_again_for_other_points(tmp_path):
    def errors(points):
        build = partial(asap.automatic_structure, points)
        return [
            row["rmse"] for row in asap.sweep(build, KOLMOGOROV, {"m": [3]}, out=tmp_path / "a.csv")
        ]

    first, other = errors(PLANE), asap.Points(PLANE.coordinates**2)
    assert errors(pickle.loads(pickle.dumps(PLANE))) == first
    with pytest.warns(asap.AsapWarning):
        second = errors(other)
    factor = asap.learn(asap.automatic_structure(other, 3), KOLMOGOROV)
    assert second == [pytest.approx(dense_error(factor, kolmogorov(other)))]


@pytest.mark.parametrize("sees", ["phases", "differences"])
def test_a_reconstruction_is_the_dense_one(sees):
    prior = asap.learn(asap.automatic_structure(PLANE, 10), VON_KARMAN)
    each = sparse.eye_array(PLANE.n, format="csr")
    neighbours = cdist(PLANE.coordinates, PLANE.coordinates).argsort()[:, 1:3]
    S = each[::2] if sees == "phases" else sparse.vstack([each - each[k] for k in neighbours.T])
    sensor = asap.LinearSensor(PLANE, S, noise=0.2)
    slopes = sensor.measure(asap.exact_frames(PLANE, VON_KARMAN, 1)[0])
    A = (S.T @ S).toarray() / 0.04 + whitener(prior).T @ whitener(prior)
    found = asap.Reconstructor(sensor, prior).solve(slopes, 1e-10)
    assert found.wavefront == pytest.approx(np.linalg.solve(A, S.T @ slopes / 0.04), abs=1e-6)
    assert found.iterations < 20
    with pytest.raises(asap.InputError, match="same points"):
        asap.Reconstructor(asap.LinearSensor(asap.Points(PLANE.coordinates[::-1]), S, 0.2), prior)


@pytest.mark.parametrize("kind", ["line", "plane", "space"])
@pytest.mark.parametrize("extension", ["npz", "fits", "zip"])
def test_a_factor_on_points_comes_back_bit_for_bit_as_format_2(tmp_path, kind, extension):
    points, path = asap.Points(cloud(kind, 50)), tmp_path / f"factor.{extension}"
    factor = asap.learn(asap.automatic_structure(points, 4), VON_KARMAN)
    asap.save_factor(factor, path)
    loaded = asap.load_factor(path)
    assert np.array_equal(loaded.structure.grid.coordinates, points.coordinates)
    assert np.array_equal(loaded.sample(2), factor.sample(2))
    assert loaded.settings == factor.settings

    if extension == "npz":
        assert (sparse.load_npz(path) != factor.R).nnz == 0
        with np.load(path) as saved:
            version, coordinates = saved["asap_format"], saved["coordinates"]
    elif extension == "fits":
        version, coordinates = fits.getval(path, "ASAPFMT"), fits.getdata(path, "COORDINATES")
    else:
        with zipfile.ZipFile(path) as archive:
            version = 1 + (b'"asap_format": 2' in archive.read("factor.json"))
            coordinates = io.mmread(archive.open("coordinates.mtx"))
    assert (version, coordinates.tolist()) == (2, points.coordinates.tolist())
    with pytest.raises(asap.AsapError, match="needs a grid"):
        asap.read_mask(path)


@pytest.mark.parametrize("away", [1e4, 1e7, 1e12])
def test_the_row_of_a_far_outlier_is_that_of_exact_arithmetic(away):
    points = asap.Points(np.vstack([cloud("plane", 60), [[away, away / 3]]]))
    factor = asap.learn(asap.nearest_structure(points, np.arange(61), 6), KOLMOGOROV)
    with mpmath.workdps(60):
        places = [mpmath.mpc(*points.coordinates[i]) for i in (*factor.structure.parents(60), 60)]
        across = mpmath.norm(np.ptp(points.coordinates, axis=0).tolist())
        power = mpmath.mpf(5 / 3)
        C = mpmath.matrix(
            [[across**power - abs(a - b) ** power / 2 for a in places] for b in places]
        )
        C *= 6.88 * 10**power
        row = mpmath.matrix(factor.values[-6:].tolist())
        best = mpmath.lu_solve(C, mpmath.eye(6)[:, 5])
        miss = row - best / mpmath.sqrt(best[5])
        assert (miss.T * C * miss)[0] < 1e-8  # the variance of the miss, where the row's is 1


def tight_clumps(width):
    return asap.Points(
        np.repeat(np.eye(2), 100, axis=0) * 0.01 + width * cloud("plane", 200) - [0, 0.01]
    )


def test_clumps_too_tight_to_measure_or_to_learn_are_said_to_be():
    for width, expected in [(1e-7, []), (3e-12, ["too small beside the distances"])]:
        order = np.arange(200)[::-1]
        factor = asap.learn(asap.nearest_structure(tight_clumps(width), order, 2), KOLMOGOROV)
        with asap.collect_warnings() as messages:
            asap.whitening_rmse(factor, KOLMOGOROV)
        assert len(messages) == len(expected)
        assert all(part in message for part, message in zip(expected, messages, strict=True))
    with pytest.raises(asap.CovarianceError, match=r"rows \d+ and \d+ .* nearly coincide"):
        asap.learn(asap.automatic_structure(tight_clumps(3e-12), 10), KOLMOGOROV)


def test_wavefronts_on_points_are_saved_as_a_row_each(tmp_path):
    wavefronts = asap.exact_frames(PLANE, VON_KARMAN, 3)
    asap.save_wavefronts(PLANE, wavefronts, tmp_path / "a.fits")
    assert np.array_equal(fits.getdata(tmp_path / "a.fits"), wavefronts)


def test_a_divergence_that_an_outliers_variance_spoils_is_warned_of():
    points = asap.Points(np.vstack([cloud("hexagons", 100), [[5e6, 0]]]))
    factor = asap.learn(asap.automatic_structure(points, 6), KOLMOGOROV)
    with pytest.warns(asap.AsapWarning, match="Rounding decides part of the exact factor"):
        asap.kl_divergence(factor, KOLMOGOROV)

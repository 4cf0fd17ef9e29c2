import io

import numpy as np
import pytest
from oracles import whitening_matrix
from scipy.sparse.linalg import cg

import asap_engine as asap

KOLMOGOROV = asap.Kolmogorov()
ISLANDS = np.zeros((12, 30))
ISLANDS[:5, :5] = ISLANDS[6:, 22:] = ISLANDS[9, 12] = 1
PUPILS = {
    "square": asap.pupil("square", 9),
    "annulus": asap.pupil("annulus", 16),
    "islands and a lone node": asap.Grid(ISLANDS),
    "one subaperture": asap.Grid(np.ones((2, 2))),
}


def fried(grid):
    """The sensor's matrix, from its definition."""
    x, y, nodes, unit = [], [], grid.nodes, np.eye(grid.n)
    for row, column in np.ndindex(grid.shape[0] - 1, grid.shape[1] - 1):
        if grid.mask[row : row + 2, column : column + 2].all():
            a, b, c, d = unit[nodes[row : row + 2, column : column + 2].ravel()]
            x.append((b - a + d - c) / 2)
            y.append((c - a + d - b) / 2)
    return np.array(x + y)


def problem(grid, noise=0.3, covariance=KOLMOGOROV, **options):
    """A solver, and its dense equations: the matrix, and the map from slopes to the right side."""
    factor = asap.learn(asap.automatic_structure(grid, 10), covariance)
    whitening, S = whitening_matrix(factor), fried(grid)
    back = S.T / np.square(noise)
    solver = asap.Reconstructor(asap.ShackHartmann(grid, noise), factor, **options)
    return solver, back @ S + whitening.T @ whitening, back


def slopes_for(solver, count=None):
    slopes = solver.sensor.measure(asap.exact_frames(solver.sensor.grid, KOLMOGOROV, count or 1), 1)
    return slopes if count else slopes[0]


@pytest.mark.parametrize("grid", PUPILS.values(), ids=PUPILS)
def test_the_sensor_is_frieds(grid):
    sensor = asap.ShackHartmann(grid)
    assert np.array_equal(sensor.matrix.toarray(), fried(grid))
    x, y = (sensor.matrix @ (0.7 * grid.columns - 1.5 * grid.rows + 4)).reshape(2, -1)
    assert (x, y) == (pytest.approx(0.7), pytest.approx(-1.5))
    assert not (sensor.matrix @ (-1.0) ** (grid.rows + grid.columns)).any()


@pytest.mark.parametrize("noise", [0.05, 1.0, 300.0])
@pytest.mark.parametrize("grid", PUPILS.values(), ids=PUPILS)
def test_the_solution_is_the_dense_one(grid, noise):
    solver, A, back = problem(grid, noise)
    slopes = slopes_for(solver, 19)  # sixteen in lanes, and three one by one
    result = solver.solve(slopes, rtol=1e-11)
    expected = np.linalg.solve(A, back @ slopes.T).T
    assert result.converged
    assert result.wavefront == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


def test_each_slope_may_have_its_own_noise_or_be_ignored():
    grid = PUPILS["annulus"]
    noise = np.random.default_rng(0).uniform(0.05, 2, len(fried(grid)))
    noise[::7] = np.inf
    solver, A, back = problem(grid, noise)
    slopes = slopes_for(solver)
    assert np.isnan(slopes[::7]).all()
    expected = np.linalg.solve(A, back @ np.nan_to_num(slopes))
    assert solver.solve(slopes, 1e-11).wavefront == pytest.approx(expected, abs=1e-7)


def test_the_errors_variance_is_that_of_the_inverse():
    solver, A, _ = problem(PUPILS["annulus"])
    errors, inverse = solver.sample_error(4000), np.linalg.inv(A)
    assert errors.var(axis=0) == pytest.approx(np.diag(inverse), rel=5 * (2 / 4000) ** 0.5)
    # Piston dominates that, so also see that the errors are white under A.
    white = errors @ np.linalg.cholesky(A)
    assert np.abs(np.cov(white.T) - np.eye(len(A))).max() < 6 / 4000**0.5


@pytest.mark.parametrize("noise", [0.05, 1.0])
def test_learning_from_draws_nearly_matches_learning_from_the_inverse(noise):
    solver, A, _ = problem(asap.pupil("annulus", 28), noise)
    inverse = np.linalg.inv(A)
    truth = asap.DenseCovariance((inverse + inverse.T) / 2)
    exact = asap.learn(solver.preconditioner.structure, truth)
    plain = asap.learn(exact.structure, asap.Empirical(solver.sample_error(240)))  # a round's worth
    drawn, best, without_twins = (
        asap.Reconstructor(solver.sensor, solver.factor, preconditioner=each)
        .solve(slopes_for(solver, 16))
        .iterations
        for each in (solver.preconditioner, exact, plain)
    )
    assert drawn <= best + 1
    assert drawn < without_twins


@pytest.mark.parametrize("noise", [1e-4, 1e-7])
@pytest.mark.parametrize("name", ["square", "annulus", "islands and a lone node"])
def test_waffle_is_right_though_the_residual_cannot_see_it(name, noise):
    solver, *_ = problem(grid := PUPILS[name], noise)
    slopes, S, W = slopes_for(solver), fried(grid), whitening_matrix(solver.factor)
    stacked = np.vstack([S, noise * W]), np.append(slopes, np.zeros(grid.n))
    assert np.ptp(solver.solve(slopes).wavefront - np.linalg.lstsq(*stacked)[0]) < 1e-3


def test_a_noise_that_is_lost_in_rounding_is_a_clear_error():
    with pytest.raises(asap.CovarianceError, match="noise is too small"):
        problem(PUPILS["one subaperture"], 1e-9)


def test_a_huge_outer_scale_costs_no_convergence():
    solver, *_ = problem(PUPILS["annulus"], covariance=asap.VonKarman(1, 1e8))
    assert solver.solve(slopes_for(solver)).iterations <= 20


def test_a_warm_start_saves_iterations_and_is_left_alone():
    solver, *_ = problem(PUPILS["annulus"])
    slopes = slopes_for(solver)
    cold = solver.solve(slopes)
    start = cold.wavefront.copy()
    assert solver.solve(slopes, start=start).iterations == 0
    assert 0 < solver.solve(1.001 * slopes, start=start).iterations < cold.iterations
    assert np.array_equal(start, cold.wavefront)
    assert not solver.solve(0 * slopes, start=start).wavefront.any()


@pytest.mark.parametrize("options", [{"max_iterations": 2}, {"rtol": 1e-18}])
def test_it_says_when_it_has_not_converged(options):
    solver, A, back = problem(PUPILS["annulus"])
    slopes = slopes_for(solver)
    with pytest.warns(asap.AsapWarning, match="not converged"):
        result = solver.solve(slopes, **options)
    b = back @ slopes
    true = np.linalg.norm(b - A @ result.wavefront) / np.linalg.norm(b)
    assert not result.converged
    assert result.residual == pytest.approx(true, abs=1e-14)


@pytest.mark.parametrize("format", ["npz", "fits", "zip"])
def test_the_preconditioner_is_a_factor_like_any(format):
    stages = []
    with asap.track_progress(lambda *progress: stages.append(progress)):
        solver, A, back = problem(PUPILS["annulus"])
    fractions = [fraction for stage, fraction in stages if stage == "Learning the preconditioner"]
    assert fractions == sorted(fractions)
    assert 0.5 < fractions[-1] < 1

    asap.save_factor(solver.preconditioner, file := io.BytesIO(), format=format)
    loaded = asap.load_factor(io.BytesIO(file.getvalue()))
    assert loaded.settings["covariance"]["noise"] == 0.3
    slopes, iterates = slopes_for(solver), []
    x, failed = cg(A, back @ slopes, rtol=1e-6, M=loaded.covariance, callback=iterates.append)
    result = asap.Reconstructor(solver.sensor, solver.factor, preconditioner=loaded).solve(slopes)
    assert (failed, len(iterates)) == (0, result.iterations)
    assert np.ptp(x - result.wavefront) < 1e-6 * np.ptp(x)


def test_every_preconditioner_reaches_the_same_wavefront():
    solver, A, back = problem(PUPILS["annulus"], 1.0)
    slopes, iterations = slopes_for(solver), {}
    for name in ("learned", "frim", "diagonal", "none"):
        course = solver.convergence(slopes, 1e-12, preconditioner=name, max_iterations=2000)
        assert course.wavefront == pytest.approx(np.linalg.solve(A, back @ slopes), abs=1e-5)
        iterations[name] = course.residuals.size
    assert iterations["learned"] < iterations["frim"] < iterations["none"]


@pytest.mark.filterwarnings("error")
def test_a_course_holds_the_residuals_of_scipys_iterates():
    solver, A, back = problem(PUPILS["annulus"], 1.0)
    slopes, residuals = slopes_for(solver), [1.0]
    b = back @ slopes
    cg(
        A,
        b,
        maxiter=4,
        callback=lambda x: residuals.append(np.linalg.norm(b - A @ x) / np.linalg.norm(b)),
    )
    course = solver.convergence(slopes, preconditioner="none", max_iterations=4)
    assert course.residuals == pytest.approx(residuals)
    assert course.iterations == course.seconds.size - 1 == 4


@pytest.mark.parametrize(
    ("noise", "message"),
    [(0, "is 0"), (np.nan, "is nan"), (np.inf, "every slope"), ([1, 2, 3], "128 slopes")],
)
def test_bad_noise_is_refused(noise, message):
    with pytest.raises(asap.InputError, match=message):
        asap.ShackHartmann(PUPILS["square"], noise)


def test_bad_input_is_refused():
    for mask in (np.eye(6), np.ones((1, 9))):
        with pytest.raises(asap.InputError, match="no subaperture"):
            asap.ShackHartmann(asap.Grid(mask))
    solver, *_ = problem(PUPILS["square"])
    with pytest.raises(asap.InputError, match="same mask"):
        asap.Reconstructor(asap.ShackHartmann(PUPILS["annulus"]), solver.factor)
    with pytest.raises(asap.InputError, match="last axis"):
        solver.solve(np.ones(81))
    with pytest.raises(asap.InputError, match="Slope 5 of frame 0 is nan"):
        solver.solve([np.where(np.arange(128) == 5, np.nan, 1)])
    with pytest.raises(asap.InputError, match="start has shape"):
        solver.solve(np.ones(128), start=np.ones((2, 81)))


def test_slopes_are_read_in_each_layout(tmp_path):
    sensor = asap.ShackHartmann(PUPILS["annulus"])
    slopes = np.random.default_rng(0).standard_normal((3, sensor.noise.size))
    maps = np.full((3, 2, 15, 15), np.nan)
    maps[..., sensor.subapertures] = slopes.reshape(3, 2, -1)
    layouts = [(slopes, slopes), (slopes.T, slopes), (maps, slopes), (maps[0], slopes[0])]
    for stored, expected in [*layouts, (slopes[:1].T, slopes[0])]:
        np.save(tmp_path / "slopes.npy", stored)
        assert np.array_equal(asap.read_slopes(tmp_path / "slopes.npy", sensor), expected)
    np.savetxt(tmp_path / "slopes.csv", slopes, delimiter=",")
    assert np.array_equal(asap.read_slopes(tmp_path / "slopes.csv", sensor), slopes)
    with pytest.raises(asap.FileError, match=r"slopes\.csv.*128 slopes"):
        asap.read_slopes(tmp_path / "slopes.csv", asap.ShackHartmann(PUPILS["square"]))


@pytest.mark.parametrize("mark", ".,")
def test_one_column_of_slopes_is_one_frame_with_either_decimal_mark(tmp_path, mark):
    sensor = asap.ShackHartmann(asap.pupil("square", 9))
    slopes = np.random.default_rng(0).standard_normal(sensor.noise.size).round(4)
    (tmp_path / "slopes.csv").write_text("\n".join(map(str, slopes)).replace(".", mark))
    assert np.array_equal(asap.read_slopes(tmp_path / "slopes.csv", sensor), slopes)


def test_equal_seeds_give_each_purpose_its_own_numbers():
    grid = asap.pupil("square", 40)
    prior = asap.learn(asap.automatic_structure(grid, 4), KOLMOGOROV)
    sensor = asap.ShackHartmann(grid, noise=1e6)  # so large that the error is the whole wavefront
    solver = asap.Reconstructor(sensor, prior, preconditioner=prior)
    streams = [
        prior.whiten(prior.sample(1, seed=5)[0]),
        sensor.measure(np.zeros(grid.n), seed=5)[: grid.n],
        prior.whiten(solver.sample_error(1, seed=5)[0]),
    ]
    assert streams[0] == pytest.approx(np.random.default_rng(5).standard_normal(grid.n))
    assert abs(np.corrcoef(streams) - np.eye(3)).max() < 4 / grid.n**0.5
    given = sensor.measure(np.zeros(grid.n), np.random.default_rng(5))
    assert given[: grid.n] / 1e6 == pytest.approx(streams[0])

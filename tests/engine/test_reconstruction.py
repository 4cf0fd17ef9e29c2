import io
import pickle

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


@pytest.mark.parametrize("noise", [1e-4, 1e-7])
@pytest.mark.parametrize("name", ["square", "annulus", "islands and a lone node"])
def test_waffle_is_right_though_the_residual_cannot_see_it(name, noise):
    solver, *_ = problem(grid := PUPILS[name], noise)
    slopes, S, W = slopes_for(solver), fried(grid), whitening_matrix(solver.factor)
    stacked = np.vstack([S, noise * W]), np.append(slopes, np.zeros(grid.n))
    assert np.ptp(solver.solve(slopes).wavefront - np.linalg.lstsq(*stacked)[0]) < 1e-3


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
    fractions = [fraction for stage, fraction in stages if stage == "Building the preconditioner"]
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


def test_a_course_takes_a_factor_as_the_constructor_does():
    solver, _, _ = problem(PUPILS["annulus"], 1.0)
    slopes, prior = slopes_for(solver), solver.factor
    with_prior = asap.Reconstructor(solver.sensor, prior, preconditioner=prior)
    own, named, tried = (
        solver.convergence(slopes, preconditioner=each) for each in (None, "learned", prior)
    )
    assert np.array_equal(own.residuals, named.residuals)
    assert np.array_equal(tried.residuals, with_prior.convergence(slopes).residuals)
    assert tried.iterations > own.iterations
    other = asap.learn(asap.automatic_structure(asap.pupil("square", 3), m=2), asap.Kolmogorov(1))
    with pytest.raises(asap.InputError, match="The preconditioner is for"):
        solver.convergence(slopes, preconditioner=other)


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
    with pytest.raises(asap.InputError, match="Slope 5 of frame 0 is inf"):
        solver.solve([np.where(np.arange(128) == 5, np.inf, 1)])
    with pytest.raises(asap.InputError, match="start has shape"):
        solver.solve(np.ones(128), start=np.ones((2, 81)))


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


def dense_with_gaps(solver, frame):
    S, W, seen = solver.sensor.matrix.toarray(), whitening_matrix(solver.factor), ~np.isnan(frame)
    stacked = np.vstack([S[seen] / solver.sensor.noise[seen, np.newaxis], W])
    return np.linalg.lstsq(stacked, np.append((frame / solver.sensor.noise)[seen], 0 * W[0]))[0]


@pytest.mark.parametrize("noise", [0.3, 1e-3])
def test_a_nan_is_missing_from_its_frame_alone(noise):
    solver, *_ = problem(asap.pupil("annulus", 20), noise)
    slopes, sensor = slopes_for(solver, 21), solver.sensor
    slopes[2:][np.random.default_rng(0).random(slopes[2:].shape) < 0.02] = np.nan
    slopes[[4, 20]] = np.where(np.tile(sensor.columns, 2) > 8, np.nan, slopes[[0, 1]])
    given = slopes.copy()
    result = solver.solve(slopes, 1e-10)
    assert result.converged
    assert np.array_equal(slopes, given, equal_nan=True)
    for frame, wavefront in zip(slopes, result.wavefront, strict=True):
        assert wavefront == pytest.approx(dense_with_gaps(solver, frame), abs=1e-3)
    course = solver.convergence(slopes[3], 1e-12)
    assert course.wavefront == pytest.approx(result.wavefront[3], abs=1e-3)


def test_a_frame_without_slopes_is_flat_and_told_of():
    solver, *_ = problem(PUPILS["square"])
    slopes = slopes_for(solver, 3)
    slopes[1] = np.nan
    with pytest.warns(asap.AsapWarning, match="1 of 3 frames, first in frame 1"):
        wavefronts = solver.solve(slopes).wavefront
    assert wavefronts.any(axis=1).tolist() == [True, False, True]


@pytest.mark.filterwarnings("error")
def test_the_misfit_is_what_the_wavefront_leaves_of_the_slopes():
    solver, A, back = problem(grid := asap.pupil("annulus", 24))
    slopes = slopes_for(solver, 6).reshape(2, 3, -1)
    left = slopes - slopes @ (fried(grid) @ np.linalg.solve(A, back)).T
    result = solver.solve(slopes)
    assert result.misfits == pytest.approx(np.sqrt(np.mean((left / 0.3) ** 2, axis=-1)), rel=1e-4)
    assert 0.6 < result.misfit == result.misfits.max() < 0.85


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda y: y.reshape(2, -1).T.ravel(),
            'if x and y alternate, which is layout="interleaved"',
        ),
        (lambda y: y.reshape(-1, 2).T.ravel(), 'layout="xy"'),
        (lambda y: np.roll(y, y.size // 2), 'layout="yx"'),
        (lambda y: y * np.repeat([-1, 1], y.size // 2), "one axis is reversed"),
        (lambda y: 20 * y, "a wrong unit or scale"),
        (np.random.default_rng(0).permutation, "another order"),
        (lambda y: 1e-6 * y, "almost no signal"),
        (lambda y: y / 30, "The misfit is only 0.0"),
    ],
)
def test_slopes_that_fit_no_wavefront_are_warned_of_with_the_cause(spoil, cause):
    solver, *_ = problem(asap.pupil("annulus", 24))
    with pytest.warns(asap.AsapWarning, match=cause):
        assert solver.solve(spoil(slopes_for(solver))).converged


def test_a_solver_that_has_worked_can_be_pickled():
    solver, *_ = problem(PUPILS["annulus"])
    expected = solver.solve(slopes := slopes_for(solver)).wavefront
    assert np.array_equal(pickle.loads(pickle.dumps(solver)).solve(slopes).wavefront, expected)


def test_a_prior_of_another_step_is_warned_of():
    sensor = asap.ShackHartmann(asap.pupil("disc", 9, step=0.5))
    prior = asap.learn(asap.automatic_structure(asap.pupil("disc", 9), 5), asap.Kolmogorov(0.15))
    with pytest.warns(asap.AsapWarning, match="a step of 1, and the sensor has one of 0.5"):
        asap.Reconstructor(sensor, prior)

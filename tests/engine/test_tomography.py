import pickle

import numpy as np
import pytest
from oracles import lenslet_covariances

import asap_engine as asap
from asap_engine.sensing.lenslets import arguments

pytestmark = pytest.mark.filterwarnings("error::asap_engine.AsapWarning")

AIR = asap.VonKarman(0.15, 25)
THREE = [asap.Layer(0.6, 5, 0, 0), asap.Layer(0.25, 9, 80, 4e3), asap.Layer(0.15, 30, 200, 13e3)]
HIGH = [asap.Layer(0.02, 5, 0, 0), asap.Layer(0.98, 30, 200, 9e3)]
TINY = asap.ShackHartmann.from_subapertures([[0, 1, 1, 1], [1, 1, 1, 1], [1, 1, 0, 1]], 0.2, 0.5)


def ring(count, radius, height=np.inf):
    angles = 2 * np.pi * (np.arange(count) + 0.2) / count
    return [asap.Star(radius * np.cos(a), radius * np.sin(a), height) for a in angles]


def sensor_on(name, size, step=0.5):
    return asap.ShackHartmann.from_subapertures(asap.pupil(name, size).mask, 0.3, step)


def draws(estimator, count, seed=0):
    """Return frames with the slopes' covariance and their noise, from its Cholesky factor."""
    noise, every = np.nan_to_num(estimator.noise, posinf=0), np.arange(estimator.noise.size)
    covariance = estimator._target.slopes.between(every, every) + np.diag(noise.ravel() ** 2)
    white = np.random.default_rng(seed).standard_normal((count, noise.size))
    return (white @ np.linalg.cholesky(covariance).T).reshape(count, *noise.shape)


def best(stars, toward, noise):
    """Return the best matrix and its error, with a huge variance for each laser's tilt."""
    grid = TINY.grid
    phase, cross, slopes = lenslet_covariances(TINY, AIR, grid, THREE, stars, toward, steps=12)
    for_tilts = np.diag(np.repeat([1e7 * star.is_laser for star in stars], 2))
    total = slopes + np.diag(np.ravel(noise) ** 2) + np.kron(for_tilts, np.ones((10, 10)))
    if all(star.is_laser for star in stars):
        planes = np.column_stack([np.ones(grid.n), grid.rows, grid.columns])
        flatten = np.eye(grid.n) - planes @ np.linalg.pinv(planes)
        phase, cross = flatten @ phase @ flatten, flatten @ cross
    matrix = np.linalg.solve(total, cross.T).T
    return matrix, (phase - matrix @ cross.T).diagonal()


@pytest.mark.parametrize(
    ("stars", "toward"),
    [
        (ring(3, 12), asap.Star(3, -8)),
        (ring(3, 12, 30e3), asap.Star()),
        ([asap.Star(height=20e3)], asap.Star(5, 0)),
        ([asap.Star(9, 0, 10e3), asap.Star(-4, 6, 90e3), asap.Star(0, -15)], asap.Star(1, 2, 50e3)),
    ],
    ids=["natural", "lasers", "one laser", "three heights, one below a layer"],
)
def test_the_matrix_and_the_error_are_those_of_dense_algebra(stars, toward):
    noise = np.linspace(0.1, 0.8, 20 * len(stars)).reshape(-1, 20)
    estimator = asap.Estimator(TINY, AIR, THREE, stars, toward=toward, noise=noise)
    matrix, variances = best(stars, toward, noise)
    assert estimator.matrix() == pytest.approx(matrix, abs=0.01 * np.abs(matrix).max())
    assert estimator.error_variance() == pytest.approx(variances, rel=0.005)
    aside = asap.Star(-7, 4)
    assert estimator.error_variance(aside) == pytest.approx(best(stars, aside, noise)[1], rel=0.005)


@pytest.mark.parametrize("method", ["dense", "iterative"])
def test_one_solve_serves_any_direction_and_the_layers(method):
    sensor, stars = sensor_on("disc", 10), ring(3, 15, 90e3)
    estimator = asap.Estimator(sensor, AIR, THREE, stars, method=method)
    frames = draws(estimator, 2)
    result = pickle.loads(pickle.dumps(estimator)).solve(frames, excess=1e-4)
    directions = [asap.Star(6, -9), asap.Star(-100, 0), asap.Star()]
    for star, found in zip(directions, result.toward(directions).swapaxes(0, 1), strict=True):
        own = asap.Estimator(sensor, AIR, THREE, stars, toward=star)
        assert np.var(found - own.solve(frames).wavefront) < 0.004 * own.error_variance().mean()
    parts = [result.toward((6, -9), layer=index) for index in range(3)]
    assert sum(parts) == pytest.approx(result.toward((6, -9)), abs=1e-6)

    x, y, ground = result.layer(0)
    assert (x[[0, 1, -1]].tolist(), y.size) == ([-2.5, -2.25, 2.5], 21)
    planes = np.column_stack([np.ones(sensor.grid.n), sensor.grid.rows, sensor.grid.columns])
    differences = ground[:, ::2, ::2][:, sensor.grid.mask] - parts[0]
    assert differences == pytest.approx(differences @ planes @ np.linalg.pinv(planes), abs=1e-3)
    assert np.ptp(result.layer(2)[0]) > 5 * (1 - 13 / 90) + 1


@pytest.mark.slow
@pytest.mark.parametrize("height", [np.inf, 40e3])
def test_on_an_atmosphere_what_is_left_is_the_error_variance(height):
    sensor, stars, toward = sensor_on("annulus", 8), ring(3, 12, height), asap.Star(4, -6)
    layers = [asap.Layer(x.fraction, 100 + x.speed, x.direction, x.altitude) for x in THREE]
    air, times = asap.Atmosphere(sensor.grid, AIR, layers, oversampling=8), np.arange(400)
    slopes = np.stack([air.slopes(times, sensor, toward=star) for star in stars], axis=1)
    slopes += 0.3 * np.random.default_rng(0).standard_normal(slopes.shape)
    estimator = asap.Estimator(sensor, AIR, layers, stars, toward=toward)
    result = estimator.solve(slopes)
    left = air.phase(times, toward) - result.wavefront
    unseen = np.column_stack([np.ones(sensor.grid.n), sensor.grid.rows, sensor.grid.columns])
    unseen = unseen[:, : 1 if np.isinf(height) else 3]
    left -= left @ unseen @ np.linalg.pinv(unseen)
    assert np.mean(left**2) == pytest.approx(estimator.error_variance().mean(), rel=0.05)
    assert result.misfits.mean() == pytest.approx(1, abs=0.03)


def by_elongation(sensor, count):
    x, y = (each / len(sensor.subapertures) - 0.5 for each in (sensor.columns, sensor.rows))
    launches = 0.5 * np.exp(2j * np.pi * np.arange(count) / count)
    return np.array([np.hypot(0.2, 2 * np.r_[x - at.real, y - at.imag]) for at in launches])


@pytest.mark.parametrize(
    ("pupil", "stars", "layers", "noise"),
    [
        ("annulus", ring(4, 17, 90e3), THREE, 0.3),
        ("annulus", ring(4, 6, 90e3), THREE, 0.03),
        ("disc", ring(6, 30, 90e3), THREE, [3, 3, 0.5, 0.5, 1, np.inf]),
        ("annulus", ring(4, 5, 90e3), HIGH, 0.05),
        ("gmt", ring(3, 25, 90e3), THREE, 0.3),
        ("square", ring(3, 40), THREE, by_elongation),
        ("disc", None, None, 0.03),
    ],
)
def test_iterating_ends_within_1_percent_of_the_least_error(pupil, stars, layers, noise):
    sensor = sensor_on(pupil, 22 if pupil == "gmt" else 14 if stars else 30)
    noise = noise(sensor, len(stars)) if callable(noise) else noise
    exact, iterating = (
        asap.Estimator(sensor, AIR, layers, stars, noise=noise, method=method)
        for method in ("dense", "iterative")
    )
    frames = draws(exact, 6)
    frames[4, ..., ::17], frames[5, 0, : 9999 if stars else 50] = np.nan, np.nan
    frames = frames if stars else frames[:, 0]
    expected, found = exact.solve(frames), iterating.solve(frames)
    excess = np.mean(np.square(found.wavefront - expected.wavefront), axis=1)
    assert found.converged
    assert excess.max() < 0.01 * exact.error_variance().mean()
    assert found.misfits == pytest.approx(expected.misfits, rel=0.01)
    assert 0 < iterating.solve(frames[:4]).iterations < 40


def test_far_outside_the_asterism_too():
    given = sensor_on("annulus", 16), AIR, THREE, ring(3, 8, 90e3)
    exact, iterating = (
        asap.Estimator(*given, toward=(40, 0), noise=0.1, method=method)
        for method in ("dense", "iterative")
    )
    frames = draws(exact, 10)
    excess = np.square(iterating.solve(frames).wavefront - exact.solve(frames).wavefront)
    assert excess.mean(axis=1).max() < 0.01 * exact.error_variance().mean()


def test_faint_slopes_are_solved_as_closely_and_too_few_iterations_are_told():
    estimator = asap.Estimator(sensor_on("disc", 12), AIR, THREE, ring(3, 20), method="iterative")
    frame = draws(estimator, 1)[0]
    with pytest.warns(asap.AsapWarning, match="almost no signal"):
        faint = estimator.solve(1e-30 * frame)
    assert 1e30 * faint.wavefront == pytest.approx(estimator.solve(frame).wavefront, abs=0.01)
    assert not estimator.solve(0 * frame).wavefront.any()
    with pytest.warns(asap.AsapWarning, match="has not converged: after 2 iterations"):
        assert not estimator.solve(frame, max_iterations=2).converged


def test_iterations_that_stop_by_themselves_do_not_ask_for_more(monkeypatch):
    estimator = asap.Estimator(sensor_on("disc", 12), AIR, THREE, ring(3, 20), method="iterative")
    frame, steps = draws(estimator, 1)[0], estimator._solver.steps
    # Rounding ends them like this, at a place that depends on the machine.
    monkeypatch.setattr(estimator._solver, "steps", lambda frame: [next(steps(frame))])
    with pytest.warns(asap.AsapWarning, match='Rounding stopped .* or method="dense"'):
        assert not estimator.solve(frame).converged


def test_a_lasers_tilt_plays_no_part():
    estimator = asap.Estimator(sensor_on("disc", 8), AIR, THREE, ring(2, 10, 90e3))
    frame = draws(estimator, 1)[0]
    frame[0, 3] = np.nan
    jitter = np.repeat([[40, -7], [3, 90]], frame.shape[1] // 2, axis=1)
    plain, shaken = estimator.solve(frame), estimator.solve(frame + jitter)
    assert shaken.wavefront == pytest.approx(plain.wavefront, abs=1e-6)
    assert shaken.misfit == pytest.approx(plain.misfit)


def test_beyond_the_dense_size_the_error_is_simulated_and_says_so(monkeypatch):
    given = sensor_on("disc", 10), AIR, THREE, ring(3, 15, 90e3)
    exact = asap.Estimator(*given).error_variance((10, 0)).mean()
    monkeypatch.setattr(arguments, "MOST_DENSE", 100)
    estimator = asap.Estimator(*given, method="iterative")
    with pytest.warns(asap.AsapWarning, match="from 200 draws. It is good to 10 % at each node"):
        assert estimator.error_variance((10, 0), draws=200).mean() == pytest.approx(exact, rel=0.05)
    with pytest.raises(asap.InputError, match="a dense factor or a matrix takes up to 100"):
        estimator.matrix()


def test_stars_in_the_wrong_order_raise_an_alarm():
    estimator = asap.Estimator(sensor_on("disc", 12), AIR, THREE, ring(3, 20, 90e3), noise=0.1)
    with pytest.warns(asap.AsapWarning, match="stars in another order"):
        estimator.solve(draws(estimator, 5)[:, ::-1])
    estimator = asap.Estimator(sensor_on("disc", 12), AIR, HIGH, ring(4, 8, 90e3))
    with pytest.warns(asap.AsapWarning, match="stars in another order"):  # and some misfits over 2
        estimator.solve(draws(estimator, 40)[:, [1, 0, 2, 3]])


def test_toward_a_guide_star_too_iterating_ends_within_1_percent():
    given = sensor_on("annulus", 14, step=0.1), AIR, THREE, ring(4, 20)
    exact, iterating = (
        asap.Estimator(*given, noise=0.03, method=x) for x in ("dense", "iterative")
    )
    frames, star = draws(exact, 8), exact.stars[2]
    excess = np.square(iterating.solve(frames).toward(star) - exact.solve(frames).toward(star))
    assert excess.mean() < 0.01 * exact.error_variance(star).mean()


def test_stars_without_layers_or_without_a_step_are_warned_of():
    with pytest.warns(asap.AsapWarning, match="on the ground"):
        asap.Estimator(TINY, AIR, stars=ring(2, 10))
    with pytest.warns(asap.AsapWarning, match="90e3 for 90 km"):
        asap.Estimator(TINY, AIR, THREE, ring(2, 10, 90))
    with pytest.warns(asap.AsapWarning, match="step is 1"):
        asap.Estimator(sensor_on("disc", 4, step=1), AIR, THREE, ring(2, 10))


MIXED = [asap.Star(height=90e3), asap.Star(10, 0)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.Estimator(TINY, AIR, THREE, ring(9, 10)), "from 1 to 8"),
        (lambda: asap.Estimator(sensor_on("disc", 80), AIR, THREE, MIXED), "different heights"),
        (lambda: asap.Estimator(TINY, AIR, THREE[:2], ring(2, 5)), "must sum to 1"),
        (lambda: asap.Estimator(TINY, AIR, [asap.Layer(1, 0, 0, 500)], ring(2, 5, 90)), "90e3"),
        (lambda: asap.Estimator(TINY, AIR, THREE, MIXED).solve(np.ones(20)), r"\(2, 20\)"),
        (lambda: asap.Star(height=0), "above 0"),
        (lambda: asap.Star(np.nan), "arcseconds"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()

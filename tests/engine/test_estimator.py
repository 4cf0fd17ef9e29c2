import pickle

import numpy as np
import pytest
from oracles import edge_means, fine_sky, lenslet_covariances

import asap_engine as asap
from asap_engine.sensing.lenslets import direct

pytestmark = pytest.mark.filterwarnings("error::asap_engine.AsapWarning")

AIR = asap.VonKarman(0.15, 25)
VALID = np.array([[0, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 1], [1, 1, 0, 1, 1, 1], [0, 1, 1, 1, 0, 1]])
WIDE = asap.ShackHartmann(asap.pupil("annulus", 13, step=0.5), noise=0.3)
PHASES, CLEAN = fine_sky(WIDE, AIR, np.arange(400))


def small(noise=0.3):
    numbers = np.full(VALID.shape, -1)
    numbers[VALID == 1] = np.random.default_rng(0).permutation(19)
    return asap.ShackHartmann.from_subapertures(numbers, noise, step=0.5)


def noisy(slopes, noise):
    return slopes + noise * np.random.default_rng(1).standard_normal(slopes.shape)


def errors(matrix, covariances, noise):
    """Return the covariance of the error that `matrix` leaves, and the least possible."""
    phase, cross, slopes = covariances
    total = slopes + np.diag(np.broadcast_to(np.square(noise), len(slopes)))
    left = phase - matrix @ cross.T - cross @ matrix.T + matrix @ total @ matrix.T
    return left, phase - cross @ np.linalg.solve(total, cross.T)


@pytest.mark.parametrize("subdivisions", [1, 3])
@pytest.mark.parametrize(
    "air", [AIR, asap.VonKarman(0.6, 2), asap.Kolmogorov(0.1), asap.Kolmogorov(1, exponent=1.9)]
)
def test_the_error_is_the_least_possible_and_is_known(air, subdivisions):
    grid = asap.Estimator(small(), air, subdivisions=subdivisions).grid
    covariances = lenslet_covariances(small(), air, grid, steps=16)
    for noise in (0.03, 0.3, 3, np.linspace(0.05, 2, 38)):
        estimator = asap.Estimator(small(noise), air, subdivisions=subdivisions)
        left, least = errors(estimator.matrix(), covariances, noise)
        assert left.trace() < 1.001 * least.trace()
        assert estimator.error_variance() == pytest.approx(left.diagonal(), rel=0.01)


def test_subdivisions_fill_the_lenslets_and_keep_the_corners():
    plain, fine = asap.Estimator(small(), AIR), asap.Estimator(small(), AIR, subdivisions=2)
    assert (plain.grid is plain.sensor.grid, fine.grid.step) == (True, 0.25)
    assert np.array_equal(fine.grid.mask[::2, ::2], plain.grid.mask)
    assert np.array_equal(fine.grid.mask[1::2, 1::2], VALID)
    corners = fine.matrix()[fine.grid.nodes[::2, ::2][plain.grid.mask]]
    assert corners - corners.mean(axis=0) == pytest.approx(plain.matrix(), abs=1e-9)


@pytest.mark.parametrize("noise", [0.03, 0.3, 3])
def test_on_an_atmosphere_the_error_bars_hold_and_the_misfit_is_1(noise):
    estimator = asap.Estimator(asap.ShackHartmann(WIDE.grid, noise), AIR)
    result = estimator.solve(slopes := noisy(CLEAN, noise))
    assert result.wavefront == pytest.approx(slopes @ estimator.matrix().T)
    left = np.mean(np.square(result.wavefront - PHASES))
    assert left == pytest.approx(estimator.error_variance().mean(), rel=0.05)
    assert result.misfits.mean() == pytest.approx(1, abs=0.03)
    for frame in slopes[:100]:  # nor does any raise an alarm by itself
        estimator.solve(frame)


def optical_slopes(sensor, screens, steps):
    """Return HCIPy's centroids behind a lenslet array, calibrated on a tilt."""
    import hcipy

    side, width, wavelength = len(sensor.subapertures), sensor.grid.step, 500e-9
    pupil, middles = (hcipy.make_pupil_grid(side * each, side * width) for each in (steps, 1))
    lenslets = hcipy.MicroLensArray(pupil, middles, 2 * width**2 / wavelength / steps)
    optics = hcipy.ShackHartmannWavefrontSensorOptics(pupil, lenslets)
    camera = hcipy.ShackHartmannWavefrontSensorEstimator(middles, lenslets.mla_index)

    def centroids(phase):
        light = hcipy.Wavefront(hcipy.Field(np.exp(1j * np.ravel(phase)), pupil), wavelength)
        return np.asarray(camera.estimate([optics(light).power]))[:, sensor.subapertures.ravel()]

    flat = centroids(np.zeros(pupil.size))
    gain = np.median((centroids(pupil.x / width) - flat)[0])
    return np.array([(centroids(screen) - flat).ravel() / gain for screen in screens])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_on_hcipys_optical_sensor_it_does_as_it_claims_and_halves_frieds_error():
    steps, air = 48, asap.VonKarman(0.4, 25)
    sensor = asap.ShackHartmann.from_subapertures(np.pad(asap.pupil("disc", 6).mask, 1), 0.1, 0.5)
    screen, side = asap.EndlessScreen(air, 0.25 / steps), 16 * steps + 1
    screens = (screen.window(0, 10**5 * k, (side, side)) for k in range(120))
    cells, corners = zip(
        *((x[1::2, 1::2].copy(), x[:: 2 * steps, :: 2 * steps].copy()) for x in screens),
        strict=True,
    )
    slopes = noisy(optical_slopes(sensor, cells, steps), 0.1)
    true, estimator = np.array(corners)[:, sensor.grid.mask], asap.Estimator(sensor, air)
    left = (estimator.solve(slopes).wavefront - true).var(axis=1).mean()
    assert left == pytest.approx(estimator.error_variance().mean(), rel=0.05)
    fried = asap.Reconstructor(sensor, asap.learn(asap.automatic_structure(sensor.grid, 30), air))
    with pytest.warns(asap.AsapWarning, match="real lenslets"):
        assert (fried.solve(slopes).wavefront - true).var(axis=1).mean() > 1.7 * left


def test_missing_and_ignored_slopes_give_the_best_estimate_from_the_rest():
    noise = np.where(np.arange(38) == 5, np.inf, 0.03)
    estimator = asap.Estimator(sensor := small(noise), AIR)
    slopes = noisy(fine_sky(sensor, AIR, np.arange(4))[1], 0.03)
    slopes[:, 5], slopes[1:3, [0, 7, 30]], slopes[3, :19] = 1e300, np.nan, np.nan
    result = estimator.solve(slopes)
    for frame, wavefront, misfit in zip(slopes, result.wavefront, result.misfits, strict=True):
        rest = asap.Estimator(small(np.where(np.isnan(frame), np.inf, noise)), AIR)
        assert wavefront == pytest.approx(rest.solve(frame).wavefront, abs=1e-6)
        assert misfit == pytest.approx(rest.solve(frame).misfit, rel=1e-4)
    assert not estimator.matrix()[:, 5].any()
    with pytest.warns(asap.AsapWarning, match="Every slope is NaN in 1 of 1"):
        assert not estimator.solve(np.full(38, np.nan)).wavefront.any()


def test_a_batch_keeps_its_shape_and_a_copy_its_answers():
    estimator, slopes = asap.Estimator(WIDE, AIR), noisy(CLEAN, 0.3)
    result = pickle.loads(pickle.dumps(estimator)).solve(np.stack([slopes, slopes]))
    assert (result.wavefront.shape, result.misfits.shape) == ((2, 400, WIDE.grid.n), (2, 400))
    assert result.wavefront[1, 399] == pytest.approx(estimator.solve(slopes[399]).wavefront)
    frame = slopes[7].astype(np.float32)
    alone = estimator.solve(frame)
    assert np.array_equal(frame, slopes[7].astype(np.float32))
    assert alone.misfit == pytest.approx(result.misfits[0, 7], rel=1e-4)
    assert alone.toward((0, 0)) == pytest.approx(alone.wavefront, abs=1e-8)
    with pytest.raises(asap.InputError, match="Slope 0 is"):
        estimator.solve(1e300 * slopes[7])
    assert estimator.solve(slopes[:0]).wavefront.shape == (0, WIDE.grid.n)


@pytest.mark.parametrize("side", [4, 7])
@pytest.mark.parametrize(
    ("change", "parts"),
    [
        ("none", 4),
        ("order", 4),
        ("subdivisions", 4),
        ("target", 2),
        ("opposite corners", 2),
        ("one corner", 1),
        ("noise", 1),
        ("one useless slope", 1),
    ],
)
def test_one_frame_gives_what_a_batch_does_whatever_the_symmetry(side, change, parts):
    lit = np.ones((side, side + 2), bool)
    lit[0, 0], lit[-1, -1] = "corner" not in change, "corners" not in change
    numbers = np.full(lit.shape, -1)
    numbers[lit] = np.roll(np.arange(lit.sum()), change == "order") + 1
    sensor = asap.ShackHartmann.from_subapertures(numbers, step=0.5)
    noise = np.linspace(0.3, 0.3001 if change == "noise" else 0.3, sensor.noise.size)
    noise[0] = 1e9 if change == "one useless slope" else 0.3
    layers, toward = [asap.Layer(1, 10, 0, altitude=5000)], (float(change == "target"), 0.0)
    subdivisions = 3 if change == "subdivisions" else 1
    estimator = asap.Estimator(
        sensor, AIR, layers, toward=toward, noise=noise, subdivisions=subdivisions
    )
    slopes = noisy(asap.Atmosphere(sensor.grid, AIR, layers).slopes(np.arange(20), sensor), noise)
    with asap.collect_warnings():  # so few slopes may raise an alarm by chance
        singles = [estimator._single.solve(frame) for frame in slopes]
        batch = estimator.solve(slopes)
    wavefronts, squares = map(np.array, zip(*singles, strict=True))
    assert wavefronts == pytest.approx(slopes @ estimator.matrix().T, abs=1e-10)
    assert squares / sensor.noise.size == pytest.approx(batch.misfits**2, rel=1e-5)
    assert len(estimator._single._matrices) == parts


def test_without_the_matrix_in_memory_the_answers_are_the_same(monkeypatch):
    sensor = asap.ShackHartmann(asap.pupil("annulus", 20, step=0.5))
    slopes = noisy(fine_sky(sensor, AIR, np.arange(3))[1], 0.3)
    kept = asap.Estimator(sensor, AIR, subdivisions=3)
    monkeypatch.setattr(direct, "_MOST_KEPT", 0)
    other = asap.Estimator(sensor, AIR, subdivisions=3)
    assert other.solve(slopes).wavefront == pytest.approx(slopes @ kept.matrix().T, abs=1e-8)
    assert other.error_variance() == pytest.approx(kept.error_variance())


@pytest.mark.parametrize("most_nodes", [10**4, 0], ids=["densely", "by waves"])
def test_draws_of_the_error_have_its_covariance(most_nodes, monkeypatch):
    monkeypatch.setattr("asap_engine.sensing.estimator._MOST_DRAWN_DENSELY", most_nodes)
    estimator = asap.Estimator(sensor := small(0.1), air := asap.Kolmogorov(0.15))
    covariances = lenslet_covariances(sensor, air, sensor.grid)
    left, _ = errors(estimator.matrix(), covariances, 0.1)
    draws = estimator.sample_error(1500)
    variances, modes = np.linalg.eigh(left)
    ratios = np.mean(np.square(draws @ modes[:, 1:]), axis=0) / variances[1:]
    assert (abs(ratios.mean() - 1) < 0.03, np.abs(ratios - 1).max() < 0.15) == (True, True)
    assert np.array_equal(estimator.sample_error(2, seed=4), estimator.sample_error(2, seed=4))


@pytest.mark.slow
def test_a_sensor_of_80_by_80():
    sensor = asap.ShackHartmann.from_subapertures(asap.pupil("annulus", 80).mask, 0.3, 0.5)
    screens = asap.EndlessScreen(AIR, 0.5 / 8).window(0, 0, (641, 641))
    estimator = asap.Estimator(sensor, AIR)
    result = estimator.solve(noisy(edge_means(sensor, screens, 8), 0.3))
    left = (result.wavefront - screens[::8, ::8][sensor.grid.mask]).var()
    smaller = asap.ShackHartmann(asap.pupil("square", 21, step=0.5))  # most of the error is local
    assert left == pytest.approx(np.median(asap.Estimator(smaller, AIR).error_variance()), rel=0.1)
    assert result.misfit == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("count", [1, 100])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y.reshape(-1, 2, 112).mT.reshape(y.shape), 'layout="interleaved"'),
        (lambda y: np.roll(y, 112, axis=1), 'layout="yx"'),
        (lambda y: y * np.repeat([-1, 1], 112), "one axis is reversed"),
        (lambda y: np.random.default_rng(0).permutation(y, axis=1), "order"),
        (lambda y: 20 * y, "unit and scale"),
        (lambda y: y / 30, "unit"),
        (lambda y: 1e-6 * y, "almost no signal"),
    ],
)
def test_wrong_slopes_raise_an_alarm_that_names_the_cause(spoil, cause, count):
    sensor = asap.ShackHartmann.from_subapertures(asap.pupil("disc", 12).mask, 0.3, 0.5)
    slopes = noisy(fine_sky(sensor, AIR, np.arange(count))[1], 0.3)
    with pytest.warns(asap.AsapWarning, match=cause):
        asap.Estimator(sensor, AIR).solve(spoil(slopes))


@pytest.mark.parametrize(
    ("r0", "noise", "true_noise"),
    [
        (0.3, 0.3, 0.3),
        (0.08, 0.3, 0.3),
        (0.15, 0.1, 1),
        (0.15, 3, 0.3),
        (0.15, 0.3, 3),
        (0.4, 3, 1),
    ],
)
def test_an_r0_or_a_noise_far_from_the_slopes_own_is_told_with_what_fits(r0, noise, true_noise):
    slopes = noisy(CLEAN, true_noise)
    estimator = asap.Estimator(WIDE, asap.VonKarman(r0, 25), noise=noise)
    with pytest.warns(asap.AsapWarning, match="They fit r0 = ") as told:
        estimator.solve(slopes)
    words = str(told[0].message).replace(",", "").split()
    r0, noise = (float(words[words.index(each) + 2]) for each in ("r0", "noise"))
    assert (r0, noise) == (pytest.approx(0.15, rel=0.04), pytest.approx(true_noise, rel=0.1))
    asap.Estimator(WIDE, asap.VonKarman(r0, 25), noise=noise).solve(slopes)  # followed, in silence


def test_dead_slopes_and_a_shaking_tilt_are_named_as_what_they_are():
    estimator, slopes = asap.Estimator(WIDE, AIR), noisy(CLEAN, 0.3)
    with pytest.warns(asap.AsapWarning, match="vibration"):
        estimator.solve(slopes + np.repeat(noisy(np.zeros((400, 2)), 20), WIDE.rows.size, axis=1))
    slopes[:, 20:32] = 0
    with pytest.warns(asap.AsapWarning, match="12 of the .* slopes never vary"):
        estimator.solve(slopes)


def test_a_wild_frame_is_named():
    slopes = noisy(CLEAN, 0.3)
    slopes[17, 40] = 500
    with pytest.warns(asap.AsapWarning, match="in 1 of 400 frames; in frame 17.*outliers"):
        asap.Estimator(WIDE, AIR).solve(slopes)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_frieds_model_says_when_real_lenslets_explain_its_misfit(noise):
    prior = asap.learn(asap.automatic_structure(WIDE.grid, 10), AIR)
    solver = asap.Reconstructor(asap.ShackHartmann(WIDE.grid, noise), prior)
    with pytest.warns(asap.AsapWarning, match="what real lenslets give.*use Estimator") as told:
        solver.solve(noisy(CLEAN, noise))
    assert "not fit" not in str(told[0].message)
    with pytest.warns(asap.AsapWarning, match="do not fit"):
        solver.solve(noisy(CLEAN, 10))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.Estimator(WIDE.grid, AIR), "must be a ShackHartmann"),
        (lambda: asap.Estimator(WIDE, asap.DenseCovariance(np.eye(3))), "use Reconstructor"),
        (lambda: asap.Estimator(WIDE, AIR, subdivisions=0), "from 1 to 16"),
        (lambda: asap.Estimator(WIDE, AIR, noise=[1, 2]), "one for each star"),
        (lambda: asap.Estimator(WIDE, AIR, noise=0), "above 0"),
        (lambda: asap.Estimator(WIDE, AIR).solve(np.zeros(5)), "last axis"),
        (lambda: asap.Estimator(WIDE, AIR).solve(np.inf + CLEAN), "Slope 0 of frame 0 is inf"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()

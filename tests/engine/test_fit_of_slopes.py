import numpy as np
import pytest
from astropy.io import fits
from oracles import edge_means, fine_sky

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings(
    "error::asap_engine.AsapWarning", "ignore:These slopes cannot tell L0"
)

AIR = asap.VonKarman(0.15, 12)
SENSOR = asap.ShackHartmann(asap.pupil("annulus", 15, step=0.5))
COUNT = SENSOR.rows.size


def noisy(slopes, noise=0.5, seed=0):
    return slopes + noise * np.random.default_rng([seed, 1]).standard_normal(slopes.shape)


CLEAN = fine_sky(SENSOR, AIR, np.arange(300))[1]
SLOPES = noisy(CLEAN)


def agrees(fit, noise=0.5):
    truths = {"r0": 0.15, "L0": 12, "noise": noise}
    return all(
        abs(getattr(fit, name) - true) < 3 * getattr(fit, f"{name}_stderr") < true / 3
        for name, true in truths.items()
    )


def test_it_finds_all_three_and_the_structure_function_of_the_slopes():
    fit = asap.fit_turbulence(SLOPES, SENSOR)
    assert agrees(fit)
    assert fit.turbulence == asap.VonKarman(fit.r0, fit.L0)
    distances = np.hypot(*(np.subtract.outer(x, x) for x in (SENSOR.rows, SENSOR.columns)))
    first, second = np.nonzero(distances == 1)
    both = SLOPES.reshape(-1, COUNT)
    assert fit.separations[0] == 0.5
    assert fit.measured[0] == pytest.approx(np.mean(np.square(both[:, first] - both[:, second])))
    assert fit.fitted == pytest.approx(fit.measured, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [None, 20, 1000], ids=["independent", "long wind", "short wind"])
def test_r0_is_unbiased_and_the_errors_are_honest(rate):
    def slopes(seed):
        layers = rate and [asap.Layer(0.7, 9, 100), asap.Layer(0.3, 22, 215)]
        return fine_sky(SENSOR, AIR, np.arange(60) / (rate or 1), layers, seed)[1]

    results = [asap.fit_turbulence(noisy(slopes(k), seed=k), SENSOR) for k in range(500, 524)]
    for name, true in (("r0", 0.15), ("noise", 0.5)):
        errors = np.array([getattr(fit, name) - true for fit in results])
        stated = np.array([getattr(fit, f"{name}_stderr") for fit in results])
        assert abs(errors.mean()) < 0.01 * true + 3 * errors.std() / 24**0.5
        assert 0.4 < np.sqrt(np.mean((errors / stated) ** 2)) < 1.5
    assert np.mean([fit.L0_at_least < 12 for fit in results]) > 0.85


def test_more_low_orders_than_any_outer_scale_gives_still_leave_a_finite_limit():
    defocus = np.concatenate([x - x.mean() for x in (SENSOR.columns, SENSOR.rows)])
    with asap.collect_warnings() as messages:
        fit = asap.fit_turbulence(SLOPES + noisy(np.zeros((300, 1)), 3, seed=4) * defocus, SENSOR)
    assert (np.isnan(fit.L0), fit.turbulence.L0) == (True, np.inf)
    assert 12 < fit.L0_at_least < np.inf
    assert "cannot tell L0: it is above" in messages[0]


def test_vibration_does_not_move_it():
    shaking = np.repeat(noisy(np.zeros((300, 2)), 50, seed=3), COUNT, axis=1)
    plain, shaken = (asap.fit_turbulence(each, SENSOR) for each in (SLOPES, SLOPES + shaking))
    assert (shaken.r0, shaken.L0, shaken.noise) == pytest.approx(
        (plain.r0, plain.L0, plain.noise), rel=1e-4
    )


def test_screens_with_only_four_points_a_lenslet_bias_r0_little():
    sensor = asap.ShackHartmann(asap.pupil("square", 31, step=0.5))  # which is cut into tiles
    screen = asap.EndlessScreen(AIR, 0.5 / 4)
    screens = np.array([screen.window(0, 1000 * k, (121, 121)) for k in range(80)])
    fit = asap.fit_turbulence(noisy(edge_means(sensor, screens, 4), 0.1), sensor)
    assert (fit.r0, fit.L0) == (pytest.approx(0.15, rel=0.015), pytest.approx(12, rel=0.15))


def test_gaps_and_uneven_noise():
    is_missing = np.random.default_rng(0).random(SLOPES.shape) < 0.1
    assert agrees(asap.fit_turbulence(np.where(is_missing, np.nan, SLOPES), SENSOR))
    noise = np.where(np.arange(2 * COUNT) % 5, 0.3, 4)
    fit = asap.fit_turbulence(noisy(CLEAN, noise), asap.ShackHartmann(SENSOR.grid, noise / 7))
    assert agrees(fit, np.sqrt(np.mean(noise**2)))


def test_lost_frames_and_dead_slopes_are_left_out_and_counted():
    slopes = SLOPES.copy()
    slopes[::10], slopes[5], slopes[:, [3, COUNT + 3]] = 0, np.nan, 0
    with asap.collect_warnings() as messages:
        fit = asap.fit_turbulence(slopes, SENSOR)
    assert (agrees(fit), fit.count, len(messages)) == (True, 269, 2)
    assert "31 of 300 frames" in messages[0]
    assert "2 of the" in messages[1]


def test_reference_slopes_are_told_of_and_can_be_taken_out():
    with pytest.warns(asap.AsapWarning, match="subtract_mean=True"):
        asap.fit_turbulence(SLOPES + CLEAN[0], SENSOR)
    assert agrees(asap.fit_turbulence(SLOPES + CLEAN[0], SENSOR, subtract_mean=True))


def without_low_orders(slopes):
    modes = np.linalg.svd(slopes, full_matrices=False)[2][:60]
    return slopes - 0.9 * (slopes @ modes.T) @ modes


def test_slopes_that_are_not_open_loop_turbulence_are_told_of():
    with pytest.warns(asap.AsapWarning, match="closed loop"):
        asap.fit_turbulence(without_low_orders(SLOPES), SENSOR)
    with pytest.raises(asap.CovarianceError, match='layout="yx"'):
        asap.fit_turbulence(np.roll(SLOPES, COUNT, axis=1), SENSOR)


@pytest.mark.parametrize("slopes", [0 * SLOPES, 1 + 0 * SLOPES, noisy(0 * SLOPES)])
def test_slopes_without_turbulence_are_refused(slopes):
    with pytest.raises(asap.CovarianceError, match="no turbulence"):
        asap.fit_turbulence(slopes, SENSOR)


def test_a_file_in_arcseconds_takes_a_wavelength_and_an_array_refuses_one(tmp_path):
    arcseconds = 3600 * np.degrees(SLOPES * 500e-9 / (2 * np.pi * 0.5))
    fits.writeto(path := tmp_path / "slopes.fits", arcseconds, fits.Header({"BUNIT": "arcsec"}))
    assert agrees(asap.fit_turbulence(path, SENSOR, wavelength=500e-9))
    with pytest.raises(asap.InputError, match="read_slopes"):
        asap.fit_turbulence(arcseconds, SENSOR, wavelength=500e-9)

"""Laser stars, places, lenslets and finer lattices: against the release, a screen, and theory."""

import json
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from oracles import lenslet_covariances
from released_skies import CASES
from scipy import stats

import asap_engine as asap
from asap_engine.screens import sky, tiles

TURBULENCE, STEP = asap.VonKarman(r0=0.15, L0=25), 0.125
GRID = asap.Grid(np.pad(asap.pupil("annulus", 20).mask, ((3, 0), (1, 6))), STEP)  # off centre
X, Y = STEP * (GRID.columns - 13), STEP * (GRID.rows - 11)
LAYERS = [asap.Layer(0.6, 10, 30), asap.Layer(0.4, 25, 200, altitude=12_000)]
AIR = asap.Atmosphere(GRID, TURBULENCE, LAYERS, seed=3)
SENSOR = asap.ShackHartmann(asap.pupil("disc", 7, step=0.5))
LASER = asap.Star(12, -7, 90e3)
RELEASED = json.loads((Path(__file__).parents[1] / "data" / "released_skies.json").read_text())


def gale(*altitudes):
    """Return equal layers that bring an independent frame each second."""
    return [asap.Layer(1 / len(altitudes), 61.803, 33.3, altitude) for altitude in altitudes]


def assert_within(ratios, tolerance):
    """Hold the mean to `tolerance`, with frames enough for that to be three standard errors."""
    assert stats.sem(ratios) < tolerance / 3
    assert abs(ratios.mean() - 1) < tolerance


@pytest.mark.parametrize("name", CASES)
def test_the_calls_of_the_release_keep_their_bits(name):
    values = CASES[name]().ravel()
    sample = values[:: values.size // 24]
    if name == "in double precision":  # its stencils keep the last digits of a machine's LAPACK
        np.testing.assert_allclose(sample, RELEASED[name], rtol=1e-9)
    else:
        assert sample.tolist() == RELEASED[name]


def lanczos_matrix(places, count):
    distances = np.subtract.outer(places, np.arange(count))
    weights = np.sinc(distances) * np.sinc(distances / 2.8) * (np.abs(distances) < 3)
    return weights / weights.sum(axis=-1, keepdims=True)


@pytest.mark.parametrize("outer_scale", [25, 1e7])  # single precision, and double
def test_a_laser_sees_a_shrunken_screen(outer_scale):
    grid, turbulence = asap.Grid(np.ones((21, 300)), STEP), asap.VonKarman(0.15, outer_scale)
    air = asap.Atmosphere(grid, turbulence, [asap.Layer(1, 13, 0, altitude=18_000)], seed=4)
    shift = 18_000 * np.tan(np.radians([-7 / 3600, 12 / 3600])) - [0, 13 * 2.5]
    y, x = (
        2 * ((side - 1) / 2 + 0.8 * (np.arange(side) - (side - 1) / 2) + each / STEP)
        for side, each in zip(grid.shape, shift, strict=True)
    )
    top, left = int(y[0]) - 5, int(x[0]) - 5
    fine = asap.EndlessScreen(turbulence, STEP / 2, seed=4).window(top, left, (50, 500))
    expected = lanczos_matrix(y - top, 50) @ fine @ lanczos_matrix(x - left, 500).T
    assert np.abs(air.phase(2.5, LASER) - expected.ravel()).max() < 1e-4


@pytest.mark.parametrize("star", [asap.Star(3, 4), LASER, asap.Star(0, 5, 15_000)])
@pytest.mark.parametrize("oversampling", [2, 8])
def test_places_and_layers_agree_with_the_nodes(star, oversampling):
    air = asap.Atmosphere(GRID, TURBULENCE, LAYERS, 3, oversampling)
    whole = air.phase([0, -7.77], star)
    np.testing.assert_allclose(air.phase_at([0, -7.77], X, Y, star), whole, atol=1e-4)
    parts = [air.phase([0, -7.77], star, layer) for layer in (0, 1)]
    np.testing.assert_allclose(sum(parts), whole, atol=1e-4)
    np.testing.assert_allclose(air.phase_at(0, X, Y, star, layer=1), parts[1][0], atol=1e-4)


def test_places_may_be_anywhere():
    x, y = [[-3e6], [0.3], [777.7]] * u.m, [-0.01, 9] * u.km
    far = AIR.phase_at(0, x, y, layer=0)
    assert far.shape == (3, 2)
    brought = AIR.phase_at(1, x.value + 10 * np.sqrt(0.75), 1000 * y.value + 5, layer=0)
    np.testing.assert_allclose(brought, far, atol=1e-4)
    assert AIR.phase_at([], 0, 0).shape == AIR.phase_at(0, [], []).shape == (0,)


def test_a_layer_above_a_laser_is_not_seen():
    low = asap.Star(5, 0, height=12_000)
    assert not AIR.phase(1, low, layer=1).any()
    assert np.array_equal(AIR.phase(1, low), AIR.phase(1, low, layer=0))
    assert np.array_equal(AIR.slopes(1, SENSOR, low), AIR.slopes(1, SENSOR, layer=0))
    with pytest.warns(asap.AsapWarning, match="sees no turbulence"):
        asap.Atmosphere(GRID, TURBULENCE, gale(500)).phase(0, asap.Star(height=90))
    with pytest.warns(asap.AsapWarning, match="far below the layers.*90e3 for 90 km"):
        AIR.phase(0, asap.Star(height=90))


@pytest.mark.parametrize(("altitude", "height"), [(10_000, 90_000), (10_000, 15_000)])
def test_the_cone_effect_is_that_of_theory(altitude, height):
    grid = asap.pupil("disc", 64, step=STEP)
    air, times = asap.Atmosphere(grid, TURBULENCE, gale(altitude)), np.arange(2000)
    errors = air.phase(times, asap.Star(height=height)) - air.phase(times)
    radii = STEP * np.hypot(grid.rows - 31.5, grid.columns - 31.5)
    theory = TURBULENCE.structure_function(radii * altitude / height).mean()
    ratios = np.square(errors).mean(axis=1) / theory
    assert abs(ratios.mean() - 1) < 0.03
    assert stats.sem(ratios) < 0.015


def test_a_slope_is_the_mean_along_one_edge_less_that_along_the_other():
    air = asap.Atmosphere(GRID, TURBULENCE, LAYERS, 3, oversampling=4)
    along = (np.arange(200) + 0.5) / 400
    left, top = (0.5 * (each[:, np.newaxis] - 3) for each in (SENSOR.columns, SENSOR.rows))

    def mean(x, y):
        return air.phase_at(0.4, x, y, LASER).mean(axis=1)

    of_x = mean(left + 0.5, top + along) - mean(left, top + along)
    of_y = mean(left + along, top + 0.5) - mean(left + along, top)
    np.testing.assert_allclose(air.slopes(0.4, SENSOR, LASER), np.r_[of_x, of_y], atol=2e-4)


@pytest.mark.parametrize("altitudes", [(0,), (11_200,), (3000, 60_000)])  # 11.2 km is the coarsest
def test_slopes_have_the_covariance_of_real_lenslets(altitudes):
    sensor, stars = asap.ShackHartmann(asap.pupil("square", 7, step=0.5)), [LASER, asap.Star()]
    turbulence = asap.VonKarman(0.15, 12)  # with little tilt, fewer frames will do
    air = asap.Atmosphere(sensor.grid, turbulence, layers := gale(*altitudes))
    slopes = air.slopes(np.arange(1200) / 10, sensor, stars).reshape(1200, -1)
    *_, theory = lenslet_covariances(sensor, turbulence, sensor.grid, layers, stars, steps=12)
    # Each of theory's modes has its variance. The weakest are the curl, which no phases on the
    # corners can give.
    for own in (np.s_[:72], np.s_[72:]):
        variances, modes = np.linalg.eigh(theory[own, own])
        ratios = np.square(slopes[:, own] @ modes) / variances
        for third in np.split(ratios, 3, axis=1):
            assert_within(third.mean(axis=1), 0.03)
    assert np.abs(slopes.T @ slopes / 1200 - theory).max() < 0.2 * theory.max()


@pytest.mark.parametrize("outer_scale", [25, 5e4])  # the finer levels of the second are double
def test_a_finer_lattice_is_the_same_sky(outer_scale):
    turbulence, layers = asap.VonKarman(0.15, outer_scale), [asap.Layer(1, STEP / 2, 0)]
    coarse, fine = (asap.Atmosphere(GRID, turbulence, layers, 3, each) for each in (2, 16))
    times = [0, 1, -40]  # at which the nodes are on the coarse lattice
    np.testing.assert_allclose(fine.phase(times), coarse.phase(times), rtol=3e-7)
    assert 0.05 < np.std(fine.phase(0.5) - coarse.phase(0.5)) < 0.5
    layer = fine.to_hcipy()
    layer.evolve_until(0.5)
    np.testing.assert_allclose(layer.phase_for(500e-9)[GRID.mask.ravel()], fine.phase(0.5))


@pytest.mark.parametrize("direction", [0, 40])
def test_the_structure_function_in_time_holds_from_one_frame_at_1_khz(direction):
    grid, layers = asap.pupil("square", 16, step=STEP), [asap.Layer(1, 10, direction)]
    turbulence, frames = asap.VonKarman(0.15, 3), np.array([0, 1, 2, 3, 5, 10])
    ratios = {}
    for oversampling in (2, 16):
        air = asap.Atmosphere(grid, turbulence, layers, oversampling=oversampling)
        phases = air.phase(np.add.outer(0.31416 * np.arange(120), frames / 1000))
        squares = np.square(phases[:, 1:] - phases[:, :1]).mean(axis=2)
        ratios[oversampling] = squares / turbulence.structure_function(frames[1:] / 100)
    assert ratios[2][:, 0].mean() < 0.5
    for lag in ratios[16].T:
        assert_within(lag, 0.05)


def test_the_bits_do_not_depend_on_what_was_asked_before(monkeypatch):
    times, stars = [0, 0.001, 3600, -7], [LASER, asap.Star(0, 40, 14_000)]
    expected = [[AIR.slopes(t, SENSOR, star) for star in stars] for t in times]
    monkeypatch.setattr(tiles, "_VIEWS", 1)  # so that tiles are dropped and drawn again
    monkeypatch.setattr(sky, "_WORK_A_THREAD", 1)
    air = pickle.loads(pickle.dumps(AIR))
    assert np.array_equal(air.phase(times, LASER), [AIR.phase(t, LASER) for t in times])
    assert np.array_equal(air.slopes(times, SENSOR, stars), expected)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(
            list(pool.map(lambda t: air.slopes(t, SENSOR, stars), times)), expected
        )


def test_memory_stops_growing():
    air = asap.Atmosphere(GRID, TURBULENCE, gale(5000), oversampling=8)
    air.slopes(np.arange(60), SENSOR, LASER)
    tracemalloc.start()
    try:
        air.slopes(np.arange(60, 200), SENSOR, LASER)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < tiles.TILE**2 * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.Atmosphere(GRID, TURBULENCE, LAYERS, 0, 6), "power of 2, such as 8"),
        (lambda: asap.Atmosphere(GRID, TURBULENCE, LAYERS, 0, 1), "oversampling is 1"),
        (lambda: asap.Atmosphere(GRID, TURBULENCE, LAYERS, 0, 2048), "GB.*less oversampling"),
        (lambda: AIR.slopes(0, asap.ShackHartmann(asap.pupil("disc", 9, step=500))), "GB"),
        (lambda: AIR.slopes(0, GRID), "sensor is a Grid"),
        (lambda: AIR.phase(0, layer=2), "layer is 2"),
        (lambda: AIR.phase(1e12, LASER), "lost to rounding"),
        (lambda: AIR.phase_at(0, 1e15, 0), "lost to rounding"),
        (lambda: AIR.phase_at(0, [0, np.nan], 0), "x holds nan"),
        (lambda: AIR.phase_at(0, [0, 1], [0, 1, 2]), "broadcast"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()


def test_a_cube_holds_a_laser_or_the_slopes_of_several(tmp_path):
    times, stars = 2 + np.arange(5) / 500, [LASER, asap.Star(1, 2)]
    asap.save_atmosphere(AIR, tmp_path / "a.fits", 5, 500, start=2, toward=LASER)
    cube, header = fits.getdata(tmp_path / "a.fits", header=True)
    assert np.array_equal(cube[:, GRID.mask], AIR.phase(times, LASER))
    assert json.loads(header["SETTINGS"])["toward"] == [12, -7, 90e3]
    for name, toward in [("a.fits", stars), ("a.npy", stars), ("b.fits", LASER)]:
        asap.save_atmosphere(AIR, tmp_path / name, 5, 500, start=2, toward=toward, sensor=SENSOR)
        read = np.load if name.endswith("npy") else fits.getdata
        assert np.array_equal(read(tmp_path / name), AIR.slopes(times, SENSOR, toward))
    assert np.array_equal(asap.read_slopes(tmp_path / name, SENSOR), read(tmp_path / name))
    assert (
        fits.getval(tmp_path / "a.fits", "CDELT3") == fits.getval(tmp_path / name, "CDELT2") == 2e-3
    )


def test_a_shape_takes_a_diameter():
    assert asap.pupil("disc", 64, diameter=800 * u.cm).step == 0.125
    for name, more in [("vlt", {}), ("disc", {"step": 1})]:
        with pytest.raises(asap.InputError, match="leave the diameter out"):
            asap.pupil(name, 16, diameter=8, **more)


def test_a_sensor_without_a_step_is_warned_of():
    with pytest.warns(asap.AsapWarning, match="sensor's step is 1"):
        AIR.slopes(0, asap.ShackHartmann(asap.pupil("disc", 9)))

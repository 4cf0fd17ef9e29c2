"""Layers in the wind: where they are, how true they stay, and what they keep in memory."""

import json
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import hcipy
import numpy as np
import pytest
from ancestry import exact_structure_function
from astropy.io import fits
from astropy.wcs import WCS
from scipy import stats

import asap_engine as asap
from asap_engine.screens import flow, tiles

TURBULENCE = asap.VonKarman(r0=0.15, L0=25)
STEP = 0.125
GRID = asap.pupil("annulus", 24, obscuration=0.3, step=STEP)
LAYERS = [asap.Layer(0.6, 10, 30), asap.Layer(0.4, 25, 200, altitude=8000)]
AIR = asap.Atmosphere(GRID, TURBULENCE, LAYERS, seed=3)


def lanczos_matrix(places, count):
    """Return the weights that interpolate at `places` among `count` points."""
    distances = np.subtract.outer(places, np.arange(count))
    weights = np.sinc(distances) * np.sinc(distances / 2.8) * (np.abs(distances) < 3)
    return weights / weights.sum(axis=-1, keepdims=True)


def ragged_mask():
    """Return a mask wider than a tile, with blank borders, an empty row and many gaps."""
    mask = np.random.default_rng(0).random((20, 300)) < 0.7
    mask[:2] = mask[7] = mask[:, :3] = mask[12, :150] = False
    return mask


@pytest.mark.parametrize("outer_scale", [25, 1e7])  # single precision, and double
@pytest.mark.parametrize("t", [0, 0.0137, -5.4321, 1.1e7])
def test_the_phase_is_the_shifted_screen_of_half_the_step(t, outer_scale):
    grid, turbulence = asap.Grid(ragged_mask(), STEP), asap.VonKarman(0.15, outer_scale)
    air = asap.Atmosphere(grid, turbulence, [asap.Layer(1, 13, 110, altitude=5000)], seed=4)
    wind = 13 * np.array([np.sin(np.radians(110)), np.cos(np.radians(110))])
    corner = (5000 * np.tan(np.radians([-40 / 3600, 25 / 3600])) - wind * t) / (STEP / 2)
    top, left = np.int64(corner) - 5
    fine = asap.EndlessScreen(turbulence, STEP / 2, seed=4).window(top, left, (50, 610))
    down = lanczos_matrix(corner[0] - top + 2 * np.arange(20), 50)
    along = lanczos_matrix(corner[1] - left + 2 * np.arange(300), 610)
    expected = (down @ fine @ along.T)[grid.mask]
    assert np.abs(air.phase(t, toward=(25, -40)) - expected).max() < 1e-4


def test_a_whole_cell_of_wind_moves_the_phase_by_a_cell():
    grid = asap.pupil("square", 16, step=STEP)
    for direction, moved, before in [
        (0, np.s_[:, 1:], np.s_[:, :-1]),
        (270, np.s_[:-1], np.s_[1:]),
    ]:
        air = asap.Atmosphere(grid, TURBULENCE, [asap.Layer(1, STEP, direction)])
        first, second = grid.to_image(air.phase([1e9, 1e9 + 1]))
        assert np.array_equal(second[moved], first[before])


@pytest.mark.parametrize("outer_scale", [24, 400])
def test_the_exact_structure_function_holds_at_every_shift(outer_scale):
    turbulence, side = asap.VonKarman(2, outer_scale), 13
    points = np.indices((side, side)).reshape(2, -1).T
    exact = exact_structure_function(asap.EndlessScreen(turbulence, 0.5), points)
    shifts = 2 + np.arange(16) / 4  # in points, through a whole square of classes
    here = lanczos_matrix(shifts, side)
    for dy, dx in [(0, 1), (1, 0), (1, 1), (0, 2), (2, 1)]:
        down, along = lanczos_matrix(shifts + 2 * dy, side), lanczos_matrix(shifts + 2 * dx, side)
        differences = np.kron(down, along) - np.kron(here, here)
        variances = -np.vecdot(differences @ exact, differences) / 2
        assert np.abs(variances / turbulence.structure_function(np.hypot(dy, dx)) - 1).max() < 0.015


def test_drawn_layers_add_up_to_the_model_at_the_worst_shift():
    grid, turbulence = asap.pupil("square", 120), asap.VonKarman(2, 40)
    layers = [asap.Layer(fraction, np.sqrt(2), 45) for fraction in (0.5, 0.3, 0.2)]  # one wind
    frames = grid.to_image(
        asap.Atmosphere(grid, turbulence, layers).phase(128 * np.arange(40) - 2.25)
    )
    for lag in (1, 2, 8, 40):
        squares = np.square(frames[..., lag:] - frames[..., :-lag]).mean(axis=(1, 2))
        ratios = squares / turbulence.structure_function(lag)
        assert abs(ratios.mean() - 1) < 0.015 + 3 * stats.sem(ratios)


def test_a_small_outer_scale_is_warned_of():
    with pytest.warns(asap.AsapWarning, match="L0 is only 4 cells.*finer grid"):
        asap.Atmosphere(GRID, asap.VonKarman(0.15, 4 * STEP), LAYERS)


def test_a_time_gives_the_same_bits_however_it_is_asked_for(monkeypatch):
    times = np.r_[np.arange(20) * 0.05, 3600, -7]
    expected = np.array([AIR.phase(t) for t in times])
    monkeypatch.setattr(tiles, "_VIEWS", 1)  # so that tiles are dropped and drawn again
    monkeypatch.setattr(flow, "_WORK_A_CHUNK", 1)
    air = pickle.loads(pickle.dumps(AIR))
    assert np.array_equal(air.phase(times.reshape(2, -1)), expected.reshape(2, 11, GRID.n))
    order = np.random.default_rng(0).permutation(times.size)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(list(pool.map(air.phase, times[order])), expected[order])
    assert air.phase([]).shape == (0, GRID.n)


def test_a_cancelled_call_leaves_no_trace():
    air, calls = asap.Atmosphere(GRID, TURBULENCE, LAYERS, seed=3), iter(range(15))
    with pytest.raises(StopIteration), asap.track_progress(lambda stage, fraction: next(calls)):
        air.phase([50, 60])
    assert np.array_equal(air.phase([50, 60]), AIR.phase([50, 60]))


def test_memory_stops_growing():
    air = asap.Atmosphere(GRID, TURBULENCE, [asap.Layer(1, 10, 0)])
    tracemalloc.start()
    try:
        for t in range(60):
            air.phase(1.6 * t)  # a new tile each time
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < tiles.TILE**2 * 4


def test_seeds_are_independent():
    grid = asap.pupil("square", 100, step=STEP)
    phases = [asap.Atmosphere(grid, TURBULENCE, LAYERS, seed).phase(0) for seed in (0, 1, None)]
    curvatures = np.diff(np.diff(grid.to_image(phases), axis=1), axis=2).reshape(3, -1)
    assert np.abs(np.corrcoef(curvatures) - np.eye(3)).max() < 0.06


def test_quantities_are_converted():
    layer = asap.Layer(40 * u.percent, 90 * u.km / u.h, (200 * u.deg).to(u.rad), 8 * u.km)
    air = asap.Atmosphere(GRID, TURBULENCE, [LAYERS[0], layer], seed=3)
    phase = air.phase([5, 70] * u.ms, toward=[0.5, -1] * u.arcmin)
    np.testing.assert_allclose(phase, AIR.phase([0.005, 0.07], (30, -60)), atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.Atmosphere(GRID, asap.Kolmogorov(), LAYERS), "finite outer scale"),
        (lambda: asap.Atmosphere(GRID, TURBULENCE, LAYERS[:1]), "sum to 0.6.*Divide each"),
        (lambda: asap.Atmosphere(GRID, TURBULENCE, []), "layers is empty"),
        (lambda: asap.Atmosphere(GRID, TURBULENCE, [(1, 10, 0)]), r"layers\[0\].*a Layer"),
        (lambda: asap.Layer(-0.1, 10, 0), "fraction is -0.1"),
        (lambda: asap.Layer(1, -10, 0), "speed is -10"),
        (lambda: asap.Layer(1, 10 * u.m, 0), "speed has the unit m; give a speed"),
        (lambda: asap.Layer(1, 10, np.nan), "direction is nan"),
        (lambda: AIR.phase([0, np.nan]), "t holds nan"),
        (lambda: AIR.phase(np.inf), "t holds inf"),
        (lambda: AIR.phase(1e12), "lost to rounding"),
        (lambda: AIR.phase(1 * u.m), "give a time"),
        (lambda: AIR.phase(0, toward=5), "two angles"),
        (lambda: AIR.phase(0, toward=(90, 0) * u.deg), "less than 90°"),
        (lambda: AIR.to_hcipy(layer=2), "layer is 2"),
        (lambda: setattr(AIR.to_hcipy(), "velocity", 3), "one by one"),
        (lambda: setattr(AIR.to_hcipy(), "L0", np.inf), "finite outer scale"),
        (lambda: AIR.to_hcipy().evolve_until(np.nan), "t is nan"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()


def test_a_cube_has_a_time_axis(tmp_path):
    expected = GRID.to_image(AIR.phase(2 + np.arange(40) / 500, toward=(5, 0)))
    for name in ("wind.fits", "wind.npy"):
        asap.save_atmosphere(AIR, tmp_path / name, 40, 0.5 * u.kHz, start=2, toward=(5, 0))
    cube, header = fits.getdata(tmp_path / "wind.fits", header=True)
    np.testing.assert_array_equal(cube, expected)
    np.testing.assert_array_equal(np.load(tmp_path / "wind.npy"), expected)
    assert (header["CTYPE3"], header["CUNIT3"]) == ("ELAPSED", "s")
    assert WCS(header, fix=False).wcs_pix2world(0, 0, 39, 0)[2] == pytest.approx(2 + 39 / 500)
    notes = json.loads((tmp_path / "wind.npy.json").read_text())
    assert [asap.Layer(**layer) for layer in notes["layers"]] == LAYERS
    assert (notes["rate"], notes["start"], notes["seed"]) == (500, 2, 3)


class TestInHcipy:
    def test_it_is_a_layer_with_the_atmospheres_phase(self):
        layer = AIR.to_hcipy(wavelength=600 * u.nm)
        assert isinstance(layer, hcipy.AtmosphericLayer)
        assert layer.input_grid == hcipy.make_pupil_grid(24, 24 * STEP)
        assert hcipy.fried_parameter_from_Cn_squared(layer.Cn_squared, 6e-7) == pytest.approx(0.15)
        assert layer.L0 == layer.outer_scale == 25
        for t in (0.5, 0.1):
            layer.t = t
            np.testing.assert_allclose(layer.phase_for(1.2e-6).shaped[GRID.mask], AIR.phase(t) / 2)
        light = hcipy.Wavefront(layer.input_grid.ones(), 6e-7)
        np.testing.assert_allclose(layer(light).electric_field, np.exp(1j * layer.phase_for(6e-7)))

    def test_an_oblong_mask_keeps_its_axes(self):
        air = asap.Atmosphere(asap.Grid(np.ones((3, 7)), STEP), TURBULENCE, LAYERS)
        phase = air.to_hcipy().phase_for(500e-9)
        assert np.array_equal(phase.shaped, air.grid.to_image(air.phase(0)))
        np.testing.assert_allclose(phase.grid.delta, STEP)

    def test_its_layers_make_a_multi_layer_atmosphere(self):
        layers = [AIR.to_hcipy(layer=index) for index in range(2)]
        assert [layer.height for layer in layers] == [0, 8000]
        air = hcipy.MultiLayerAtmosphere(layers)
        air.evolve_until(0.3)
        phase = air.phase_for(500e-9)
        np.testing.assert_allclose(phase.shaped[GRID.mask], AIR.phase(0.3), atol=1e-4)
        air.Cn_squared *= 4
        np.testing.assert_allclose(air.phase_for(500e-9), 2 * phase)
        air.outer_scale = 10
        other = asap.Atmosphere(GRID, asap.VonKarman(0.15, 10), LAYERS, seed=3)
        np.testing.assert_allclose(
            air.phase_for(1e-6).shaped[GRID.mask], other.phase(0.3), atol=1e-4
        )
        air.scintillation = True
        assert air(hcipy.Wavefront(phase.grid.ones(), 500e-9)).intensity.std() > 0

    def test_a_reset_repeats_the_turbulence_or_replaces_it(self):
        layer = AIR.to_hcipy()
        first = layer.phase_for(1)
        layer.evolve_until(1)
        layer.reset()
        assert layer.t == 0
        assert np.array_equal(layer.phase_for(1), first)
        layer.reset(make_independent_realization=True)
        second = layer.phase_for(1)
        assert (second != first).all()
        layer.evolve_until(None)
        assert np.array_equal(pickle.loads(pickle.dumps(layer)).phase_for(1), second)

    def test_a_new_wind_blows_from_where_the_layer_is(self):
        layer = AIR.to_hcipy(layer=0)
        layer.t = 2
        before = layer.phase_for(500e-9).shaped
        layer.velocity = STEP
        layer.t = 3
        assert layer.velocity.tolist() == [STEP, 0]
        np.testing.assert_allclose(layer.phase_for(500e-9).shaped[:, 1:], before[:, :-1], atol=1e-4)

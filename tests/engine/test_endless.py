"""The endless screen: its noise, its exact statistics, and that it is one fixed function."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import astropy.units as u
import numpy as np
import pytest
from ancestry import exact_structure_function
from scipy import stats

import asap_engine as asap
from asap_engine.screens import noise, plane
from asap_engine.support import work

TURBULENCE = asap.VonKarman(r0=0.15, L0=25)
SCREEN = asap.EndlessScreen(TURBULENCE, step=0.1, seed=1)


@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [  # the known answers of Random123, by the generator's authors
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_the_generator_is_philox(counter, key, answer):
    counter, key, answer = ([int(word, 16) for word in x.split()] for x in (counter, key, answer))
    bits = np.empty((4, 67), np.uint32)  # vectors, and what is left over after them
    noise.philox(np.tile(np.uint32(counter[:3])[:, None], 67), counter[3], tuple(key), bits)
    assert bits.T.tolist() == 67 * [answer]


def test_the_transform_is_box_and_mullers():
    words = np.random.default_rng(0).integers(1 << 32, size=(2, 100_000), dtype=np.uint32)
    words[:, :5] = [0, 1, 2**31 - 1, 2**31, 2**32 - 1]
    normals = np.empty(words.shape, np.float32)
    noise.box_muller(*words, *normals)
    uniform = (np.float32(words[0] >> 1) + np.float32(0.5)).astype(float) / 2**31
    expected = np.sqrt(-2 * np.log(uniform)) * np.exp(2j * np.pi * (words[1] / 2**32))
    assert np.abs(normals[0] + 1j * normals[1] - expected).max() < 5e-6


def scattered_cells(outer_scale):
    """Return a whole square of classes and its rim, then cells at all distances and directions."""
    generator = np.random.default_rng(0)
    distances = np.geomspace(4, max(4 * outer_scale, 40), 40 if outer_scale < 1000 else 8)
    far = distances * np.exp(2j * np.pi * generator.random(distances.size))
    near = np.indices((5, 5)).reshape(2, -1).T
    return np.unique(np.vstack([near, np.int64([far.real, far.imag]).T]), axis=0)


@pytest.mark.parametrize("outer_scale", [0.3, 3, 23, 256, 2e6])
def test_the_exact_structure_function_is_von_karmans(outer_scale):
    turbulence, cells = asap.VonKarman(2, outer_scale), scattered_cells(outer_scale)
    exact = exact_structure_function(asap.EndlessScreen(turbulence, 1), cells)
    pairs = np.triu_indices(len(cells), 1)
    theory = turbulence.structure_function(np.hypot(*(cells[pairs[0]] - cells[pairs[1]]).T))
    assert np.abs(exact[pairs] / theory - 1).max() < 0.005


@pytest.mark.parametrize("outer_scale", [0.3, 5, 250, 1e6, 1e9])
def test_a_window_is_its_stencils_applied_to_white_noise(outer_scale):
    screen, corner = asap.EndlessScreen(asap.VonKarman(2, outer_scale), 1), 10**9 - 512
    window, inner = screen.window(corner, -corner, (512, 512)), np.arange(64, 448, 16)
    noises = []
    for y, x in np.ndindex(16, 16):
        if y % 8 or x % 8:  # the three finest levels, whose stencils repeat within 16 cells
            stencil = screen.stencil(corner + y, x - corner)
            rows, columns = inner[:, None] + y, inner + x
            dy, dx = stencil.offsets.T
            expected = window[rows[..., None] + dy, columns[:, None] + dx] @ stencil.weights
            noises.append(((window[rows, columns] - expected) / stencil.scale).ravel())
    assert stats.kstest(np.ravel(noises), "norm").pvalue > 1e-3
    assert np.var(noises) == pytest.approx(1, abs=4 * np.sqrt(2 / np.size(noises)))
    between_classes = np.corrcoef(noises)[np.triu_indices(len(noises), 1)]
    assert np.abs(between_classes).max() < 5.5 / inner.size


def test_draws_have_the_models_structure_function_and_variance():
    turbulence = asap.VonKarman(r0=2, L0=60)
    screen = asap.EndlessScreen(turbulence, 1)
    windows = np.array([screen.window(10**9 * k, -(10**7) * k, (500, 500)) for k in range(12)])
    lags = [(0, 1), (1, 0), (1, 1), (2, 3), (0, 8), (20, 11), (64, 0), (128, 128)]
    for dy, dx in lags:
        squares = np.square(windows[:, dy:, dx:] - windows[:, : 500 - dy, : 500 - dx])
        ratios = squares.mean(axis=(1, 2)) / turbulence.structure_function(np.hypot(dy, dx))
        assert abs(ratios.mean() - 1) < 0.005 + 3 * stats.sem(ratios)
    variances = np.square(windows).mean(axis=(1, 2)) / turbulence.matrix(asap.Grid([[1]]))[0, 0]
    assert abs(variances.mean() - 1) < 0.005 + 3 * stats.sem(variances)


@pytest.mark.parametrize("origin", [0, 10**9, -(10**9), 4 * 2**32, 10**14 - 1000])
def test_windows_that_overlap_agree_bit_for_bit(origin):
    top, left = origin - 200, -origin - 250
    whole = SCREEN.window(top, left, (450, 520))
    generator = np.random.default_rng(0)
    for shape in [(1, 1), (1, 500), (440, 1), (3, 2), (64, 65), (401, 17)]:
        y, x = generator.integers(np.subtract(whole.shape, shape))
        part = SCREEN.window(top + y, left + x, shape)
        assert np.array_equal(part, whole[y : y + shape[0], x : x + shape[1]])


def test_neither_threads_nor_blocks_nor_pickling_change_a_bit(monkeypatch):
    def draw(screen):
        return screen.window(-7, 10**9, (300, 450))

    expected = draw(SCREEN)
    monkeypatch.setattr(plane, "_BLOCK", 53)
    with ThreadPoolExecutor(3) as pool:
        windows = list(pool.map(draw, [SCREEN, SCREEN, pickle.loads(pickle.dumps(SCREEN))]))
    monkeypatch.setattr(work, "THREADS", 1)
    assert all(np.array_equal(window, expected) for window in [*windows, draw(SCREEN)])


def test_other_seeds_and_places_a_word_apart_are_independent():
    other = asap.EndlessScreen(TURBULENCE, step=0.1, seed=2)
    places = [(SCREEN, 0, 0), (other, 0, 0), (SCREEN, 4 * 2**32, 0), (SCREEN, 0, -4 * 2**32)]
    windows = np.array([screen.window(top, left, (200, 200)) for screen, top, left in places])
    curvatures = np.diff(np.diff(windows, axis=1), axis=2).reshape(len(places), -1)
    assert np.abs(np.corrcoef(curvatures) - np.eye(len(places))).max() < 0.025


def test_a_step_may_be_a_quantity():
    screen = asap.EndlessScreen(TURBULENCE, 10 * u.cm, seed=1)
    assert np.array_equal(screen.window(0, 0, (4, 4)), SCREEN.window(0, 0, (4, 4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asap.EndlessScreen(asap.Kolmogorov(0.2), 1), r"VonKarman\(r0=0.2, L0=25\)"),
        (lambda: asap.EndlessScreen(asap.VonKarman(1, np.inf), 1), "finite outer scale"),
        (lambda: asap.EndlessScreen(asap.VonKarman(1, 1e13), 1), "L0 is 1e.13 and the step 1"),
        (lambda: SCREEN.window(0.5, 0, (4, 4)), "top is 0.5"),
        (lambda: SCREEN.window(0, 10**15, (4, 4)), "left is"),
        (lambda: SCREEN.window(0, 0, 4), "rows and columns"),
        (lambda: SCREEN.window(0, 0, (4, 0)), "side of shape is 0"),
        (lambda: SCREEN.window(0, 0, (10**6, 10**6)), "smaller windows"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(asap.InputError, match=message):
        call()

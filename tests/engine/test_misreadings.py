"""Wrong layouts and signs are found in the slopes alone, and the advice on them works."""

import io
import itertools
import re

import numpy as np
import pytest

import asap_engine as asap
from asap_engine.sensing.misreadings import LAYOUTS, advice, without_repeats

VALID = np.ones((8, 9), bool)
VALID[[0, 0, -1, -1, 0, 3], [0, -1, 0, -1, 1, 4]] = False
SENSOR = asap.ShackHartmann.from_subapertures(VALID)
COUNT = VALID.sum()
SIGNS = [(1, 1), (1, -1), (-1, 1), (-1, -1)]


def lenslet_slopes(frames, seed=0):
    """The mean gradients, over each lenslet, of screens that an FFT makes. Shape (frames, 2, s)."""
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(128)] * 2))
    white = np.random.default_rng(seed).standard_normal((frames, 128, 128))
    phase = np.fft.ifft2(np.fft.fft2(white) * (k**2 + 1e-4) ** (-11 / 12)).real[:, :65, :73]
    gradients = np.diff(phase, axis=2)[:, :-1], np.diff(phase, axis=1)[:, :, :-1]
    slopes = np.stack([g.reshape(-1, 8, 8, 9, 8).mean((2, 4))[:, VALID] for g in gradients], 1)
    return slopes / slopes.std()


TRUE = lenslet_slopes(40)


def stored(slopes, layout, signs=(1, 1), form="list"):
    slopes = slopes * np.array(signs)[:, None]
    slopes = slopes[:, ::-1] if layout.endswith("yx") else slopes
    alternates = layout.startswith("interleaved")
    if form == "list":
        return (slopes.swapaxes(1, 2) if alternates else slopes).reshape(len(slopes), -1)
    maps = np.full((len(slopes), 2, *VALID.shape), np.nan)
    maps[..., VALID] = slopes
    if form == "beside":
        return maps.transpose((0, 2, 3, 1) if alternates else (0, 2, 1, 3)).reshape(-1, 8, 18)
    return (maps.swapaxes(1, 2) if alternates else maps).reshape(-1, 16, 9)


def read(values, layout="xy", signs=(1, 1), **options):
    np.save(file := io.BytesIO(), values)
    with asap.collect_warnings() as said:
        slopes = asap.read_slopes(
            io.BytesIO(file.getvalue()), SENSOR, layout, signs=signs, **options
        )
    return slopes, said


def advised(message):
    layout, x, y = re.search(r'layout="(\w+)" and signs=\((-?1), (-?1)\)', message).groups()
    return layout, (int(x), int(y))


def is_true(slopes, true):
    return any(np.array_equal(slopes, sign * stored(true, "xy")) for sign in (1, -1))


@pytest.mark.parametrize("form", ["list", "beside", "above"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_advice_on_a_file_works_whatever_was_given(layout, form):
    true = 1e-7 * TRUE[:6]
    for signs, given, given_signs in itertools.product(SIGNS[:2], LAYOUTS, SIGNS):
        values = stored(true, layout, signs, form)
        slopes, said = read(values, given, given_signs)
        if not is_true(slopes, true):
            (message,) = said
            slopes, said = read(values, *advised(message))
        assert is_true(slopes, true)
        assert not said


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_advice_on_an_array_works_under_the_condition_that_it_states(layout):
    for signs, given, given_signs in itertools.product(SIGNS[:2], LAYOUTS, SIGNS[:2]):
        slopes, said = read(stored(TRUE, layout, signs), given, given_signs)
        message = advice(SENSOR, slopes)
        assert bool(message) == ((layout, signs) != (given, given_signs))
        if message:
            assert without_repeats([*said, message]) == said
            assert without_repeats([message]) == [message]
            supposed, reversed_ = re.search(r'read as "(\w+)" with (\w+) sign', message).groups()
            file = stored(slopes.reshape(-1, 2, COUNT), supposed, SIGNS[reversed_ == "one"])
            assert is_true(read(file, *advised(message))[0], TRUE)


def test_gaps_a_glitch_and_noise_as_strong_as_the_slopes_do_not_hide_a_wrong_layout():
    random = np.random.default_rng(1)
    slopes = TRUE + random.standard_normal(TRUE.shape) / 2
    slopes[random.random(slopes.shape) < 0.05] = slopes[3] = np.nan
    slopes[5, 0, 20] = 1e6
    assert advice(SENSOR, stored(slopes, "xy")) == ""
    assert advised(advice(SENSOR, stored(slopes, "interleaved"))) == ("interleaved", (1, 1))


def right_slopes():
    random, matrix = np.random.default_rng(2), SENSOR.matrix.toarray()
    noise, true = random.standard_normal((300, 2 * COUNT)), stored(TRUE, "xy")
    x, y = SENSOR.columns - 4.1, SENSOR.rows - 3.3
    yield "turbulence", true
    yield "noise", noise
    yield "noise and a tilt", noise[:40] + np.repeat([100, -30], COUNT)
    yield "noise on fixed offsets", noise[:40] / 10 + noise[-1]
    yield "a wild subaperture", noise[:40] * np.where(np.arange(2 * COUNT) == 20, 1e3, 1)
    yield "pokes", matrix.T + noise[: matrix.shape[1]] / 50
    yield "what a closed loop leaves", true - true @ matrix @ np.linalg.pinv(matrix) * 0.95
    yield "a rotated array", noise[:40] / 10 + np.r_[-y, x]
    yield "rounded modes", (np.array([np.r_[x, y], np.r_[y, x], np.r_[x, -y]]) / 7).round(3)
    yield "nothing", np.array([[0.0], [np.nan], [np.inf]]).repeat(2 * COUNT, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frames", [pytest.param(each, id=name) for name, each in right_slopes()])
def test_right_slopes_raise_no_alarm(frames):
    assert [each for each in read(frames)[1] if "curl" in each] == []
    assert {advice(SENSOR, each) for each in (frames, frames[:0], *frames)} == {""}


def test_what_the_sensor_ignores_is_no_evidence():
    is_dead = np.arange(2 * COUNT) % COUNT % 11 == 0
    sensor = asap.ShackHartmann.from_subapertures(VALID, np.where(is_dead, np.inf, 0.3))
    assert advice(sensor, sensor.validate(stored(TRUE + 50, "xy"))) == ""
    assert advised(advice(sensor, sensor.validate(stored(TRUE, "yx"))))[0] == "yx"


@pytest.mark.parametrize("layout", LAYOUTS[2:])
def test_an_interleaved_layout_is_refused_where_x_and_y_are_apart(layout):
    for values in (TRUE, stored(TRUE, "xy", form="above").reshape(-1, 2, 8, 9)):
        with pytest.raises(asap.FileError, match='cannot alternate; give layout="xy"'):
            read(values, layout)
    with pytest.raises(asap.InputError, match="cannot alternate"):
        asap.read_slopes(("x.npy", "y.npy"), SENSOR, layout)
    columns = (TRUE[:, ::-1] if layout.endswith("yx") else TRUE).swapaxes(1, 2)
    assert is_true(read(columns, layout)[0], TRUE)


@pytest.mark.parametrize("name", ["cube.fits", "cube.npy"])
def test_frames_keep_the_record_of_how_their_file_was_made(name, tmp_path):
    frames = np.random.default_rng(0).standard_normal((3, SENSOR.grid.n))
    asap.save_wavefronts(SENSOR.grid, frames, tmp_path / name, settings={"reconstructed": True})
    assert asap.Empirical(tmp_path / name).part(0, 2)._record_()["reconstructed"] is True
    assert asap.Empirical(frames)._record_() == {}

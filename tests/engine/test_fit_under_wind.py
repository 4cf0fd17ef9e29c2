"""The error of L0 under wind, over many seeds. `benchmarks.outer_scale` tries more conditions."""

import numpy as np
import pytest

import asap_engine as asap

GRID = asap.pupil("disc", 10, step=0.1)  # one metre wide
SENSOR = asap.ShackHartmann(GRID)
LAYERS = [asap.Layer(0.6, 0.7, 25), asap.Layer(0.4, 1.4, 140)]  # about one pupil a second


def fits(nodes, L0, seconds, frames, count):
    times = np.linspace(0, seconds, frames)
    for seed in range(count):
        air = asap.Atmosphere(GRID, asap.VonKarman(0.1, L0), LAYERS, seed, 2 if L0 > 2.4 else 8)
        values = air.phase(times) if nodes is GRID else air.slopes(times, nodes)
        with asap.collect_warnings() as messages:
            fit = asap.fit_turbulence(values, nodes)
        assert np.isnan(fit.L0) == ("cannot tell L0" in " ".join(messages))
        yield fit


@pytest.mark.parametrize("nodes", [GRID, SENSOR], ids=["wavefronts", "slopes"])
def test_a_short_record_gives_a_limit_and_seldom_a_number(nodes):
    results = list(fits(nodes, L0=0.8, seconds=2, frames=40, count=20))
    assert sum(np.isfinite(fit.L0) for fit in results) <= 3
    assert sum(0.1 < fit.L0_at_least < 0.8 for fit in results) >= 18


@pytest.mark.parametrize(("nodes", "L0"), [(GRID, 2.5), (SENSOR, 1)], ids=["wavefronts", "slopes"])
def test_a_long_record_gives_a_number_whose_error_is_honest(nodes, L0):
    results = fits(nodes, L0, seconds=50, frames=100, count=24)
    errors = np.array([(fit.L0 - L0) / fit.L0_stderr for fit in results if np.isfinite(fit.L0)])
    assert errors.size >= 12
    assert 0.4 < np.sqrt(np.mean(errors**2)) < 1.3


def test_wind_widens_the_error_even_at_a_frame_rate_where_only_the_tilt_shows_it():
    air = asap.Atmosphere(GRID, asap.VonKarman(0.1, 5), LAYERS)
    frames = air.phase(np.arange(400) * 0.7)
    shuffled = np.random.default_rng(0).permutation(frames)
    in_order, independent = (asap.fit_turbulence(each, GRID) for each in (frames, shuffled))
    assert pytest.approx(independent.L0, rel=1e-3) == in_order.L0
    assert in_order.L0_stderr > 2 * independent.L0_stderr

import numpy as np
import pytest
from astropy.io import fits
from scipy import optimize, stats

import asap_engine as asap

GRID = asap.pupil("annulus", 16, step=0.5)
TRUTH = asap.VonKarman(0.15, 25)
FRAMES = asap.exact_frames(GRID, TRUTH, 100)


def noisy(frames, noise, seed=0):
    return frames + noise * np.random.default_rng([seed, 1]).standard_normal(frames.shape)


def test_where_the_factor_is_exact_it_is_the_dense_maximum():
    grid = asap.pupil("square", 4, step=1)
    frames = noisy(asap.exact_frames(grid, asap.VonKarman(0.7, 6), 3000), 0.8)
    differences = np.diff(np.eye(grid.n), axis=0)

    def cost(logs):
        r0, L0, noise = np.exp(logs)
        C = asap.VonKarman(r0, L0).matrix(grid) + noise**2 * np.eye(grid.n)
        model = stats.multivariate_normal(cov=differences @ C @ differences.T)
        return -model.logpdf(frames @ differences.T).mean()

    best = optimize.minimize(cost, np.log([0.7, 6, 0.8]), method="Nelder-Mead", tol=1e-7).x
    fit = asap.fit_turbulence(frames, grid)
    assert [fit.r0, fit.L0, fit.noise] == pytest.approx(np.exp(best), rel=1e-3)
    assert fit.turbulence == asap.VonKarman(fit.r0, fit.L0)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [None, 20, 1000], ids=["independent", "long wind", "short wind"])
def test_r0_is_unbiased_and_the_errors_are_honest(rate):
    def frames(seed):
        if rate is None:
            return asap.exact_frames(GRID, TRUTH, 100, seed=seed)
        air = asap.Atmosphere(GRID, TRUTH, [asap.Layer(1, 10, 20)], seed=seed)
        return air.phase(np.arange(100) / rate)

    with asap.collect_warnings():
        results = [asap.fit_turbulence(noisy(frames(k), 1.5, k), GRID) for k in range(100, 124)]
    for name, true in (("r0", 0.15), ("noise", 1.5)):
        errors = np.array([getattr(fit, name) - true for fit in results])
        stated = np.array([getattr(fit, f"{name}_stderr") for fit in results])
        assert abs(errors.mean()) < 0.01 * true + 3 * errors.std() / 24**0.5
        assert 0.4 < np.sqrt(np.mean((errors / stated) ** 2)) < 1.5
    assert np.mean([fit.L0_at_least < 25 for fit in results]) > 0.85


@pytest.mark.filterwarnings("error")
def test_piston_and_the_unit_play_no_part(tmp_path):
    plain = asap.fit_turbulence(FRAMES, GRID)
    nanometres = (FRAMES + 1e3 * np.arange(100)[:, np.newaxis]) * 700 / (2 * np.pi)
    fits.writeto(
        path := tmp_path / "f.fits", GRID.to_image(nanometres), fits.Header({"BUNIT": "nm"})
    )
    for frames in (path, asap.Empirical(path)):
        fit = asap.fit_turbulence(frames, GRID, wavelength=700e-9)
        assert (fit.r0, fit.L0) == pytest.approx((plain.r0, plain.L0), rel=1e-3)
    with pytest.raises(asap.InputError, match="wavelength="):
        asap.fit_turbulence(path, GRID)


def test_the_measured_structure_function_is_that_of_all_pairs():
    fit = asap.fit_turbulence(frames := noisy(FRAMES, 2), GRID)
    distances = np.hypot(*(np.subtract.outer(x, x) for x in (GRID.rows, GRID.columns)))
    squares = np.mean(np.square(frames[:, :, np.newaxis] - frames[:, np.newaxis]), axis=0)
    for place, distance in enumerate([1, 2**0.5]):
        assert fit.separations[place] == pytest.approx(0.5 * distance)
        assert fit.measured[place] == pytest.approx(squares[np.isclose(distances, distance)].mean())
        model = fit.turbulence.structure_function(0.5 * distance) + 2 * fit.noise**2
        assert fit.fitted[place] == pytest.approx(model)


def test_an_outer_scale_that_the_pupil_cannot_tell_is_no_number():
    with pytest.warns(asap.AsapWarning, match="cannot tell L0: it is above"):
        fit = asap.fit_turbulence(asap.exact_frames(GRID, asap.Kolmogorov(0.15), 100), GRID)
    assert np.isnan([fit.L0, fit.L0_stderr]).all()
    assert (fit.L0_at_least > 100, fit.turbulence.L0) == (True, np.inf)
    assert fit.r0 == pytest.approx(0.15, abs=3 * fit.r0_stderr)


def test_a_static_aberration_is_told_of_and_can_be_taken_out():
    with pytest.warns(asap.AsapWarning, match="subtract_mean=True"):
        assert asap.fit_turbulence(FRAMES + FRAMES[0], GRID).r0 < 0.12
    fit = asap.fit_turbulence(FRAMES + FRAMES[0], GRID, subtract_mean=True)
    assert fit.r0 == pytest.approx(0.15, abs=3 * fit.r0_stderr)


def smoothing(width):
    weights = np.exp(
        -sum(np.subtract.outer(x, x) ** 2 for x in (GRID.rows, GRID.columns)) / width**2
    )
    return weights / weights.sum(axis=0)


PLANES = np.column_stack([np.ones(GRID.n), GRID.rows, GRID.columns])


@pytest.mark.parametrize(
    ("filtering", "message"),
    [
        (np.eye(GRID.n) - PLANES @ np.linalg.pinv(PLANES), "tilt has been taken out"),
        (smoothing(0.55), "smoother"),
        (smoothing(2), "do not follow"),
    ],
)
def test_filtered_frames_are_warned_of(filtering, message):
    with asap.collect_warnings() as messages:
        asap.fit_turbulence(FRAMES @ filtering, GRID)
    assert message in " ".join(messages)


@pytest.mark.parametrize("frames", [np.ones((9, GRID.n)), noisy(0 * FRAMES, 1)])
def test_frames_without_turbulence_are_refused(frames):
    with pytest.raises(asap.CovarianceError, match="no turbulence"):
        asap.fit_turbulence(frames, GRID)


def test_lost_frames_are_left_out_and_counted():
    with pytest.warns(asap.AsapWarning, match="Left out 10 of 110 frames"):
        fit = asap.fit_turbulence(np.insert(FRAMES, range(0, 100, 10), 0, axis=0), GRID)
    assert (fit.r0, fit.count) == (pytest.approx(asap.fit_turbulence(FRAMES, GRID).r0), 100)


@pytest.mark.parametrize("name", ["cube.fits", "cube.npy"])
@pytest.mark.parametrize(
    "record", [{"reconstructed": "x"}, {"prior": 1, "residual": 1, "misfit": 1}]
)
def test_our_own_reconstructions_are_known_by_their_file(name, record, tmp_path):
    asap.save_wavefronts(GRID, FRAMES, tmp_path / name, settings=record)
    with pytest.warns(asap.AsapWarning, match=r"reconstructed.*fit_turbulence\(slopes, sensor\)"):
        asap.fit_turbulence(tmp_path / name, GRID)


def test_a_files_scale_and_a_wavelength_that_does_nothing_are_told_of(tmp_path):
    asap.save_wavefronts(GRID, FRAMES, path := tmp_path / "cube.fits")
    with pytest.warns(asap.AsapWarning, match="step=0.5"):
        asap.fit_turbulence(path, asap.Grid(GRID.mask))
    with pytest.warns(asap.AsapWarning, match="converted nothing"):
        asap.fit_turbulence(FRAMES, GRID, wavelength=500e-9)

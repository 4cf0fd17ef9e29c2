"""Missing slopes, at any noise."""

import numpy as np
import pytest

import asap_engine as asap

GRID = asap.pupil("annulus", 12)
PRIOR = asap.learn(asap.automatic_structure(GRID, 10), asap.VonKarman(1, 50))


def most_probable(matrix, slopes, noise):
    """Solve by the SVD of the whitened sensor, which no noise is too small for."""
    root = np.linalg.cholesky(PRIOR.covariance @ np.eye(GRID.n))
    left, gains, right = np.linalg.svd(matrix @ root, full_matrices=False)
    gains[gains < 1e-9 * gains[0]] = 0
    return (slopes @ left * gains / (gains**2 + noise**2)) @ right @ root.T


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize(("share", "is_paired"), [(0.05, False), (0.3, False), (0.4, True)])
def test_gaps_give_the_most_probable_wavefront_as_nan_or_as_infinite_noise(share, is_paired, noise):
    sensor = asap.ShackHartmann(GRID, noise)
    slopes = sensor.measure(PRIOR.sample(2))
    is_missing = np.random.default_rng(1).random((2, sensor.rows.size)) < share
    is_missing = is_missing[[0, 0] if is_paired else [0, 1]].ravel()
    expected = most_probable(sensor.matrix.toarray()[~is_missing], slopes[:, ~is_missing], noise)
    ignoring = asap.ShackHartmann(GRID, np.where(is_missing, np.inf, noise))
    for each in (sensor, ignoring):
        result = asap.Reconstructor(each, PRIOR).solve(np.where(is_missing, np.nan, slopes))
        assert result.converged
        assert np.abs(result.wavefront - expected).max() < 1e-4


@pytest.mark.parametrize("most", [20, 60, 61])
def test_gaps_that_the_iterations_leave_unsettled_have_not_converged(most):
    sensor = asap.ShackHartmann(GRID, 1e-8)
    slopes = sensor.measure(PRIOR.sample(1)[0])
    is_missing = np.random.default_rng(1).random(slopes.size) < 0.3
    expected = most_probable(sensor.matrix.toarray()[~is_missing], slopes[~is_missing], 1e-8)
    with asap.collect_warnings():
        solver = asap.Reconstructor(sensor, PRIOR)
        result = solver.solve(np.where(is_missing, np.nan, slopes), max_iterations=most)
    assert result.iterations <= most
    assert not result.converged or np.abs(result.wavefront - expected).max() < 1e-4

"""Each recipe of the manual, run by itself and held to an answer that it did not compute."""

import re
from contextlib import chdir
from math import gamma
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import asap_engine as asap

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def variables_of(heading):
    text = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
    code, names = re.search(rf"## {heading}.*?```python\n(.*?)```", text, re.DOTALL)[1], {}
    with chdir(ROOT / "assets" / "examples"), asap.collect_warnings():
        exec(code, names)
    return SimpleNamespace(**names)


def posterior(covariance, H, sigma, y):
    """Return the mean and the standard deviation of x given y = H x + noise, by dense algebra."""
    gain = np.linalg.solve(H @ covariance @ H.T + sigma**2 * np.eye(len(H)), H @ covariance).T
    return gain @ y, np.sqrt(np.diag(covariance - gain @ H @ covariance))


def test_the_screens_have_the_variances_of_nolls_formula():
    made = variables_of("Check screens")
    degrees = np.repeat(np.arange(1, 11), np.arange(2, 12))
    noll = np.array([(n + 1) * gamma(n - 5 / 6) / gamma(n + 23 / 6) for n in degrees])
    noll *= 2.246 / gamma(17 / 6) ** 2 * made.unit
    # Beyond the fourth degree, the grid's own sampling of the disc shows.
    assert made.exact.model[:14] == pytest.approx(noll[:14], rel=0.02)
    assert made.drawn[:65] == pytest.approx(made.exact.model, rel=4 * np.sqrt(2 / 2000))


def test_the_seeing_is_that_of_the_simulation():
    made = variables_of("Get the seeing")
    assert made.fit.r0 == pytest.approx(0.15, abs=2 * made.fit.r0_stderr)
    assert made.seeing == pytest.approx(asap.profile("keck").seeing(r0=0.15), rel=0.02)


def test_the_mirror_leaves_the_estimators_error_and_what_it_cannot_fit():
    made = variables_of("Make a mirror")
    estimates = made.slopes @ made.estimator.matrix().T
    best = np.linalg.lstsq(made.influence, estimates.T)[0].T
    assert np.allclose(made.commands, best)
    # The error of the best estimate is independent of that estimate, so the two variances add.
    unfitted = (estimates - best @ made.influence.T).var(axis=1).mean()
    expected = made.estimator.error_variance().mean() + unfitted
    assert made.residual.var(axis=1).mean() == pytest.approx(expected, rel=0.05)


def test_the_filled_map_and_its_error_bars_are_those_of_dense_kriging():
    made = variables_of("Fill the gaps")
    picks, covariance = np.eye(made.grid.n)[made.seen], made.turbulence.matrix(made.grid)
    mean, deviation = posterior(covariance, picks, made.noise, made.values[made.seen])
    assert np.all(abs(made.filled - mean) < 0.1 * deviation)
    assert made.error_bars == pytest.approx(deviation, rel=4 / np.sqrt(2 * 400))


def test_the_restored_wavefront_is_the_dense_posteriors_mean():
    made = variables_of("Use a factor")
    H, covariance = made.H @ np.eye(made.grid.n), made.turbulence.matrix(made.grid)
    assert np.allclose(H, H.T)
    mean, deviation = posterior(covariance, H, made.sigma, made.y)
    assert np.all(abs(made.estimate - mean) < 0.1 * deviation)

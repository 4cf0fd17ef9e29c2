import threading
import warnings

import numpy as np
import pytest
from oracles import error_matrix

import asap_engine as asap

pytestmark = pytest.mark.filterwarnings("error")

GRID = asap.pupil("disc", 17)
STRUCTURE = asap.automatic_structure(GRID, 20)
ROUNDINGS = {
    "float32": lambda C: C.astype(np.float32),
    "float32, widened again": lambda C: C.astype(np.float32).astype(float),
    "text": lambda C: np.char.mod("%.8g", C).astype(float),
}


def doubtful():
    asap.learn(asap.automatic_structure(GRID, 1), asap.Kolmogorov(variance=1))


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(asap.AsapWarning) as caught:
        doubtful()
    assert (caught[0].filename, caught[0].lineno) == (
        __file__,
        doubtful.__code__.co_firstlineno + 1,
    )


def test_warnings_are_collected_for_one_thread_only():
    with (
        warnings.catch_warnings(record=True, action="always") as issued,
        asap.collect_warnings() as outer,
    ):
        (other := threading.Thread(target=doubtful)).start()
        other.join()
        with asap.collect_warnings() as inner:
            doubtful()
            doubtful()
    assert (len(issued), outer, inner) == (1, [], [str(issued[0].message)])


@pytest.mark.parametrize("rounded", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("L0", [25, 300, 1e4])
def test_learning_warns_just_when_rounding_spoils_the_factor(rounded, L0):
    C = asap.VonKarman(1, L0).matrix(GRID)
    with asap.collect_warnings() as messages:
        factor = asap.learn(STRUCTURE, asap.DenseCovariance(rounded(C)))
    best = asap.learn(STRUCTURE, asap.DenseCovariance(C))
    excess = np.linalg.norm(error_matrix(factor, C)) / np.linalg.norm(error_matrix(best, C))
    assert ["Rounding decides" in each for each in messages] == [True] * int(excess > 1.05)
    assert bool(messages) == (L0 > 300)


@pytest.mark.parametrize("measure", [asap.whitening_rmse, asap.kl_divergence])
@pytest.mark.parametrize("L0", [25, 1e4])
def test_a_measure_warns_just_when_rounding_spoils_it(measure, L0):
    turbulence = asap.VonKarman(1, L0)
    factor = asap.learn(STRUCTURE, turbulence)
    with asap.collect_warnings() as messages:
        seen = measure(factor, asap.DenseCovariance(turbulence.matrix(GRID).astype(np.float32)))
    assert bool(messages) == (seen.value > 1.05 * measure(factor, turbulence).value) == (L0 > 25)


def test_short_exact_numbers_are_not_taken_for_rounded_ones():
    asap.learn(STRUCTURE, asap.DenseCovariance(1000 + np.eye(GRID.n, dtype=int)))
    asap.learn(STRUCTURE, asap.DenseCovariance(0.99 + np.eye(GRID.n) / 100))

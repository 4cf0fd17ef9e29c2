from dataclasses import replace

import numpy as np
import pytest

import asap_engine as asap
from asap_dashboard.compute import curves
from asap_dashboard.model import links
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import Display, View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.compare import results as compared
from asap_dashboard.tabs.paper import results as claims

pytestmark = pytest.mark.filterwarnings("ignore:The variance")


def traced(size):
    *_, (points, _) = curves.trace(curves.plan(View(Settings(size=size), Display())))
    return points


def test_verdicts_follow_the_curves():
    diagonal, worst, random, best, _ = claims.check({33: traced(33)})
    assert diagonal.verdict.startswith("Can be reproduced if")
    assert "gives 0.836 (33²)" in diagonal.finding
    assert "0.5 D(L), which gives 0.791 (33²)" in diagonal.finding
    assert [each.holds for each in (diagonal, worst, random, best)] == [False, True, True, False]
    assert best.verdict == "Holds, except at 33² (m̄ ≈ 2, 7, 8)"


def test_frim_is_compared_at_its_own_mean_number_of_nonzeros():
    grid, turbulence = asap.pupil("square", 17), asap.Kolmogorov()
    structures = [asap.frim_structure(grid), *(asap.automatic_structure(grid, m) for m in (4, 5))]
    place, *places = (each.mean_nonzeros for each in structures)
    frim, *errors = (
        asap.whitening_rmse(asap.learn(each, turbulence), turbulence).value for each in structures
    )
    ratio = np.exp(np.interp(place, places, np.log(errors))) / frim
    claim = claims.check({17: traced(17)})[-1]
    assert f"{ratio:.2f} (17²) times" in claim.finding
    assert claim.verdict == f"Does not hold exactly: it is {100 * (ratio - 1):.1f} % worse at 17²"

    evidence = links.from_query(f"{claim.evidence}&size=17", PageDisplay)
    *_, (points, _) = curves.trace(stops := compared.curve_plan(evidence))
    (plotted,) = (each for each in compared.ratios(stops, points) if each.stop.series == "B")
    assert plotted.value == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("scale", "spread", "ending"), [(1.1, 0, "5.6 % better at 17²"), (1, 0.02, "Holds")]
)
def test_only_a_difference_beyond_the_error_bars_counts(scale, spread, ending):
    def changed(point):
        value = scale * point.measure.value
        return curves.Point(point.stop, replace(point.measure, value=value, stderr=spread * value))

    points = [changed(each) if each.stop.series == "frim" else each for each in traced(17)]
    assert claims.check({17: points})[-1].verdict.endswith(ending)

import csv

import numpy as np
import pytest
from click.testing import CliRunner

import asap_engine as asap
from asap_dashboard.cli.commands import asap as command
from asap_dashboard.compute import cheapest, comparison, curves, measures
from asap_dashboard.model import links
from asap_dashboard.model.measures import MEASURES
from asap_dashboard.model.presets import PRESETS
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import Pin, View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.compare import figures as compare
from asap_dashboard.tabs.compare.results import disagreement
from asap_dashboard.tabs.explore.figures import WHITENING
from asap_dashboard.tabs.paper.figures import paper_curves
from asap_dashboard.tabs.screens import accuracy, mode_figures

GRID, KOLMOGOROV = asap.pupil("disc", 20), asap.Kolmogorov()
DISC = Settings(pupil="disc", size=20)


def by_the_engine(kind, structure=None):
    factor = asap.learn(structure or asap.automatic_structure(GRID, 5), KOLMOGOROV)
    if kind in ("whitening", "divergence"):
        judge = asap.whitening_rmse if kind == "whitening" else asap.kl_divergence
        return judge(factor, KOLMOGOROV).value
    result = asap.structure_function(factor, KOLMOGOROV)
    if kind == "mode":
        result = asap.modal_variances(factor, KOLMOGOROV, asap.zernike_modes(GRID, 65))
    return 100 * np.abs(result.relative_error).max()


def cell(table, name, **where):
    (found,) = (x for i, x in enumerate(table[name]) if all(table[k][i] == where[k] for k in where))
    return found


def run(*words):
    result = CliRunner().invoke(command, " ".join(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("kind", MEASURES)
def test_each_measure_reaches_the_curves_the_pins_and_a_sweep(kind, tmp_path):
    wanted, column = pytest.approx(by_the_engine(kind)), MEASURES[kind].column
    table = WHITENING.complete(View(DISC, PageDisplay(measure=kind))).figures[0].table()
    assert cell(table, column, curve="Automatic", m=5) == wanted
    assert comparison.pin_rows([Pin("mine", DISC)], "node", kind)[0][column] == wanted
    out = tmp_path / "sweep.csv"
    run("sweep --pupil disc --size 20 --ordering automatic --m 5 --measure", kind, "--out", out)
    (row,) = csv.DictReader(out.read_text().splitlines())
    assert float(row[column]) == wanted


def test_only_the_whitening_error_has_a_normalisation():
    assert measures.measure(DISC, "mode").error("entry")[0] == pytest.approx(by_the_engine("mode"))


def test_a_sweep_by_another_measure_resumes_none_of_the_rows(tmp_path):
    words = "sweep --pupil disc --size 20 --ordering automatic --m 5 --out", tmp_path / "s.csv"
    run(*words)
    with pytest.warns(asap.AsapWarning):  # that the other results were copied aside
        run(*words, "--measure mode")
    (row,) = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert float(row["worst_mode_percent"]) == pytest.approx(by_the_engine("mode"))


def test_compare_divides_and_scans_by_the_measure():
    columns = DISC, DISC.replace(ordering="dithered")
    view = View(DISC, PageDisplay(tab="compare", measure="mode"), columns=columns)
    ratios = compare.RATIOS.complete(view).figures[0]
    table, dithered = ratios.table(), asap.nearest_structure(GRID, asap.dithered_order(GRID), 5)
    found = cell(table, "ratio", column="B", m=5)
    assert found == pytest.approx(by_the_engine("mode", dithered) / by_the_engine("mode"))
    scan = compare.SCAN.complete(view).figures[0]
    found = cell(scan.table(), "worst_mode_percent", column="A", power=1)
    assert found == pytest.approx(by_the_engine("mode"))
    assert (ratios.y.label, scan.y.label) == ("Worst mode / A's", "Worst mode (%)")


def test_the_paper_keeps_its_own_measure():
    *_, (points, _) = curves.trace(curves.plan(View(Settings(size=5), PageDisplay())))
    assert paper_curves({5: points}, PageDisplay(measure="mode"))[0].y.label == "RMSE"


def test_the_preset_has_two_orderings_change_places():
    view = links.from_query(PRESETS["The measure picks the winner"], PageDisplay)
    assert disagreement(view).startswith("B wins by the whitening error, but A by “Worst mode”.")
    assert disagreement(view.with_changes(measure="whitening")) == ""


def test_the_modes_are_plotted_and_warned_of():
    judged = mode_figures.judge(DISC)
    values, errors, picture = mode_figures.mode_figures(judged, 5)
    assert values.table()["mode"].tolist() == list(range(2, 67))
    assert f"{by_the_engine('mode'):.2f} %" in errors.title
    assert picture.title.startswith("Mode 7 (coma)")
    assert f"Zernike mode {judged.worst + 2} " in accuracy.cautions(DISC)[1]
    assert accuracy.cautions(DISC.replace(m=30)) == []


def test_the_search_tells_of_the_modes_or_keeps_them(tmp_path):
    assert "Modes within" in cheapest.with_caution(DISC, 0.4, None)[1]
    said = run("build --pupil disc --size 20 --rmse 0.4 --modes 0.2 --out", tmp_path / "f.npz")
    worst = by_the_engine("mode", asap.load_factor(tmp_path / "f.npz").structure)
    assert worst <= 20
    assert f"worst mode {worst:.3g} %" in said

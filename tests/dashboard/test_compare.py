import csv
import io

import numpy as np
import pytest

import asap_engine as asap
from asap_dashboard.compute import curves
from asap_dashboard.drawing import exports
from asap_dashboard.model import columns, links
from asap_dashboard.model.parameters import SettingError
from asap_dashboard.model.presets import side_by_side
from asap_dashboard.model.settings import Settings
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.compare import figures, results

GRID = asap.pupil("square", 9)


def view_of(query, *methods):
    return links.from_query(
        f"size=9&{side_by_side(*methods) if methods else ''}&{query}", PageDisplay
    )


def dense_rmse(structure, model=asap.Kolmogorov()):  # noqa: B008
    order, R = structure.permutation, asap.learn(structure, model).R.toarray()
    C = (model.operator(structure.grid) @ np.eye(len(order)))[np.ix_(order, order)]
    return np.linalg.norm(R @ C @ R.T - np.eye(len(order))) / len(order) ** 0.5


def saved_rows(sheet, view):
    return list(csv.DictReader(io.StringIO(exports.figure_file(sheet, "csv", view)[1].decode())))


def test_columns_share_the_pupil_and_the_sidebar_edits_the_chosen_one():
    view = view_of("chosen=1&ordering=maximin&m=7", "m=3", "ordering=random", "ordering=dithered")
    seen = [(each.size, each.ordering, each.m) for each in columns.columns_of(view)]
    assert seen == [(9, "automatic", 3), (9, "maximin", 7), (9, "dithered", 5)]
    moved = view.with_changes(**columns.choosing(view, 2))
    again = links.from_query(links.to_query(moved), PageDisplay)
    assert again.settings.ordering == "dithered"
    assert [(each.size, each.ordering, each.m) for each in columns.columns_of(again)] == seen
    view.display.same_m = True
    assert [each.m for each in columns.columns_of(view)] == [7, 7, 7]


def test_a_fifth_column_is_refused():
    three = view_of("")
    four = three.with_changes(**columns.adding(three, Settings(ordering="frim")))
    orderings = [each.ordering for each in columns.columns_of(four)]
    assert orderings == ["automatic", "dithered", "random", "frim"]
    with pytest.raises(SettingError, match="remove one"):
        columns.adding(four, Settings())


def test_ratios_are_those_of_dense_algebra_at_equal_density():
    rows = saved_rows(figures.RATIOS, view_of("", "m=5", "ordering=dithered"))
    for m in (2, 8, 20):
        (row,) = (each for each in rows if (each["column"], each["m"]) == ("B", str(m)))
        dithered = dense_rmse(asap.nearest_structure(GRID, asap.dithered_order(GRID), m))
        expected = dithered / dense_rmse(asap.automatic_structure(GRID, m))
        assert float(row["ratio"]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("frim_is_first", [True, False])
def test_a_single_point_is_set_against_the_other_curve_at_its_own_density(frim_is_first):
    methods = ["ordering=frim&parents=stencil", "m=5"][:: 1 if frim_is_first else -1]
    (row,) = (r for r in saved_rows(figures.RATIOS, view_of("", *methods)) if r["column"] == "B")
    frim, around = asap.frim_structure(GRID), [asap.automatic_structure(GRID, m) for m in (4, 5)]
    logs = np.log([dense_rmse(each) for each in around])
    between = np.exp(np.interp(frim.mean_nonzeros, [s.mean_nonzeros for s in around], logs))
    expected = (between / dense_rmse(frim)) ** (1 if frim_is_first else -1)
    assert float(row["ratio"]) == pytest.approx(expected, rel=1e-6)


def test_no_ratio_is_drawn_across_a_gap_in_the_first_curve():
    stops = results.curve_plan(view_of("", "m=5", "ordering=dithered"))
    *_, (points, _) = curves.trace(stops)
    early = [p for p in points if p.stop.series == "B" or p.stop.settings.m in (1, 2, 9)]
    assert {each.stop.settings.m for each in results.ratios(stops, early)} == {1, 2}


@pytest.mark.parametrize(
    ("scan", "value", "structure", "model"),
    [
        (
            "power",
            3,
            lambda: asap.automatic_structure(GRID, 5, potential=asap.PowerPotential(3)),
            {},
        ),
        (
            "scale",
            2,
            lambda: asap.automatic_structure(GRID, 5, potential=asap.ExponentialPotential(2)),
            {},
        ),
        ("L0", 18, lambda: asap.automatic_structure(GRID, 5), {"model": asap.VonKarman(1, 18)}),
        (
            "obscuration",
            0.5,
            lambda: asap.automatic_structure(asap.pupil("annulus", 9, obscuration=0.5), 5),
            {},
        ),
    ],
)
def test_a_scan_varies_the_setting_that_it_names(scan, value, structure, model):
    rows = saved_rows(figures.SCAN, view_of(f"scan={scan}", "m=5", "ordering=random"))
    (row,) = (each for each in rows if each["column"] == "A" and float(each[scan]) == value)
    assert float(row["rmse"]) == pytest.approx(dense_rmse(structure(), **model), rel=1e-6)


def test_a_scan_leaves_out_sizes_at_which_a_method_does_not_exist():
    stops = results.scan_plan(view_of("scan=size", "m=5", "ordering=frim&parents=stencil"))
    assert [s.settings.size for s in stops if s.series == "B"] == [9, 17, 33, 65, 129]


def test_the_map_has_each_error_in_the_cell_that_its_axes_name():
    view = view_of("scan_as=map", "m=5", "ordering=random")
    (figure,) = figures.SCAN.complete(view).figures
    cell = figure.y.names.index("8"), figure.x.names.index("4")
    expected = dense_rmse(asap.automatic_structure(GRID, 8, potential=asap.PowerPotential(4)))
    cells = figure.layers[0].element.data[::-1]
    assert cells[cell] == pytest.approx(expected, rel=1e-6)
    view.display.scan_as = "relative"
    relative = figures.SCAN.complete(view).figures[0].layers[0].element.data[::-1]
    assert relative[cell] == pytest.approx(expected / cells[cell[0]].min(), rel=1e-6)

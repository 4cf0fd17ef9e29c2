import numpy as np
import pytest

import asap_engine as asap
from asap_dashboard.compute import results
from asap_dashboard.compute.jobs import Job
from asap_dashboard.compute.script import script
from asap_dashboard.drawing import exports, resample
from asap_dashboard.model import painting
from asap_dashboard.model.parameters import SettingError
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import View
from asap_dashboard.tabs import PageDisplay
from asap_dashboard.tabs.diagnose.figures import COUNTS
from asap_dashboard.tabs.explore import algorithm, figures, strokes


@pytest.mark.parametrize("number", [1, 2, 3, 6, 20, 80, 81])
def test_a_step_is_that_of_algorithm_3_worked_out_in_full(number):
    grid, step = asap.pupil("square", 9), algorithm.take_step(Settings(size=9, m=4), number)
    order = step.built.structure.permutation.tolist()
    apart = np.hypot(*(each[:, None] - each for each in (grid.rows, grid.columns)))

    def parents(node, count):
        return sorted(order[:count], key=lambda other: apart[node, other])[:3]

    sums = {
        i: sum(1 / apart[i, j] for j in parents(i, number - 1)[::-1]) for i in order[number - 1 :]
    }
    assert step.potential[list(sums)] == pytest.approx(list(sums.values()))
    assert set(step.least) == {i for i in sums if sums[i] < min(sums.values()) + 1e-12}
    assert set(step.changed) == {i for i in order[number:] if step.node in parents(i, number)}
    assert number == 1 or step.node == step.least[0]


def test_the_sentence_of_a_step_tells_what_happens():
    assert algorithm.sentence(algorithm.take_step(Settings(size=3, m=2), 2)) == (
        "Step 2 takes the node at x 0, y 0, whose potential of 0.7071 is the least (it ties with "
        "3 others, and the first row by row wins); it has 1 parent, and becomes a parent of "
        "0 unordered nodes."
    )
    other = algorithm.take_step(Settings(size=3, m=2, ordering="lexicographic"), 2)
    assert "potential is 1, where Algorithm 3 would take one of 0.3536" in algorithm.sentence(other)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_stroke_is_as_wide_as_the_brush_and_has_no_gaps(width):
    cells = strokes.covered([(-5.2, 6.3), (30.0, 6.3)], width, (12, 20))
    assert cells.sum(axis=0).tolist() == [width] * 20
    assert cells[6].all()
    assert strokes.covered([(0, 0), (19, 7)], width, (12, 20)).any(axis=0).all()


def test_strokes_add_up_to_a_mask_that_scripts_and_files_give_back(tmp_path):
    erased = strokes.with_stroke(None, strokes.covered([(0, 4), (8, 4)], 1, (9, 9)), adds=False)
    dabs = strokes.covered([(0, 0)], 1, (9, 9)) | strokes.covered([(3, 4)], 1, (9, 9))
    settings = Settings(pupil="disc", size=9, painted=strokes.with_stroke(erased, dabs, adds=True))
    expected = asap.pupil("disc", 9).mask.copy()
    expected[4], expected[0, 0], expected[4, 3] = False, True, True
    assert np.array_equal(results.grid(settings).mask, expected)
    exec(script(settings), names := {})
    assert np.array_equal(names["factor"].values, results.build(settings).factor.values)
    for extension in exports.MASK_FORMATS:
        name, data = exports.mask_file(extension, View(settings, PageDisplay()))
        (tmp_path / name).write_bytes(data)
        assert np.array_equal(asap.read_mask(tmp_path / name).mask, expected)


def test_a_saved_telescope_keeps_the_size_of_its_cells(tmp_path):
    name, data = exports.mask_file("fits", View(Settings(pupil="hale", size=16), PageDisplay()))
    (tmp_path / name).write_bytes(data)
    step = asap.read_mask(tmp_path / name, step="file").step
    assert step == pytest.approx(asap.pupil("hale", 16).step)


@pytest.mark.parametrize("spoil", [lambda t: t[:-3], lambda t: "4" + t[1:], lambda t: t + "!"])
def test_painted_cells_that_a_link_has_spoilt_are_refused(spoil):
    with pytest.raises(SettingError, match="cut short or altered"):
        Settings.parse("painted", spoil(painting.encode(np.eye(9, dtype=int))))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"potential": "formula", "formula": "exp(-d / 4) + 1 / d", "distance": "manhattan"},
        {"pupil": "annulus", "spiders": 3, "parents": "budget", "exchange": True, "start": 3},
        {"ordering": "dithered", "turbulence": "von_karman", "learn_from": "draws"},
    ],
)
def test_a_script_has_short_lines_and_builds_the_same_factor(changes):
    settings = Settings(size=12, **changes)
    assert max(map(len, script(settings).splitlines())) <= 88
    exec(script(settings), names := {})
    assert np.array_equal(names["factor"].values, results.build(settings).factor.values)


@pytest.mark.parametrize("order", [asap.dithered_order, asap.frim_order, asap.random_order])
def test_a_shrunk_rank_map_has_the_mix_of_colours_of_the_whole(order):
    grid = asap.pupil("square", 257)
    ranks = grid.to_image(np.argsort(order(grid)))
    shown = resample.shrink(ranks, 4, "sample") / grid.n
    assert np.quantile(shown, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.03)


@pytest.mark.slow
def test_a_saved_figure_has_the_zoom():
    view = View(Settings(size=65), PageDisplay())
    whole = exports.figure_file(figures.RANKS, "svg", view)[1]
    close = exports.figure_file(figures.RANKS, "svg", view, [((40.5, 44.5), (14.5, 10.5))])[1]
    assert [b">43<" in svg for svg in (whole, close)] == [False, True]
    assert [b">60<" in svg for svg in (whole, close)] == [True, False]


def test_children_are_counted_as_the_parents_name_them():
    view = View(Settings(size=9), PageDisplay())
    structure = results.build(view.settings).structure
    named = np.concatenate([structure.parents(node) for node in range(81)])
    table = COUNTS.complete(view).figures[0].table()
    assert table["children"].tolist() == np.bincount(named, minlength=81).tolist()


def test_the_time_left_follows_the_pace_of_the_stage():
    job = Job("")
    job.note("Ordering", 0.2)
    assert job.report(now=100).seconds_left is None
    job.note("Ordering", 0.4)
    assert job.report(now=103).seconds_left == pytest.approx(9)
    job.note("Learning", 0.5)
    assert job.report(now=104).seconds_left is None

"""What an act changes, what follows from it, and what it leaves alone."""

import io
import tempfile
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
from astropy.io import fits

import asap_engine as asap
from asap_dashboard.compute import curves, results, sky
from asap_dashboard.drawing import exports
from asap_dashboard.model import columns, links, painting, pins
from asap_dashboard.model.presets import side_by_side
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.shelf import Shelf
from asap_dashboard.model.uploads import Upload
from asap_dashboard.model.view import Pin, View
from asap_dashboard.shell.profile_file import ProfileFile
from asap_dashboard.shell.status import Status
from asap_dashboard.shell.stopping import Stopper
from asap_dashboard.tabs import TABS, PageDisplay
from asap_dashboard.tabs.compare import results as compare
from asap_dashboard.tabs.explore import strokes
from asap_dashboard.tabs.explore.pins import Pins, restoring
from tests.support.headless import Headless

EXAMPLES = Path(__file__).parents[2] / "assets" / "examples"
THREE = "size=9&" + side_by_side("m=3", "ordering=random&m=7", "ordering=dithered&m=9")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def give(page, name, example):
    return page.upload(name, example, (EXAMPLES / example).read_bytes())


def erased(x, y, size=9):
    return strokes.with_stroke(None, strokes.covered([(x, y)], 1, (size, size)), adds=False)


def methods(view):
    return [(each.ordering, each.m) for each in columns.columns_of(view)]


def shared(view, shelf=None):
    """Open the link of `view`, by default in another browser."""
    return links.from_pairs(parse_qsl(links.to_query(view)), PageDisplay, shelf or Shelf())


def saved(factor):
    asap.save_factor(factor, file := io.BytesIO(), format="npz")
    return file.getvalue()


def test_an_empty_mask_leaves_the_good_one_with_its_threshold_and_strokes():
    page = Headless().upload("mask", "good.npy", np.ones((9, 9)))
    before = page.do(threshold=0.7).do(painted=erased(2, 2)).history
    assert "zero.npy has no open cell" in page.upload("mask", "zero.npy", np.zeros((9, 9))).told
    assert page.history is before
    assert (page.factor.is_current, page.factor.built.grid.n) == (True, 80)


def test_a_mask_that_is_empty_only_at_first_sight_is_taken():
    thin = np.zeros((3000, 3000), "u1")
    thin[1500, 1000:1100] = 1
    page = Headless("size=5").upload("mask", "thin.npy", thin)
    assert (page.problem, page.settings.threshold) == (None, 0.01)
    page.upload("mask", "cube.npy", np.stack([0 * np.tri(9), np.tri(9), np.tri(9)]))
    assert (page.settings.mask_plane, page.factor.built.grid.n) == (1, 45)


@pytest.mark.parametrize("name", ["frames", "matrix", "order"])
def test_a_file_for_other_nodes_leaves_the_good_one(name):
    page = give(Headless(), "frames", "small_frames.fits")
    before = page.history
    other = {
        "matrix": np.eye(48),
        "order": np.arange(48),
        "frames": fits.getdata(EXAMPLES / "pupil.fits"),
    }
    assert "Nothing was changed" in page.upload(name, "other.npy", other[name]).told
    assert page.history is before


def test_a_matrix_waits_while_the_pupil_is_another():
    page = Headless("size=3").upload("matrix", "nine.npy", np.eye(9)).do(size=4)
    assert (page.settings.size, page.factor.shown.turbulence) == (4, "kolmogorov")
    assert "Showing “Kolmogorov” instead" in page.told
    assert page.upload("matrix", "sixteen.npy", np.eye(16)).factor.shown.turbulence == "matrix"


@pytest.mark.parametrize(
    "name", [n for model in (Settings, PageDisplay) for n in model.names() if model.is_file(n)]
)
def test_an_empty_file_is_refused_in_words(name):
    page = Headless("size=5").upload(name, "nothing.fits", b"")
    assert ("nothing.fits is empty" in page.told, len(page.history.steps)) == (True, 1)


def test_a_setting_that_cannot_be_built_is_put_back_and_keeps_what_could_be_redone():
    page = Headless("size=9&spiders=12&spider_width=0.1").settle().do(m=4)
    page.move(-1)
    assert "No cell" in page.settle().do(spider_width=90).told
    assert (page.settings.spider_width, page.history.peek(1).settings.m) == (0.1, 4)
    assert not page.do(rank_scale="log").told


def test_a_link_that_cannot_be_built_says_so_until_it_is_mended_even_in_several_acts():
    page = Headless("size=9&spiders=12&spider_width=90").settle()
    assert "No cell" in page.do(rank_scale="log").do(spider_width=80).told
    assert page.settings.spider_width == 80
    assert not page.do(spiders=None).told


def test_an_r0_of_the_users_own_outlasts_telescopes_and_their_masks():
    page = Headless("size=24").do(r0=0.12).do(pupil="hst")
    assert (page.settings.r0, page.told) == (
        0.12,
        "r₀ stays 0.12, which is in metres on this pupil.",
    )
    _, mask = exports.mask_file("fits", page.view())
    assert page.do(pupil="file").upload("mask", "hst.fits", mask).settings.r0 == 0.12
    assert page.factor.built.length_unit == "m"
    assert page.do(pupil="disc").settings.r0 == 0.12


def test_an_r0_that_nobody_set_suits_the_pupil():
    page = Headless("size=24").do(pupil="hst")
    assert (page.settings.r0, "0.15 in place of 1" in page.told) == (0.15, True)
    assert page.do(pupil="file").settings.r0 == 0.15
    assert page.do(pupil="disc").settings.r0 == 1


@pytest.mark.parametrize("matrix_is_first", [True, False])
def test_an_opened_factor_is_measured_against_the_matrix_that_it_was_made_for(matrix_is_first):
    grid, matrix = asap.read_mask(EXAMPLES / "small_pupil.csv"), EXAMPLES / "small_covariance.npy"
    factor = asap.learn(asap.automatic_structure(grid, 4), asap.DenseCovariance(matrix))
    page = give(Headless(), "mask", "small_pupil.csv")
    if matrix_is_first:
        give(page, "matrix", matrix.name).upload("factor", "mine.npz", saved(factor))
    else:
        assert "upload that" in page.upload("factor", "mine.npz", saved(factor)).told
        give(page, "matrix", matrix.name)
    order, R = factor.structure.permutation, factor.R.toarray()
    error = np.linalg.norm(R @ np.load(matrix)[np.ix_(order, order)] @ R.T - np.eye(100)) / 10
    assert results.measure(page.factor.shown).value == pytest.approx(error)
    assert (page.settings.factor.name, page.settings.mask.name) == ("mine.npz", "small_pupil.csv")


def test_frames_that_an_opened_factor_was_learned_from_leave_it_open():
    factor = give(Headless(), "frames", "small_frames.fits").factor.built.factor
    page = give(
        Headless().upload("factor", "mine.npz", saved(factor)), "frames", "small_frames.fits"
    )
    assert (page.factor.shown.factor.name, page.factor.shown.turbulence) == ("mine.npz", "frames")


def test_a_map_of_subapertures_that_shows_the_pupil_twice_asks_which_part():
    disc = asap.pupil("disc", 8).mask
    page = Headless("size=5").upload("subapertures", "twice.npy", np.vstack([disc, disc]))
    assert page.problem.choices == ("half", "whole")
    page.open("subapertures", page.received[1].choose("half"))
    assert page.settle().factor.built.grid.shape == (9, 9)


def test_an_opened_factor_tells_which_typed_values_it_replaces():
    factor = asap.learn(asap.automatic_structure(asap.pupil("square", 5), 3), asap.Kolmogorov(3))
    page = Headless("size=5&L0=7").do(r0=2).upload("factor", "mine.npz", saved(factor))
    assert (page.told, page.settings.L0) == ("As in mine.npz, “r₀” is 3 (it was 2).", 7)
    assert "in place of the one in mine.npz" in page.do(m=4).told


def test_a_point_of_a_curve_leaves_strokes_that_are_set_aside():
    page = Headless("size=9").do(painted=erased(2, 2)).do(size=7)
    stop = next(s for s in curves.plan(page.factor.view()) if s.series == "random")
    page.do(**curves.changes_for(stop))
    assert page.settings.changed() == {
        "size": 7,
        "painted": erased(2, 2),
        "ordering": "random",
        "m": 1,
    }
    assert "painted on 9 × 9 are gone" in page.do(painted=erased(1, 1, 7)).told


def test_painting_leaves_the_selected_and_the_first_node_on_their_cells():
    page = Headless("size=9&node=40&start=30").settle().do(painted=erased(0, 0))
    grid = page.factor.built.grid
    assert (page.display.node, page.settings.start) == (grid.nodes[4, 4], grid.nodes[3, 3])
    assert page.do(painted=erased(4, 4)).told == "The selected node was erased."
    assert (page.display.node, page.settings.start) == (None, 30)


def test_a_node_and_a_step_beyond_a_smaller_pupil_are_let_go_until_undo():
    page = Headless("size=9&node=80&first=70").settle().do(size=5)
    assert (page.display.node, page.display.first, "no node 80" in page.told) == (None, None, True)
    page.move(-1)
    assert (page.settle().display.node, page.display.first) == (80, 70)


def test_leaving_step_through_shows_all_nodes():
    page = Headless("size=5").do(mode="step")
    assert page.display.first == 1
    assert page.do(first=3).do(mode="look").display.first is None
    assert page.do(mode="step").do(tab="compare").display.first is None


def test_each_column_keeps_its_m_while_they_share_one():
    page = Headless(THREE).do(same_m=True)
    page.attempt(lambda view: columns.choosing(view, 1))
    assert [m for _, m in methods(page.view())] == [3, 3, 3]
    assert [m for _, m in methods(shared(page.view())[0].with_changes(same_m=False, m=7))] == [
        3,
        7,
        9,
    ]
    assert [m for _, m in methods(page.do(same_m=False).view())] == [3, 7, 9]
    assert [m for _, m in methods(page.do(same_m=True).do(m=4).do(same_m=False).view())] == [
        3,
        4,
        9,
    ]


def test_editing_the_first_column_leaves_those_that_compare_starts_with():
    page = Headless("size=9&tab=compare").do(ordering="dithered").do(m=3)
    assert methods(page.view()) == [("dithered", 3), ("dithered", 5), ("random", 5)]


def test_a_pin_of_another_pupil_says_that_its_column_differs():
    view = links.from_query(THREE, PageDisplay)
    assert "the pupil that all" in columns.adding_pin(view, Pin("Old", Settings(size=5))).note
    assert not columns.adding_pin(view, Pin("Old", Settings(size=9, m=2))).note


def test_a_point_of_an_outdated_scan_sets_only_what_was_scanned():
    page = Headless(THREE)
    measured = page.view()
    stop = next(each for each in compare.scan_plan(measured) if each.settings.power == 3)
    page.do(size=7).do(r0=2).do(m=6)
    page.attempt(lambda view: compare.applying(stop, measured, ["power"], view))
    assert page.settle().settings.changed() == {"size": 7, "r0": 2, "m": 6, "power": 3}


def test_stop_and_resume_mix_no_columns():
    page = Headless(THREE)
    stopper, before = Stopper(page.context), page.settle().view()
    page.act(size=11)
    page.attempt(lambda view: columns.choosing(view, 1))
    asked = page.view()
    stopper.stop()
    assert page.settle().view() == before
    stopper.resume()
    assert (page.settle().view(), page.factor.built.grid.n) == (asked, 121)


def test_a_first_build_that_was_stopped_can_be_resumed_on_another_tab():
    page = Headless("size=5")
    (stopper := Stopper(page.context)).stop()
    assert (page.do(tab="screens").factor.built, stopper.is_stopped) == (None, True)
    stopper.resume()
    assert page.settle().factor.built.grid.n == 25


def test_resume_goes_once_other_work_has_replaced_all_that_was_stopped():
    page = Headless("size=5")
    stopper = Stopper(page.context)
    page.settle()
    for slot in "ab":
        page.run(slot, list, print)
    stopper.stop()
    for slot, is_left in (("a", True), ("b", False)):
        page.run(slot, list, print)
        assert stopper.is_stopped == is_left


def test_a_tab_without_the_sidebars_factor_has_no_notice_about_it():
    page = Headless("pupil=hexagonal&point_count=20&ordering=dithered&tab=tomography")
    status = Status(page.settle().context, TABS)
    assert not status.notice.visible
    page.do(tab="screens")
    assert status.notice.visible


def test_the_same_settings_are_pinned_once():
    page = Headless("size=5")
    for _ in range(2):
        page.attempt(lambda view: pins.pinning(view, "Mine"))
    assert (len(page.pins), "pinned already" in page.settle().told) == (1, True)


def test_a_pin_is_named_for_the_stand_in_that_is_shown():
    page = Headless("pupil=hexagonal&point_count=20&ordering=dithered").settle()
    Pins(page.context).button.clicks += 1
    (pin,) = page.settle().pins
    assert (pin.label.split(",")[0], pin.settings.ordering) == ("Maximin", "maximin")


def test_restoring_a_pin_clears_only_the_strokes_that_would_apply_to_it():
    view = View(Settings(size=9, painted=erased(2, 2)), PageDisplay())
    for size, left in ((9, None), (5, view.settings.painted)):
        changes = restoring(view, Pin("Plain", Settings(size=size)))
        assert view.with_changes(**changes).settings.painted == left


def test_an_image_in_place_of_a_cube_of_frames_is_refused_by_its_name():
    cube = np.random.default_rng(0).standard_normal((50, 4, 4))
    page = Headless("size=5").upload("frames", "cube.npy", cube)
    assert "image.npy is one image" in page.upload("frames", "image.npy", cube[0]).told
    assert page.settings.frames.name == "cube.npy"


def test_a_profiles_columns_do_not_override_the_next_files_header():
    page = Headless("size=5&tab=tomography&profile=file")
    table = ProfileFile(page)

    def altitudes(content=None):
        if content:
            table.open("profile_file", Upload.receive("site.csv", content))
        return [layer.altitude for layer in sky.site_of(page.settle().display) or ()]

    assert (altitudes(b"0,0.6\n5,0.4"), "Columns" in page.told) == ([], True)
    table.name_columns("altitude km, fraction")
    assert altitudes() == [0, 5000]
    assert (altitudes(b"0,0.6\n7,0.4"), "last file's" in page.told) == ([0, 7000], True)
    assert altitudes(b"altitude_m,fraction\n0,0.6\n50,0.4") == [0, 50]
    assert (altitudes(b"no table"), "Nothing was changed" in page.told) == ([0, 50], True)


def test_pins_and_columns_that_need_no_file_reach_another_browser():
    page = Headless(THREE).upload("order", "order.npy", np.arange(81)).do(ordering="frim")
    page.upload("mask", "mask.npy", np.tri(4)).do(pupil="disc")
    page.attempt(lambda view: pins.pinning(view, "Mine"))
    view, faults = shared(page.view())
    assert (faults, [pin.label for pin in view.pins]) == ([], ["Mine"])
    assert methods(view) == [("frim", 3), ("random", 7), ("dithered", 9)]
    assert shared(page.view(), page.shelf)[0].settings.mask.name == "mask.npy"


def test_a_column_whose_file_is_gone_takes_no_other_columns_place():
    page = Headless(THREE).upload("order", "order.npy", np.arange(81))
    page.attempt(lambda view: columns.choosing(view, 1))
    view, (fault,) = shared(page.settle().view())
    assert methods(view) == [("file", 3), ("random", 7), ("dithered", 9)]
    assert fault.startswith("Column A: A file was uploaded in another browser")


def many_strokes(seed):
    return painting.encode(np.random.default_rng(seed).integers(3, size=(170, 170)))


def test_a_link_has_the_same_strokes_once():
    own, earlier = (Settings(size=170, painted=many_strokes(seed)) for seed in (0, 1))
    pinned = [Pin("P", each.replace(m=m)) for m in (1, 2, 3) for each in (own, earlier)]
    query, warning = links.to_address(view := View(own, PageDisplay(), tuple(pinned)))
    assert (query.count(own.painted), query.count(earlier.painted)) == (1, 1)
    assert shared(view) == (view, [])
    assert "some proxies refuse" in warning


def test_a_link_that_the_server_would_refuse_names_the_pins_that_it_leaves_out():
    pinned = tuple(Pin(f"P{i}", Settings(size=170, painted=many_strokes(i))) for i in range(4))
    query, warning = links.to_address(View(Settings(), PageDisplay(), pinned))
    assert [pin.label for pin in links.from_query(query, PageDisplay).pins] == ["P0", "P1"]
    assert "no room for “P2” and “P3”" in warning

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist

import asap_engine as asap
from asap_dashboard.compute import cheapest, curves, feasible, layouts, results
from asap_dashboard.compute.cloud import OUTSIDE, Window, cloud_of
from asap_dashboard.compute.script import script
from asap_dashboard.drawing import exports, words
from asap_dashboard.drawing.files import sheet_file
from asap_dashboard.drawing.neighbours import neighbour_map
from asap_dashboard.model import links, painting
from asap_dashboard.model.columns import columns_of
from asap_dashboard.model.settings import Settings
from asap_dashboard.tabs import TABS, PageDisplay
from tests.support.headless import Headless

XY = np.random.default_rng(0).uniform(0, 0.5, (60, 2))
IN_MM = pd.DataFrame({"y (mm)": 1000 * XY[:, 1], "x (mm)": 1000 * XY[:, 0]}).to_csv().encode()


def coordinates(page):
    return page.factor.built.nodes.coordinates


def test_a_hexagonal_lattice_is_whole_symmetric_and_as_wide_as_asked():
    for count, n in ((1, 1), (6, 1), (7, 7), (37, 37), (100, 97)):
        assert layouts.hexagonal(count).n == n
    xy = layouts.hexagonal(1000, diameter=8).coordinates
    spacing, turned = pdist(xy).min(), xy @ np.array([[1, 3**0.5], [-(3**0.5), 1]]) / 2
    assert pdist(xy).max() + spacing == pytest.approx(8)
    assert cdist(xy, turned).min(axis=0).max() < 1e-12
    assert len(xy) * spacing**2 * 3**0.5 / 2 == pytest.approx(np.pi * 4**2, rel=0.08)


def test_scattered_points_fill_their_disc_evenly():
    radii = np.hypot(*layouts.scattered(4000, 0, diameter=2).coordinates.T)
    assert radii.max() < 1
    assert (radii < 0.5).mean() == pytest.approx(0.25, abs=0.02)


def test_a_pixel_is_its_nearest_nodes_and_blank_away_from_all():
    lattice = layouts.hexagonal(400).coordinates
    ring = lattice[np.hypot(*lattice.T) > 4] + 1000
    cloud = cloud_of(asap.Points(ring))
    y, x, span = cloud.whole
    along = span * ((np.arange(64) + 0.5) / 64 - 0.5)
    distances = cdist(np.dstack(np.meshgrid(x + along, y + along)).reshape(-1, 2), ring)
    owners, least = cloud.owners(cloud.whole, 64).ravel(), distances.min(axis=1)
    assert (owners[least > 1] == OUTSIDE).all()
    assert distances[np.arange(64**2), owners][least < 0.6] == pytest.approx(least[least < 0.6])
    assert (cloud.node_at(*ring[17] + 0.2), cloud.node_at(1000, 1000)) == (17, None)
    assert cloud.spacing == pytest.approx(1)


@pytest.mark.parametrize(
    "query",
    [
        "pupil=hexagonal&point_count=40&diameter=2&ordering=lexicographic&parents=radius&radius=0.5",
        "pupil=scattered&point_count=40&point_seed=3&ordering=maximin&parents=budget",
    ],
)
def test_the_script_and_the_link_give_the_pages_factor(query, capsys):
    page = Headless(query).settle()
    exec(script(page.factor.shown), names := {})
    assert np.array_equal(names["factor"].values, page.factor.built.factor.values)
    assert f"{results.measure(page.factor.shown).value:#.3g}" in capsys.readouterr().out
    assert links.from_query(links.to_query(page.view()), PageDisplay) == page.view()


@pytest.mark.parametrize(
    ("query", "told", "kept"),
    [
        ("ordering=dithered", "“Dithered” needs a grid", "dithered"),
        ("ordering=frim&parents=stencil", "“FRiM” needs a grid", "frim"),
    ],
)
def test_an_order_that_needs_a_grid_waits_for_one(query, told, kept):
    page = Headless(f"size=9&point_count=40&{query}").settle().do(pupil="hexagonal")
    assert told in page.told
    assert page.factor.built.settings.ordering == "maximin"
    assert page.do(pupil="square").factor.built.settings.ordering == kept
    assert not page.told


def test_strokes_wait_for_their_grid():
    painted = painting.encode(painting.ERASED * np.eye(9))
    page = Headless(f"size=9&point_count=40&painted={painted}").settle().do(pupil="scattered")
    assert "painted are for a grid of 9 × 9" in page.told
    assert (page.factor.built.n, page.do(pupil="square").factor.built.n) == (40, 72)


def test_a_file_is_in_its_own_unit_and_so_are_the_radii():
    page = Headless("size=9").upload("points", "dm.csv", IN_MM)
    assert coordinates(page) == pytest.approx(XY)
    assert page.factor.built.map_unit == "m"
    assert "at most 8 times the points' spacing" in page.do(parents="radius").told
    sizes = [results.measure(each).mean_nonzeros for each in curves.along(page.factor.shown)]
    assert sizes == sorted(sizes)
    assert sizes[0] == 1
    assert sizes[-1] > 10


@pytest.mark.parametrize("header", ["u,v,w", "x,y,z"])
def test_a_file_with_more_columns_asks_for_two(header):
    np.savetxt(file := io.BytesIO(), np.c_[XY, XY.sum(1)], delimiter=",", header=header)
    page = Headless("size=9").settle().upload("points", "a.csv", file.getvalue())
    assert page.settings.pupil == "square"
    name, upload, trial = page.received
    page.open(name, upload, page.problem.choices[0], trial)
    assert coordinates(page.settle()) == pytest.approx(XY)
    assert "in 3-D" in page.do(point_columns=header).told
    assert coordinates(page.settle()) == pytest.approx(XY)


@pytest.mark.parametrize("extension", ["npz", "fits", "zip"])
def test_a_saved_factor_opens_with_its_points(extension):
    for first, pupil in [
        (Headless("pupil=scattered&point_count=40&m=4").settle(), "scattered"),
        (Headless("size=9").upload("points", "dm.csv", IN_MM), "points"),
    ]:
        name, content = exports.factor_file(extension, first.view())
        page = Headless("size=9").upload("factor", name, content)
        assert page.settings.pupil == pupil
        assert np.array_equal(page.factor.built.factor.values, first.factor.built.factor.values)
        assert np.array_equal(coordinates(page.do(m=3)), coordinates(first))


def test_every_sheet_is_made_and_its_table_has_the_coordinates():
    view = Headless("pupil=hexagonal&point_count=40&mode=step&first=5").settle().view()
    assert [each.ordering for each in columns_of(view)] == ["automatic", "maximin", "random"]
    sheets = [sheet for tab in TABS.values() if tab.takes_points for sheet in tab.sheets]
    made = {each.name: each.complete(view) for each in sheets if each.applies(view)}
    table = pd.read_csv(io.BytesIO(sheet_file(made["ranks"], "csv")))
    structure = asap.automatic_structure(layouts.hexagonal(40), 5)
    assert table[["x", "y"]].to_numpy() == pytest.approx(structure.grid.coordinates)
    assert table["rank"].tolist() == structure.rank.tolist()
    assert "FRiM" not in [key.label for key in made["whitening"].figures[0].legend]
    bundle = zipfile.ZipFile(io.BytesIO(exports.bundle_file(sheets[1:2], view)[1]))
    assert "x (spacings)" in bundle.read("figures/neighbours.svg").decode()
    assert Settings(**json.loads(bundle.read("settings.json"))["settings"]).point_count == 40


def test_a_table_given_as_a_mask_is_sent_to_its_shape():
    (caution,) = Headless("size=9").upload("mask", "a.npy", XY).factor.cautions
    assert "“Points from a file”" in caution


def test_no_label_of_a_parent_covers_another():
    xy = np.array([[0, 0], [1, 0], [1.05, 0.02], [0, 1], [-1, 0], [9, 9], [-9, -9.0]])
    page = Headless("size=9&m=7").upload("points", "a.npy", xy)
    built = page.upload("order", "order.npy", np.arange(7)[::-1]).factor.built
    labels = neighbour_map(built, 0, Window(0, 0, 6)).layers[-1].element
    assert labels.dimension_values("x").tolist() == [-1, 0, 1, -9, 9]


def test_frames_and_the_search_for_the_cheapest_factor_take_points():
    page = Headless("pupil=hexagonal&point_count=40").settle()
    found, _ = cheapest.with_caution(page.factor.shown, rmse=0.3, modes=None)
    assert not feasible.resolve(found)[1]
    assert results.measure(found).value <= 0.3
    frames = asap.exact_frames(layouts.hexagonal(40), asap.Kolmogorov(), 60)
    page.upload("frames", "frames.npy", frames)
    assert (page.told, page.settings.pupil) == ("", "hexagonal")
    assert results.measure(page.factor.shown).is_likelihood


def test_a_file_in_metres_says_so_and_its_factor_remembers():
    page = Headless("size=9").upload("points", "dm.csv", IN_MM)
    assert "r₀ is now 1 m" in page.told
    gap = np.median(np.sort(cdist(XY, XY))[:, 1])
    assert f"about {gap:.3g} m apart" in words.points_reading(page.factor.built)
    opened = Headless("size=9").upload("factor", *exports.factor_file("fits", page.view()))
    assert f"60 points, about {gap:.3g} m apart" in words.points_reading(opened.factor.built)


def test_a_factor_is_not_shown_on_another_pupil():
    page = Headless("size=9")
    page.settle().upload("factor", *exports.factor_file("npz", page.view()))
    resolved, (conflict,) = feasible.resolve(page.view().settings.replace(size=12))
    assert (resolved.factor, resolved.size, "81 nodes" in conflict.cause) == (None, 12, True)

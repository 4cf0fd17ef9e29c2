"""The command on points off a grid."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import asap_engine as asap

XYZ = np.random.default_rng(0).uniform(0, 6, (50, 3))


@pytest.fixture
def table(run):
    np.savetxt("p.csv", XYZ[:, ::-1], delimiter=",", header="z,y,x", comments="")
    return asap.Points(XYZ)


def test_a_factor_is_built_described_and_drawn_from(run, table):
    assert run("build --points p.csv --m 7 --L0 20 --out f.fits")[::2] == (0, "")
    factor = asap.learn(asap.automatic_structure(table, 7), asap.VonKarman(1, 20))
    assert np.array_equal(asap.load_factor("f.fits").values, factor.values)
    assert "in 3-D" in run("info f.fits")[1]
    for source in ("--factor f.fits", "--settings f.fits"):
        status, said, _ = run(f"screens {source} --count 3 --screen-seed 2 --out s.npy")
        assert (status, "3 screens of 50 points" in said) == (0, True)
        assert np.array_equal(np.load("s.npy"), factor.sample(3, 2))
    assert json.loads(Path("s.npy.json").read_text())["z"] == XYZ[:, 2].tolist()


def test_a_cube_in_fits_has_its_points_and_reads_back(run, table):
    assert run("screens --points p.csv --m 5 --count 9 --out s.fits")[0] == 0
    with fits.open("s.fits") as hdus:
        hdus.verify("exception")
        assert np.array_equal(hdus["POINTS"].data["Y"], XYZ[:, 1])
    assert np.array_equal(asap.read_points("s.fits").coordinates, XYZ)
    assert len(asap.Empirical("s.fits")) == 9


def test_a_radius_is_in_the_unit_of_the_points(run, table):
    assert run("build --points p.csv --point-columns x,y --radius 1.5 --out f.npz")[0] == 0
    expected = asap.radius_structure(asap.Points(XYZ[:, :2]), 1.5)
    assert np.array_equal(asap.load_factor("f.npz").structure.indices, expected.indices)


def test_a_sweep_has_all_of_the_papers_curves_but_frim(run, table):
    assert run("sweep --points p.csv --m 2,4 --out s.csv")[0] == 0
    rows = list(csv.DictReader(Path("s.csv").read_text(encoding="utf-8").splitlines()))
    assert {row["ordering"] for row in rows} == {"automatic", "random", "lexicographic"}
    factor = asap.learn(asap.automatic_structure(table, 2), asap.Kolmogorov())
    error = asap.whitening_rmse(factor, asap.Kolmogorov()).value
    assert float(rows[0]["rmse"]) == pytest.approx(error)


def test_the_advice_on_columns_works(run):
    np.savetxt("p.txt", XYZ, header="u v w")
    status, _, error = run("build --points p.txt --out f.npz")
    assert (status, "as in --point-columns u,v or" in error) == (1, True)
    assert run("build --points p.txt --point-columns u,v --out f.npz")[0] == 0
    assert np.array_equal(asap.load_factor("f.npz").structure.grid.coordinates, XYZ[:, :2])


@pytest.mark.parametrize(
    "line",
    [
        "build --ordering dithered --out f.npz",
        "build --ordering frim --out f.npz",
        "screens --wind 10,0 --L0 25 --out s.npy",
        "reconstruct p.csv --out w.npy",
        "fit p.csv",
    ],
)
def test_what_needs_a_grid_says_so(run, table, line):
    status, _, error = run(f"{line} --points p.csv")
    assert (status, error.count("\n"), "a grid, and these nodes are points" in error) == (
        1,
        1,
        True,
    )


@pytest.mark.parametrize("command", ["build --out f.npz", "sweep --out s.csv"])
def test_a_radius_on_a_grid_has_a_limit(run, command):
    status, _, error = run(f"{command} --size 9 --radius 9")
    assert (status, "at most 8 cells" in error) == (1, True)


def test_a_sensors_matrix_reconstructs_on_points(run, table):
    np.save("H.npy", H := np.eye(50)[::2])
    np.save("y.npy", y := np.random.default_rng(1).standard_normal(25))
    line = "reconstruct y.npy --points p.csv --sensor-matrix H.npy --m 50 --L0 20 --noise 0.5"
    assert run(f"{line} --rtol 1e-10 --out w.npy --save-error e.npy")[0] == 0
    C = asap.VonKarman(1, 20).matrix(table)
    expected = C @ H.T @ np.linalg.solve(H @ C @ H.T + 0.25 * np.eye(25), y)
    np.testing.assert_allclose(np.load("w.npy").ravel(), expected, atol=1e-6)


def test_a_potentials_scale_may_suit_points_in_any_unit(run):
    np.savetxt("p.txt", XYZ[:, :2] / 1000)
    status, said, _ = run("build --points p.txt --potential gaussian --scale 0.002 --out f.npz")
    assert (status, "50 nodes in 2-D" in said) == (0, True)

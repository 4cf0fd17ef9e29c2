import copy
import csv
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from oracles import error_matrix, kolmogorov_matrix

import asap_engine as asap

VALUES = {"pupil": ["square", "disc"], "m": np.arange(2, 5), "seed": range(2)}


class Builder:
    def __init__(self, most=None):
        self.calls, self.most = 0, most

    def __call__(self, pupil, m, seed):
        if self.calls == self.most:
            raise KeyboardInterrupt
        self.calls += 1
        grid = asap.pupil(pupil, 7)
        return asap.nearest_structure(grid, asap.random_order(grid, seed), m)


def sweep(build=None, values=VALUES, **options):
    return asap.sweep(build or Builder(), asap.Kolmogorov(), values, **options)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "study.csv"


def test_rows_equal_dense_algebra_on_any_executor(out):
    with ThreadPoolExecutor(3) as pool:
        rows = sweep(executor=pool, out=out)
    assert rows == sweep()
    assert len(rows) == 12
    for row, line in zip(rows, csv.DictReader(out.read_text().splitlines()), strict=True):
        structure = Builder()(row["pupil"], row["m"], row["seed"])
        factor, grid = asap.learn(structure, asap.Kolmogorov()), structure.grid
        expected = np.linalg.norm(error_matrix(factor, kolmogorov_matrix(grid))) / grid.n**0.5
        assert float(line["rmse"]) == row["rmse"] == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cut", [0, 1, 5, 30])
def test_an_interrupted_sweep_resumes_even_from_half_a_line(out, cut):
    expected, whole = sweep(out=out), out.read_bytes()
    out.unlink()
    with pytest.raises(KeyboardInterrupt):
        sweep(Builder(most=5), out=out)
    out.write_bytes(out.read_bytes()[: -cut or None])
    assert sweep(build := Builder(), out=out) == expected
    assert (build.calls, out.read_bytes()) == (7 + (cut > 1), whole)


@pytest.mark.filterwarnings("error")
def test_a_wider_sweep_reuses_rows_that_a_spreadsheet_saved(out):
    sweep(values=VALUES | {"seed": 0}, out=out)
    out.write_bytes(b"\xef\xbb\xbf" + out.read_bytes().replace(b"\n", b"\r\n"))
    assert sweep(build := Builder(), out=out) == sweep()
    assert build.calls == 6


@pytest.mark.parametrize("missing", ["", "NaN"])
def test_a_missing_result_is_computed_again(out, missing):
    rows = sweep(out=out)
    out.write_text(out.read_text().replace(str(rows[3]["rmse"]), missing))
    with pytest.warns(asap.AsapWarning):
        assert sweep(build := Builder(), out=out) == rows
    assert build.calls == 1


def test_other_results_are_neither_reused_nor_lost(out):
    asap.sweep(Builder(), asap.VonKarman(1, 5), VALUES, out=out)
    before = out.read_bytes()
    with pytest.raises(KeyboardInterrupt):
        sweep(Builder(most=0), out=out)
    assert out.read_bytes() == before
    with pytest.warns(asap.AsapWarning, match=r"study\.csv\.1\.bak"):
        assert sweep(out=out) == sweep()
    assert out.with_name("study.csv.1.bak").read_bytes() == before


@pytest.mark.parametrize("values", [{"m": []}, {"m": [None]}, {"rmse": [1]}])
def test_bad_values_are_refused(values):
    with pytest.raises(asap.InputError, match=next(iter(values))):
        sweep(values=values)


GRID = asap.pupil("disc", 9)


def build(m):
    return asap.automatic_structure(GRID, m)


def build_on(grid, m, distance="euclidean"):
    return asap.automatic_structure(grid, m, distance=distance)


def closed_over(grid):
    return lambda m: build_on(grid, m)


def noise(seed):
    return np.random.default_rng(seed).standard_normal((40, GRID.n))


OTHER_GRID = asap.Grid(GRID.mask, step=30)
TURBULENCE = asap.VonKarman(2, 50)
CHANGES = {
    "matrix": [(build, asap.DenseCovariance(C)) for C in (kolmogorov_matrix(GRID), np.eye(GRID.n))],
    "frames": [(build, asap.Empirical(noise(seed))) for seed in (0, 1)],
    "options": [
        (partial(lambda options, m: build_on(GRID, m, **options), {"distance": d}), TURBULENCE)
        for d in ("euclidean", "chebyshev")
    ],
    "closure": [(closed_over(grid), TURBULENCE) for grid in (GRID, OTHER_GRID)],
    "partial": [
        (partial(build_on, GRID, distance=d), TURBULENCE) for d in ("euclidean", "chebyshev")
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("before", "after"), CHANGES.values(), ids=CHANGES)
def test_rows_of_other_data_are_not_resumed(before, after, out):
    first = asap.sweep(*before, {"m": [3]}, out=out)
    assert asap.sweep(*copy.deepcopy(before), {"m": [3]}, out=out) == first
    with pytest.warns(asap.AsapWarning, match="other results"):
        second = asap.sweep(*after, {"m": [3]}, out=out)
    assert first != second == asap.sweep(*after, {"m": [3]})


@pytest.mark.parametrize("build", [build, lambda m: next(build_on(GRID, each) for each in [m])])
def test_rows_of_another_global_grid_are_not_resumed(build, out, monkeypatch):
    asap.sweep(build, TURBULENCE, {"m": [3]}, out=out)
    monkeypatch.setitem(globals(), "GRID", asap.pupil("square", 4))
    with pytest.warns(asap.AsapWarning, match="other results"):
        assert asap.sweep(build, TURBULENCE, {"m": [3]}, out=out)[0]["nodes"] == 16


def marked_copy(name, out):
    """Copy a file of version 0.1, with an error that no computation would give."""
    rows = list(
        csv.DictReader((Path(__file__).parents[1] / "data" / name).read_text().splitlines())
    )
    with out.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(row | {"rmse": 123.5} for row in rows)


@pytest.mark.filterwarnings("error")
def test_a_sweep_of_the_first_release_resumes(out):
    marked_copy("sweep_0.1.csv", out)
    for _ in range(2):
        rows = asap.sweep(build, TURBULENCE, {"m": [2, 3, 4]}, out=out)
        assert [row["rmse"] == 123.5 for row in rows] == [True, False, True]


def test_a_sweep_of_the_first_releases_command_resumes(out, run):
    marked_copy("sweep_command_0.1.csv", out)
    status, _, complaint = run(f"sweep --size 9 --m 2,4 --ordering automatic,random --out {out}")
    assert (status, complaint, out.read_text().count("123.5")) == (0, "", 4)


def test_a_workers_warning_reaches_the_caller():
    with ThreadPoolExecutor(1) as pool, asap.collect_warnings() as messages:
        asap.sweep(build, asap.Kolmogorov(variance=1), {"m": [1]}, executor=pool)
    assert "variance 1 is below" in messages[0]


def test_any_points_are_run_and_resumed_by_their_inputs(out):
    def total(values, work=np.sum):
        point = asap.SweepPoint(
            {"name": "a", "total": None}, lambda: {"total": work(values)}, values
        )
        return asap.run_sweep([point], out=out)

    values = np.ones(2000)
    assert total(values) == total(values, work=None) == [{"name": "a", "total": 2000}]
    values[1000] = 2  # where a printed array has its dots
    with pytest.warns(asap.AsapWarning, match="other results"):
        assert total(values)[0]["total"] == 2001

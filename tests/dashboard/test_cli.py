import csv
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

import asap_engine as asap
from asap_dashboard.drawing import exports
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import Display, View

EXAMPLES = Path(__file__).parents[2] / "assets" / "examples"
COMMAND = str(Path(sys.executable).with_name("asap"))


def table(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


def small():
    return asap.read_mask(EXAMPLES / "small_pupil.csv")


@pytest.mark.parametrize(
    ("flags", "structure", "covariance"),
    [
        (
            "--pupil annulus --size 64 --ordering automatic --m 8",
            lambda: asap.automatic_structure(asap.pupil("annulus", 64), 8),
            asap.Kolmogorov,
        ),
        (
            "--size 9 --radius 2 --L0 7",
            lambda: asap.radius_structure(asap.pupil("square", 9), 2),
            lambda: asap.VonKarman(1, 7),
        ),
        (
            "--size 9 --ordering frim --exponent 1.5",
            lambda: asap.frim_structure(asap.pupil("square", 9)),
            lambda: asap.Kolmogorov(exponent=1.5),
        ),
        (
            "--pupil vlt --size 20 --spiders 0 --r0 0.2",
            lambda: asap.automatic_structure(asap.pupil("vlt", 20, spiders=False), 5),
            lambda: asap.Kolmogorov(0.2),
        ),
        (
            "--mask @small_pupil.csv --order @small_order.txt --matrix @small_covariance.npy",
            lambda: asap.nearest_structure(small(), np.loadtxt(EXAMPLES / "small_order.txt"), 5),
            lambda: asap.VonKarman(2, 50),
        ),
        (
            "--frames @small_frames.fits",
            lambda: asap.automatic_structure(small(), 5),
            lambda: asap.Empirical(EXAMPLES / "small_frames.fits"),
        ),
    ],
)
def test_build(run, flags, structure, covariance):
    status, _, errors = run(f"build {flags} --out factor.fits")
    assert (status, errors) == (0, "")
    expected = asap.learn(structure(), covariance()).R
    assert abs(asap.load_factor("factor.fits").R - expected).max() < 1e-10
    assert re.search(rf"nodes +{expected.shape[0]}\n", run("info factor.fits")[1])


def test_settings_replay_an_export(run):
    settings = Settings(
        size=12, pupil="disc", ordering="random", seed=4, m=7, turbulence="von_karman", L0=np.inf
    )
    for name, data in (
        exports.settings_file(view := View(settings, Display())),
        exports.factor_file("fits", view),
    ):
        Path(name).write_bytes(data)
        assert run(f"build --settings {name} --m 3 --out again.npz")[0] == 0
        assert asap.load_factor("again.npz").settings["explorer"] == settings.replace(m=3).to_json()


def test_sweep(run):
    assert run("sweep --size 17 --out all.csv")[0] == 0
    assert len(table("all.csv")) == 51
    assert run("sweep --size 9 --ordering frim --m 3,7 --out frim.csv")[0] == 0
    assert [row["m"] for row in table("frim.csv")] == ["3", "7"]
    assert (
        run("sweep --size 17,33 --ordering random,lexicographic --m 2:3 --seed 0,1 --out some.csv")[
            0
        ]
        == 0
    )
    rows = {
        (r["size"], r["ordering"], r["m"], r["seed"]): float(r["rmse"]) for r in table("some.csv")
    }
    assert len(rows) == len(table("some.csv")) == 12
    assert rows["33", "random", "3", "0"] == pytest.approx(5.122667)
    assert rows["17", "lexicographic", "2", ""] == pytest.approx(6.056413)


@pytest.mark.slow
def test_figures(run):
    assert run("figures --out paper")[0] == 0
    rows = table("paper/whitening.csv")
    assert list(rows[0])[:5] == ["size", "ordering", "mean_nonzeros", "rmse", "stderr"]
    frim = {row["size"]: float(row["rmse"]) for row in rows if row["ordering"] == "frim"}
    assert (len(rows), frim["65"]) == (204, pytest.approx(0.6348187))
    for number, word in enumerate(["i−2s", "Automatic", "129 × 129"], 1):
        assert word in PdfReader(f"paper/figure{number}.pdf").pages[0].extract_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("build --m 0 --out f.npz", "from 1 to 64"),
        ("build --colour red --out f.npz", "No such option"),
        ("build --out f.txt", "must end in"),
        ("build --out absent/f.npz", "no folder"),
        ("build --pupil disc --parents stencil --out f.npz", "--parents nearest --m 5"),
        ("build --pupil file --out f.npz", "No mask file"),
        ("build --mask absent.png --out f.npz", "No such file"),
        ("build --mask two.npz --out f.npz", "'a' (2 × 2), 'b' (3 × 3)"),
        ("build --settings two.npz --out f.npz", "two.npz"),
        ("build --settings odd.json --out f.npz", "unknown setting"),
        ("sweep --m 5:2 --out c.csv", "range"),
        ("sweep --size 5 --scheduler no://where --out c.csv", "no Dask scheduler"),
        ("serve --basic-auth odd.json", '{"name": "password"'),
        ("serve --basic-auth two.npz", "not JSON in UTF-8"),
        ("serve --basic-auth absent.json", "does not exist"),
        ("info two.npz", "not an ASAP factor"),
    ],
)
def test_bad_input_gives_one_line(run, line, message):
    np.savez("two.npz", a=np.ones((2, 2)), b=np.ones((3, 3)))
    Path("odd.json").write_text(json.dumps({"settings": {"colour": 1}}))
    status, output, errors = run(line)
    assert (status != 0, output, errors.count("\n")) == (True, "", 1)
    assert message in errors


def test_an_array_can_be_chosen(run):
    np.savez("two.npz", a=np.ones((2, 2)), b=np.ones((3, 3)))
    assert "9 nodes" in run("build --mask two.npz[b] --out f.npz")[1]


def test_help_and_version_leave_the_engine_unloaded():
    for flag, word in (("--help", "sweep"), ("--version", "asap, version")):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", COMMAND, flag],
            capture_output=True,
            text=True,
            check=True,
        )
        assert word in done.stdout
        assert not re.search("numba|scipy|panel", done.stderr)


def test_serve_on_a_port_that_is_taken(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = run(f"serve --port {taken.getsockname()[1]}")
    assert (status, errors.count("\n")) == (1, 1)
    assert "another --port" in errors


def test_the_cheapest_factor_is_one_flag_away(run):
    status, output, _ = run("build --pupil disc --size 20 --rmse 0.2 --out f.npz")
    found = asap.cheapest_factor(asap.pupil("disc", 20), asap.Kolmogorov(), 0.2)
    assert (status, f"--m {found.m} " in output) == (0, True)
    assert np.array_equal(asap.load_factor("f.npz").R.data, found.factor.R.data)
    assert run("sweep --size 9 --parents nearest,budget --m 4,6 --out c.csv")[0] == 0
    assert sorted(row["parents"] for row in table("c.csv")) == ["budget"] * 2 + ["nearest"] * 2


SMALL = "--mask @small_pupil.csv --r0 2 --L0 50 --m 8"


def small_factor():
    return asap.learn(asap.automatic_structure(small(), 8), asap.VonKarman(2, 50))


@pytest.mark.parametrize("seed", ["--seed 7", "--screen-seed 7"])
def test_screens_are_the_engines(run, seed):
    status, _, warned = run(f"screens {SMALL} --count 20 {seed} --fill 0 --out cube.npy")
    assert (status, "% too low" in warned, warned.count("\n")) == (0, True, 2)
    assert warned.count("% of its true variance") == 1
    expected = np.nan_to_num(small().to_image(small_factor().sample(20, 7)))
    assert np.array_equal(np.load("cube.npy"), expected)


def test_reconstruct_gives_the_dense_solution_and_reuses_its_preconditioner(run):
    slopes = np.loadtxt(EXAMPLES / "small_slopes.csv", delimiter=",")
    np.savetxt("noise.txt", noise := np.where(np.arange(slopes.shape[1]) % 9, 0.1, np.inf))
    S = asap.ShackHartmann(small()).matrix.toarray()
    back, prior = S.T / noise**2, small_factor().precision @ np.eye(small().n)
    expected = np.linalg.solve(back @ S + prior, back @ slopes.T).T
    line = f"reconstruct @small_slopes.csv {SMALL} --noise-file noise.txt --out x.npy --rtol 1e-10"
    for flags in ("--save-preconditioner p.fits", "--preconditioner p.fits"):
        assert run(f"{line} {flags}")[::2] == (0, "")
        assert np.load("x.npy")[:, small().mask] == pytest.approx(expected, abs=1e-6)
        Path("x.npy").unlink()
    status, _, error = run(f"{line} --max-iterations 1")
    assert (status, error.count("\n"), Path("x.npy").exists()) == (1, 1, True)
    assert "not converged" in error


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("screens --out cube.png", ".fits or .npy"),
        ("screens --count 1000000000 --size 257 --out cube.npy", "GB free"),
        ("reconstruct @small_slopes.csv --size 9 --out x.fits", "128 slopes"),
        ("reconstruct absent.csv --size 9 --out x.fits", "Cannot read"),
        ("reconstruct a.csv --noise 1 --noise-file b.csv --out x.fits", "not both"),
        ("reconstruct a.csv --save-preconditioner no/p.npz --out x.fits", "no folder"),
    ],
)
def test_wavefront_commands_refuse_bad_input_and_write_nothing(run, line, message):
    status, _, error = run(line)
    assert (status, error.count("\n"), list(Path().iterdir())) == (1, 1, [])
    assert message in error


def test_a_sweep_does_not_reuse_the_rows_of_a_file_that_has_changed(run):
    for size in (5, 6):
        np.save("mask.npy", np.ones((size, size)))
        status, _, errors = run("sweep --mask mask.npy --ordering random --m 3 --out c.csv")
        assert (status, table("c.csv")[0]["nodes"]) == (0, str(size**2))
    assert errors == "Warning: c.csv held other results, which are kept in c.csv.1.bak.\n"
    assert table("c.csv.1.bak")[0]["nodes"] == "25"

"""The command on users' own files, and what it warns of."""

import csv
import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from astropy.io import fits

import asap_engine as asap
from asap_dashboard.cli.commands import main

GRID = asap.pupil("annulus", 12)
FRAMES = asap.exact_frames(GRID, asap.VonKarman(2, 50), 60)


def built_grid(name="f.npz"):
    return asap.load_factor(name).structure.grid


def test_a_headers_scale_is_used_when_asked_for_and_replayed(run):
    fits.writeto("a.fits", GRID.mask * 1.0, fits.Header({"PUPLSCAL": 0.05}))
    status, _, warned = run("build --mask a.fits --out f.npz")
    assert (status, built_grid().step, warned.count("\n")) == (0, 1, 1)
    assert "0.05 m a cell" in warned
    assert "--step file" in warned
    assert run("build --mask a.fits --step file --mask-size 6 --out f.npz")[::2] == (0, "")
    assert run("build --settings f.npz --out again.npz")[::2] == (0, "")
    assert (built_grid("again.npz").step, built_grid("again.npz").shape) == (0.1, (6, 6))


def test_messages_name_the_flags_that_mend_them(run):
    fits.writeto("cube.fits", GRID.to_image(1 + 1.1 * np.stack([GRID.rows, GRID.columns]), fill=0))
    assert "--mask-plane 0" in run("build --mask cube.fits --out f.npz")[2]
    assert "--mask-kind wavefront" in run("build --mask cube.fits --mask-plane 1 --out f.npz")[2]
    line = "build --mask cube.fits --mask-plane 1 --mask-kind wavefront --out f.npz"
    assert (run(line)[::2], built_grid().n) == ((0, ""), GRID.n)
    np.save("large.npy", np.zeros((4100, 4100), bool))
    assert "--mask-size" in run("build --mask large.npy --out f.npz")[2]
    scipy.io.savemat("run.mat", {"phi": FRAMES[:, :30].T.reshape(5, 6, 60)})
    assert "--frame-axis" in run("build --frames run.mat --out f.npz")[2]
    assert run("build --frames run.mat --frame-axis last --out f.npz")[::2] == (0, "")
    assert built_grid().shape == (5, 6)


def test_screens_from_frames_have_their_unit_and_can_be_learned_from_again(run):
    fits.writeto("nm.fits", GRID.to_image(FRAMES), fits.Header({"BUNIT": "nm"}))
    assert "in nm" in run("screens --frames nm.fits --fill 0 --count 50 --out cube.fits")[1]
    assert run("build --frames cube.fits --out f.npz")[::2] == (0, "")
    assert (built_grid().n, "nm" in run("info f.npz")[1]) == (GRID.n, True)


@pytest.mark.parametrize("flags", ["--size 33", "--size 65 --ordering random", "--size 72"])
def test_screens_are_within_two_percent_unless_m_is_given(run, flags):
    assert run(f"screens {flags} --count 1 --out cube.npy")[::2] == (0, "")
    settings = json.loads(Path("cube.npy.json").read_text())["factor"]["explorer"]
    run(f"build {flags} --m {settings['m']} --out f.npz")
    function = asap.structure_function(asap.load_factor("f.npz"), asap.Kolmogorov())
    assert np.abs(function.relative_error).max() <= 0.02


def test_poorer_screens_are_warned_of(run):
    factor = asap.learn(asap.automatic_structure(asap.pupil("square", 17), 5), asap.Kolmogorov())
    worst = np.abs(asap.structure_function(factor, asap.Kolmogorov()).relative_error).max()
    run("build --size 17 --out f.npz")
    for flags in ("--size 17 --m 5", "--settings f.npz", "--factor f.npz"):
        assert f"up to {100 * worst:.0f} % too low" in run(f"screens {flags} --out cube.npy")[2]


def test_screens_from_few_frames_take_the_m_that_those_allow(run):
    np.save("few.npy", GRID.to_image(FRAMES[:14]))
    status, output, _ = run("screens --frames few.npy --out cube.npy")
    assert (status, "9.55 non-zeros" in output) == (0, True)


@pytest.mark.parametrize(
    ("flags", "taken"),
    [
        ("build --L0 10,20", "taken as 10.2. Only “asap sweep”"),
        ("build --L0 1,000", "taken as 1. For 1000"),
        ("build --r0 0,15", ""),
        ("build --r0 0,125", ""),
        ("build --L0 22,5", ""),
        ("sweep --ordering random --m 3 --r0 1,5", "two values, 1 and 5"),
        ("sweep --ordering random --m 3,5 --L0 10,20", ""),
    ],
)
def test_a_comma_with_another_likely_reading_is_commented_on(run, flags, taken):
    status, _, warned = run(f"{flags} --size 5 --out {'f.npz' if 'build' in flags else 'a.csv'}")
    assert (status, bool(warned), taken in warned) == (0, bool(taken), True)


def test_rounding_in_a_matrix_is_warned_of(run):
    grid = asap.pupil("square", 12)
    np.save("c.npy", asap.VonKarman(1, 2e4).matrix(grid).astype(np.float32))
    for line in ("build --out f.npz", "sweep --ordering automatic --out a.csv"):
        assert "round" in run(f"{line} --size 12 --matrix c.npy --m 12")[2]


def column(name):
    return [row[name] for row in csv.DictReader(Path("a.csv").read_text().splitlines())]


def test_a_sweep_sees_new_content_behind_the_same_size_and_date(run):
    errors = []
    for matrix in (asap.Kolmogorov().matrix(GRID), np.eye(GRID.n)):
        np.save("c.npy", matrix)
        os.utime("c.npy", ns=(0, 0))
        run("sweep --pupil annulus --size 12 --matrix c.npy --ordering random --m 2 --out a.csv")
        errors += map(float, column("rmse"))
    assert errors[0] > 1
    assert errors[1] == pytest.approx(0)


def test_a_sweep_does_not_resume_rows_from_another_reading_of_its_mask(run):
    np.save("map.npy", GRID.nodes)
    run(line := "sweep --mask map.npy --ordering random --m 2 --out a.csv")
    Path("a.csv").write_text(Path("a.csv").read_text().replace(f",{GRID.n},", ",50,"))
    assert "a.csv.1.bak" in run(line)[2]
    assert column("nodes") == [str(GRID.n)]


def follow(run, line, pattern):
    """Run `line`, and then again with the flags that its one warning gives."""
    status, _, warned = run(line)
    assert (status, warned.count("\n")) == (0, 1)
    assert run(f"{line} {re.search(pattern, warned)[0]}")[::2] == (0, "")


def test_the_advice_on_a_mask_of_the_outside_and_on_a_double_map_works(run):
    np.save("outside.npy", ~np.pad(GRID.mask, 2))
    follow(run, "build --mask outside.npy --out f.npz", "--invert")
    assert built_grid().n == GRID.n
    follow(run, "build --mask outside.npy --out f.npz", r"--mask-kind \w+")
    np.save("twice.npy", np.vstack([GRID.mask] * 2))
    assert "'FILE[half]'" in run("build --subapertures twice.npy --out f.npz")[2]
    assert run("build --subapertures twice.npy[half] --out f.npz")[::2] == (0, "")
    assert built_grid().shape == (13, 13)


def test_a_name_that_is_not_utf_8_or_holds_a_return_keeps_its_row(run, monkeypatch):
    name = os.fsdecode(b"caf\xe9\r.npy")
    try:
        np.save(name, GRID.mask)
    except OSError:
        pytest.skip("This file system takes no such name")
    words = ["sweep", "--mask", name, "--ordering", "random", "--m", "2", "--out", f"{name}.csv"]
    monkeypatch.setattr(sys, "argv", ["asap", *words])
    with pytest.raises(SystemExit) as ending:
        main()
    with Path(f"{name}.csv").open(newline="", encoding="utf-8") as stream:
        (row,) = csv.DictReader(stream)
    assert (ending.value.code or 0, row["mask"]) == (0, "caf\\udce9\r.npy")


@pytest.mark.parametrize("flags", ["--size 40", "--size 5", "--pupil hexagonal", "--diameter 8"])
def test_a_saved_factor_keeps_its_pupil_and_says_so(run, flags):
    run("build --size 12 --out f.npz")
    usual = run("screens --factor f.npz --count 2 --out a.npy")[2].splitlines()
    status, _, warned = run(f"screens --factor f.npz {flags} --count 2 --out b.npy")
    assert (status, np.array_equal(np.load("a.npy"), np.load("b.npy"))) == (0, True)
    assert warned.splitlines() == [*usual, f"Warning: {flags.split()[0]} has no effect here."]


@pytest.mark.parametrize(
    "command", ["build --out g.npz", "screens --out a.npy", "reconstruct y.npy --out w.npy"]
)
def test_a_saved_factor_keeps_its_turbulence_and_says_so(run, command):
    run("build --size 5 --r0 2 --out f.npz")
    np.save("y.npy", np.zeros(32))
    assert "does not change" not in run(f"{command} --factor f.npz --r0 2")[2]
    assert "--r0 does not change the factor in f.npz" in run(f"{command} --factor f.npz --r0 3")[2]


def test_a_sweep_names_a_flag_without_effect(run):
    line = "sweep --size 5 --m 2,3 --ordering random --seed 0:1 --obscuration .2,.4 --out a.csv"
    assert run(line)[2] == "Warning: --obscuration has no effect here.\n"


def test_a_flag_that_cannot_be_obeyed_is_to_be_left_out(run):
    assert "leave out --start." in run("build --size 5 --start 500 --out f.npz")[2]

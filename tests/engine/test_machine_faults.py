"""Damaged caches, full disks, signals and forks. Each runs in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import asap_engine as asap

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="These are faults of Unix")

FULL_DISK = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
"""


def run(script, folder, **environment):
    command = [sys.executable, "-Bc", script]
    options = {"cwd": folder, "env": os.environ | environment, "timeout": 300, "text": True}
    return subprocess.run(command, capture_output=True, check=False, **options)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_cache_that_is_damaged_or_cannot_be_written_only_costs_a_compilation(tmp_path):
    support = Path(asap.__file__).with_name("support")
    shutil.copytree(support, tmp_path / "toy/support", ignore=shutil.ignore_patterns("__pycache__"))
    source = "from .support.work import kernel\n@kernel\ndef answer():\n    return 42"
    (tmp_path / "toy" / "main.py").write_text(source)

    def hits(before=""):
        script = "from toy.main import answer; print(answer(), len(answer.stats.cache_hits))"
        done = run(f"{before}\n{script}", tmp_path, NUMBA_CACHE_DIR="")
        assert (done.stderr, done.stdout[:3]) == ("", "42 ")
        return int(done.stdout[3:])

    assert hits(FULL_DISK.format(100)) == 0
    assert list((tmp_path / "toy" / "__pycache__").iterdir()) == []
    hits()
    for pattern, damage in [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:300] + bytes(900) + data[1200:]),
    ]:
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert hits() == 0
    assert hits() == 1


WRITES = """
from pathlib import Path
import numpy as np, asap_engine as asap
from asap_dashboard.cli.terminal import write
grid = asap.pupil("square", 40)
points = [asap.SweepPoint({"name": str(i) * 1500, "x": None}, lambda: {"x": 1}) for i in range(5)]
for call in (
    lambda: asap.save_wavefronts(grid, np.zeros(grid.n), "cube.npy"),
    lambda: write(Path("fit.json"), bytes(9000)),
    lambda: asap.run_sweep(points, out="sweep.csv"),
):
    try:
        call()
    except asap.FileError as error:
        print(error)
"""


def test_a_write_to_a_full_disk_names_its_file_and_leaves_no_draft(tmp_path):
    (tmp_path / "fit.json").write_text("old")
    said = run(FULL_DISK.format(4000) + WRITES, tmp_path).stdout.splitlines()
    names = [line.removeprefix("Cannot write ").partition(":")[0] for line in said]
    assert names == ["cube.npy", "fit.json", "sweep.csv"]
    assert names_in(tmp_path) == ["fit.json", "sweep.csv"]
    assert (tmp_path / "fit.json").read_text() == "old"


SIGNALLED = """
import os, numpy as np, asap_engine as asap
grid = asap.pupil("square", 4)
def interrupt(*_):
    print(len(os.listdir()), flush=True)
    os.kill(os.getpid(), {})
with asap.track_progress(interrupt):
    asap.save_wavefronts(grid, np.zeros(grid.n), "cube.npy")
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_process_and_leaves_no_draft(name, tmp_path):
    number = getattr(signal, name)
    reset = f"import signal; signal.signal({number:d}, signal.SIG_DFL)"
    done = run(reset + SIGNALLED.format(int(number)), tmp_path)
    assert (done.returncode, done.stdout, names_in(tmp_path)) == (-number, "2\n", [])


def test_a_programs_own_handler_of_signals_stays(tmp_path):
    done = run("import signal; signal.signal(15, lambda *_: 0)" + SIGNALLED.format(15), tmp_path)
    assert (done.returncode, names_in(tmp_path)) == (0, ["cube.npy", "cube.npy.json"])


FORKS = """
import os, signal, threading, time, numpy as np, asap_engine as asap
from numba.core.compiler_lock import global_compiler_lock
from asap_engine.screens import tiles

def air():
    grid = asap.pupil("disc", 16, step=0.1)
    return asap.Atmosphere(grid, asap.VonKarman(0.15, 25), [asap.Layer(1, 10, 0)])

def fork_during(work, check):
    global inside, leave
    inside, leave = threading.Event(), threading.Event()
    (thread := threading.Thread(target=work)).start()
    inside.wait()
    if not os.fork():
        signal.alarm(60)
        os._exit(0 if check() else 1)
    print(os.wait()[1], flush=True)
    leave.set(), thread.join()

def pausing(function):
    def paused(*arguments):
        if threading.current_thread() is not threading.main_thread():
            inside.set(), leave.wait()
        return function(*arguments)
    return paused

shared, expected = air(), air().phase(7.0)
tiles._split_columns = pausing(tiles._split_columns)
fork_during(lambda: shared.phase(7.0), lambda: np.array_equal(shared.phase(7.0), expected))

grid, np.ptp = asap.pupil("square", 3), pausing(np.ptp)
fork_during(lambda: grid.extent, lambda: grid.extent == (3, 3))

def compile_():
    with global_compiler_lock:
        inside.set(), time.sleep(0.5)

fork_during(compile_, lambda: global_compiler_lock.acquire() is None)
"""


def test_a_child_that_is_forked_amid_another_threads_work_can_do_that_work(tmp_path):
    assert run(FORKS, tmp_path).stdout.split() == ["0", "0", "0"]

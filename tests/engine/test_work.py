import os
import subprocess
import sys
import threading

import pytest

import asap_engine as asap
from asap_engine.support.work import in_chunks, report

SCRIPT = """
import hashlib
from concurrent.futures import ThreadPoolExecutor
import asap_engine as asap

def job(seed):
    grid, covariance = asap.pupil("annulus", 150), asap.Kolmogorov()
    digest = hashlib.sha256()
    for structure in (
        asap.automatic_structure(grid, 12),
        asap.nearest_structure(grid, asap.random_order(grid, 0), 12),
        asap.conditional_structure(grid, asap.frim_order(grid), 4, covariance, shared_budget=True),
        asap.radius_structure(grid, 2),
    ):
        factor = asap.learn(structure, covariance)
        digest.update(factor.sample(40).tobytes())
    digest.update(asap.whitening_rmse(factor, covariance).shares.tobytes())
    factor = asap.learn(asap.frim_structure(asap.pupil("square", 65)), covariance)
    digest.update(asap.whitening_rmse(factor, covariance).shares.tobytes())
    return digest.hexdigest()

with ThreadPoolExecutor({callers}) as pool:
    print(*pool.map(job, range({callers})))
"""


def digests(callers, threads):
    environment = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", SCRIPT.format(callers=callers)]
    return subprocess.check_output(command, env=os.environ | environment, text=True).split()


@pytest.mark.slow
def test_eight_callers_at_once_get_what_one_thread_gets():
    assert digests(callers=8, threads=4) == digests(callers=1, threads=1) * 8


def test_a_listener_sees_progress_and_can_cancel():
    class Stop(Exception):
        pass

    seen = []

    def listener(stage, fraction):
        seen.append((stage, fraction))
        if fraction > 0:
            raise Stop

    with pytest.raises(Stop), asap.track_progress(listener):
        asap.automatic_structure(asap.pupil("square", 300), 10)
    assert [stage for stage, _ in seen] == ["Ordering"] * len(seen)
    assert 0 < seen[-1][1] < 1


def test_a_step_without_a_stage_of_its_own_can_be_cancelled():
    done = []

    def listener(stage, fraction):
        if done:
            raise InterruptedError(stage)

    with asap.track_progress(listener):
        report("Outer", 0.5)
        with pytest.raises(InterruptedError, match="Outer"):
            in_chunks(lambda start, _: (done.append(start), threading.Event().wait(0.002)), 500, 1)
    assert len(done) < 500


def test_a_failure_in_any_chunk_reaches_the_caller():
    for failing in range(6):

        def task(start, stop, failing=failing):
            threading.Event().wait(0.002)
            if start == failing:
                raise KeyError(start)

        with pytest.raises(KeyError):
            in_chunks(task, 6, 1)


AFTERLIFE = """
import os, threading
from asap_engine.support.work import in_chunks

def meet():
    # Both chunks end only if two threads run them.
    both = threading.Barrier(2, timeout=20)
    in_chunks(lambda start, stop: both.wait(), 2, 1)

def late():
    threading.main_thread().join()
    done = []
    in_chunks(lambda start, stop: done.append(start), 3, 1)
    print("late", sorted(done))

meet()
if hasattr(os, "fork"):
    if not os.fork():
        meet()
        os._exit(0)
    assert os.wait()[1] == 0
threading.Thread(target=late).start()
"""


def test_work_goes_on_in_a_forked_child_and_after_the_main_thread():
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, "-c", AFTERLIFE], env=environment, text=True)
    assert said.strip() == "late [0, 1, 2]"

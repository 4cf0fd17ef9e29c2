import subprocess
import sys
import threading

import pytest

from asap_dashboard.compute import cache, exercises, results, warm_up
from asap_dashboard.model.settings import Settings

# The compilers that it would start are listed instead.
ON_A_COLD_CACHE = """
from asap_dashboard.compute import warm_up
warm_up._compile_elsewhere = lambda names, **_: print(*names)
warm_up._see_to_the_rest = lambda _: None
warm_up.start()
assert not warm_up.is_compiling()
"""
AFTER_THE_EXERCISES = """
from numba.core import event
from asap_dashboard.compute import results, warm_up
from asap_dashboard.model.settings import Settings
from asap_engine.support.kernel_cache import _SourceCache
warm_up.load(*warm_up.FOR_A_BUILD, *warm_up.FOR_A_MEASURE)
def refuse(self, *_):
    raise AssertionError(self)
_SourceCache.load_overload = refuse
results.measure(Settings())
"""
COMPONENTS = """
import importlib, pkgutil
from asap_dashboard import startup, tabs
from asap_dashboard.compute import warm_up
warm_up.start = lambda: None
startup.start()
from panel.custom import JSComponent
at_the_start = set(JSComponent.__subclasses__())
for module in pkgutil.walk_packages(tabs.__path__, "asap_dashboard.tabs."):
    importlib.import_module(module.name)
print(*(each.__name__ for each in set(JSComponent.__subclasses__()) - at_the_start))
"""


@pytest.mark.slow
def test_no_component_is_defined_after_the_first_page():
    assert subprocess.check_output([sys.executable, "-c", COMPONENTS], text=True).strip() == ""


@pytest.mark.slow
@pytest.mark.parametrize("name", exercises.EXERCISES)
def test_an_exercise_runs(name):
    warm_up.load(name)
    assert warm_up._loads_from_cache(name)


@pytest.mark.slow
def test_a_cold_cache_is_left_to_other_processes(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    said = subprocess.check_output([sys.executable, "-c", ON_A_COLD_CACHE], text=True)
    assert said.splitlines() == ["ordering parents", "learning error"]
    assert not any(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_the_first_view_needs_no_kernel_beyond_the_first_exercises():
    assert subprocess.run([sys.executable, "-c", AFTER_THE_EXERCISES]).returncode == 0


def test_a_build_that_waits_for_a_compiler_says_so_and_can_be_cancelled(monkeypatch):
    def cancel():
        assert warm_up.is_compiling()
        raise InterruptedError

    monkeypatch.setitem(warm_up._under_way, "learning", threading.Event())
    token = cache.waiting.set(cancel)
    try:
        with pytest.raises(InterruptedError):
            results.build(Settings(size=6, r0=0.123))
    finally:
        cache.waiting.reset(token)


def test_a_compiler_that_fails_holds_nothing_up(monkeypatch):
    monkeypatch.setattr(warm_up, "_under_way", {})
    monkeypatch.setattr(sys, "executable", "no such program")
    warm_up._compile_elsewhere(["learning"], niceness=0)
    assert warm_up._under_way["learning"].wait(60)

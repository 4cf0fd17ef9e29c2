import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

import asap_engine as asap
from asap_dashboard.compute import calls, comparison, curves, results
from asap_dashboard.compute.cache import Cache
from asap_dashboard.compute.jobs import Jobs
from asap_dashboard.model.settings import Settings
from asap_dashboard.model.view import Display, Pin, View
from asap_dashboard.tabs.reconstruct.results import true_wavefront
from asap_dashboard.tabs.screens import results as screens


def test_the_cache_is_bounded_in_bytes_and_finds_what_is_in_use():
    cache = Cache(most_bytes=25_000)
    in_use = cache.get("huge", lambda: np.zeros(10_000))
    for key in range(5):
        cache.get(key, lambda: np.zeros(1000))
    assert [key for key in range(5) if cache.peek(key) is not None] == [3, 4]
    assert cache.peek("huge") is in_use


def test_the_cache_computes_once_for_threads_that_ask_at_once_unless_the_first_fails():
    cache, together, calls = Cache(1 << 20), threading.Barrier(4), []

    def compute():
        calls.append(None)
        threading.Event().wait(0.1)
        if len(calls) == 1:
            raise InterruptedError
        return np.ones(3)

    def ask():
        together.wait()
        return cache.get("key", compute)

    with ThreadPoolExecutor(4) as pool:
        futures = [pool.submit(ask) for _ in range(4)]
    answers = [id(future.result()) for future in futures if not future.exception()]
    assert (len(calls), len(answers), len(set(answers))) == (2, 3, 1)


def test_a_result_that_is_already_on_its_way_is_dropped_when_stale():
    posted, delivered = queue.Queue(), []
    jobs = Jobs(posted.put, delivered.append)
    jobs.start("slot", lambda: ["old"], delivered.append)
    on_its_way = posted.get(timeout=10)
    jobs.start("slot", lambda: ["new"], delivered.append)
    on_its_way()
    while jobs.running:
        posted.get(timeout=10)()
    assert delivered == ["new"]


def test_cancelling_stops_the_engine():
    started, cancelled, ended, built = *(threading.Event() for _ in range(3)), []

    def work():
        try:
            started.set()
            cancelled.wait(10)
            built.append(asap.automatic_structure(asap.pupil("square", 50), 5))
        finally:
            ended.set()
        return []

    jobs = Jobs(lambda action: None, print)
    jobs.start("slot", work, print)
    started.wait(10)
    jobs.cancel("slot")
    cancelled.set()
    assert ended.wait(60)
    assert built == []


def test_a_pin_that_cannot_be_built_is_listed_and_has_no_curve():
    pins = (
        Pin("shut", Settings(size=5, spiders=12, spider_width=50)),
        Pin("fine", Settings(size=5)),
    )
    assert [len(row) > 1 for row in comparison.pin_rows(pins, "node")] == [False, True]
    series = {stop.series for stop in curves.plan(View(Settings(size=5), Display(), pins))}
    assert series & {"pin 1", "pin 2"} == {"pin 2"}


@pytest.mark.parametrize("size", [17, 80])
def test_the_true_wavefront_owes_nothing_to_the_prior(size):
    poor, good = (
        true_wavefront(Settings(size=size, ordering="random", m=m), 3)[0] for m in (1, 32)
    )
    assert np.array_equal(poor, good)
    steps = np.diff(good.reshape(size, size), 2)  # second differences have a steady variance
    assert np.mean(steps**2) == pytest.approx(6.88 * (4 - 2 ** (5 / 3)), rel=0.25)
    own = screens.draw(Settings(size=size, ordering="random", m=32), 3)[0]
    assert np.ptp(own - good) > 1


def test_a_kept_ordering_serves_another_turbulence_and_still_counts_in_the_time(monkeypatch):
    now, made, order = [0.0], [], asap.automatic_structure

    def order_in_a_minute(*arguments, **options):
        now[0] += 60
        made.append(order(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(asap, "automatic_structure", order_in_a_minute)
    monkeypatch.setattr(calls, "time", SimpleNamespace(thread_time=lambda: now[0]))
    results.build(Settings(size=5))  # loads the kernels
    made.clear()
    builts = [results.build(Settings(size=14, m=6, start=11, r0=r0)) for r0 in (1.25, 2.5)]
    assert [each.structure for each in builts] == 2 * made
    assert [each.seconds for each in builts] == pytest.approx([60, 60])
    assert builts[0].factor.values[0] != builts[1].factor.values[0]

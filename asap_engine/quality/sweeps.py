"""Studies of many factors: independent jobs, on any executor, with results kept as they come."""

import hashlib
import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..covariance.base import Covariance, check_covariance
from ..factor.learning import learn
from ..structure.structure import Structure
from ..support import checks
from ..support.callables import describe
from ..support.errors import InputError, collect_warnings, warn
from ..support.work import as_part, report
from .fingerprints import carried_by
from .journal import JOB, Journal, Row
from .whitening import whitening_rmse

_STAGE = "Sweeping"
_RESULTS = ("nodes", "mean_nonzeros", "rmse", "stderr")


@dataclass(frozen=True)
class Job:
    """A row whose results are yet None, and the `work` that returns those numbers."""

    row: Row
    work: Callable[[], Row]
    inputs: object = None
    """Whatever decides the results besides the row, with a ``repr`` that lasts between runs."""

    @property
    def name(self) -> str:
        """A fingerprint of the row and the inputs, which no spreadsheet takes for a number."""
        return "j" + hashlib.sha256(repr((self.row, self.inputs)).encode()).hexdigest()[:15]


def sweep(
    build: Callable[..., Structure],
    covariance: Covariance,
    values: Mapping[str, Iterable[Any]],
    *,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
) -> list[dict[str, Any]]:
    """Learn and measure ``build(**case)`` for every combination of `values`.

    Each row has its case, then "nodes", "mean_nonzeros", "rmse" and "stderr". The jobs run on
    `executor`, or one by one. Rows go to the CSV file `out` as they finish, and those that it has
    already are not computed again; so use a new file after changing what `build` does.

    >>> import asap_engine as asap
    >>> def build(size, m):
    ...     return asap.automatic_structure(asap.pupil("square", size), m)
    >>> rows = asap.sweep(build, asap.Kolmogorov(), {"size": [17, 65], "m": [5, 10]})
    >>> rows[-1]["size"], rows[-1]["m"], round(rows[-1]["rmse"], 3)
    (65, 10, 0.293)
    """
    checks.function("build", build)
    check_covariance(covariance)
    checks.instance("values", values, Mapping, 'Give a dict such as {"m": [5, 10]}.')
    inputs: tuple[object, ...] = describe(build), covariance._settings_()
    if out is not None and (content := covariance._digest_()):
        inputs += (content,)
    axes = [[(name, value) for value in _axis(name, each)] for name, each in values.items()]
    jobs = [
        Job(case | dict.fromkeys(_RESULTS), partial(_measure, build, covariance, case), inputs)
        for case in map(dict, product(*axes))
    ]
    if out is None or not (carried := carried_by(build)):
        return run(jobs, executor, out)
    # Version 0.1 did not look into `build`, and its files resume.
    marked = [replace(job, inputs=(inputs, carried)) for job in jobs]
    renamed = {old.name: new.name for old, new in zip(jobs, marked, strict=True)}
    return run(marked, executor, out, renamed)


def run(
    jobs: Sequence[Job],
    executor: Executor | None,
    out: str | os.PathLike[str] | None,
    renamed: Mapping[str, str] | None = None,
) -> list[Row]:
    """Return the finished rows of `jobs`. A failure stops them, and `out` keeps those done."""
    if executor is not None and not hasattr(executor, "submit"):
        checks.instance("executor", executor, Executor, "Give a ThreadPoolExecutor, or None.")
    named, journal = {job.name: job for job in jobs}, None
    if out is not None:
        checks.instance("out", out, (str, os.PathLike), "Give the path of a CSV file, or None.")
        planned = {name: job.row for name, job in named.items()}
        journal = Journal(Path(out).expanduser(), planned, renamed)
    rows = dict(journal.rows) if journal else {}
    waiting = {name: job.work for name, job in named.items() if name not in rows}
    with (
        as_part(_STAGE, len(rows) / len(named), 1),
        closing(_on(executor, waiting) if executor else _one_by_one(waiting)) as finished,
    ):
        for name, results in finished:
            rows[name] = named[name].row | results
            if journal:
                journal.add(name, rows[name])
    if journal:
        journal.rewrite()
    return [rows[name] for name in named]


def _one_by_one(works: Mapping[str, Callable[[], Row]]) -> Generator[tuple[str, Row], None, None]:
    for done, (name, work) in enumerate(works.items()):
        with as_part(_STAGE, done / len(works), (done + 1) / len(works)):
            results = work()
        yield name, results


def _on(
    executor: Executor, works: Mapping[str, Callable[[], Row]]
) -> Generator[tuple[str, Row], None, None]:
    futures = {executor.submit(_with_warnings, work): name for name, work in works.items()}
    try:
        for done, future in enumerate(as_completed(futures), 1):
            results, messages = future.result()
            for message in messages:
                warn(message)
            yield futures[future], results
            report(_STAGE, done / len(works))
    finally:
        for future in futures:
            future.cancel()


def _with_warnings(work: Callable[[], Row]) -> tuple[Row, list[str]]:
    """Return the results with their warnings, which nobody would see on a worker."""
    with collect_warnings() as messages:
        return work(), messages


def _measure(build: Callable[..., Structure], covariance: Covariance, case: Row) -> Row:
    if not isinstance(structure := build(**case), Structure):
        raise InputError(f"build returned {structure!r} for {case}; it must return a Structure.")
    error = whitening_rmse(learn(structure, covariance), covariance)
    numbers = structure.grid.n, structure.mean_nonzeros, error.value, error.stderr
    return dict(zip(_RESULTS, numbers, strict=True))


def _axis(name: str, given: Iterable[Any]) -> list[Any]:
    checks.instance("A key of values", name, str, "Name an argument of build.")
    if name in (*_RESULTS, JOB):
        raise InputError(f"{name!r} is a column of the results; give the setting another name.")
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [x.item() if isinstance(x, np.generic) else x for x in (given if is_list else [given])]
    if not values or not all(isinstance(value, str | int | float) for value in values):
        raise InputError(f"{name} is {given!r}; it must list one or more numbers or strings.")
    return values

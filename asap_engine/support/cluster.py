"""Jobs on an executor. For Dask, it reports workers that are missing or have another version."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from .errors import InputError, warn


class Workers:
    """Runs jobs on any executor."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        """Start `job`."""
        return self._executor.submit(job)

    def result(self, future: Future[Any]) -> Any:
        """Return what a finished job returned."""
        return future.result()

    def explain_delay(self) -> None:
        """Warn, if no job has finished for a while and there is a known cause."""


class DaskWorkers(Workers):
    """Each job checks its worker first, since workers may join at any time."""

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        self._client = executor._client  # noqa: SLF001
        self._version = sys.modules[__name__.partition(".")[0]].__version__
        self._had_workers = True

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        """Start `job`, wrapped so that a worker without this package can still report that."""
        import cloudpickle

        # A nested function travels as code, where another would be imported.
        def run_if_same(version: str, sealed: bytes) -> tuple[str, str | None, Any]:
            import importlib
            import pickle

            from distributed import get_worker

            try:
                found = getattr(importlib.import_module("asap_engine"), "__version__", "of old")
            except ImportError:
                found = None
            return get_worker().address, found, pickle.loads(sealed)() if found == version else None

        return self._executor.submit(run_if_same, self._version, cloudpickle.dumps(job))

    def result(self, future: Future[Any]) -> Any:
        """Return what a finished job returned, unless its worker was unfit to run it."""
        worker, found, value = future.result()
        if found != self._version:
            fault = f"has asap_engine {found}" if found else "cannot import asap_engine"
            raise InputError(
                f"The Dask worker at {worker} {fault}, and this sweep needs {self._version}. "
                "Install that version of asap-explorer for every worker, and restart them."
            )
        return value

    def explain_delay(self) -> None:
        """Warn when the cluster has come to have no workers."""
        with suppress(OSError):  # the jobs themselves tell of a scheduler that has gone
            if scheduler := self._client.scheduler:
                had_workers, self._had_workers = self._had_workers, bool(self._client.nthreads())
                if had_workers and not self._had_workers:
                    warn(
                        f"The Dask scheduler at {scheduler.address} has no workers, and the sweep "
                        f"waits for one. Start it with: dask worker {scheduler.address}"
                    )


def workers_of(executor: Executor) -> Workers:
    """Return what runs jobs on `executor`."""
    is_dask = type(executor).__module__ == "distributed.cfexecutor"
    return DaskWorkers(executor) if is_dask else Workers(executor)

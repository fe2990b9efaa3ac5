"""Running a job's tasks: here while it is short, and else on every core or on a cluster."""

import os
import signal
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from flickerlab.analysis.inputs import EpochCache, about_file
from flickerlab.analysis.resume import Store, program_digest
from flickerlab.errors import InputError, RunError

Progress = Callable[[float], None]
Finished = Generator[tuple[int, Any], None, None]  # Tasks' numbers, with their results.

_CONNECT_SECONDS = 10


class WorkUnit(Protocol):
    """Its repr tells it from other work on the same files, and its result is plain JSON."""

    @property
    def files(self) -> list[Path]: ...
    @property
    def lenient(self) -> bool:
        """Whether an ``InputError`` is its result, rather than the end of the job."""

    @property
    def slow(self) -> bool:
        """Whether it is known to take longer than starting a process does."""

    @property
    def series(self) -> object:
        """Tasks with the same one, unless it is None, save work by running in one process."""

    def run(self, cache: EpochCache, progress: Progress) -> Any: ...


@dataclass
class Runner:
    """``progress`` is called with the share that is done, and may raise to cancel.

    ``jobs`` is the most cores to use. Other processes take about ``start_seconds`` to start, so
    they are called on only once the pace so far shows that they would save more than that.
    ``cluster`` is the address of a Dask scheduler. With a ``store``, a job can be resumed.
    """

    progress: Progress = lambda _: None
    jobs: int | None = None
    cluster: str | None = None
    store: Store | None = None
    start_seconds: float = 3.0
    resumed: Callable[[int, int], None] = lambda done, total: None

    def run(self, tasks: Sequence[WorkUnit]) -> list[Any]:
        store = self.store
        keys = [store.key(repr(each), each.files) for each in tasks] if store else []
        found = enumerate(map(store.get, keys)) if store else ()
        results = {number: each for number, each in found if each is not None}
        if results:
            self.resumed(len(results), len(tasks))
        waiting = {number: each for number, each in enumerate(tasks) if number not in results}

        def tell(share: float) -> None:
            self.progress((len(results) + share) / len(tasks))

        with closing(self._finish(waiting, tell)) as finished:
            for number, result in finished:
                results[number] = result
                if store and not isinstance(result, InputError):
                    store.put(keys[number], tasks[number].files, result)
                tell(0)
        if store:
            store.drop(keys)
        return [results[number] for number in range(len(tasks))]

    def _finish(self, waiting: dict[int, WorkUnit], tell: Progress) -> Finished:
        if self.cluster:
            with _on_cluster(self.cluster):
                yield from _elsewhere(waiting, -1, program_digest())
            return
        cores, count, began = self.jobs or cpu_count(), len(waiting), time.monotonic()
        # One thread, as live: the matrices are small, and more threads mostly wait for each other.
        with EpochCache() as cache, threadpool_limits(1):
            for done, number in enumerate(list(waiting)):
                spent, workers = time.monotonic() - began, min(cores, len(_in_series(waiting)))
                saved = spent / max(done, 1) * (count - done) * (1 - 1 / workers)
                # The first tasks also fill caches, so a short time says little of the pace.
                worth = min(2 * spent, saved) >= self.start_seconds
                if workers > 1 and (worth or waiting[number].slow):
                    break
                yield number, _attempt(waiting.pop(number), cache, tell)
        if waiting:
            options = {"initializer": _serve, "initargs": (os.getpid(),)}
            with parallel_config("loky", inner_max_num_threads=1, **options):
                yield from _elsewhere(waiting, min(cores, len(_in_series(waiting))))


def _attempt(task: WorkUnit, cache: EpochCache, progress: Progress) -> Any:
    try:
        return task.run(cache, progress)
    except InputError as error:
        if not task.lenient:
            if len(task.files) == 1:
                raise InputError(about_file(task.files[0], str(error))) from None
            raise
        return InputError(str(error))  # Without its traceback, which holds the EEG.


def _elsewhere(tasks: dict[int, WorkUnit], workers: int, program: str | None = None) -> Finished:
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
    results = pool(delayed(_work)(each, program) for each in _in_series(tasks))
    # Loky replaces a worker that has grown, as one does by importing torch. No work is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    try:
        for each in results:
            yield from each
    except BrokenExecutor:
        raise RunError(
            "A worker process died, perhaps for want of memory; try again with fewer --jobs."
        ) from None
    finally:
        with warnings.catch_warnings(action="ignore"):  # That tasks were called off.
            results.close()


def _in_series(tasks: dict[int, WorkUnit]) -> list[dict[int, WorkUnit]]:
    series: dict[object, dict[int, WorkUnit]] = defaultdict(dict)
    for number, task in tasks.items():
        series[task.series or number][number] = task
    return list(series.values())


def _work(tasks: dict[int, WorkUnit], program: str | None) -> list[tuple[int, Any]]:
    if program not in (None, program_digest()):
        raise InputError("The cluster has another version of flickerlab; install this one there.")
    with EpochCache() as cache, threadpool_limits(1):
        return [(number, _attempt(task, cache, lambda _: None)) for number, task in tasks.items()]


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere a parent's number outlasts it, and joblib's time-out serves.
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _on_cluster(address: str) -> Iterator[None]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--cluster needs Dask; install it with pip install ".[cluster]" in a clone of '
            "flickerlab."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}; give the address that `dask scheduler` "
            "printed, as in tcp://HOST:8786."
        ) from None
    with client:
        try:
            if not client.nthreads():
                raise InputError(f"The cluster at {address} has no worker; start `dask worker`.")
            with parallel_config("dask"):
                yield
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise RunError(
                f"The cluster at {address} failed ({error}). The same command goes on from here."
            ) from None

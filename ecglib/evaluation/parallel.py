"""Run one function over many items: here, in several processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import chain
from typing import Any

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import ThreadpoolController

from ecglib._util.checks import check_whole
from ecglib._util.startup import tune_process
from ecglib.errors import EcgError
from ecglib.methods.registry import REGISTRY

CONNECT_SECONDS = 10
MOST_DEFAULT_JOBS = 4
_ATTEMPTS = 3


def jobs_or_default(jobs: int | None) -> int:
    """By default one to a core, up to a limit."""
    return min(joblib.cpu_count(), MOST_DEFAULT_JOBS) if jobs is None else jobs


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    # Sums then add up in the same order wherever they run, and no core is oversubscribed.
    with _thread_pools().limit(limits=1):
        return [function(item) for item in items]


def _start_worker(command: int) -> None:
    """Make this worker stop when the command does. One that is killed cannot tell it to."""
    import psutil

    tune_process()

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(command)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _import_methods(_: int) -> None:
    import_module("ecglib.evaluation.study")
    for entry in REGISTRY.values():
        entry.load()


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes, or the workers of the Dask scheduler at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        check_whole("jobs", self.jobs)

    def start(self) -> None:
        """Let local workers make their imports now, while this process makes its own."""
        if self.jobs > 1 and not self.scheduler:
            threading.Thread(target=self._import_ahead).start()

    def _import_ahead(self) -> None:
        with suppress(Exception):  # the real work will meet the same fault, and report it
            list(self._in_processes(_import_methods, range(self.jobs)))

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], quick: bool = False
    ) -> Iterator[Any]:
        """The results in the order of the items.

        If they are `quick`, a process gets its whole share at once, so `function` travels once.
        """
        run, batches = partial(_on_one_thread, function), [[item] for item in items]
        if self.scheduler:
            return chain.from_iterable(self._on_cluster(run, batches))
        if self.jobs == 1 or len(items) < 2:
            return chain.from_iterable(map(run, batches))
        size = -(-len(items) // self.jobs) if quick else 1
        shares = [items[first : first + size] for first in range(0, len(items), size)]
        return chain.from_iterable(self._in_processes(run, shares))

    def _in_processes(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """When a worker is killed, new workers take up what was not finished."""
        done = 0
        for _ in range(_ATTEMPTS):
            with joblib.parallel_config(
                "loky", inner_max_num_threads=1, initializer=_start_worker, initargs=(os.getpid(),)
            ):
                parallel = joblib.Parallel(self.jobs, return_as="generator", batch_size=1)
            with suppress(TerminatedWorkerError):
                for result in parallel(map(joblib.delayed(function), items[done:])):
                    done += 1
                    yield result
                return
        raise EcgError(
            f"A worker process was killed {_ATTEMPTS} times, so the work is not finished. The "
            "usual cause is too little memory. Run it again with fewer jobs (--jobs 1)."
        )

    def _on_cluster(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        # Not joblib's Dask backend: it waits for ever on a task that keeps killing its worker.
        try:
            import cloudpickle
            from distributed import Client, KilledWorker
        except ImportError as error:
            raise EcgError(
                "--scheduler needs Dask. In the project's folder, run: pip install '.[cluster]'"
            ) from error
        try:
            client = Client(self.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise EcgError(
                f"{self.scheduler}: no Dask scheduler answers there. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
        with client:
            try:
                client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
                # Sent as tasks, not scattered, so that a lost worker's copy can be made again.
                shared = client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
                packed = [cloudpickle.dumps(item) for item in items]
                futures = [client.submit(_unpack_and_call, shared, p, pure=False) for p in packed]
                while futures:
                    yield futures.pop(0).result()
            except (TimeoutError, KilledWorker) as error:
                raise EcgError(
                    f"{self.scheduler}: has no worker that stays alive. Start some with "
                    f"`dask worker {self.scheduler}`, and check their memory."
                ) from error


def _unpack_and_call(function: Callable[[Any], Any], packed: bytes) -> Any:
    import cloudpickle

    return function(cloudpickle.loads(packed))

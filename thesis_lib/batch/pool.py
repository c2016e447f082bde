"""Running jobs side by side, on this machine or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from thesis_lib.batch import provenance
from thesis_lib.batch.execute import Job, Outcome, execute, kill_kernels

CONNECT_SECONDS = 10
_MAX_DEFAULT_JOBS = 8  # each is a kernel of up to 1 GB


class Pool(NamedTuple):
    executor: Executor
    work: Callable[[Job], Outcome]
    width: int  # jobs in flight; no more outcomes than this are ever in memory

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
        waiting = iter(jobs)
        running: dict[Future[Outcome], Job] = {}

        def start(count: int) -> None:
            running.update((self.executor.submit(self.work, j), j) for j in islice(waiting, count))

        start(self.width)
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            job = running.pop(future)
            start(1)  # before the caller stores this outcome, so that no core waits for it
            try:
                outcome = future.result()
            except Exception as error:  # a kernel that never started, or a cluster that failed
                outcome = Outcome({}, f"{type(error).__name__}: {error}", 0.0, {})
            yield job, outcome


@contextmanager
def local_pool(jobs: int | None) -> Iterator[Pool]:
    """Each job is a kernel process of its own; the threads here only wait for them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    width = jobs or min(cores or 1, _MAX_DEFAULT_JOBS)
    executor = ThreadPoolExecutor(width)
    try:
        yield Pool(executor, execute, width)
    finally:
        # After an interruption a job may still be starting its kernel, so once is not enough.
        with ThreadPoolExecutor(1) as closer:
            closed = closer.submit(executor.shutdown, cancel_futures=True)
            while not wait([closed], timeout=0.05).done:
                kill_kernels()


@contextmanager
def dask_pool(address: str, jobs: int | None, name: str, fingerprint: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install the extra named dask") from None

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we report its errors, once
    try:
        client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers") from None
        _require_same_library(client, name, fingerprint)
        executor = client.get_executor(pure=False)
        try:
            width = jobs or 2 * sum(client.nthreads().values())
            yield Pool(executor, partial(_execute_if_same, fingerprint), width)
        finally:
            executor.shutdown(wait=False)


def _require_same_library(client: Any, name: str, fingerprint: str) -> None:
    # A nested function travels by value, so a worker without the library can still answer.
    def their_fingerprint() -> str | None:
        try:
            from thesis_lib.batch import provenance

            return provenance.fingerprint(name)
        except (ImportError, OSError):
            return None

    for worker, theirs in client.run(their_fingerprint, on_error="ignore").items():
        if theirs != fingerprint:
            has = (
                "cannot load thesis-lib" if theirs is None else "has another version of thesis-lib"
            )
            raise ValueError(f"the worker {worker} {has}; install this one there, and restart it")


def _execute_if_same(fingerprint: str, job: Job) -> Outcome:
    """A worker may join after the first check."""
    if provenance.fingerprint(job.name) != fingerprint:
        raise ValueError("a worker has another version of thesis-lib; install this one there")
    return execute(job)

"""Running jobs side by side, on this machine or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lib.batch import provenance
from thesis_lib.batch.execute import execute, kill_kernels
from thesis_lib.batch.jobs import Job, Outcome

CONNECT_SECONDS = 10
SILENCE_SECONDS = 30  # after which a scheduler counts as lost
MAX_SENT_BYTES = 200_000_000  # the inputs of a job, which pass through the scheduler's memory
_CHECK_SECONDS = 2
_MAX_DEFAULT_JOBS = 8  # each is a kernel of up to 1 GB
_OTHER_VERSION = "has another version of thesis-lib, or none; install this one, and restart it"
Report = Callable[[int, int, str], None]  # is told the jobs done, all jobs, and the last one's fate


class Pool(NamedTuple):
    submit: Callable[[Job], Future[Outcome]]
    width: int  # jobs in flight; no more outcomes than this are ever in memory
    check: Callable[[], None] = lambda: None  # raises if no job can end any more

    def outcomes(self, jobs: Sequence[Job], report: Report) -> Iterator[tuple[Job, Outcome]]:
        waiting = iter(jobs)
        running = {self.submit(job): job for job in islice(waiting, self.width)}
        report(0, len(jobs), "")
        for done in range(1, len(jobs) + 1):
            while not (ended := wait(running, _CHECK_SECONDS, FIRST_COMPLETED).done):
                self.check()
            future = ended.pop()
            job = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # a kernel that never started, or a job that kills workers
                self.check()
                outcome = Outcome(None, None, f"{type(error).__name__}: {error}", 0.0, {})
            yield job, outcome
            running |= {self.submit(job): job for job in islice(waiting, 1)}
            values = "".join(f" {key}={value!r}" for key, value in job.parameters.items())
            fate = "failed" if outcome.error else "finished"
            report(done, len(jobs), f"{job.notebook.name}{values} {fate}")


@contextmanager
def local_pool(jobs: int | None) -> Iterator[Pool]:
    """Each job is a kernel process of its own; the threads here only wait for them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    width = jobs or min(cores or 1, _MAX_DEFAULT_JOBS)
    executor = ThreadPoolExecutor(width)
    try:
        yield Pool(lambda job: executor.submit(execute, job), width)
    finally:
        # After an interruption a job may still be starting its kernel, so once is not enough.
        with ThreadPoolExecutor(1) as closer:
            closed = closer.submit(executor.shutdown, cancel_futures=True)
            while not wait([closed], timeout=0.05).done:
                kill_kernels()


@contextmanager
def dask_pool(address: str, jobs: int | None) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install the extra named dask") from None

    for part in ("distributed", "distributed.client", "asyncio"):  # we report their errors, once
        logging.getLogger(part).setLevel(logging.CRITICAL)
    try:
        client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def check() -> None:
        try:
            client.sync(client.scheduler.identity, callback_timeout=SILENCE_SECONDS)
        except Exception:  # which one depends on how far the client has got with closing
            raise ConnectionError(
                f"lost the Dask scheduler at {address}; the same command resumes the sweep"
            ) from None

    try:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise ValueError(f"the Dask scheduler at {address} has no workers") from None
        digest = provenance.library_digest()
        for worker, theirs in client.run(provenance.library_digest, on_error="return").items():
            if theirs != digest:
                raise ValueError(f"the worker {worker} {_OTHER_VERSION}")
        executor = client.get_executor(pure=False)
        width = jobs or 2 * sum(client.nthreads().values())
        yield Pool(
            lambda job: executor.submit(_execute_if_same, digest, _packed(job)), width, check
        )
    except Exception as error:
        if not isinstance(error, ConnectionError):
            check()  # any call on the client may be the first to meet the loss
        raise
    finally:
        with suppress(OSError):  # the scheduler drops the jobs of a client that has left
            client.close(timeout=_CHECK_SECONDS)


def _packed(job: Job) -> Job:
    """The job with the bytes of its inputs, for a machine that lacks the files."""
    files = {name: path for name, path in job.copied.items() if isinstance(path, Path)}
    if sum(path.stat().st_size for path in files.values()) > MAX_SENT_BYTES:
        raise ValueError(
            f"each run would send more than {MAX_SENT_BYTES:,} bytes to the cluster; "
            "name large data by an absolute path that every worker has"
        )
    contents = {name: path.read_bytes() for name, path in files.items()}
    return job._replace(copied={**job.copied, **contents})


def _execute_if_same(digest: str, job: Job) -> Outcome:
    """A worker may join after the first check."""
    if provenance.library_digest() != digest:
        raise ValueError(f"a worker {_OTHER_VERSION}")
    return execute(job)

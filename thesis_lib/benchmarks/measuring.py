"""What the benchmarks share: CPU time on one thread, peak memory, and optional peers.

A benchmark is a function that returns a list of flat rows, one for each problem and solver.
"""

import importlib.util
import math
import time
import tracemalloc
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

Row: TypeAlias = dict[str, str | int | float | bool]
Answer = TypeVar("Answer")


class Timed(NamedTuple, Generic[Answer]):
    answer: Answer
    seconds: float


def timed(call: Callable[[], Answer], *, repeats: int = 1, budget: float = 1.0) -> Timed[Answer]:
    """Return the call's answer and its least CPU time on one thread.

    It is repeated up to `repeats` times, until `budget` seconds are spent. Compilation counts, so
    time a first call apart.
    """
    times: list[float] = []
    with threadpool_limits(1):
        while not times or (len(times) < repeats and sum(times) < budget):
            start = time.process_time()
            answer = call()
            times.append(time.process_time() - start)
    # Where the clock ticks coarsely a short call reads zero, and ratios would divide by it.
    return Timed(answer, max(min(times), time.get_clock_info("process_time").resolution))


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that the call held at once, beyond what existed before it.

    Python's, NumPy's and numba's allocations count; those of other native libraries do not.
    Tracing slows the call, so never time it in the same run.
    """
    already_tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before, _ = tracemalloc.get_traced_memory()
        call()
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not already_tracing:
            tracemalloc.stop()


def installed(package: str) -> bool:
    """Whether a peer can be imported. It is not imported here."""
    return importlib.util.find_spec(package) is not None


def geometric_mean(values: Iterable[float], shift: float = 0.0) -> float:
    """A shift keeps the smallest values from ruling the mean."""
    logs = [math.log(value + shift) for value in values]
    return math.exp(math.fsum(logs) / len(logs)) - shift

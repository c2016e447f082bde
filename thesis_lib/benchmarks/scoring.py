"""What a reader needs beside a time: the machine, the versions and the target."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from thesis_lib import compiling
from thesis_lib.benchmarks.measuring import Row

_PACKAGES = ("numpy", "scipy", "numba", "highspy", "ortools", "scikit-learn", "celer", "skglm")


def machine() -> dict[str, str]:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):  # on Linux, `platform` knows only the architecture
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text("utf-8")):
            processor = name[1]
    facts = {"processor": processor, "system": platform.system()}
    facts["Python"] = platform.python_version()
    for package in (*_PACKAGES, "pyproximal", "cvxpy", "clarabel"):
        found = next(iter(metadata.distributions(name=package)), None)
        facts[package] = found.version if found else "not installed"
    return facts | {"our kernels": "compiled" if compiling.numba_available() else "in NumPy"}


def score(
    task: str,
    result: float | None,
    must: float | None = None,
    aim: float | None = None,
    *,
    at_most: bool = False,
    applies: bool = True,
) -> Row:
    """Set a result, or None for one that is missing, beside its target and its further aim.

    A target `applies` only to the problems for which it was set.
    """
    row: Row = {"task": task, "result": "" if result is None else result}
    levels = {"must reach": must, "aim": aim}
    row |= {k: "" if v is None else f"{'≤' if at_most else '≥'} {v:g}" for k, v in levels.items()}
    if result is None or not applies:
        return row | {"outcome": "not measured" if result is None else "other problems"}
    met, aimed = (v is None or (result <= v if at_most else result >= v) for v in (must, aim))
    if not met:
        return row | {"outcome": "MISSED"}
    return row | {"outcome": "met" if aimed else "met, aim missed" if must else "aim missed"}

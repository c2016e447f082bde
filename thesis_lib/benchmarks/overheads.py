"""The costs that are no part of a method: compiling its kernels, and the loop around it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from thesis_lib import paths, solve_lasso, solve_lp, solve_routing, solve_spd
from thesis_lib.benchmarks import lasso, linear, spd
from thesis_lib.benchmarks.measuring import Row, timed
from thesis_lib.iteration import Result, run
from thesis_lib.methods.proximal import forward_backward
from thesis_lib.problems.lasso import Lasso, random_regression
from thesis_lib.problems.networks import grid_network

# Small problems, yet large enough for each solver to choose its kernels.
CALLS: dict[str, Callable[[], Callable[[], Result]]] = {
    "solve_lp": lambda: partial(solve_lp, linear.planted(50)),
    "solve_lasso": lambda: partial(solve_lasso, *lasso.regression(lasso.SHAPES["small"]), 0.1),
    "solve_spd": lambda: partial(solve_spd, *spd.poisson(30)),
    "solve_routing": lambda: partial(solve_routing, grid_network(4, 6, zones=8, seed=100)),
}


def first_call_rows(solvers: Iterable[str] = tuple(CALLS)) -> list[Row]:
    """CPU seconds of a first call in a new process, with numba's cache empty and then filled."""
    rows: list[Row] = []
    for solver in solvers:
        with tempfile.TemporaryDirectory() as cache:
            (compiling, _), (cached, later) = (_in_a_new_process(solver, cache) for _ in range(2))
        rows.append({"solver": solver, "compiling": compiling, "cached": cached, "later": later})
    return rows


def loop_rows(iterations: int = 5000) -> list[Row]:
    """What `run` adds to an iteration that records nothing.

    The states are those of the proximal gradient method in 60 variables. They are computed
    beforehand and replayed, so that the method's own time does not drown the loop's.
    """
    problem = Lasso(*random_regression(20, 60, seed=0)[:2], gamma=0.1)
    method = forward_backward(problem.f, problem.g, np.zeros(60), step=1 / problem.f.lipschitz)
    states = list(islice(method, iterations + 1))

    def row(test: str, **options: Any) -> Row:
        options["max_iter"] = iterations
        result, seconds = timed(lambda: run(iter(states), **options), repeats=25)
        return {"test": test, "iterations": result.nit, "microseconds": 1e6 * seconds / result.nit}

    return [row("max_iter alone"), row("optimality", optimality=attrgetter("residual"), tol=0)]


def _in_a_new_process(solver: str, cache: str) -> list[float]:
    command = [sys.executable, "-m", "thesis_lib.benchmarks.overheads", solver]
    env = os.environ | {"NUMBA_CACHE_DIR": cache}
    # From that folder it finds this copy of the library.
    output = subprocess.check_output(command, cwd=paths.PACKAGE.parent, env=env)
    return [float(word) for word in output.split()]


if __name__ == "__main__":
    call = CALLS[sys.argv[1]]()
    print(timed(call).seconds, timed(call, repeats=5).seconds)

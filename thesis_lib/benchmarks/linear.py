"""`solve_lp` beside OR-Tools PDLP and HiGHS, and up to a million nonzeros."""

import itertools
import math
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Vector
from thesis_lib.benchmarks import linear_peers
from thesis_lib.benchmarks.measuring import Row, cost, geometric_mean, installed, timed
from thesis_lib.problems.linear import LinearProgram
from thesis_lib.readers.mps import read_mps
from thesis_lib.solvers.linear import solve_lp

OURS = "solve_lp"


def compare(
    folder: str | Path | None = None,
    *,
    tiny: bool = False,
    peers: bool = True,
    tols: Sequence[float] = (1e-4, 1e-8),
    time_limit: float = 2.0,
    patience: float = 1.5,
) -> list[Row]:
    """A row for each program, tolerance and solver.

    The programs are the MPS files of `folder`, which have solutions, and of its `infeasible`
    folder; or generated ones. `status` is the solver's own word, and `error` is recomputed from
    its x and y. `solved` needs the expected status and, for a solution, an error within `tol`.

    `time_limit` is CPU time. The solvers watch the wall clock, so they get `patience` times as
    much of it; raise that on a busy machine.
    """
    programs = _generated(tiny) if folder is None else _files(Path(folder))
    solve_lp(planted(4), max_iter=1)  # compiles
    rows: list[Row] = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:
        solvers: dict[str, Callable[..., linear_peers.Answer]] = {OURS: linear_peers.ours}
        if peers and installed("ortools"):
            solvers["OR-Tools PDLP"] = lambda *a: apart.submit(linear_peers.or_tools, *a).result()
        if peers:
            solvers |= {f"HiGHS {m}": partial(linear_peers.highs, m) for m in ("pdlp", "simplex")}
        for (name, expected, program), tol, solver in itertools.product(programs, tols, solvers):
            status, x, y, iterations, seconds = solvers[solver](program, tol, patience * time_limit)
            if status == "unfinished" or seconds > time_limit:
                status, seconds = "unfinished", time_limit
            error = kkt_error(program, x, y) if status == "converged" else math.inf
            solved = status == expected and (expected == "infeasible" or error <= tol)
            row: Row = {"problem": name, "nonzeros": linear_peers.two_sided(program)[0].nnz}
            row |= {"expected": expected, "tol": tol, "solver": solver, "status": status}
            row |= {"iterations": iterations, "seconds": seconds, "error": error, "solved": solved}
            rows.append(row)
    return rows


def summary(rows: Sequence[Row], *, time_limit: float = 2.0) -> list[Row]:
    """A row for each tolerance and solver of `compare`.

    `seconds` is the geometric mean, shifted by 10 ms, over the programs that have a solution, and
    `ratio` is that over ours. A solver's time counts if it `claimed` a solution, even one that
    the recomputed error rejects; otherwise `time_limit` does.
    """
    table: list[Row] = []
    for tol, solver in dict.fromkeys((row["tol"], row["solver"]) for row in rows):
        own = [row for row in rows if (row["tol"], row["solver"]) == (tol, solver)]
        solvable = [row for row in own if row["expected"] == "converged"]
        claimed = [float(row["seconds"]) for row in solvable if row["status"] == "converged"]
        seconds = geometric_mean(claimed + [time_limit] * (len(solvable) - len(claimed)), 0.01)
        if solver == OURS:
            ours = seconds
        table.append(
            {"tol": tol, "solver": solver, "solvable": len(solvable), "claimed": len(claimed)}
            | {"solved": sum(bool(row["solved"]) for row in solvable)}
            | {"seconds": seconds, "ratio": seconds / ours, "infeasible": len(own) - len(solvable)}
            | {"detected": sum(r["status"] == r["expected"] == "infeasible" for r in own)}
            | {"false_verdicts": sum(r["status"] not in (r["expected"], "unfinished") for r in own)}
        )
    return table


def scaling(*, tiny: bool = False, iterations: int = 400) -> list[Row]:
    """Time per iteration, without the set-up, and peak memory, up to a million nonzeros."""
    sizes = (10, 100) if tiny else (1_000, 10_000, 100_000)
    return [_cost(planted(m), iterations) for m in sizes]


def _cost(program: LinearProgram, iterations: int) -> Row:
    solve, clock = partial(solve_lp, program, tol=0, max_iter=iterations), []
    row = cost(solve, problem="planted", nonzeros=program.A_ub.size)
    result, _ = timed(partial(solve, callback=lambda _: clock.append(time.process_time())))
    return row | {"seconds_per_iteration": (clock[-1] - clock[0]) / result.nit}


def kkt_error(program: LinearProgram, x: Vector, y: Vector) -> float:
    """The largest of the three relative errors, written apart from the solver's own test."""
    (A, low, high), norm = linear_peers.two_sided(program), np.linalg.norm
    c, offset = program.sign * program.c, program.sign * program.offset
    x, y = x.clip(program.lower, program.upper), np.where(np.isinf(low), y.clip(0), y)
    reduced = c + A.T @ y
    bound = np.where(reduced > 0, program.lower, program.upper)
    held = np.isfinite(bound)
    primal, dual = c @ x + offset, reduced[held] @ bound[held] - high @ y + offset
    errors = [
        norm(A @ x - np.clip(A @ x, low, high)) / (1 + norm(high)),
        norm(reduced[~held]) / (1 + norm(c)),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    ]
    return float(np.max(errors))


def planted(m: int, seed: int = 0) -> LinearProgram:
    """m inequalities in 2m variables, with 10m nonzeros, uneven units and a planted solution."""
    rng, n = np.random.default_rng(seed), 2 * m
    places = rng.integers(0, m, 5 * n), np.repeat(np.arange(n), 5)
    A = sparse.csr_array((rng.standard_normal(5 * n), places), shape=(m, n))
    x, y = (rng.random(size) * (rng.random(size) < 0.4) for size in (n, m))
    b, c = A @ x + rng.random(m) * (y == 0), rng.random(n) * (x == 0) - A.T @ y
    rows, columns = (sparse.diags_array(10 ** rng.uniform(-2, 2, size)) for size in (m, n))
    return LinearProgram(columns @ c, rows @ A @ columns, rows @ b)


def transport(side: int, seed: int = 0, *, cover: float = 1.1) -> LinearProgram:
    """Ship between random points of a square. The supply is `cover` times the demand."""
    rng, eye, ones = np.random.default_rng(seed), sparse.eye_array(side), np.ones((1, side))
    (sources, sinks), (supply, demand) = rng.random((2, side, 2)), rng.uniform(1, 9, (2, side))
    c = np.linalg.norm(sources[:, None] - sinks, axis=2).ravel()
    supply *= cover * demand.sum() / supply.sum()
    return LinearProgram(c, sparse.kron(eye, ones), supply, sparse.kron(ones, eye), demand)


def median_fit(m: int, seed: int = 0) -> LinearProgram:
    """Fit 10 free coefficients to m heavy-tailed observations, by least absolute deviations."""
    rng, eye = np.random.default_rng(seed), sparse.eye_array(m)
    X = rng.standard_normal((m, 10))
    A, b = sparse.hstack([sparse.csr_array(X), eye, -eye]), X.sum(axis=1) + rng.standard_t(2, m)
    bounds = [(None, None)] * 10 + [(0, None)] * 2 * m
    return LinearProgram(np.repeat([0, 1], [10, 2 * m]), A_eq=A, b_eq=b, bounds=bounds)


def _generated(tiny: bool) -> list[tuple[str, str, LinearProgram]]:
    programs = []
    for size in (5,) if tiny else (20, 40, 80, 160):
        programs += [
            (f"planted {10 * size}", "converged", planted(10 * size)),
            (f"transport {size}", "converged", transport(size)),
            (f"median fit {5 * size}", "converged", median_fit(5 * size)),
            (f"short supply {size}", "infeasible", transport(size, cover=0.9)),
        ]
    return programs


def _files(folder: Path) -> list[tuple[str, str, LinearProgram]]:
    programs = [
        (path.name.partition(".")[0], expected, read_mps(path))
        for expected, place in (("converged", folder), ("infeasible", folder / "infeasible"))
        for path in sorted(place.glob("*"))
        if path.name.lower().endswith((".mps", ".mps.gz"))
    ]
    if not any(expected == "converged" for _, expected, _ in programs):
        raise ValueError(f"folder must hold files named *.mps or *.mps.gz, but {folder} has none")
    return programs

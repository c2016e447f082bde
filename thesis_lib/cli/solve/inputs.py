"""A user's files as a task: the solver that fits them, its CVXPY twin, and the user's names."""

import importlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from thesis_lib.iteration import Result
from thesis_lib.readers.mps import read_mps
from thesis_lib.readers.tables import read_matrix, read_regression, read_vector
from thesis_lib.readers.text import file_error, quoted
from thesis_lib.readers.tntp import read_tntp
from thesis_lib.solvers.lasso import solve_lasso
from thesis_lib.solvers.linear import solve_lp
from thesis_lib.solvers.routing import solve_routing
from thesis_lib.solvers.spd import solve_spd


class Task(NamedTuple):
    description: str
    measure: str  # what tol bounds
    names: Sequence[str]  # of the entries of x
    solve: Callable[..., Result]
    check: Callable[[], Result]
    facts: Callable[[Result], dict[str, Any]] = lambda result: {}  # what a Result does not say
    labels: Sequence[Sequence[object]] | None = None  # for the CSV, if a name is not enough


def linear_program(file: str) -> Task:
    program = read_mps(file)
    sizes = _counted(variable=program.c.size, constraint=program.b_ub.size + program.b_eq.size)
    return Task(
        f"{'maximise' if program.maximize else 'minimise'}; {sizes}",
        "largest relative error",
        program.column_names or (),
        partial(solve_lp, program),
        lambda: _reference().solve(program),
        lambda result: {"row_names": {"ub": program.ub_names, "eq": program.eq_names}},
    )


def lasso(file: str, target: str, gamma: float, intercept: bool) -> Task:
    A, b, names, found = read_regression(file, target)
    return Task(
        f"fit {quoted(found)} with gamma {gamma:g}; {_counted(row=len(b), column=len(names))}",
        "relative duality gap",
        names,
        partial(solve_lasso, A, b, gamma, intercept),
        lambda: _reference().least_squares.solve_lasso(A, b, gamma, intercept),
        lambda result: {"intercept": result.state.intercept} if intercept else {},
    )


def linear_system(matrix: str, rhs: str) -> Task:
    A, b = read_matrix(matrix), read_vector(rhs)
    rows, columns = A.shape
    if rows != columns:
        raise file_error(matrix, f"the matrix must be square, not {rows} × {columns}")
    if len(b) != rows:
        cause = f"it has {_counted(number=len(b))}, but the matrix has {_counted(row=rows)}"
        raise file_error(rhs, cause)
    return Task(
        f"solve Ax = b; {_counted(unknown=rows)}",
        "relative residual",
        [f"x{k}" for k in range(1, rows + 1)],
        partial(solve_spd, A, b),
        lambda: _reference().least_squares.solve_spd(A, b),
    )


def routing(net: str, trips: str, demand_scale: float) -> Task:
    network = read_tntp(net, trips)
    links = [(int(tail), int(head), capacity) for tail, head, capacity in network.links.tolist()]
    sizes = _counted(link=len(links), origin=np.unique(network.trips[:, 0]).size)
    return Task(
        f"least delay at {demand_scale:g} times the demand; {sizes}",
        "relative gap or violation",
        [f"{tail}->{head}" for tail, head, _ in links],
        partial(solve_routing, network, demand_scale),
        lambda: _reference().solve(network.scaled(demand_scale)),
        lambda result: {"lower_bound": result.state.lower_bound},
        links,
    )


def _reference() -> Any:
    """CVXPY takes longer to load than most files take to solve, so it waits for a check."""
    return importlib.import_module("thesis_lib.reference")


def _counted(**counts: int) -> str:
    return ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())

"""A user's files as a task: the solver that fits them, its check by CVXPY, and the user's names."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from thesis_lib.iteration import Result
from thesis_lib.readers.mps import read_mps
from thesis_lib.readers.tables import read_regression, read_system
from thesis_lib.readers.text import quoted
from thesis_lib.readers.tntp import read_tntp
from thesis_lib.solvers.lasso import solve_lasso
from thesis_lib.solvers.linear import solve_lp
from thesis_lib.solvers.routing import solve_routing
from thesis_lib.solvers.spd import solve_spd

_HEADER = {"yes": True, "no": False}


class Task(NamedTuple):
    description: str
    measure: str  # what tol bounds
    names: Sequence[str]  # of the entries of x
    solve: Callable[..., Result]
    check: Callable[[Any], Result]  # given `thesis_lib.reference`, which is slow to load
    facts: Callable[[Result], dict[str, Any]] = lambda result: {}  # what a Result does not say
    labels: Sequence[Sequence[object]] | None = None  # for the CSV, if a name is not enough


def linear_program(options: Namespace) -> Task:
    program = read_mps(*options.files)
    sizes = _counted(variable=program.c.size, constraint=program.b_ub.size + program.b_eq.size)
    return Task(
        f"{'maximise' if program.maximize else 'minimise'}; {sizes}",
        "largest relative error",
        program.column_names or (),
        partial(solve_lp, program),
        lambda reference: reference.solve(program),
        lambda result: {"row_names": {"ub": program.ub_names, "eq": program.eq_names}},
    )


def lasso(options: Namespace) -> Task:
    gamma, intercept = options.gamma, options.intercept
    A, b, names, found = read_regression(
        options.files[0], options.target, header=_HEADER.get(options.header), ignore=options.ignore
    )
    return Task(
        f"fit {quoted(found)} with gamma {gamma:g}; {_counted(row=len(b), column=len(names))}",
        "relative duality gap",
        names,
        partial(solve_lasso, A, b, gamma, intercept),
        lambda reference: reference.least_squares.solve_lasso(A, b, gamma, intercept),
        lambda result: {"intercept": result.state.intercept} if intercept else {},
    )


def linear_system(options: Namespace) -> Task:
    matrix, rhs = options.files
    A, b = read_system(matrix, rhs, _HEADER.get(options.header), options.ignore)
    return Task(
        f"solve Ax = b; {_counted(unknown=len(b))}",
        "relative residual",
        [f"x{k}" for k in range(1, len(b) + 1)],
        partial(solve_spd, A, b),
        lambda reference: reference.least_squares.solve_spd(A, b),
    )


def routing(options: Namespace) -> Task:
    network, demand_scale = read_tntp(*options.files), options.demand_scale
    links = [(int(tail), int(head), capacity) for tail, head, capacity in network.links.tolist()]
    sizes = _counted(link=len(links), origin=np.unique(network.trips[:, 0]).size)
    return Task(
        f"least delay at {demand_scale:g} times the demand; {sizes}",
        "relative gap or violation",
        [f"{tail}->{head}" for tail, head, _ in links],
        partial(solve_routing, network, demand_scale),
        lambda reference: reference.solve(network.scaled(demand_scale)),
        lambda result: {"lower_bound": result.state.lower_bound},
        links,
    )


READERS = {"lp": linear_program, "lasso": lasso, "spd": linear_system, "routing": routing}


def _counted(**counts: int) -> str:
    return ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())

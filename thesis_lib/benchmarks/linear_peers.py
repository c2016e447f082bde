"""The solvers of the benchmark for linear programs, behind one signature."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thesis_lib.arrays import Vector
from thesis_lib.benchmarks.measuring import timed
from thesis_lib.problems.linear import LinearProgram
from thesis_lib.solvers.linear import solve_lp


class Answer(NamedTuple):
    status: str  # converged, infeasible, unbounded or unfinished, as the solver itself has it
    x: Vector
    y: Vector  # with CVXPY's signs
    iterations: int
    seconds: float  # set-up included, but not the copying of the data into the solver's format


def two_sided(program: LinearProgram) -> tuple[Any, Vector, Vector]:
    """Return A, L and U, with which the rows read L ≤ Ax ≤ U."""
    A = sparse.vstack([sparse.csr_array(program.A_ub), sparse.csr_array(program.A_eq)], "csc")
    no_limit = np.full(program.b_ub.size, -math.inf)
    return A, np.append(no_limit, program.b_eq), np.append(program.b_ub, program.b_eq)


def ours(program: LinearProgram, tol: float, time_limit: float) -> Answer:
    call = partial(solve_lp, program, tol=tol, time_limit=time_limit, max_iter=10**9)
    result, seconds = timed(call)
    y = np.concatenate([[], *result.multipliers.values()])
    return Answer(_verdict(result.status), result.x, y, result.nit, seconds)


def highs(method: str, program: LinearProgram, tol: float, time_limit: float) -> Answer:
    """HiGHS with its default presolve. The simplex method keeps its own tolerances."""
    import highspy

    solver = highspy.Highs()
    options: dict[str, Any] = {"output_flag": False, "solver": method}
    options["time_limit"] = float(time_limit)
    if method == "pdlp":
        options["kkt_tolerance"] = tol
    for name, value in options.items():
        if solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")
    A, lower, upper = two_sided(program)
    solver.addRows(len(lower), lower, upper, 0, [], [], [])
    costs, bounds = program.sign * program.c, (program.lower, program.upper)
    solver.addCols(len(costs), costs, *bounds, A.nnz, A.indptr[:-1], A.indices, A.data)
    solver.changeObjectiveOffset(program.sign * program.offset)
    seconds = timed(solver.run).seconds
    solution, info = solver.getSolution(), solver.getInfo()
    status = _verdict(solver.getModelStatus().name.removeprefix("k"))
    count = max(info.simplex_iteration_count, info.pdlp_iteration_count, 0)
    x, y = np.array(solution.col_value), -np.array(solution.row_dual)
    return Answer(status, x, y, count, seconds)


def or_tools(program: LinearProgram, tol: float, time_limit: float) -> Answer:
    """Call this in a process of its own: OR-Tools carries a HiGHS that clashes with highspy's."""
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    qp = pdlp.QuadraticProgram()
    A, qp.constraint_lower_bounds, qp.constraint_upper_bounds = two_sided(program)
    qp.constraint_matrix, qp.objective_vector = sparse.csc_matrix(A), program.sign * program.c
    qp.objective_offset = program.sign * program.offset
    qp.variable_lower_bounds, qp.variable_upper_bounds = program.lower, program.upper
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    # With this off, its gap is the one that the benchmark recomputes.
    settings.handle_some_primal_gradients_on_finite_bounds_as_residuals = False
    settings.termination_criteria.time_sec_limit = time_limit
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    result, seconds = timed(partial(pdlp.primal_dual_hybrid_gradient, qp, settings))
    reason = solve_log_pb2.TerminationReason.Name(result.solve_log.termination_reason)
    reason = reason.removeprefix("TERMINATION_REASON_").removeprefix("PRIMAL_")
    status = _verdict(reason.replace("DUAL_INFEASIBLE", "unbounded"))
    x, y = np.array(result.primal_solution), -np.array(result.dual_solution)
    return Answer(status, x, y, result.solve_log.iteration_count, seconds)


def _verdict(status: str) -> str:
    word = status.lower().replace("optimal", "converged")
    return word if word in ("converged", "infeasible", "unbounded") else "unfinished"

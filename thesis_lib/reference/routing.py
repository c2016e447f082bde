"""The routing problem in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from thesis_lib.arrays import Dense
from thesis_lib.iteration import Result, Status
from thesis_lib.problems.routing import FlowProblem, Network
from thesis_lib.reference.core import run_clarabel, solve, solve_model


def _model(problem: FlowProblem) -> tuple[cp.Problem, cp.Variable]:
    """Return the model and its flows."""
    flows = cp.Variable((problem.tails.size, problem.origins.size), nonneg=True)
    loads = cp.sum(flows, axis=1)
    delay = cp.sum(cp.inv_pos(1 - loads / problem.capacity) - 1)
    return cp.Problem(cp.Minimize(delay), [problem.incidence @ flows == problem.supply]), flows


def flows_at_tolerance(problem: FlowProblem, tol: float) -> Dense:
    """Run Clarabel once, for timing. The caller judges the flows, which are zero if it fails."""
    model, flows = _model(problem)
    run_clarabel(model, tol)
    return np.zeros(flows.shape) if flows.value is None else np.maximum(flows.value, 0)


@solve.register
def _(network: Network) -> Result:
    unit = network.typical_capacity
    problem = FlowProblem(network, unit)
    if not problem.origins.size:  # CVXPY has no empty variables
        zeros = np.zeros(len(network.links))
        return Result(zeros, Status.CONVERGED, "there is no demand", nit=0, fun=0.0)
    if not problem.tails.size:
        return Result(np.empty(0), Status.INFEASIBLE, "no link is open", nit=0)
    result = solve_model(*_model(problem))
    if not result.x.size:
        return result
    return replace(result, x=unit * problem.on_all_links(result.x.sum(axis=1)))

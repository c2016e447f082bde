"""Linear programs in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from thesis_lib.iteration import Result, Status
from thesis_lib.problems.linear import LinearProgram, typical
from thesis_lib.reference.core import solve, solve_model


@solve.register
def _(problem: LinearProgram) -> Result:
    # Clarabel misjudges a solution that is far away, so look again in larger units of x.
    attempts = []
    for stretch in 1.0, 1e3, 1e6:
        result = _solved(problem, stretch)
        attempts.append(result)
        if result.success and max(result.residuals.values()) <= 1e-7:
            return result
    return attempts[0]


def _solved(problem: LinearProgram, stretch: float) -> Result:
    # Clarabel's tolerances are partly absolute, so rows, x and the costs are brought to about 1.
    A = sparse.vstack([sparse.csr_array(problem.A_ub), sparse.csr_array(problem.A_eq)], "csr")
    sizes = abs(A).max(axis=1).toarray().ravel() if A.shape[0] else np.empty(0)
    sizes[sizes == 0] = 1
    A, b = sparse.diags_array(1 / sizes) @ A, np.append(problem.b_ub, problem.b_eq) / sizes
    x_unit = typical(b if b.any() else np.append(problem.lower, problem.upper), low=True) or 1.0
    x_unit *= stretch
    c_unit, split = typical(problem.c, low=True) or 1.0, problem.b_ub.size

    x = cp.Variable(problem.c.size)
    rows: dict[str, cp.Constraint] = {}
    if problem.b_ub.size:
        rows["ub"] = A[:split] @ x <= b[:split] / x_unit
    if problem.b_eq.size:
        rows["eq"] = A[split:] @ x == b[split:] / x_unit
    constraints = list(rows.values())
    for side, bound in (-1, problem.lower), (1, problem.upper):
        finite = np.flatnonzero(np.isfinite(bound))
        if finite.size:
            constraints.append(side * x[finite] <= side * bound[finite] / x_unit)
    cost = cp.Minimize(problem.sign * problem.c / c_unit @ x)
    result = solve_model(cp.Problem(cost, constraints), x)

    if result.status is Status.UNBOUNDED:  # Clarabel's ray does not show that a point exists
        feasibility = solve_model(cp.Problem(cp.Minimize(0 * cp.sum(x)), constraints), x)
        return result if feasibility.success else feasibility
    if result.fun is None:
        return result
    duals = np.concatenate([[], *(np.ravel(row.dual_value) for row in rows.values())])
    ub, eq = np.split(duals * c_unit / sizes, [split])
    point, multipliers = result.x * x_unit, {"ub": ub, "eq": eq}
    errors = problem.residuals(point, ub, eq)
    return replace(result, x=point, fun=problem(point), multipliers=multipliers, residuals=errors)

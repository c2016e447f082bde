"""The LASSO in CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from thesis_lib.iteration import Result
from thesis_lib.problems.lasso import Lasso
from thesis_lib.reference.core import solve, solve_model


@solve.register
def _lasso(problem: Lasso) -> Result:
    # Clarabel's tolerances are partly absolute, so A and b are brought to unit size.
    size_A = float(max(problem.A.max(), -problem.A.min())) or 1.0
    size_b = float(np.linalg.norm(problem.b)) or 1.0
    u = cp.Variable(problem.A.shape[1])
    loss = cp.sum_squares((problem.A / size_A) @ u - problem.b / size_b) / 2
    penalty = problem.gamma / (size_A * size_b) * cp.norm(u, 1 if problem.norm == 1 else "inf")
    result = solve_model(cp.Problem(cp.Minimize(loss + penalty)), u * (size_b / size_A))
    return result if result.fun is None else replace(result, fun=result.fun * size_b**2)
